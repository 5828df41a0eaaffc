"""The Arabic script: its letters and marks, one way to write each, and its romanisation."""

import re
import unicodedata
from collections.abc import Iterable
from functools import cache

from htkpy.data.words import INVISIBLE, canonical

FATHA, DAMMA, KASRA = "\u064e", "\u064f", "\u0650"
FATHATAN, DAMMATAN, KASRATAN = "\u064b", "\u064c", "\u064d"
SHADDA, SUKUN, DAGGER_ALIF, TATWEEL = "\u0651", "\u0652", "\u0670", "\u0640"
MARKS = FATHATAN + DAMMATAN + KASRATAN + FATHA + DAMMA + KASRA + SHADDA + SUKUN + DAGGER_ALIF

_SOUNDS = """
    ء E   ب B   ت T   ث TH  ج JH  ح HH  خ KH  د D   ذ DH  ر R   ز Z   س S   ش SH
    ص SS  ض DD  ط TT  ظ DH2 ع AI  غ GH  ف F   ق Q   ك K   ل L   م M   ن N   ه H
    و W   ي Y   گ G   ژ ZH  ڤ V   أ E   إ E   ؤ E   ئ E   پ B   چ JH
"""
CONSONANTS: dict[str, str] = dict(re.findall(r"(\S) (\S+)", _SOUNDS))
"""The phone of each letter that has only one."""

_LETTER = re.compile("[\u0621-\u063a\u0641-\u064a\u0671-\u06d3]")
_SHAPED = re.compile("[\ufb50-\ufdff\ufe70-\ufefc]+")
_ORNAMENTS = f"{TATWEEL}\u0610-\u061a\u06d6-\u06e0\u06e2-\u06ed\u08ca-\u08e2"
"""Tatweel, and the signs of Quranic recitation, pauses and sections."""
_ORNAMENT = re.compile(f"[{_ORNAMENTS}]")
_UNSPOKEN = re.compile(f"[{_ORNAMENTS}\u200c\u200d]")
_VERSE_NUMBER = re.compile(r"\u06dd\d*|[\ufd3e\ufd3f]\d+[\ufd3e\ufd3f]")
# Open tanween, and the curly shapes of vowels and tanween.
_VOWEL_SHAPES = str.maketrans(
    "\u08f0\u08f1\u08f2\u08e4\u08e5\u08e6\u08e7\u08e8\u08e9",
    FATHATAN + DAMMATAN + KASRATAN + FATHA + DAMMA + KASRA + FATHATAN + DAMMATAN + KASRATAN,
)
_REPEATED_MARK = re.compile(f"([{MARKS}])\\1+")
_LOOKALIKES = str.maketrans("یکھہ\u06e1٠١٢٣٤٥٦٧٨٩۰۱۲۳۴۵۶۷۸۹", f"يكهه{SUKUN}" + "0123456789" * 2)
_FOLDED = str.maketrans("أإآٱىة", "اااايه")
_NO_MARKS = str.maketrans("", "", MARKS) | dict.fromkeys(_VOWEL_SHAPES)
_ARABIC = "ءآأؤإئابةتثجحخدذرزسشصضطظعغـفقكلمنهوىي" + MARKS + "ٱپچڤگ"
_STANDARD = "'|>&<}AbptvjHxd*rzs$SDTZEg_fqklmnhwYyFNKaui~o`{PJVG"
_SAFE = _STANDARD.translate(str.maketrans("'|>&<}*$`{V", "CMOWIQVceLB"))


def normalise(text: str, *, diacritics: bool = True, fold: bool = False) -> str:
    """`text` in NFC, with plain letters for ligatures, shaped forms and Persian look-alikes.

    Tatweel, Quranic signs, joiners and repeated marks go, open tanween becomes the ordinary one,
    and digits become ASCII. `fold` also merges the letters that writers confuse (the alifs, ى
    with ي, and ة with ه), which suits scoring but loses sounds.

    >>> normalise("ﻻ کتـــاب ٣") == "لا كتاب 3"
    True
    """
    text = _SHAPED.sub(_unshaped, INVISIBLE.sub("", text))
    text = _UNSPOKEN.sub("", text.translate(_LOOKALIKES | _VOWEL_SHAPES))
    text = _REPEATED_MARK.sub(r"\1", unicodedata.normalize("NFC", text))
    if not diacritics:
        text = strip_diacritics(text)
    return text.translate(_FOLDED) if fold else text


def without_ornaments(word: str) -> str:
    """`word` without tatweel, Quranic signs and verse numbers. Nothing is left of a pause mark.

    >>> without_ornaments("نعــم") == "نعم", without_ornaments("\u06da")
    (True, '')
    """
    plain = word if word.isascii() else _ORNAMENT.sub("", _VERSE_NUMBER.sub("", word))
    return word if plain == word else canonical(plain)


def strip_diacritics(text: str) -> str:
    """`text` without short vowels, tanween, shadda, sukun and dagger alifs."""
    return text.translate(_NO_MARKS)


def is_arabic(word: str) -> bool:
    """Whether `word` has an Arabic letter."""
    return bool(_LETTER.search(word) or _SHAPED.search(word))


def _unshaped(match: re.Match[str]) -> str:
    # The isolated form of a mark decomposes to a space and the mark.
    return "".join(unicodedata.normalize("NFKC", shape).lstrip() for shape in match[0])


def vowelled_forms(words: Iterable[str], known: Iterable[str]) -> dict[str, list[str]]:
    """For each Arabic word, those of `known` that have its letters and at least its marks.

    >>> vowelled_forms(["كتب", "كُتب"], ["كَتَبَ", "كُتُب"])
    {'كتب': ['كَتَبَ', 'كُتُب'], 'كُتب': ['كُتُب']}
    """
    wanted: dict[str, list[str]] = {}
    for word in filter(is_arabic, words):
        wanted.setdefault(normalise(word, diacritics=False), []).append(word)
    forms: dict[str, list[str]] = {}
    for form in known if wanted else ():
        for word in wanted.get(strip_diacritics(form), ()):
            if re.fullmatch(f"[{MARKS}]*".join([*map(re.escape, normalise(word)), ""]), form):
                forms.setdefault(word, []).append(form)
    return forms


def to_buckwalter(text: str, *, safe: bool = False) -> str:
    """`text` in Buckwalter's romanisation, which has one ASCII character for each Arabic one.

    It is lossless for any text: ASCII that would read back as Arabic stands between two `@` signs,
    and an `@` itself is doubled. The `safe` form has letters for the signs that HTK, its grammars
    and shells interpret.

    >>> to_buckwalter("شَأْن CNN"), to_buckwalter("شَأْن", safe=True)
    ('$a>on @CNN@', 'caOon')
    """
    symbols = _SAFE if safe else _STANDARD
    quoted = _clashing(symbols).sub(lambda run: f"@{run[0].strip('@')}@", text)
    return quoted.translate(str.maketrans(_ARABIC, symbols))


def from_buckwalter(text: str, *, safe: bool = False) -> str:
    """The inverse of `to_buckwalter`."""
    table = str.maketrans(_SAFE if safe else _STANDARD, _ARABIC)
    # The odd pieces stood between @ signs.
    pieces = re.split("@([^@\\s]*)@", text)
    return "".join((p or "@") if n % 2 else p.translate(table) for n, p in enumerate(pieces))


@cache
def _clashing(symbols: str) -> re.Pattern[str]:
    """An `@`, or a run of printable ASCII that has one of `symbols`."""
    plain = "[!-?A-~]"
    return re.compile(f"@|(?<!{plain}){plain}*[{re.escape(symbols)}]{plain}*")
