import unicodedata
from collections import Counter

import pytest
from hypothesis import given, strategies as st

from htkpy import HtkpyError
from htkpy.arabic import ARABIC_PHONES, arabic_dictionary, pronounce, spell
from htkpy.arabic.pronunciation import PLAIN_VOWELS
from htkpy.arabic.script import CONSONANTS, MARKS
from htkpy.data.words import shadda_first
from htkpy.formats.sphinx.dictionary import read_sphinx_dictionary
from htkpy.scoring.alignment import align_sequences

WORDS = {
    "short vowels": {"كُتِبَ": "K UH T IH B AE", "إنْ": "E IH N"},
    "long vowels": {
        "بَاب": "B AE: B",
        "فِيلْ": "F IY L",
        "دُوْنَ": "D UW N AE",
        "عَلَى": "AI AE L AE:",
        "التَّالِي": "E AE T AE: L IY | T AE: L IY",
    },
    "vowels left to the long letter": {
        "كان": "K AE: N",
        "نورٌ": "N UW R UX N",
        "مُوافِق": "M UH W AE: F IH Q",
        "لاَ": "L AE:",
        "فِى": "F IY",
        "دُيون": "D UH Y UW N",
    },
    "emphatic and pharyngeal vowels": {
        "طَالَ": "TT AH: L AE",
        "ظَهَرَ": "DH2 AH H AE R AA",
        "خَابَ": "KH AA: B AE",
        "غُصْنُ": "GH UX SS N UH",
        "صِنْفَ": "SS IX N F AE",
        "قِيلَ": "Q IX: L AE",
    },
    "diphthongs": {"لَوْمَ": "L AW M AE", "بَيت": "B AY T", "أَوَّل": "E AE W AE L"},
    "sun and moon letters": {
        "الشَّمْس": "E AE SH AE M S | SH AE M S",
        "الشَمْس": "E AE SH AE M S | SH AE M S",
        "الْقَمَر": "E AE L Q AA M AE R | L Q AA M AE R",
        "لِلشَّمْس": "L IH SH AE M S",
        "أَلشَّمْس": "E AE SH AE M S",
        "الَّذِي": "E AE L AE DH IY | L AE DH IY",
        "أَلْسُن": "E AE L S UH N",
    },
    "hamzat al-wasl": {
        "اسْمُ": "E IH S M UH | S M UH",
        "اكْتُبْ": "E UH K T UH B | K T UH B",
        "الْتَقَى": "E IH L T AE Q AA: | L T AE Q AA:",
        "وَالْبَيْت": "W AE L B AY T",
        "بِالنَّاس": "B IH N AE: S",
        "كَالْبَدْر": "K AE L B AE D R",
        "فَاتَّفَقَ": "F AE T AE F AE Q AA",
        "الِاسْم": "E AE L IH S M | L IH S M",
        "وَٱسْمُ": "W AE S M UH",
    },
    "an alif that is no hamzat al-wasl": {
        "وَالِد": "W AE: L IH D",
        "كَافَّةً": "K AE: F AE T AE N",
        "فَازْ": "F AE: Z",
        "بَالْتُو": "B AE: L T UW",
    },
    "taa marbuta": {"سَنَة": "S AE N AE H | S AE N AE T", "سَنَةُ": "S AE N AE T UH"},
    "tanween": {"بَابًا": "B AE: B AE N", "بَاباً": "B AE: B AE N", "هُدًى": "H UH D AE N"},
    "madda": {"آمَنَ": "E AE: M AE N AE", "قُرْآن": "Q UX R E AE: N"},
    "dagger alif": {
        "هَٰذَا": "H AE: DH AE:",
        "وَهَذِهِ": "W AE H AE: DH IH H IH",
        "لَكِنَّ": "L AE: K IH N AE",
        "لَكُنَّ": "L AE K UH N AE",
        "اللَّهُ": "E AE L AE: H UH | L AE: H UH",
        "لِلَّهِ": "L IH L AE: H IH",
        "عَلَىٰ": "AI AE L AE:",
        "صَلَوٰةٌ": "SS AH L AE: T UH N",
    },
    "silent letters": {
        "كَتَبُوا": "K AE T AE B UW",
        "سَعَوْا": "S AE AI AW",
        "مِائَةٍ": "M IH E AE T IH N",
        "أُولَئِكَ": "E UH L AE: E IH K AE",
        "عَمْرٌو": "AI AE M R UX N",
    },
    "nasal assimilation": {"جَنْب": "JH AE M B | JH AE N B"},
    "not Arabic letters": {"«نَعَم»،": "N AE AI AE M", "BBC": "b b c", "ﻧَﻌَـﻢ": "N AE AI AE M"},
}


