"""Reading a word as letters with marks, and making its spelling say what is spoken.

Arabic leaves some sounds unwritten and writes some letters that are silent. `spoken_letters`
repairs both, so that the letter-to-sound rules meet only regular spelling.
"""

import re
from dataclasses import dataclass
from itertools import pairwise

from htkpy.arabic.script import (
    DAGGER_ALIF,
    DAMMA,
    DAMMATAN,
    FATHA,
    FATHATAN,
    KASRA,
    KASRATAN,
    MARKS,
    SHADDA,
    SUKUN,
    normalise,
)

WASLA = "ٱ"
SUN_LETTERS = "تثدذرزسشصضطظلن"
_VOWELS = {FATHA: "a", DAMMA: "u", KASRA: "i", FATHATAN: "a", DAMMATAN: "u", KASRATAN: "i"}
_PRONOUN = "(?:ه|ها|هم|هما|هن|ك|كم|كما|كن|ي|ني|نا|ما)?"
# Words, without marks, that are written with no sign of a long a. It follows the letter in group 1.
_UNWRITTEN_ALIF = [
    re.compile(f"[وف]?{pattern}")
    for pattern in (
        "[بكل]?(ه)(?:ذا|ذه|ذان|ذين|ؤلاء|كذا)",
        "[بكل]?(ذ)لكم?",
        f"(ل)كن{_PRONOUN}",
        "(?:[بتك]?[اأٱ]ل|ل)(ل)هم?",
        f"(?:[بكل]?(?:ال|ل)?)إ(ل)ه(?:ة|ية|ا)?{_PRONOUN}",
        "(?:[بك]?ال|لل)?رح(م)ن",
        "[بكل]?أو(ل)ئك",
    )
]
_SILENT_WAW = re.compile("[وف]?[بكل]?(?:أ(و)(?:لئك|لو|لات)|عمر(و))")


@dataclass
class Letter:
    """`vowel` is a, i, u or nothing. `long` is set by a dagger alif, written or not."""

    sign: str
    vowel: str = ""
    tanween: bool = False
    shadda: bool = False
    sukun: bool = False
    long: bool = False

    @property
    def unmarked(self) -> bool:
        return not (self.vowel or self.shadda or self.sukun)

    @property
    def closes_syllable(self) -> bool:
        return not (self.vowel or self.shadda)


def written_letters(word: str) -> list[Letter]:
    """The letters and digits of `word`. Punctuation is dropped."""
    return [
        Letter(
            sign,
            next((_VOWELS[mark] for mark in marks if mark in _VOWELS), ""),
            tanween=any(mark in marks for mark in (FATHATAN, DAMMATAN, KASRATAN)),
            shadda=SHADDA in marks,
            sukun=SUKUN in marks,
            long=DAGGER_ALIF in marks,
        )
        for sign, marks in re.findall(f"([^\\W_])([{MARKS}]*)", normalise(word))
    ]


def spoken_letters(word: str) -> list[Letter]:
    """The letters that sound, each with its vowel. An opening hamzat al-wasl becomes `WASLA`."""
    letters = written_letters(word)
    if not letters:
        return []
    _respell_irregular(letters)
    _move_marks_off_alifs(letters)
    letters = _without_sun_lam(_resolve_wasl(letters))
    _supply_vowels(letters)
    return letters


def _respell_irregular(letters: list[Letter]) -> None:
    skeleton = "".join(letter.sign for letter in letters)
    for pattern in _UNWRITTEN_ALIF:
        if match := pattern.fullmatch(skeleton):
            letter, following = letters[match.start(1) : match.start(1) + 2]
            # لَكُنَّ, "for you", has the letters of لَكِنَّ, "but".
            other_word = following.sign == "ك" and following.vowel == "u"
            letter.long = letter.vowel in ("a", "") and not (letter.sukun or other_word)
    if match := _SILENT_WAW.fullmatch(skeleton):
        place = match.start(match.lastindex or 0)
        if letters[place].unmarked:
            del letters[place]
    if len(letters) > 2 and skeleton.endswith("وا"):
        before, waw, alif = letters[-3:]
        if waw.closes_syllable and alif.unmarked and not before.sukun and before.sign != "ا":
            del letters[-1]


