"""The syntax of item lists, such as `{*.state[2-4].stream[1].mix[2].mean}`."""

from typing import NamedTuple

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
