"""Pronunciations from spelling alone: a word's letters as its units, or a table of their sounds."""

import logging
import re
import unicodedata
from collections.abc import Collection, Iterable, Iterator
from functools import cached_property
from itertools import islice, product

from htkpy.data.dictionary import Dictionary, Pronunciation
from htkpy.data.words import shadda_first
from htkpy.errors import some_of

_MARK = "[\u0300-\u036f\u1ab0-\u1aff\u1dc0-\u1dffʰ-ʸʼˀˁː-˗˞ˠ-˩ⁿᴬ-ᶿ:]"
"""What modifies the letter before it. Arabic's and India's vowel signs are sounds of their own."""
_GRAPHEME = re.compile(f"(?:.{_MARK}*(?<=[\u035c\u0361]))*.{_MARK}*")
_UNSPOKEN = re.compile('[-‐‑–—‿_=.,;!"“”«»()\\[\\]/…،؛؟ـˈˌ\u200c\u200d\\s]|[?:]$')
_APOSTROPHES = str.maketrans("'’‘", "ʼʼʼ")
_SILENT = frozenset("-∅")
_MOST_VARIANTS = 8


def graphemes(word: str) -> list[str]:
    """Each letter with its marks. A tie bar joins two letters, and punctuation is dropped.

    >>> graphemes("ˈt͡ʃʰaː.ma"), graphemes("na'am")
    (['t͡ʃʰ', 'aː', 'm', 'a'], ['n', 'a', "'", 'a', 'm'])
    """
    return _GRAPHEME.findall(_UNSPOKEN.sub("", word) or word)


def is_cased(words: Collection[str]) -> bool:
    """Whether capitals are letters of their own, as in Buckwalter's Arabic."""
    mixed = sum(word[1:] not in (word[1:].lower(), word[1:].upper()) for word in words)
    return mixed > len(words) / 25


def letters_of(word: str) -> tuple[str, ...]:
    """Single characters in lower case, with no punctuation. Learned units are spelled from these.

    >>> letters_of("It's 4")
    ('i', 't', 's', 'u0034')
    """
    spoken = [c for c in word.lower() if unicodedata.category(c)[0] in "LMN"] or list(word)
    return tuple(map(_unit_name, spoken))


def letter_dictionary(words: Iterable[str]) -> Dictionary:
    """A sorted dictionary in which each word's phones are its letters, each with its marks.

    Case is kept only where it tells letters apart. An apostrophe is the unit `ʼ`, and other signs
    are named by code point. A logged warning lists the punctuation that has no unit.

    >>> [said.phones for _, said in letter_dictionary(["Na'am", "sˤaː4"]).entries()]
    [('n', 'a', 'ʼ', 'a', 'm'), ('sˤ', 'aː', 'u0034')]
    """
    vocabulary = sorted(set(words))
    if dropped := {sign: word for word in vocabulary for sign in _UNSPOKEN.findall(word)}:
        signs = some_of([f"'{sign}' as in {word}" for sign, word in dropped.items()], 10)
        logging.getLogger("htkpy").warning("left out of the letters, as punctuation: %s", signs)
    spellings = vocabulary if is_cased(vocabulary) else map(str.lower, vocabulary)
    units = (tuple(map(_unit_name, graphemes(spelling))) for spelling in spellings)
    return Dictionary(zip(vocabulary, map(Pronunciation, units), strict=True))


def unit_letters(unit: str) -> str:
    """What a unit of `letter_dictionary` is the name of."""
    return re.sub("^u([0-9a-f]{4,5})", lambda code: chr(int(code[1], 16)), unit)


def _unit_name(grapheme: str) -> str:
    """One that HTK's files and names of triphones can hold."""
    name = grapheme.translate(_APOSTROPHES)
    return name if name[0].isalpha() else f"u{ord(name[0]):04x}{name[1:]}"


