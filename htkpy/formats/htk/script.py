"""Script files: lists of paths, with HTK's `name=path[first,last]` extension."""

import os
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

from htkpy._types import StrPath
from htkpy.formats.htk.strings import is_quoted
from htkpy.formats.text import read_lines, write_lines

# Backslashes are not escapes here: scripts written on Windows are full of them.
_FIELD = re.compile(r""""[^"]*"(?!\S)|'[^']*'(?!\S)|\S+""")
_EXTENDED = re.compile(r"(?:([^=]+)=)?(.+?)(?:\[(\d+),(\d+)\])?")


class ScriptEntry(NamedTuple):
    """`name` finds the labels and names the output. `span` includes both ends."""

    name: str
    path: str
    span: tuple[int, int] | None = None

    @classmethod
    def parse(cls, text: str) -> "ScriptEntry":
        match = _EXTENDED.fullmatch(text) if "=" in text or "[" in text else None
        if not match or Path(text).exists():
            return cls(text.replace(os.sep, "/"), text)  # masks and patterns have slashes
        name, path, first, last = match.groups()
        return cls(
            (name or path).replace(os.sep, "/"), path, (int(first), int(last)) if first else None
        )


def read_script(path: StrPath) -> list[str]:
    """Every entry of a script file, in order."""
    return [entry for row in read_script_rows(path) for entry in row]


def read_script_rows(path: StrPath) -> list[list[str]]:
    """The entries of each line. A line that names one existing file needs no quotes."""
    rows = []
    for _, line in read_lines(path):
        fields = _FIELD.findall(line)
        if len(fields) > 1 and _is_file(_portable(line)):
            fields = [line]
        rows.append([_portable(field[1:-1] if is_quoted(field) else field) for field in fields])
    return rows


def write_script(path: StrPath, rows: Iterable[StrPath | Sequence[StrPath]]) -> None:
    """One line for each path, or for each sequence of paths."""
    lines = (
        [row] if isinstance(row, str) or not isinstance(row, Sequence) else row for row in rows
    )
    write_lines(path, (" ".join(_quoted(str(entry)) for entry in line) for line in lines))


def _portable(entry: str) -> str:
    return entry.replace("\\", "/") if "\\" in entry and not _is_file(entry) else entry


def _is_file(path: str) -> bool:
    try:
        return Path(path).is_file()
    except OSError:  # too long for a name
        return False


def _quoted(entry: str) -> str:
    if re.search(r"""\s|^["']""", entry):
        return f"'{entry}'" if '"' in entry else f'"{entry}"'
    return entry
