"""Sphinx `.mfc` files: a 32-bit count of values, then the values, with c0 first in each frame."""

import numpy as np

from htkpy._types import Floats, StrPath
from htkpy.errors import FormatError
from htkpy.formats.files import read_bytes, write_bytes
from htkpy.formats.htk.parameters import ByteOrder


def read_cepstra(path: StrPath, width: int = 13) -> Floats:
    """Sphinx's `.mfc` file, of either byte order, as float32 of shape (frames, width), c0 first.

    The file does not record `width`. Raises `FormatError` if its size fits neither its own count of
    values nor `width`.
    """
    data = read_bytes(path)
    if (order := cepstra_byte_order(data)) is None:
        raise FormatError(
            path,
            f"expected Sphinx cepstra, but the count at byte 0 does not fit {len(data):,} bytes",
        )
    values = np.frombuffer(data, f"{order}f4", offset=4)
    if width < 1 or len(values) % width:
        raise FormatError(path, f"{len(values):,} values do not make frames of {width}")
    return values.astype(np.float32).reshape(-1, width)


def write_cepstra(path: StrPath, frames: Floats, byte_order: ByteOrder = ">") -> None:
    """Write `frames` (frames, width), c0 first, as Sphinx's `.mfc` file."""
    count = np.array(frames.size, f"{byte_order}i4")
    write_bytes(path, count.tobytes() + frames.astype(f"{byte_order}f4").tobytes())


def cepstra_byte_order(data: bytes) -> ByteOrder | None:
    """None if `data` is not a Sphinx feature file."""
    if 4 + 4 * int.from_bytes(data[:4], "big") == len(data):
        return ">"
    return "<" if 4 + 4 * int.from_bytes(data[:4], "little") == len(data) else None
