"""The numbers and strings of a TextGrid, from its text or from Praat's binary form."""

import re
import struct
from typing import Any

from htkpy._types import StrPath
from htkpy.data.words import canonical
from htkpy.errors import FormatError
from htkpy.formats.text import parse_int
from htkpy.formats.times import checked_span, parse_ticks, to_ticks

BINARY_MARK = b"ooBinaryFile"
_TOKEN = re.compile(
    r"""![^\n]*|\[[^\]\[\n]*\]|("(?:[^"]++|"")*+"|<\w+>|(?<![^\s=])[-+.0-9][^\s"!]*)"""
)
_WIDE = 0xFFFF
"""In place of a string's length, this says that a length and UTF-16 follow."""


class TextTokens:
    """All but numbers, quoted strings and `<flags>` is comment."""

    def __init__(self, text: str, path: StrPath) -> None:
        self._text, self.path, self.line, self._at = text, path, 1, 0
        self._matches = (match for match in _TOKEN.finditer(text) if match[1])
        self._ahead = next(self._matches, None)

    @property
    def ahead(self) -> str:
        """The next token, or nothing at the end."""
        return self._ahead[1] if self._ahead else ""

    def error(self, cause: str) -> FormatError:
        return FormatError(self.path, cause, self.line)

    def next(self, what: str) -> str:
        if not (match := self._ahead):
            raise self.error(f"expected {what}, found the end of the file")
        self.line += self._text.count("\n", self._at, match.start())
        self._at, self._ahead = match.start(), next(self._matches, None)
        return match[1]

    def string(self, what: str) -> str:
        if not (token := self.next(what)).startswith('"'):
            raise self.error(f"expected {what} in quotes, found {token[:40]!r}")
        return canonical(token[1:-1].replace('""', '"'))

    keyword = string

    def exists(self) -> bool:
        return self.next("<exists>").lower() == "<exists>"

    def count(self) -> int:
        return parse_int(self.next("a size"), "a size", self.path, self.line)

    def time(self) -> int:
        return parse_ticks(self.next("a time"), self.path, self.line)

    def span(self) -> tuple[int, int]:
        return checked_span(self.time(), self.time(), self.path, self.line)


class BinaryTokens:
    def __init__(self, data: bytes, path: StrPath) -> None:
        self._data, self.path, self._at = data, path, len(BINARY_MARK)

    def error(self, cause: str) -> FormatError:
        return FormatError(self.path, f"{cause}, at byte {self._at:,}")

    def keyword(self, what: str) -> str:
        return str(self._take(f"{self._take('B', what)}s", what), "latin-1")

    def string(self, what: str) -> str:
        if (length := self._take("H", what)) != _WIDE:
            return canonical(str(self._take(f"{length}s", what), "latin-1"))
        units = bytearray()
        for _ in range(self._take("H", what)):  # letters, of which some take two units
            units += self._take("2s", what)
            if 0xD8 <= units[-2] <= 0xDB:
                units += self._take("2s", what)
        return canonical(units.decode("utf-16-be", "replace"))

    def exists(self) -> bool:
        return bool(self._take("B", "tiers"))

    def count(self) -> int:
        return int(self._take("I", "a size"))

    def time(self) -> int:
        return to_ticks(self._take("d", "a time"), self.path)

    def span(self) -> tuple[int, int]:
        return checked_span(self.time(), self.time(), self.path, None)

    def _take(self, code: str, what: str) -> Any:
        try:
            (value,) = struct.unpack_from(f">{code}", self._data, self._at)
        except struct.error:
            raise self.error(f"expected {what}, found the end of the file") from None
        self._at += struct.calcsize(f">{code}")
        return value
