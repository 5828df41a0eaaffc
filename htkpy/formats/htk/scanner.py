"""Free-form text with names, numbers and braces, as in edit scripts and tree files."""

import re
from collections.abc import Container

from htkpy._types import StrPath
from htkpy.errors import FormatError
from htkpy.formats.htk.strings import parse_name

_SPACE = re.compile(r"\s*")
_QUOTED = r""""(?:[^"\\\n]|\\.)*"|'(?:[^'\\\n]|\\.)*'"""
_FIELD = rf"{_QUOTED}|(?:[^\s\\]|\\.)+"
_PATTERN = rf"{_QUOTED}|(?:[^\s\\.,)}}]|\\.)+"


class Scanner:
    """Each method skips white space, line ends included, and then takes one thing."""

    def __init__(self, text: str, path: StrPath) -> None:
        self.text, self.path = text, path
        self.line = 1
        """That of the last thing taken."""
        self._at = 0

    @property
    def at_end(self) -> bool:
        return self._next() == len(self.text)

    @property
    def at_line_end(self) -> bool:
        return self.at_end or "\n" in self.text[self._at : self._next()]

    def sees(self, literal: str) -> bool:
        return self.text.startswith(literal, self._next())

    def accept(self, pattern: str) -> str:
        """The match of a regular expression, or nothing."""
        if not (match := re.compile(pattern).match(self.text, self._next())):
            return ""
        self.line += self.text.count("\n", self._at, match.end())
        self._at = match.end()
        return match[0]

    def require(self, pattern: str, what: str) -> str:
        if found := self.accept(pattern):
            return found
        word = self.accept(r"\S{1,40}")
        found = f"'{word}'" if word else "the end of the file"
        raise self.error(f"expected {what}, found {found}")

    def expect(self, literal: str) -> None:
        self.require(re.escape(literal), f"'{literal}'")

    def field(self, what: str) -> str:
        """A word or a quoted string, as it stands."""
        return self.require(_FIELD, what)

    def name(self, what: str) -> str:
        return parse_name(self.field(what), self.path, self.line)

    def patterns(self) -> tuple[str, ...]:
        """One model name, which may have wildcards, or several in parentheses."""
        grouped, patterns = self.accept(r"\("), list[str]()
        while not patterns or (grouped and self.accept(",")):
            field = self.require(_PATTERN, "a model name")
            patterns.append(parse_name(field, self.path, self.line))
        if grouped:
            self.expect(")")
        return tuple(patterns)

    def integer(self, what: str, allowed: Container[int] = range(-1 << 31, 1 << 31)) -> int:
        if (value := int(self.require(r"[-+]?\d{1,10}(?![\w.])", what))) not in allowed:
            raise self.error(f"expected {what}, found {value}")
        return value

    def number(self, what: str) -> float:
        return float(self.require(r"[-+]?(\d{1,30}\.?\d*|\.\d+)([eE][-+]?\d\d?)?(?![\w.])", what))

    def error(self, cause: str) -> FormatError:
        return FormatError(self.path, cause, self.line)

    def _next(self) -> int:
        space = _SPACE.match(self.text, self._at)
        return space.end() if space else self._at
