"""Pronunciation dictionaries."""

from collections import UserDict
from collections.abc import Callable, Iterable, Iterator, Mapping, MutableMapping, Sequence
from copy import copy
from functools import cached_property
from itertools import chain
from typing import Any, NamedTuple, TypeAlias

from htkpy.data.words import canonical


class Pronunciation(NamedTuple):
    """One way to say a word.

    `output` is what a recogniser prints for the word: None for the word, "" for nothing.
    """

    phones: tuple[str, ...]
    output: str | None = None
    probability: float | None = None


Spelling: TypeAlias = tuple[int, Sequence[str], float | None]
"""Which of some words it is of, the phones, and their probability."""


class LazyEntries(UserDict[str, Any]):
    """Parses a word's lines when it is looked up, since most of a large dictionary never is."""

    def __init__(self, lines: dict[str, Any], parse: Callable[[str], Pronunciation]) -> None:
        """`lines` has the text of each word's pronunciations, joined by line ends, or them parsed.

        One that is ASCII and sorts after the digits must be nothing but phones.
        """
        self.data, self._parse = lines, parse

    def __getitem__(self, word: str) -> tuple[Pronunciation, ...]:
        found: str | tuple[Pronunciation, ...] = self.data[word]
        if isinstance(found, str):
            found = self.data[word] = tuple(map(self._parse, found.split("\n")))
        return found

    def spellings(self, words: Iterable[str]) -> Iterator[Spelling]:
        for number, found in enumerate(map(self.data.__getitem__, words)):
            for entry in found.split("\n") if isinstance(found, str) else found:
                if isinstance(entry, str) and entry >= ":" and entry.isascii():
                    yield number, entry.split(), None
                else:
                    said = self._parse(entry) if isinstance(entry, str) else entry
                    yield number, said.phones, said.probability


class Dictionary(Mapping[str, tuple[Pronunciation, ...]]):
    """Words and their pronunciations, both in the order given.

    >>> words = Dictionary([("A", Pronunciation(("ah",))), ("A", Pronunciation(("ey",)))])
    >>> len(words["A"]), words.phones()
    (2, ['ah', 'ey'])
    """

    def __init__(self, entries: Iterable[tuple[str, Pronunciation]] = ()) -> None:
        grouped: dict[str, list[Pronunciation]] = {}
        for word, pronunciation in entries:
            grouped.setdefault(word, []).append(pronunciation)
        self._words: MutableMapping[str, tuple[Pronunciation, ...]]
        self._words = {word: tuple(variants) for word, variants in grouped.items()}

    @classmethod
    def of_words(cls, words: MutableMapping[str, tuple[Pronunciation, ...]]) -> "Dictionary":
        """`words` is kept, not copied, so it may parse each entry when that is first wanted."""
        dictionary = cls()
        dictionary._words = words
        return dictionary

    def plus(self, entries: Iterable[tuple[str, Pronunciation]]) -> "Dictionary":
        """With these after its own. It takes little time, however large the dictionary is."""
        words = copy(self._words)
        for word, pronunciation in entries:
            words[word] = (*words.get(word, ()), pronunciation)
        return Dictionary.of_words(words)

    def without(self, words: Iterable[str]) -> "Dictionary":
        """Without those of `words` that it has."""
        kept = copy(self._words)
        for word in words:
            kept.pop(word, None)
        return Dictionary.of_words(kept)

    def __getitem__(self, word: str) -> tuple[Pronunciation, ...]:
        return self._words.get(word) or self._words[canonical(word)]

    def __contains__(self, word: object) -> bool:
        return word in self._words or (isinstance(word, str) and canonical(word) in self._words)

    def __iter__(self) -> Iterator[str]:
        return iter(self._words)

    def __len__(self) -> int:
        return len(self._words)

    def __repr__(self) -> str:
        return f"<Dictionary of {len(self)} words>"

    def entries(self) -> Iterator[tuple[str, Pronunciation]]:
        """Each pronunciation with its word."""
        return ((word, variant) for word, variants in self._words.items() for variant in variants)

    def spellings(self, words: Iterable[str]) -> Iterator[Spelling]:
        """The pronunciations of `words`, which must be spelled as here.

        For many words of a dictionary from a file, it is several times as fast as looking them up.
        """
        if isinstance(self._words, LazyEntries):
            return self._words.spellings(words)
        listed = enumerate(map(self._words.__getitem__, words))
        return ((at, said.phones, said.probability) for at, own in listed for said in own)

    def phones(self) -> list[str]:
        """The phones in use, sorted."""
        return sorted(self._phones)

    @cached_property
    def _phones(self) -> set[str]:
        return set(chain.from_iterable(phones for _, phones, _ in self.spellings(self._words)))
