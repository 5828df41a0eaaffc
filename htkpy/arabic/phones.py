"""Phone sets, with each phone's sound and articulatory classes.

The Arabic set is that of Ali, Elshafei, Al-Ghamdi et al. (2008), as Table 4-1 of Nahar's thesis
lists it, with the long `IX:` that their dictionaries also use.
"""

from collections.abc import Mapping
from types import MappingProxyType
from typing import NamedTuple


class Phone(NamedTuple):
    """A phone's sound in IPA, and its articulatory classes, such as `vowel` and `long`."""

    ipa: str
    classes: frozenset[str]


_IMPLIED = {
    "vowel": "voiced sonorant",
    "stop": "consonant obstruent",
    "fricative": "consonant obstruent",
    "affricate": "consonant obstruent",
    "nasal": "consonant voiced sonorant",
    "liquid": "consonant voiced sonorant approximant",
    "glide": "consonant voiced sonorant approximant",
    "bilabial": "labial",
    "labiodental": "labial",
    "interdental": "coronal",
    "dental": "coronal",
    "alveolar": "coronal",
    "velar": "dorsal",
    "uvular": "dorsal guttural",
    "pharyngeal": "guttural",
    "glottal": "guttural",
    "emphatic": "backing",
}


def _phone_set(table: str) -> Mapping[str, Phone]:
    phones = {}
    for name, ipa, *classes in map(str.split, table.strip().splitlines()):
        implied = (more for one in classes for more in _IMPLIED.get(one, "").split())
        phones[name] = Phone(ipa, frozenset([*classes, *implied]))
    return MappingProxyType(phones)


# A `backing` consonant draws the tongue back, and so makes the next vowel a `backed` one.
ARABIC_PHONES = _phone_set("""
    AE   a    vowel short low central
    AE:  aː   vowel long low central
    AA   ɑ    vowel short low back backed
    AA:  ɑː   vowel long low back backed
    AH   ɑˤ   vowel short low back backed emphatic-vowel
    AH:  ɑˤː  vowel long low back backed emphatic-vowel
    IH   i    vowel short high front
    IY   iː   vowel long high front
    IX   ɨ    vowel short high front backed
    IX:  ɨː   vowel long high front backed
    UH   u    vowel short high back rounded
    UW   uː   vowel long high back rounded
    UX   ʊ    vowel short high back rounded backed
    AW   aw   vowel long diphthong mid back rounded
    AY   aj   vowel long diphthong mid front
    E    ʔ    stop glottal voiceless
    B    b    stop bilabial voiced
    T    t    stop dental voiceless
    TH   θ    fricative interdental voiceless
    JH   dʒ   affricate alveolar voiced sibilant
    G    ɡ    stop velar voiced
    ZH   ʒ    fricative alveolar voiced sibilant
    HH   ħ    fricative pharyngeal voiceless
    KH   χ    fricative uvular voiceless backing
    D    d    stop dental voiced
    DH   ð    fricative interdental voiced
    R    r    liquid alveolar backing
    Z    z    fricative dental voiced sibilant
    S    s    fricative dental voiceless sibilant
    SH   ʃ    fricative alveolar voiceless sibilant
    SS   sˤ   fricative dental voiceless sibilant emphatic
    DD   dˤ   stop dental voiced emphatic
    TT   tˤ   stop dental voiceless emphatic
    DH2  ðˤ   fricative interdental voiced emphatic
    AI   ʕ    fricative pharyngeal voiced
    GH   ʁ    fricative uvular voiced backing
    F    f    fricative labiodental voiceless
    V    v    fricative labiodental voiced
    Q    q    stop uvular voiceless backing
    K    k    stop velar voiceless
    L    l    liquid dental
    M    m    nasal bilabial
    N    n    nasal alveolar
    H    h    fricative glottal voiceless
    W    w    glide bilabial rounded
    Y    j    glide palatal
""")

ARPABET_PHONES = _phone_set("""
    AA   ɑ    vowel long low back
    AE   æ    vowel short low front
    AH   ʌ    vowel short mid central
    AO   ɔ    vowel long mid back rounded
    AW   aʊ   vowel long diphthong low back-gliding
    AX   ə    vowel short mid central reduced
    AXR  ɚ    vowel short mid central reduced rhotic
    AY   aɪ   vowel long diphthong low front-gliding
    EH   ɛ    vowel short mid front
    ER   ɝ    vowel long mid central rhotic
    EY   eɪ   vowel long diphthong mid front front-gliding
    IH   ɪ    vowel short high front
    IX   ɨ    vowel short high central reduced
    IY   i    vowel long high front front-gliding
    OW   oʊ   vowel long diphthong mid back rounded back-gliding
    OY   ɔɪ   vowel long diphthong mid back rounded front-gliding
    UH   ʊ    vowel short high back rounded
    UW   u    vowel long high back rounded back-gliding
    B    b    stop bilabial voiced
    CH   tʃ   affricate palatal voiceless sibilant
    D    d    stop alveolar voiced
    DH   ð    fricative interdental voiced
    DX   ɾ    stop alveolar voiced
    EL   l̩    liquid alveolar syllabic
    EM   m̩    nasal bilabial syllabic
    EN   n̩    nasal alveolar syllabic
    F    f    fricative labiodental voiceless
    G    ɡ    stop velar voiced
    HH   h    fricative glottal voiceless
    JH   dʒ   affricate palatal voiced sibilant
    K    k    stop velar voiceless
    L    l    liquid alveolar
    M    m    nasal bilabial
    N    n    nasal alveolar
    NG   ŋ    nasal velar
    P    p    stop bilabial voiceless
    R    ɹ    liquid alveolar rhotic
    S    s    fricative alveolar voiceless sibilant
    SH   ʃ    fricative palatal voiceless sibilant
    T    t    stop alveolar voiceless
    TH   θ    fricative interdental voiceless
    V    v    fricative labiodental voiced
    W    w    glide bilabial rounded
    Y    j    glide palatal
    Z    z    fricative alveolar voiced sibilant
    ZH   ʒ    fricative palatal voiced sibilant
""")
