"""htkpy's one layout for arrays on disk. A file is mapped, not parsed, so it opens at once.

The first line is JSON: the format, its version, its own fields, and each array's type and shape.
The arrays follow in that order, little-endian, each starting at a multiple of 64 bytes. The file
ends with the CRC-32 of all before it.
"""

import io
import math
import mmap
import zlib
from collections.abc import Mapping
from typing import Any, TypeVar

import msgspec
import numpy as np

from htkpy._types import StrPath
from htkpy.errors import FormatError
from htkpy.formats.files import open_bytes, write_bytes
from htkpy.formats.versioned import Versioned, decode_versioned

_ALIGNMENT = 64
_CRC_RESIDUE = 0x2144DF1C
"""The CRC-32 of any bytes that end with their own."""


class Packed(Versioned, kw_only=True):
    """A subclass gives the name of its format as `tag`, and adds its fields."""

    arrays: dict[str, tuple[str, int | list[int]]] = {}  # noqa: RUF012 (msgspec copies it)
    checked: bool = False
    """Whether the file has its CRC-32, which the first G2P models lack."""


Header = TypeVar("Header", bound=Packed)


def write_packed(path: StrPath, header: Packed, arrays: Mapping[str, Any]) -> None:
    stored = {name: np.asarray(array, order="C") for name, array in arrays.items()}
    stored = {name: a.astype(a.dtype.newbyteorder("<"), copy=False) for name, a in stored.items()}
    listed = {name: (array.dtype.str, array.shape) for name, array in stored.items()}
    file = io.BytesIO()
    file.write(msgspec.json.encode(msgspec.structs.replace(header, arrays=listed, checked=True)))
    file.write(b"\n")
    for array in stored.values():
        file.writelines([bytes(-file.tell() % _ALIGNMENT), array.ravel().data])
    file.write(zlib.crc32(file.getbuffer()).to_bytes(4, "little"))
    write_bytes(path, file.getvalue())


def read_packed(path: StrPath, kind: type[Header], latest: int) -> tuple[Header, dict[str, Any]]:
    """The arrays are writable, since numba compiles anew for others. The file stays as it is."""
    with open_bytes(path) as file:
        line = file.readline()
        header = decode_versioned(line.decode(errors="replace"), path, kind, latest)
        checksum = zlib.crc32(line)
        while block := file.read(1 << 20):
            checksum = zlib.crc32(block, checksum)
        content: bytearray | mmap.mmap
        if isinstance(file, io.BytesIO):  # it was compressed
            content = bytearray(file.getbuffer())
        else:
            content = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_COPY)
    if header.checked and checksum != _CRC_RESIDUE:
        raise FormatError(path, "is damaged or cut short")
    arrays, end = {}, len(line)
    for name, (number_type, shape) in header.arrays.items():
        start, count = (
            end + -end % _ALIGNMENT,
            shape if isinstance(shape, int) else math.prod(shape),
        )
        try:
            arrays[name] = np.frombuffer(content, number_type, count, start).reshape(shape)
        except (ValueError, TypeError, OverflowError):
            raise FormatError(path, f"is damaged or cut short, in the array '{name}'") from None
        end = start + arrays[name].nbytes
    return header, arrays
