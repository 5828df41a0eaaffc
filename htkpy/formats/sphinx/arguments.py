"""Sphinx argument files, such as a model's `feat.params`: lines of `-name value`."""

from collections.abc import Mapping

from htkpy._types import StrPath
from htkpy.errors import FormatError
from htkpy.formats.text import read_lines, write_lines


def read_sphinx_arguments(path: StrPath) -> dict[str, str]:
    """The `-name value` lines of a file such as `feat.params`, with no dashes on the names.

    Raises `FormatError` for any other line but a comment.
    """
    arguments = {}
    for number, line in read_lines(path):
        if not line.startswith("#"):
            if len(fields := line.split(maxsplit=1)) < 2 or not line.startswith("-"):
                raise FormatError(path, f"expected -name value, found '{line[:40]}'", number)
            arguments[fields[0][1:]] = fields[1]
    return arguments


def write_sphinx_arguments(path: StrPath, arguments: Mapping[str, str]) -> None:
    """Write lines of `-name value`. The names are given without their dashes."""
    write_lines(path, (f"-{name} {value}" for name, value in arguments.items()))
