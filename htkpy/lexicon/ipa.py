"""The IPA chart as articulatory features, and the phones of a model that are nearest to a sound."""

import math
import re
import unicodedata
from collections.abc import Mapping, Sequence
from typing import NamedTuple

_PLACES = (0.0, 0.5, 1.5, 2.0, 3.0, 3.0, 3.2, 3.6, 4.8, 5.4, 7.0, 8.0)
"""From the lips to the glottis, for each column of `_CONSONANTS`."""
_CONSONANTS = {
    (0.0, 0.0): "pb .. .. td .. ʈɖ .. cɟ kɡ qɢ ʡ. ʔ.",
    (0.5, -0.5): ".ɓ .. .. .ɗ .. .. .. .ʄ .ɠ .ʛ .. ..",
    (0.0, 0.3): "ʘ. .. ǀ. ǁ. ǃ. .. .. ǂ. .. .. .. ..",
    (2.5, -3.0): ".m .ɱ .. .n .. .ɳ .ȵ .ɲ .ŋ .ɴ .. ..",
    (1.9, 0.0): ".ʙ .ⱱ .. .ɾ .. .ɽ .. .. .. .. .. ..",
    (2.4, 0.0): ".. .. .. .r .. .. .. .. .. .ʀ ʜʢ ..",
    (1.5, 4.0): ".. .. .. sz ʃʒ ʂʐ ɕʑ .. ɧ. .. .. ..",
    (1.5, 2.0): "ɸβ fv θð .. .. .. .. çʝ xɣ χʁ ħʕ hɦ",
    (1.5, 3.0): ".. .. .. .. ɬɮ .. .. .. .. .. .. ..",
    (4.0, 0.0): "ʍw .ʋ .. .. .ɹ .ɻ .. .j .ɰ .. .. ..",
    (3.6, -0.6): ".. .. .. .l .ɺ .ɭ .. .ʎ .ʟ .. .. ..",
}
"""A row for each manner, by its opening and its noise. A pair is voiceless, then voiced."""
_VOWELS = (
    "iy .. ɨʉ .. ɯu",
    ".. ɪʏ .. .ʊ ..",
    "eø .. ɘɵ .. ɤo",
    ".. .. ə. .. ..",
    "ɛœ .. ɜɞ ʌ. .ɔ",
    "æ. .. ɐ. .. ..",
    ".ɶ .. a. .. ɑɒ",
)
"""Rows from close to open, and columns from front to back. A pair is unrounded, then rounded."""
_VOWEL_OPENING = 10.0
_OTHER_FORMS = str.maketrans(
    {
        "g": "ɡ",
        "ɫ": "l",
        "ɥ": "jʷ",
        "ɚ": "ə˞",
        "ɝ": "ɜ˞",
        "ʦ": "ts",
        "ʣ": "dz",
        "ʧ": "tʃ",
        "ʤ": "dʒ",
    }
)
_ALSO_HEARD = {
    "ʔ": ("_", "t"),
    "ʕ": ("ɑ", "_", "ɹ"),
    "[xχç]": ("h",),
    "[ɣʁ]": ("ɡ", "w", "h"),
    "β": ("b", "w"),
    "[ɲʎ]": ("*j",),
    "ɬ": ("hl",),
    "ʍ|[mnŋɲlʎrɹɻjw][\u0325\u030a]": ("h*",),
    "[aeiouəɪʊ][\u0325\u030a]": ("h",),
    ".['’ʼˀ]": ("*_",),
    "^[pbtdkɡq].*[ː:]": ("_*",),
    "ʰ": ("*h",),
    "ʷ": ("*w",),
    "ʲ": ("*j",),
    "˞": ("*ɹ",),
    "^[ⁿᵐᵑ]": ("n*",),
    "\u0303": ("*n",),
}
"""What features miss. `*` stands for the nearest phones, and `_` for a moment of silence."""
_MARGIN, _MOST = 1.5, 3
"""A sound may be any of so many phones, if they are within this distance of its nearest."""


