"""The syntax of edit scripts: two-letter commands, their arguments, and item lists."""

import re
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from htkpy.errors import UnsupportedError, suggestion
from htkpy.formats.htk.scanner import Scanner
from htkpy.formats.htk.strings import is_quoted, unescape
from htkpy.formats.text import read_text
from htkpy.hmm.items import ITEM_TYPES, ItemSet

Argument = Callable[[Scanner], Any]
"""Reads one argument of a command."""
ItemList = tuple[ItemSet, ...]

_REFUSED = {
    "FC": "full covariances",
    "HK": "tied-mixture and discrete systems",
    "JO": "tied-mixture systems",
    "PR": "projections",
    "SS": "several streams",
    "SU": "several streams",
    "XF": "input transforms",
}


class Command(NamedTuple):
    """`run` takes the session and then what each of `arguments` has read."""

    usage: str
    help: str
    arguments: tuple[Argument, ...]
    run: Callable[..., None]


class Step(NamedTuple):
    name: str
    values: tuple[Any, ...]
    line: int


def read_script(path: str, commands: Mapping[str, Command]) -> list[Step]:
    """The whole script, so that a slip at its end shows before any work is done."""
    scanner, steps = Scanner(read_text(path), path), []
    while not scanner.at_end:
        if scanner.accept("#.*"):
            continue
        word = scanner.require(r"[^\s{\"']+", "a command")
        if word in _REFUSED:
            raise _unsupported(scanner, f"{word} is not supported: it is for {_REFUSED[word]}")
        if word not in commands:
            hint = suggestion(word.upper(), commands) or " HHEd -Q lists them."
            raise scanner.error(f"expected a command, found '{word[:40]}'.{hint}")
        line = scanner.line
        steps.append(Step(word, tuple(read(scanner) for read in commands[word].arguments), line))
    return steps


def name(scanner: Scanner) -> str:
    if scanner.sees("{"):
        raise scanner.error("expected a name before the item list")
    return scanner.name("a name")


def file(scanner: Scanner) -> str:
    field = scanner.field("a file")
    # A backslash that escapes nothing comes from Windows.
    bare = field[1:-1] if is_quoted(field) else field
    portable = re.sub(r"""(\\[0-3][0-7][0-7]|\\[ '"\\])|\\""", lambda m: m[1] or "/", bare)
    return unescape(f'"{portable}"', scanner.path, scanner.line)


def integer(what: str, low: int, high: int = 100_000) -> Argument:
    return lambda scanner: _in_range(scanner, scanner.integer(what), what, low, high)


def number(what: str, low: float = 0, high: float = 1e30) -> Argument:
    return lambda scanner: _in_range(scanner, scanner.number(what), what, low, high)


def optional(read: Argument) -> Argument:
    """An argument that is there if the line goes on."""
    return lambda scanner: None if scanner.at_line_end or scanner.sees("#") else read(scanner)


def items(types: str) -> Argument:
    """An item list of one of the types."""

    def read(scanner: Scanner) -> ItemList:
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

    return read


_EXAMPLES = {"t": "{*.transP}", "s": "{*.state[2]}", "p": "{*.state[2-4].mix}"}


def _item_set(scanner: Scanner) -> ItemSet:
    patterns = scanner.patterns()
    if not scanner.accept(r"\."):
        return ItemSet(patterns)
    if _keyword(scanner, "transP", "state") == "transp":
        return ItemSet(patterns, "t")
    states = _index(scanner)
    if not scanner.accept(r"\."):
        return ItemSet(patterns, "s", states)
    if (keyword := _keyword(scanner, "mix", "stream", "dur", "weights")) in ("dur", "weights"):
        raise _unsupported(scanner, f".{keyword} is not supported: models have no such part here")
    if keyword == "stream":
        if not any(1 in span for span in _index(scanner)):
            raise _unsupported(scanner, "only stream 1 is supported")
        if not scanner.accept(r"\."):
            return ItemSet(patterns, "p", states)
        _keyword(scanner, "mix")
    if not scanner.sees("["):
        return ItemSet(patterns, "p", states)
    components = _index(scanner)
    if not scanner.accept(r"\."):
        return ItemSet(patterns, "m", states, components)
    item_type = "u" if _keyword(scanner, "mean", "cov") == "mean" else "v"
    return ItemSet(patterns, item_type, states, components)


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


def _in_range(scanner: Scanner, value: float, what: str, low: float, high: float) -> float:
    if not low <= value <= high:
        raise scanner.error(f"expected {what} from {low:g} to {high:g}, found {value:g}")
    return value


def _unsupported(scanner: Scanner, cause: str) -> UnsupportedError:
    return UnsupportedError(f"{scanner.path}:{scanner.line}: {cause}")
