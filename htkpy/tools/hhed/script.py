"""The syntax of edit scripts: two-letter commands, their arguments, and item lists."""

import re
from collections.abc import Callable
from typing import Any, NamedTuple

from htkpy.errors import suggestion
from htkpy.formats.htk.scanner import Scanner
from htkpy.formats.htk.strings import is_quoted, unescape
from htkpy.formats.text import read_text
from htkpy.hmm.item_lists import ItemSet, read_item_list

Argument = Callable[[Scanner], Any]
"""Reads one argument of a command."""
ItemList = tuple[ItemSet, ...]
_Run = Callable[..., None]


class ModelCommand(NamedTuple):
    """`run` takes the session and then what each of `arguments` has read."""

    usage: str
    arguments: tuple[Argument, ...]
    run: _Run


class Statement(NamedTuple):
    name: str
    values: list[Any]
    line: int


COMMANDS: dict[str, ModelCommand] = {}


def command(usage: str, *arguments: Argument) -> Callable[[_Run], _Run]:
    """Makes a function the command that `usage` starts with. Its docstring is the help of -Q."""

    def register(run: _Run) -> _Run:
        COMMANDS[usage[:2]] = ModelCommand(usage, arguments, run)
        return run

    return register


def read_script(path: str) -> list[Statement]:
    """The whole script, so that a slip at its end shows before any work is done."""
    scanner, steps = Scanner(read_text(path), path), []
    while not scanner.at_end:
        if scanner.accept("#.*"):
            continue
        word = scanner.require(r"[^\s{\"']+", "a command")
        if word not in COMMANDS:
            hint = suggestion(word.upper(), COMMANDS) or " HHEd -Q lists them."
            raise scanner.error(f"expected a command, found '{word[:40]}'.{hint}")
        line = scanner.line
        steps.append(Statement(word, [read(scanner) for read in COMMANDS[word].arguments], line))
    return steps


def macro_name(scanner: Scanner) -> str:
    if scanner.sees("{"):
        raise scanner.error("expected a name before the item list")
    return scanner.name("a name")


def file_name(scanner: Scanner) -> str:
    field = scanner.field("a file")
    # A backslash that escapes nothing comes from Windows.
    bare = field[1:-1] if is_quoted(field) else field
    portable = re.sub(r"""(\\[0-3][0-7][0-7]|\\[ '"\\])|\\""", lambda m: m[1] or "/", bare)
    return unescape(f'"{portable}"', scanner.path, scanner.line)


def integer(what: str, low: int, high: int = 100_000) -> Argument:
    return lambda scanner: _in_range(scanner, scanner.integer(what), what, low, high)


def real(what: str, low: float = 0, high: float = 1e30) -> Argument:
    return lambda scanner: _in_range(scanner, scanner.number(what), what, low, high)


def optional(read: Argument) -> Argument:
    """An argument that is there if the line goes on."""
    return lambda scanner: None if scanner.at_line_end or scanner.sees("#") else read(scanner)


def listed(count: Argument, read: Argument) -> Argument:
    """A count, and then so many arguments."""
    return lambda scanner: [read(scanner) for _ in range(count(scanner))]


def items_of(types: str) -> Argument:
    """An item list of one of the types."""
    return lambda scanner: read_item_list(scanner, types)


def _in_range(scanner: Scanner, value: float, what: str, low: float, high: float) -> float:
    if not low <= value <= high:
        raise scanner.error(f"expected {what} from {low:g} to {high:g}, found {value:g}")
    return value