class _Articulation(NamedTuple):
    opening: float
    noise: float
    place: float
    voice: float
    rounding: float


_CHART = {
    letter: _Articulation(*manner, place, voiced, 0.0)
    for manner, row in _CONSONANTS.items()
    for place, pair in zip(_PLACES, row.split(), strict=True)
    for voiced, letter in enumerate(pair)
    if letter != "."
} | {
    letter: _Articulation(_VOWEL_OPENING + height / 2, 0.0, 4 + backness / 2, 1.0, 0.7 * rounded)
    for height, row in enumerate(_VOWELS)
    for backness, pair in enumerate(row.split())
    for rounded, letter in enumerate(pair)
    if letter != "."
}


def is_ipa(text: str) -> bool:
    """Whether it has letters, and the chart has them all."""
    return bool(_articulations(text))


def is_syllabic(phone: str) -> bool:
    """Whether a phone in IPA is the peak of a syllable.

    >>> [is_syllabic(phone) for phone in ("ãː", "n̩", "aʊ̯", "i̯", "j")]
    [True, True, True, False, False]
    """
    plain = re.sub(".[\u032f\u0311]", "", _taken_apart(phone))
    vowel = any(letter.opening >= _VOWEL_OPENING for letter in _articulations(plain))
    return vowel or bool(re.search("[\u0329\u030d]", plain))


def nearest_phones(sound: str, phones: Mapping[str, str], silence: str) -> list[tuple[str, ...]]:
    """The runs of `phones` that may stand for `sound`, best first. None if it is not in IPA.

    `phones` gives the IPA of each phone of a model.

    >>> phones = {"T": "t", "S": "s", "CH": "tʃ", "EY": "eɪ"}
    >>> [nearest_phones(sound, phones, "SIL")[0] for sound in ("t͡s", "t͡ɕ", "eː")]
    [('T', 'S'), ('CH',), ('EY',)]
    """
    own = {name: _articulations(ipa) for name, ipa in phones.items()}
    # A narrow diphthong, such as English's eɪ, is also the best that there is for its first vowel.
    narrow = {n: two[:1] for n, two in own.items() if len(two) == 2 and math.dist(*two) < 1}

    def ranked(letters: Sequence[_Articulation]) -> list[tuple[float, str]]:
        alike = (pair for pair in (*own.items(), *narrow.items()) if len(pair[1]) == len(letters))
        distances = ((sum(map(math.dist, letters, other)), name) for name, other in alike)
        return sorted(distances, key=lambda one: (one[0], len(phones[one[1]]), one[1]))

    def spelled(ipa: str) -> tuple[str, ...]:
        return tuple(ranked([letter])[0][1] for letter in _articulations(ipa))

    if not (letters := _articulations(sound)) or not ranked(letters[:1]):
        return []
    whole = ranked(letters)
    limit = whole[0][0] + _MARGIN if len(letters) == 1 else 1.0
    runs: list[tuple[str, ...]] = [(name,) for distance, name in whole[:_MOST] if distance <= limit]
    if len(letters) > 1:
        runs.insert(1 if whole and whole[0][0] < 0.5 else 0, spelled(sound))
    signs = {"*": runs[0], "_": (silence,)}
    for pattern, forms in _ALSO_HEARD.items():
        if re.search(pattern, _taken_apart(sound)):
            runs += [sum((signs.get(c) or spelled(c) for c in form), ()) for form in forms]
    return list(dict.fromkeys(runs))


def _taken_apart(text: str) -> str:
    glottal = re.sub("^['’ʼʻˀ]$", "ʔ", text)
    return unicodedata.normalize("NFD", glottal).replace("c\u0327", "ç").translate(_OTHER_FORMS)


def _articulations(text: str) -> list[_Articulation]:
    """Of each letter, without its marks. None if the chart lacks one."""
    letters = [c for c in _taken_apart(text) if unicodedata.category(c) in ("Ll", "Lu", "Lo")]
    return [_CHART[c] for c in letters] if _CHART.keys() >= set(letters) else []
