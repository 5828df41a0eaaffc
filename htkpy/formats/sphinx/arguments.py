"""Sphinx argument files, such as a model's `feat.params`: pairs of `-name value`."""

import re
from collections.abc import Mapping
from itertools import zip_longest

from htkpy._types import StrPath
from htkpy.errors import FormatError
from htkpy.formats.text import read_lines, write_lines

_FIELD = re.compile(r"""#.*|"([^"]*)"|'([^']*)'|(\S+)""")


def read_sphinx_arguments(path: StrPath) -> dict[str, str]:
    """The `-name value` pairs of a file such as `feat.params`, with no dashes on the names.

    As in Sphinx, any white space parts them, a value may be quoted, and `#` starts a comment.
    Raises `FormatError` for a name with no dash or no value.
    """
    fields = [
        (number, field[field.lastindex])
        for number, line in read_lines(path)
        for field in _FIELD.finditer(line)
        if field.lastindex
    ]
    arguments = {}
    for (number, name), (value_line, value) in zip_longest(
        fields[::2], fields[1::2], fillvalue=(0, "")
    ):
        if not (value_line and name.startswith("-")):
            raise FormatError(path, f"expected -name value, found '{name[:40]}'", number)
        arguments[name[1:]] = value
    return arguments


def write_sphinx_arguments(path: StrPath, arguments: Mapping[str, str]) -> None:
    """Write lines of `-name value`. The names are given without their dashes."""
    quoted = (
        v if re.fullmatch(r"[^\s#]\S*", v) else f'"{v}"' for v in map(str, arguments.values())
    )
    write_lines(path, map("-{} {}".format, arguments, quoted))
