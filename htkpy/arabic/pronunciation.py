"""Letter-to-sound rules for diacritized Modern Standard Arabic, and from phones to spelling."""

import logging
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice, pairwise, product

from htkpy.arabic.orthography import WASLA, Letter, spoken_letters
from htkpy.arabic.phones import ARABIC_PHONES
from htkpy.arabic.script import (
    CONSONANTS,
    DAMMA,
    FATHA,
    KASRA,
    SHADDA,
    SUKUN,
    TATWEEL,
    is_arabic,
    normalise,
    strip_diacritics,
    without_ornaments,
)
from htkpy.data.dictionary import Dictionary, Pronunciation
from htkpy.data.words import canonical
from htkpy.errors import HtkpyError, counted, some_of
from htkpy.lexicon.letters import letters_of

logger = logging.getLogger("htkpy")

Phones = tuple[str, ...]

_SHORT = {"a": "AE", "i": "IH", "u": "UH"}
_WITH_LETTER = {"aا": "AE:", "aى": "AE:", "iي": "IY", "uو": "UW", "aو": "AW", "aي": "AY"}
_BACKED = {"AE": "AA", "AE:": "AA:", "IH": "IX", "IY": "IX:", "UH": "UX"}
_EMPHATIC = _BACKED | {"AE": "AH", "AE:": "AH:"}
_AFTER = {
    name: _EMPHATIC if "emphatic" in phone.classes else _BACKED
    for name, phone in ARABIC_PHONES.items()
    if "backing" in phone.classes
}
PLAIN_VOWELS = {coloured: plain for t in (_BACKED, _EMPHATIC) for plain, coloured in t.items()}
"""The vowel of which each backed or emphatic one is an allophone."""
_MOST_VARIANTS = 16
_CONSONANT_LETTERS = {phone: letter for letter, phone in reversed(CONSONANTS.items())}
_VOWEL_LETTERS = {
    "AE": FATHA,
    "IH": KASRA,
    "UH": DAMMA,
    "AE:": f"{FATHA}ا",
    "IY": f"{KASRA}ي",
    "UW": f"{DAMMA}و",
    "AW": f"{FATHA}و{SUKUN}",
    "AY": f"{FATHA}ي{SUKUN}",
}


def pronounce(word: str, *, gemination: bool = False) -> list[Phones]:
    """The ways to say `word`, with the form that it has alone first.

    With `gemination`, a consonant with shadda is two phones. A word that is not Arabic gets its
    letters.

    >>> [" ".join(phones) for phones in pronounce("الصَّلَاة")]
    ['E AE SS AH L AE: H', 'E AE SS AH L AE: T', 'SS AH L AE: H', 'SS AH L AE: T']
    """
    if not is_arabic(word):
        return [letters_of(word)]
    choices = islice(product(*_choices(spoken_letters(word), gemination)), _MOST_VARIANTS)
    variants = (_coloured([phone for part in choice for phone in part]) for choice in choices)
    return [phones for phones in dict.fromkeys(variants) if phones] or [letters_of(word)]


def arabic_dictionary(words: Iterable[str], *, gemination: bool = False) -> Dictionary:
    """A sorted dictionary of `words`, by rule. One logged warning counts the undiacritized ones.

    Pause marks and verse numbers are not spoken, and are left out.
    """
    vocabulary = sorted({canonical(word) for word in words if without_ornaments(word)})
    if bare := undiacritized(vocabulary):
        logger.warning(
            "with no diacritics, %s of %s fell back to letters, without short vowels: %s",
            *(counted(len(bare), "word"), f"{len(vocabulary):,}", some_of(bare)),
        )
    return Dictionary(
        (word, Pronunciation(phones))
        for word in vocabulary
        for phones in pronounce(word, gemination=gemination)
    )


def undiacritized(words: Iterable[str]) -> list[str]:
    """The words that have no Arabic diacritic."""
    return [word for word in words if strip_diacritics(plain := normalise(word)) == plain]


def _choices(letters: Sequence[Letter], gemination: bool) -> Iterator[list[Phones]]:
    """For each piece of the word, the ways to say it."""
    absorbed = False
    for letter, following in pairwise([*letters, Letter(" ")]):
        if absorbed:
            absorbed = False
            continue
        vowel, absorbed = _vowel(letter, following)
        if letter.sign == WASLA:
            yield [("E", *vowel), vowel if absorbed else ()]
        elif letter.sign == "آ":
            yield [("E", "AE:")]
        elif letter.sign == "ة":
            yield [("T", *vowel)] if vowel else [("H",), ("T",)]
        elif letter.sign == "ن" and letter.closes_syllable and following.sign == "ب":
            yield [("M",), ("N",)]
        elif letter.sign in CONSONANTS:
            yield [(CONSONANTS[letter.sign],) * (1 + (gemination and letter.shadda)) + vowel]
        elif letter.sign not in "اى":
            yield [letters_of(letter.sign)]


def _vowel(letter: Letter, following: Letter) -> tuple[Phones, bool]:
    """The vowel after `letter`, and whether the following letter is part of it."""
    if not letter.vowel:
        return (), False
    if letter.tanween:
        return (_SHORT[letter.vowel], "N"), False
    joined = _WITH_LETTER.get(letter.vowel + following.sign)
    if joined and following.closes_syllable:
        return ("AE:" if letter.long or following.long else joined,), True
    return ("AE:" if letter.long and letter.vowel == "a" else _SHORT[letter.vowel],), False


def _coloured(phones: list[str]) -> Phones:
    return tuple(_AFTER.get(before, {}).get(p, p) for before, p in pairwise(["", *phones]))


def spell(phones: Iterable[str]) -> str:
    """A word that is read as `phones`, spelt by sound: ت for ة, ن for tanween, ء for any hamza.

    Allophones share a spelling. A vowel with no consonant before it stands on a tatweel. Raises
    `HtkpyError` for a phone outside the Arabic set.

    >>> spell("T AE S T AE N IH M UH".split())
    'تَسْتَنِمُ'
    """
    text, open_consonant = "", ""
    for phone in phones:
        if vowel := _VOWEL_LETTERS.get(PLAIN_VOWELS.get(phone, phone)):
            text += vowel if open_consonant else TATWEEL + vowel
        elif phone not in _CONSONANT_LETTERS:
            raise HtkpyError(f"'{phone}' is not a phone of the Arabic set")
        elif phone == open_consonant and not text.endswith(SHADDA):
            text += SHADDA
        else:
            text += (SUKUN if open_consonant else "") + _CONSONANT_LETTERS[phone]
        open_consonant = "" if vowel else phone
    return unicodedata.normalize("NFC", text + (SUKUN if open_consonant else ""))
