"""The `name=value` fields of a lattice file, read a column at a time."""

import re
import struct
from collections.abc import Sequence
from typing import cast

import numpy as np

from htkpy._types import Floats, Ints, StrPath
from htkpy.errors import FormatError
from htkpy.formats.htk.strings import FIELD, parse_name
from htkpy.formats.text import parse_float, parse_int

Column = Sequence[str | None]
"""One field of every line, with None where a line lacks it."""

_NAMED_FIELD = re.compile(rf"(?<!\S)(\w+)=\s*({FIELD.pattern})")
_SHORT_NAMES = {
    "START": "S",
    "END": "E",
    "WORD": "W",
    "time": "t",
    "var": "v",
    "div": "d",
    "acoustic": "a",
    "language": "l",
}
_BINARY_FORMS = {
    **dict.fromkeys([b"I", b"J", b"S", b"E", b"v"], ">i"),
    **dict.fromkeys([b"t", b"a", b"l", b"r", b"n"], ">f"),
}
_BINARY_FIELD = re.compile(rb"(?<!\S)([IJSEvtalrn])~(.{4})", re.DOTALL)
_NUMBER_FIELD = re.compile(rb"(?<!\S)([IJSEvtalr])=(-?[\d.]+|-inf)(?: +|$)")


def parse_fields(line: str) -> dict[str, str]:
    """The values stay quoted and escaped."""
    return dict(_NAMED_FIELD.findall(line))


def binary_as_text(data: bytes) -> bytes:
    """`name~` and four big-endian bytes become `name=value`."""

    def as_text(match: re.Match[bytes]) -> bytes:
        (value,) = struct.unpack(_BINARY_FORMS[match[1]], match[2])
        return match[1] + f"={value if isinstance(value, int) else np.float32(value)!s}".encode()

    return _BINARY_FIELD.sub(as_text, data) if b"\nI~" in data or b"\nJ~" in data else data


def text_as_binary(data: bytes) -> bytes:
    def as_binary(match: re.Match[bytes]) -> bytes:
        form = _BINARY_FORMS[match[1]]
        value = int(match[2]) if form == ">i" else float(match[2])
        return match[1] + b"~" + struct.pack(form, value) + b" "

    return b"\n".join(
        _NUMBER_FIELD.sub(as_binary, line) if line.startswith((b"I=", b"J=")) else line
        for line in data.split(b"\n")
    )


class FieldTable:
    """The lines of the nodes, or of the arcs. Each getter takes its column out of `columns`."""

    def __init__(self, path: StrPath) -> None:
        self.path = path
        self.lines: list[str] = []
        self.line_numbers: list[int] = []
        self.columns: dict[str, Column] = {}

    def split(self, key: str, noun: str) -> None:
        """Make the columns, in the order of the numbers in the field `key`."""
        columns = self._uniform_columns() or self._ragged_columns()
        self.columns = {_SHORT_NAMES.get(name, name): column for name, column in columns.items()}
        numbers, wanted = self.indices(key, noun, len(self.lines)), np.arange(len(self.lines))
        if (numbers == wanted).all():
            return
        order = np.argsort(numbers, kind="stable").tolist()
        self.line_numbers = [self.line_numbers[row] for row in order]
        if len(repeats := np.flatnonzero(np.diff(numbers[order]) == 0)):
            line = self.line_numbers[repeats[0] + 1]
            raise FormatError(self.path, f"two {noun}s have the same number", line)
        self.columns = {name: [cells[n] for n in order] for name, cells in self.columns.items()}

    def _uniform_columns(self) -> dict[str, Column] | None:
        """Most files have the same fields on every line, and one split finds them all."""
        text, count = " ".join(self.lines), len(self.lines)
        if not count or '"' in text or "='" in text or "\\ " in text:
            return None
        names, cells = list(parse_fields(self.lines[0])), text.replace("=", " ").split()
        step = 2 * len(names)
        if len(cells) != step * count or text.count("=") != len(names) * count:
            return None
        if any(cells[2 * at :: step].count(name) != count for at, name in enumerate(names)):
            return None
        return {name: cells[2 * at + 1 :: step] for at, name in enumerate(names)}

    def _ragged_columns(self) -> dict[str, Column]:
        rows = [
            {_SHORT_NAMES.get(name, name): value for name, value in _NAMED_FIELD.findall(line)}
            for line in self.lines
        ]
        names = dict.fromkeys(name for row in rows for name in row)
        if len(names) > 64:
            raise FormatError(self.path, f"expected at most 64 kinds of field, found {len(names)}")
        return {name: [row.get(name) for row in rows] for name in names}

    def indices(self, key: str, noun: str, count: int) -> Ints:
        """A field that every line must have, with values from 0 to `count` - 1."""
        column = self.columns.pop(key, None) or [None] * len(self.lines)
        try:
            values = np.fromiter(map(int, cast(list[str], column)), np.int64, len(column))
        except (TypeError, ValueError, OverflowError):
            what = f"{key}=<{noun} number>"
            cells = zip(column, self.line_numbers, strict=True)
            values = np.array([parse_int(c or "nothing", what, self.path, n) for c, n in cells])
        if len(wrong := np.flatnonzero((values < 0) | (values >= count))):
            cause = f"{key}={values[wrong[0]]}, but the {noun}s are 0 to {count - 1}"
            raise FormatError(self.path, cause, self.line_numbers[wrong[0]])
        return values.astype(np.int32)

    def numbers(self, key: str, default: str = "0") -> Floats | None:
        if (column := self.columns.pop(key, None)) is None:
            return None
        cells = [cell or default for cell in column]
        try:
            if (values := np.fromiter(map(float, cells), np.float64, len(cells))).max() < np.inf:
                return values
        except ValueError:
            pass
        for cell, line in zip(cells, self.line_numbers, strict=True):
            if parse_float(cell, f"a number after {key}=", self.path, line) == np.inf:
                break
        raise FormatError(self.path, f"expected a finite number after {key}=", line)

    def integers(self, key: str) -> tuple[int | None, ...] | None:
        if (column := self.columns.pop(key, None)) is None:
            return None
        return tuple(
            None if cell is None else parse_int(cell, f"a number after {key}=", self.path, line)
            for cell, line in zip(column, self.line_numbers, strict=True)
        )

    def names(self, key: str, null: str) -> tuple[str | None, ...] | None:
        if (column := self.columns.pop(key, None)) is None:
            return None
        return tuple(
            None if cell is None or cell == null else parse_name(cell, self.path, line)
            for cell, line in zip(column, self.line_numbers, strict=True)
        )
