"""When two spellings are one word, and words with part-of-speech tags.

Words are held in Unicode's NFC form without direction marks, so that every way of saving a word
compares equal. NFC puts an Arabic vowel before its shadda, while most people type the shadda
first. A word remembers that it was typed so, and HTK's tools give it back as it came.
"""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import NamedTuple, TypeAlias

INVISIBLE = re.compile("[\u061c\u200b\u200e\u200f\u202a-\u202e\u2066-\u2069\ufeff]")
_VOWEL_SHADDA = re.compile("([\u064b-\u0650])\u0651")
_SHADDA_VOWEL = re.compile("\u0651[\u064b-\u0650]")


class _TypedShaddaFirst(str):
    typed = ""
    """Empty in a word that was built from another, as `type(word)(text)`."""


def canonical(word: str) -> str:
    """The form in which words are compared."""
    if word.isascii():
        return word
    visible = INVISIBLE.sub("", word)
    normal = unicodedata.normalize("NFC", visible)
    if not _SHADDA_VOWEL.search(visible):
        return normal
    remembered = _TypedShaddaFirst(normal)
    remembered.typed = visible if len(visible) == len(normal) else shadda_first(normal)
    return remembered


def absent_in_any_case(words: Iterable[str], known: Iterable[str]) -> list[str]:
    """Those of `words` that `known` lacks, whatever their case.

    >>> absent_in_any_case(["Yes", "no"], ["YES"])
    ['no']
    """
    folded = set(map(str.casefold, known))
    return [word for word in words if word.casefold() not in folded]


def shadda_first(text: str) -> str:
    """`text` with each shadda before its vowel."""
    return _VOWEL_SHADDA.sub("\u0651\\1", text)


def byte_order(word: str) -> bytes:
    """The key by which HTK sorts words."""
    return as_typed(word).encode(errors="surrogateescape")


def as_typed(word: str) -> str:
    """A canonical word with its marks in the order of the file that it came from."""
    return (word.typed or shadda_first(word)) if isinstance(word, _TypedShaddaFirst) else word


TaggedSentence: TypeAlias = Sequence[tuple[str, str]]
"""Each word with its tag."""
PlacedTag: TypeAlias = tuple[int, str]
"""A word's place in its sentence, from 1, and its tag."""


class TagRule(NamedTuple):
    """Where the tags of `conditions` stand, that of `conclusion` is expected.

    Each is a word's place in its sentence, from 1, and a tag. `accuracy`, from 0 to 1, is how often
    the rule is expected to hold on new text.
    """

    conditions: tuple[PlacedTag, ...]
    conclusion: PlacedTag
    accuracy: float

    def __str__(self) -> str:
        *conditions, conclusion = (
            f"TAG{n}={tag}" for n, tag in (*self.conditions, self.conclusion)
        )
        return f"{' '.join(conditions)} ==> {conclusion}"
