"""The scripts of HLEd and HDMan: one command a line, and `#` comments."""

from collections.abc import Collection, Iterable, Mapping
from typing import NamedTuple

from htkpy.errors import FormatError, suggestion
from htkpy.formats.htk.strings import parse_names
from htkpy.formats.text import read_lines
from htkpy.tools.call import Call
from htkpy.tools.options import Option

ContextSets = Mapping[str, Collection[str] | None]
LIST_COMMANDS = Option("Q", "", "List the edit commands")


class Syntax(NamedTuple):
    """In `arguments`, `[X]` is optional and `...` stands for any more. `alias` is an old name."""

    arguments: str
    help: str
    alias: str = ""

    def takes(self, count: int) -> bool:
        words = self.arguments.split()
        needed = sum(word.isalpha() for word in words)
        return needed <= count and ("..." in words or count <= len(words))


class EditCommand(NamedTuple):
    name: str
    arguments: list[str]
    path: str
    line: int

    def error(self, cause: str) -> FormatError:
        return FormatError(self.path, f"{self.name}: {cause}", self.line)


def read_commands(path: str, syntax: Mapping[str, Syntax]) -> list[EditCommand]:
    aliases = {form.alias: name for name, form in syntax.items() if form.alias}
    commands = []
    for number, line in read_lines(path):
        if line.startswith("#"):
            continue
        word, *arguments = parse_names(line, path, number)
        name = aliases.get(word.upper(), word.upper())
        if name not in syntax:
            cause = f"unknown command '{word[:40]}'; -Q lists them.{suggestion(name, syntax)}"
            raise FormatError(path, cause, number)
        if not syntax[name].takes(len(arguments)):
            form = f"{name} {syntax[name].arguments}".strip()
            raise FormatError(path, f"expected {form}, found '{line[:40]}'", number)
        commands.append(EditCommand(name, arguments, path, number))
    return commands


def context_sets(commands: Iterable[EditCommand]) -> ContextSets:
    """The sets that DC defines, anywhere in a script, and `*` for any context."""
    sets = {c.arguments[0]: set(c.arguments[1:]) for c in commands if c.name == "DC"}
    return {**sets, "*": None}


def print_commands(call: Call, syntax: Mapping[str, Syntax]) -> None:
    call.print(f"\n{call.name} Command Summary\n")
    for name, (arguments, text, alias) in syntax.items():
        call.print(f"{f'{name}/{alias}' if alias else name:<4} {arguments:<10} - {text}")