class SpellingTable:
    """Letters and digraphs with their sounds. The longest that matches is taken, left to right.

    The sound `-` is none, and a sound that is only a mark joins the one before it.

    >>> rows = {"c": "k", "ch": "t͡ʃ", "a": "a", "x": "k s", "h": "-", ":": "ː"}.items()
    >>> table = SpellingTable(Dictionary((a, Pronunciation(tuple(b.split()))) for a, b in rows))
    >>> table.pronounce("Cha:xàh")[0].phones, table.passed_over("Cha:xàh")
    (('t͡ʃ', 'aː', 'k', 's', 'a'), ['̀'])
    """

    def __init__(self, rows: Dictionary, *, joins_marks: bool = True) -> None:
        self.rows, self._joins_marks = rows, joins_marks
        self._sounds = {_taken_apart(letters): sounds for letters, sounds in rows.items()}

    @classmethod
    def of_units(cls, units: Iterable[str]) -> "SpellingTable":
        """Spells with those units of `letter_dictionary` that a model has."""
        table = Dictionary((unit_letters(unit), Pronunciation((unit,))) for unit in units)
        return cls(table, joins_marks=False)

    @staticmethod
    def is_table(dictionary: Dictionary) -> bool:
        """Whether its entries are letters with their sounds, and neither words nor their names."""
        if len(dictionary) > 2000:
            return False
        letters = [entry for entry in dictionary if len(graphemes(entry)) == 1]
        used, listed = (set(_taken_apart("".join(some).lower())) for some in (dictionary, letters))
        short = sum(len(graphemes(entry)) <= 2 for entry in dictionary) > len(dictionary) / 2
        sounds = sum(len(dictionary[letter][0].phones) for letter in letters)
        return short and len(listed) >= max(0.55 * len(used), 3) and sounds < 1.5 * len(letters)

    def pronounce(self, word: str, count: int = _MOST_VARIANTS) -> tuple[Pronunciation, ...]:
        """Up to `count` pronunciations, or none if the word has a letter that the table lacks."""
        if self.unknown_letters(word):
            return ()
        choices = [self._sounds[part] for part in self._parts(word) if part in self._sounds]
        variants = dict.fromkeys(map(self._joined, islice(product(*choices), count)))
        return tuple(Pronunciation(phones) for phones in variants if phones)

    def likely(self, words: Iterable[str]) -> Dictionary:
        """A dictionary of those of `words` that can be pronounced."""
        return Dictionary((word, said) for word in words for said in self.pronounce(word))

    def covers(self, word: str) -> bool:
        """Whether it has a row for all of `word`, even its punctuation."""
        return self._sounds.keys() >= set(self._parts(word))

    def passed_over(self, word: str) -> list[str]:
        """The letters, marks and signs of `word` that have no row, punctuation aside."""
        parts = dict.fromkeys(self._parts(word))
        return [part for part in parts if part not in self._sounds and not _UNSPOKEN.match(part)]

    def unknown_letters(self, word: str) -> list[str]:
        """The letters and digits that keep `word` from being pronounced."""
        return [c for c in self.passed_over(word) if c.isalnum() and not re.match(_MARK, c)]

    def _parts(self, word: str) -> Iterator[str]:
        """Rows of the table, and single characters where none matches."""
        known = self._characters
        cased = (
            c if c in known or c.swapcase() not in known else c.swapcase()
            for c in _taken_apart(word)
        )
        return iter(self._pattern.findall("".join(cased)))

    def _joined(self, sounds: Iterable[Pronunciation]) -> tuple[str, ...]:
        phones: list[str] = []
        for phone in (phone for sound in sounds for phone in sound.phones if phone not in _SILENT):
            if phones and self._joins_marks and re.fullmatch(f"{_MARK}+", phone):
                phones[-1] += phone
            else:
                phones.append(phone)
        return tuple(phones)

    @cached_property
    def _characters(self) -> set[str]:
        return set("".join(self._sounds))

    @cached_property
    def _pattern(self) -> re.Pattern[str]:
        """A row that would part a letter from its accent comes last: `añ` is not `an`."""
        rows = "|".join(map(re.escape, sorted(self._sounds, key=len, reverse=True)))
        return re.compile(f"(?:{rows})(?![\u0300-\u036f])|{rows}|.")


def _taken_apart(text: str) -> str:
    return shadda_first(unicodedata.normalize("NFD", text.translate(_APOSTROPHES)))