def said(word, **options):
    return " | ".join(" ".join(phones) for phones in pronounce(word, **options))


@pytest.mark.parametrize("rule", WORDS)
def test_rules(rule):
    for form in (str, shadda_first, lambda word: unicodedata.normalize("NFD", word)):
        assert {word: said(form(word)) for word in WORDS[rule]} == WORDS[rule]


def test_gemination():
    assert said("عَلَّمَ", gemination=True) == "AI AE L L AE M AE"
    assert said("الشَمْس", gemination=True) == "E AE SH SH AE M S | SH SH AE M S"


def test_undiacritized_words_get_their_letters_and_one_warning(caplog):
    dictionary = arabic_dictionary(["كتاب", "مدير", "كَتَبَ", "كتاب"])
    assert dictionary["كتاب"][0].phones == ("K", "T", "AE:", "B")
    assert dictionary["مدير"][0].phones == ("M", "D", "IY", "R")
    (message,) = caplog.messages
    assert "2 words of 3" in message


@given(st.text("".join(CONSONANTS) + "ااالللوىآةٱ" + MARKS * 3, min_size=1, max_size=9))
def test_any_string_of_letters_and_marks_is_pronounced(word):
    variants = pronounce("ب" + word) + pronounce(word + "ب")
    assert all(phones and set(phones) <= set(ARABIC_PHONES) for phones in variants)


@pytest.mark.parametrize("gemination", [False, True])
def test_spelling_reads_back_as_the_same_phones(gemination):
    for word in (word for rule in WORDS.values() for word in rule if word != "BBC"):
        phones = pronounce(word, gemination=gemination)[0]
        assert phones in pronounce(spell(phones), gemination=gemination), word


def test_spelling_of_what_only_a_recogniser_says():
    assert spell(["AE", "IH", "B"]) == "ـَـِبْ"
    with pytest.raises(HtkpyError, match="'NG' is not"):
        spell(["NG"])


def difference(ours, theirs):
    """Why asc.dic has `theirs` where the rules have `ours`. The classes of docs/arabic.md."""
    ours, theirs = (PLAIN_VOWELS.get(phone, phone) for phone in (ours, theirs))
    if ours == theirs:
        return "colour"
    if (ours, theirs) in [("AE:", None), ("UW", "W"), ("IY", "Y"), ("UW", None), ("IY", None)]:
        return "long vowel lost"
    if ours in ("AW", "AY"):
        return "diphthong lost"
    if (ours, theirs) in [("AE", "AE:"), (None, "AE:")]:
        return "silent alif said"
    if (ours, theirs) == ("AE:", "AE"):
        return "long a shortened"
    if (ours, theirs) == (None, "L"):
        return "sun lam said"
    return "short vowel lost" if ours in ("AE", "IH", "UH") and not theirs else "other"


def test_agreement_with_the_papers_tool(shared):
    """`pytest -s` shows the figures."""
    theirs, words = read_sphinx_dictionary(shared / "text/asc.dic"), Counter()
    for word, variants in theirs.items():
        pairs = [(a, b.phones) for a in pronounce(word) for b in variants]
        if any(a == b for a, b in pairs):
            words["same"] += 1
            continue
        edits = min(([p for p in align_sequences(*x) if p[0] != p[1]] for x in pairs), key=len)
        words.update({difference(*pair) for pair in edits})
    print(len(theirs), words)
    assert words["same"] > 0.7 * len(theirs)
    assert words["other"] < 0.01 * len(theirs)
