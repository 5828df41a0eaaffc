"""The syntax of edit scripts: two-letter commands, their arguments, and item lists."""

import re
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from htkpy.errors import suggestion
from htkpy.formats.htk.scanner import Scanner
from htkpy.formats.htk.strings import is_quoted, unescape
from htkpy.formats.text import read_text
from htkpy.hmm.item_syntax import ItemSet, read_item_list

Argument = Callable[[Scanner], Any]
"""Reads one argument of a command."""
ItemList = tuple[ItemSet, ...]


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
    return lambda scanner: read_item_list(scanner, types)


def _in_range(scanner: Scanner, value: float, what: str, low: float, high: float) -> float:
    if not low <= value <= high:
        raise scanner.error(f"expected {what} from {low:g} to {high:g}, found {value:g}")
    return value
