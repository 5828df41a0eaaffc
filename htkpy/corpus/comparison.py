"""Compares two texts by their words or characters, leaving out what a recogniser cannot hear."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

from htkpy.arabic.script import MARKS, is_arabic, normalise, strip_diacritics
from htkpy.corpus.prose import capitals_are_letters, plain_words
from htkpy.scoring.alignment import (
    NO_WORD,
    SCLITE_COSTS,
    Alternatives,
    OptionalWord,
    Pair,
    Words,
    align_sequences,
)

_UNSPACED = re.compile(
    "[\u0e00-\u109f\u1780-\u17ff\u3040-\u30ff\u3400-\u9fff\U00020000-\U000323af]"
)
"""Thai, Lao, Tibetan, Burmese, Khmer, Japanese and Chinese."""
_CHARACTER = re.compile(f"\\S[{MARKS}]*")
_SPACED_SIGNS = re.compile(r"(?<!\S)([{/}@]|\([^\s()]+\))(?!\S)")
_TIGHT_CHOICES = re.compile(r"\{[^{}/]{0,200}/[^{}]{0,200}\}")
_DEEPEST = 20


@dataclass(frozen=True)
class TextComparison:
    """How texts are taken apart and aligned. `of` chooses from the texts themselves."""

    characters: bool = False
    exact: bool = False
    """Whether everything between spaces counts as it is written."""
    nist: bool = False
    """Whether a word in parentheses is optional, and only a space parts two words."""
    letters: str | None = None
    """In a romanisation, where case is kept, the signs of prose that are letters in it."""

    @classmethod
    def of(
        cls, texts: Iterable[str], *, characters: bool | None, exact: bool, nist: bool
    ) -> "TextComparison":
        """By default, characters are counted if most are of a script that has no spaces."""
        text = " ".join(texts)
        if characters is None:
            characters = 2 * len(_UNSPACED.findall(text)) > sum(map(str.isalpha, text))
        letters = "".join(sign for sign in ":?" if re.search(rf"[{sign}][^\W\d]", text))
        romanised = capitals_are_letters(set(text.split()))
        return cls(characters, exact, nist, letters if romanised else None)

    def align(self, reference: str, hypothesis: str) -> list[Pair]:
        """As `sclite -D` aligns them. In a pair that counts as right, both sides are the same."""
        said, recognised = self.units(reference), self.units(hypothesis)
        if not all(isinstance(unit, str) for unit in recognised):
            # The result's own alternatives are chosen against the reference's likeliest words.
            pairs = _aligned(said, _first_choices(recognised))
            pairs = _aligned(recognised, [word for word, _ in pairs if word is not None])
            recognised = [word for word, _ in pairs if word is not None]
        return [self._judged(*pair) for pair in _aligned(said, _first_choices(recognised))]

    def units(self, text: str) -> Words:
        """With NIST's `{ um / uh / @ }` as alternatives."""
        if self.letters is None:
            text = _TIGHT_CHOICES.sub(lambda found: re.sub("[{/}]", r" \g<0> ", found[0]), text)
        # Each level has its choices so far. The text itself is the only choice of the lowest.
        levels: list[list[list[str | Alternatives]]] = [[[]]]
        for piece in _SPACED_SIGNS.split(text):
            if piece == "{" and len(levels) < _DEEPEST:
                levels.append([[]])
            elif piece == "/" and len(levels) > 1:
                levels[-1].append([])
            elif piece == "}" and len(levels) > 1:
                choices = [choice or [NO_WORD] for choice in levels.pop()]
                levels[-1][-1].append(Alternatives(choices))
            elif self.nist and re.fullmatch(r"\(\S+\)", piece):
                levels[-1][-1] += map(OptionalWord, self._plain(piece[1:-1]))
            elif piece != "@" or not (self.nist or len(levels) > 1):
                levels[-1][-1] += self._plain(piece)
        return [unit for level in levels for choice in level for unit in choice]

    def _plain(self, text: str) -> list[str]:
        words = text.split() if self.exact else plain_words(text, self.letters, whole=self.nist)
        if not self.exact and is_arabic(text):
            words = [normalise(word) if is_arabic(word) else word for word in words]
        return [c for word in words for c in _CHARACTER.findall(word)] if self.characters else words

    def _judged(self, said: str | None, recognised: str | None) -> Pair:
        if said is None or recognised is None:
            lone = said or recognised
            return (lone, lone) if isinstance(lone, OptionalWord) else (said, recognised)
        same = not self.exact and _same_but_for_marks(said, recognised)
        return said, said if same else recognised


def _aligned(reference: Words, hypothesis: list[str]) -> list[Pair]:
    return align_sequences(reference, hypothesis, SCLITE_COSTS, key=strip_diacritics)


def _first_choices(units: Words) -> list[str]:
    words = (_first_choices(u.choices[0]) if isinstance(u, Alternatives) else [u] for u in units)
    return [word for own in words for word in own if word is not NO_WORD]


def _same_but_for_marks(word: str, other: str) -> bool:
    """Arabic marks that only one of them has are no difference, but two different vowels are."""
    if word == other or strip_diacritics(word) != strip_diacritics(other):
        return False
    letters = zip(_CHARACTER.findall(word), _CHARACTER.findall(other), strict=False)
    return all(set(a) <= set(b) or set(b) <= set(a) for a, b in letters)
