"""From phones back to diacritized spelling."""

import unicodedata
from collections.abc import Iterable

from htkpy.arabic.pronunciation import PLAIN_VOWELS
from htkpy.arabic.script import CONSONANTS, DAMMA, FATHA, KASRA, SHADDA, SUKUN, TATWEEL
from htkpy.errors import HtkpyError

_LETTERS = {phone: letter for letter, phone in reversed(CONSONANTS.items())}
_VOWELS = {
    "AE": FATHA,
    "IH": KASRA,
    "UH": DAMMA,
    "AE:": f"{FATHA}ا",
    "IY": f"{KASRA}ي",
    "UW": f"{DAMMA}و",
    "AW": f"{FATHA}و{SUKUN}",
    "AY": f"{FATHA}ي{SUKUN}",
}


def spell(phones: Iterable[str]) -> str:
    """A word that is read as `phones`, spelt by sound: ت for ة, ن for tanween, ء for any hamza.

    Allophones share a spelling. A vowel with no consonant before it stands on a tatweel. Raises
    `HtkpyError` for a phone outside the Arabic set.

    >>> spell("T AE S T AE N IH M UH".split())
    'تَسْتَنِمُ'
    """
    text, open_consonant = "", ""
    for phone in phones:
        if vowel := _VOWELS.get(PLAIN_VOWELS.get(phone, phone)):
            text += vowel if open_consonant else TATWEEL + vowel
        elif phone not in _LETTERS:
            raise HtkpyError(f"'{phone}' is not a phone of the Arabic set")
        elif phone == open_consonant and not text.endswith(SHADDA):
            text += SHADDA
        else:
            text += (SUKUN if open_consonant else "") + _LETTERS[phone]
        open_consonant = "" if vowel else phone
    return unicodedata.normalize("NFC", text + (SUKUN if open_consonant else ""))
