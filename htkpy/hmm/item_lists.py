"""Item lists, such as `{*.state[2-4].mix[2].mean}`, and the name patterns that they start with.

In a pattern, `*` is any text and `?` any one character.
"""

import re
from collections.abc import Iterable
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from htkpy._types import Bools, Ints
from htkpy.data.words import as_typed
from htkpy.errors import UnsupportedError
from htkpy.formats.htk.scanner import Scanner

ITEM_TYPES = {
    "h": "models",
    "t": "transition matrices",
    "s": "states",
    "w": "stream weights",
    "p": "mixtures",
    "m": "mixture components",
    "u": "means",
    "v": "variances",
}
_EXAMPLES = {
    "t": "{*.transP}",
    "s": "{*.state[2]}",
    "p": "{*.state[2-4].mix}",
    "m": "{*.state[2-4].mix[1-8]}",
}


class ItemSet(NamedTuple):
    """`type` is a key of `ITEM_TYPES`. States count from 2 and the rest from 1, as in HTK."""

    patterns: tuple[str, ...]
    type: str = "h"
    states: tuple[range, ...] = ()
    components: tuple[range, ...] = ()
    streams: tuple[range, ...] = (range(1, 2),)


def read_item_list(scanner: Scanner, types: str) -> tuple[ItemSet, ...]:
    """An item list of one of the types."""
    scanner.expect("{")
    item_sets = [_item_set(scanner)]
    while scanner.accept(","):
        item_sets.append(_item_set(scanner))
    scanner.expect("}")
    found = list(dict.fromkeys(ITEM_TYPES[item_set.type] for item_set in item_sets))
    if len(found) > 1:
        raise scanner.error(f"the item list has both {found[0]} and {found[1]}")
    if item_sets[0].type not in types:
        wanted = " or ".join(ITEM_TYPES[letter] for letter in types)
        hint = f", as in {_EXAMPLES[types[0]]}"
        raise scanner.error(f"expected a list of {wanted}{hint}, found one of {found[0]}")
    return tuple(item_sets)


def _item_set(scanner: Scanner) -> ItemSet:
    patterns = scanner.patterns()
    if not scanner.accept(r"\."):
        return ItemSet(patterns)
    if _keyword(scanner, "transP", "state") == "transp":
        return ItemSet(patterns, "t")
    states = _index(scanner)
    if not scanner.accept(r"\."):
        return ItemSet(patterns, "s", states)
    if (keyword := _keyword(scanner, "mix", "stream", "dur", "weights")) == "dur":
        raise UnsupportedError(
            f"{scanner.path}:{scanner.line}: .dur is not supported: models have no such part here"
        )
    found = ItemSet(patterns, "w" if keyword == "weights" else "p", states)
    if keyword == "stream":
        found = found._replace(streams=_index(scanner))
        if not scanner.accept(r"\."):
            return found
        _keyword(scanner, "mix")
    if keyword == "weights" or not scanner.sees("["):
        return found
    found = found._replace(type="m", components=_index(scanner))
    if not scanner.accept(r"\."):
        return found
    return found._replace(type="u" if _keyword(scanner, "mean", "cov") == "mean" else "v")


def _keyword(scanner: Scanner, *words: str) -> str:
    return scanner.require(rf"(?i:{'|'.join(words)})\b", " or ".join(words)).lower()


def _index(scanner: Scanner) -> tuple[range, ...]:
    scanner.expect("[")
    spans: list[range] = []
    while not spans or scanner.accept(","):
        first = scanner.integer("an index")
        last = scanner.integer("an index") if scanner.accept("-") else first
        spans.append(range(first, last + 1))
    scanner.expect("]")
    return tuple(spans)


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
