"""Finds model names by patterns, in which `*` is any text and `?` any one character."""

import re
from collections.abc import Iterable
from functools import cached_property, lru_cache

import numpy as np

from htkpy._types import Bools, Ints
from htkpy.data.words import as_typed


@lru_cache(maxsize=1 << 18)
def listing_rank(name: str) -> int:
    """Sorts models as HTK lists them, which decides who is first or last of a wildcard's matches.

    >>> sorted(["ah", "t-er", "t+eh"], key=listing_rank)
    ['t+eh', 't-er', 'ah']
    """
    rank = 0
    for byte in as_typed(name).encode(errors="surrogateescape"):
        rank = (31 * rank + (byte if byte < 128 else byte - 256)) % 2**32
    return rank % 250_007


class NameIndex:
    """Remembers each pattern's matches, since questions and item lists repeat them.

    >>> NameIndex(["a-b+c", "b+c", "a-c"]).matching(["*-b+*", "?-c"])
    ['a-b+c', 'a-c']
    """

    def __init__(self, names: Iterable[str]) -> None:
        self.names = list(names)
        self._found: dict[str, Ints] = {}

    def matching(self, patterns: Iterable[str]) -> list[str]:
        """By pattern, and then in the order of the names."""
        places = (place for pattern in patterns for place in self._places(pattern).tolist())
        return [self.names[place] for place in dict.fromkeys(places)]

    def mask(self, patterns: Iterable[str]) -> Bools:
        """Whether each name fits any of the patterns."""
        fits = np.zeros(len(self.names), np.bool_)
        for pattern in patterns:
            fits[self._places(pattern)] = True
        return fits

    @cached_property
    def place(self) -> dict[str, int]:
        return {name: place for place, name in enumerate(self.names)}

    def _places(self, pattern: str) -> Ints:
        if pattern not in self._found:
            self._found[pattern] = np.array(self._search(pattern), np.intp)
        return self._found[pattern]

    def _search(self, pattern: str) -> list[int]:
        literal = max(re.split(r"[*?]", pattern), key=len)
        if literal == pattern:
            return [self.place[pattern]] if pattern in self.place else []
        fits = _compiled(pattern).fullmatch
        return [i for i, name in enumerate(self.names) if literal in name and fits(name)]


def _compiled(pattern: str) -> re.Pattern[str]:
    first, *rest = (re.escape(run).replace(r"\?", ".") for run in pattern.split("*"))
    # The earliest place for a middle run is as good as any, so nothing need be tried twice.
    middle = "".join(f"(?>.*?{run})" for run in rest[:-1])
    return re.compile(f"{first}{middle}.*{rest[-1]}" if rest else first, re.DOTALL)
