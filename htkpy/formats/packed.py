"""Large arrays in one file that is mapped, not read, so that it opens in milliseconds.

The first line is JSON: the format, its version, its own fields, and each array's type and
length. The arrays follow in that order, little-endian, each starting at a multiple of 64 bytes.
"""

from collections.abc import Mapping
from pathlib import Path
from typing import TypeVar

import msgspec
import numpy as np

from htkpy._types import Records, StrPath
from htkpy.errors import FormatError
from htkpy.formats.files import atomic, file_error
from htkpy.formats.mapped import ArrayReader, map_file
from htkpy.formats.versioned import Versioned, decode_versioned

_ALIGNMENT = 64


class Packed(Versioned, kw_only=True):
    """A subclass gives the name of its format as `tag`, and adds its fields."""

    arrays: dict[str, tuple[str, int]] = {}  # noqa: RUF012 (msgspec copies it)


Header = TypeVar("Header", bound=Packed)


def write_packed(path: StrPath, header: Packed, arrays: Mapping[str, Records]) -> None:
    """The arrays have one dimension."""
    stored = {name: a.astype(a.dtype.newbyteorder("<"), copy=False) for name, a in arrays.items()}
    listed = {name: (array.dtype.str, len(array)) for name, array in stored.items()}
    with atomic(path) as draft, draft.open("wb") as file:
        file.write(msgspec.json.encode(msgspec.structs.replace(header, arrays=listed)) + b"\n")
        for array in stored.values():
            file.write(bytes(-file.tell() % _ALIGNMENT))
            file.write(np.ascontiguousarray(array).data)


def read_packed(
    path: StrPath, kind: type[Header], latest: int
) -> tuple[Header, dict[str, Records]]:
    """Changes to the arrays do not reach the file."""
    try:
        with Path(path).open("rb") as file:
            line = file.readline()
            header = decode_versioned(line.decode(errors="replace"), path, kind, latest)
            content = map_file(file)
    except OSError as error:
        raise file_error("read", path, error) from error
    arrays, reader = {}, ArrayReader(content, len(line), _ALIGNMENT)
    for name, (number_type, length) in header.arrays.items():
        try:
            arrays[name] = reader.take(number_type, length)
        except ValueError:
            raise FormatError(path, f"is cut short or damaged, in the array '{name}'") from None
    return header, arrays