def _move_marks_off_alifs(letters: list[Letter]) -> None:
    """Many write لاَ for لَا and اً for ًا, and some write ى for a final ي."""
    for before, letter in pairwise(letters):
        if letter.sign == "ى" and (before.vowel == "i" or letter.shadda or letter.sukun):
            letter.sign = "ي"
        elif letter.sign == "و" and letter.long and letter.closes_syllable:
            letter.sign = "ا"  # as in صَلَوٰة, where it only carries the dagger alif
        elif letter.sign in "اى":
            if letter.vowel and (letter.tanween or not before.vowel):
                before.vowel, before.tanween, before.sukun = letter.vowel, letter.tanween, False
            before.shadda |= letter.shadda
            letter.vowel, letter.tanween, letter.shadda, letter.long = "", False, False, False


def _resolve_wasl(letters: list[Letter]) -> list[Letter]:
    """Mark hamzat al-wasl where it opens the word, and drop it after a prefix."""
    first, kept = letters[0], letters[:1]
    if first.sign in ("ا", WASLA):
        first.sign, first.vowel = WASLA, first.vowel or _wasl_vowel(letters)
    for place, letter in enumerate(letters[1:], 1):
        prefix, before = "".join(one.sign for one in letters[:place]), letters[place - 1]
        if letter.sign == WASLA or (letter.sign == "ا" and _is_wasl(prefix, letters, place)):
            if not before.vowel:
                before.vowel, before.sukun = "i" if before.sign in "بل" else "a", False
        else:
            kept.append(letter)
    return kept


def _is_wasl(prefix: str, letters: list[Letter], place: int) -> bool:
    before, rest = letters[place - 1], letters[place + 1 :]
    if len(rest) < 2:
        return False
    article = rest[0].sign == "ل" and (not rest[0].vowel or rest[0].shadda or rest[1].sign == "ا")
    cluster = rest[0].sukun or (rest[0].shadda and rest[0].sign in "تدط")
    if re.fullmatch(f"[وف]?(?:[بك]?[ا{WASLA}]|ل)ل", prefix):
        return before.vowel != "a" and (cluster or before.sukun)
    if re.fullmatch("[وف]?[بك]", prefix):
        return article and (before.sign == "ك" or before.vowel != "a")
    return prefix in ("و", "ف") and (article or cluster)


def _wasl_vowel(letters: list[Letter]) -> str:
    skeleton = "".join(letter.sign for letter in letters[1:])
    if skeleton.startswith("ل"):
        # الْتَقَى and الْتِزَام have no article, which would have merged with the ت.
        verbal = skeleton.startswith("لت") and letters[1].sukun and not letters[2].shadda
        return "i" if verbal else "a"
    if skeleton.startswith(("سم", "بن", "مر")):
        return "i"
    stem = letters[1:2] if letters[1:] and letters[1].shadda else letters[2:3]
    return "u" if stem and stem[0].vowel == "u" else "i"


def _without_sun_lam(letters: list[Letter]) -> list[Letter]:
    """The article's lam merges into a sun letter, whether or not its shadda is written."""
    for place, (lam, sun) in enumerate(pairwise(letters[:5])):
        if lam.sign == "ل" and lam.closes_syllable and sun.sign in SUN_LETTERS and place:
            before = letters[place - 1]
            opens_word = before.sign == WASLA or (place == 1 and before.sign == "ل")
            if sun.shadda or (opens_word and not lam.sukun):
                sun.shadda = True
                return letters[:place] + letters[place + 1 :]
    return letters


def _supply_vowels(letters: list[Letter]) -> None:
    """Writers leave out a vowel that the next letter makes plain."""
    for place, letter in enumerate(letters):
        if letter.vowel or letter.sukun or letter.sign in "اىآة":
            continue
        following = letters[place + 1 : place + 3]
        if letter.sign == "إ":
            letter.vowel = "i"
        elif letter.long or (following and following[0].sign in "اىة"):
            letter.vowel = "a"
        elif following and following[0].sign in "وي" and not _lengthens(letters, place):
            glide, before_alif = following[0], following[-1].sign in "اىة"
            if (glide.unmarked and not before_alif) or (glide.shadda and glide.sign == "ي"):
                letter.vowel = "u" if glide.sign == "و" else "i"


def _lengthens(letters: list[Letter], place: int) -> bool:
    letter = letters[place]
    pair = letters[place - 1].vowel + letter.sign if place else ""
    return letter.unmarked and pair in ("uو", "iي", "aو", "aي")
