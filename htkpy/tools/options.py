"""HTK's command lines: single-letter options first, then arguments."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple, TypeVar

from htkpy.errors import HtkpyError

Default = TypeVar("Default")

_FORMS = {
    "i": (re.compile(r"[-+]?\d+|0[xX][\da-fA-F]+"), "a whole number"),
    "f": (re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?"), "a number"),
    "s": (re.compile(r"(?!-[A-Za-z]$).*", re.DOTALL), "a name"),
}


class Option(NamedTuple):
    """`values` has a letter for each value: i integer, f number, s string.

    Those in brackets are taken if the next word fits the first of them: `f [f f]`. A number
    under `least` is refused.
    """

    letter: str
    values: str
    help: str
    least: float = -math.inf


STANDARD = (
    Option("A", "", "Print the command line"),
    Option("C", "s", "Read a configuration file"),
    Option("D", "", "Print the configuration"),
    Option("S", "s", "Take more arguments from a script file"),
    Option("T", "i", "Set the trace flags"),
    Option("V", "", "Print the version"),
)


class Options:
    """The options given, by letter. Where one is repeated, the getters see the last."""

    def __init__(self, given: Sequence[tuple[str, Sequence[str]]] = ()) -> None:
        self.given = tuple(given)

    def __contains__(self, letter: str) -> bool:
        return any(letter == key for key, _ in self.given)

    def each(self, letter: str) -> list[Sequence[str]]:
        """The values of every use of an option."""
        return [values for key, values in self.given if key == letter]

    def values(self, letter: str) -> Sequence[str]:
        return next(reversed(self.each(letter)), ())

    def text(self, letter: str, default: Default) -> str | Default:
        return next(iter(self.values(letter)), default)

    def number(self, letter: str, default: Default) -> float | Default:
        return next(map(_number, self.values(letter)), default)

    def integer(self, letter: str, default: Default) -> int | Default:
        return next(map(_c_integer, self.values(letter)), default)


def parse_options(words: Sequence[str], table: Sequence[Option]) -> tuple[Options, list[str]]:
    """The options and the arguments. Standard options may also follow arguments."""
    known = {option.letter: option for option in (*STANDARD, *table)}
    rest = list(reversed(words))
    given, arguments = [], []
    while rest:
        word = rest.pop()
        if not re.fullmatch(r"--?[A-Za-z][\w-]*", word):
            arguments.append(word)
        elif word[1:] not in known:
            raise HtkpyError(f"unknown option {word}. Run the tool with no arguments for a list.")
        elif arguments and known[word[1:]] not in STANDARD:
            raise HtkpyError(f"the option {word} must come before the argument '{arguments[0]}'")
        else:
            given.append((word[1:], _take_values(known[word[1:]], rest)))
    return Options(given), arguments


def _take_values(option: Option, rest: list[str]) -> list[str]:
    values = []
    for place, group in enumerate(option.values.replace("]", "").split("[")):
        forms = [_FORMS[letter] for letter in group.split()]
        if place and not (rest and forms[0][0].fullmatch(rest[-1])):
            break
        for pattern, what in forms:
            if not rest or not pattern.fullmatch(rest[-1]):
                found = f"'{rest[-1]}'" if rest else "nothing"
                raise HtkpyError(f"-{option.letter} expects {what}, found {found}")
            values.append(value := rest.pop())
            if pattern is not _FORMS["s"][0] and _number(value) < option.least:
                raise HtkpyError(f"-{option.letter} must be at least {option.least:g}, not {value}")
    return values


def _number(text: str) -> float:
    return int(text, 16) if "x" in text.lower() else float(text)


def _c_integer(text: str) -> int:
    """Trace flags are often given in octal."""
    return int(text, 8 if re.fullmatch(r"0[0-7]+", text) else 16 if "x" in text.lower() else 10)
