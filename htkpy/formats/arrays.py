"""Features for other programs: NumPy's `.npy`, and CSV with a frame on each row."""

import io
import math
import warnings

import numpy as np
from numpy.lib import format as npy

from htkpy._types import Floats, StrPath
from htkpy.errors import FormatError
from htkpy.formats.files import read_bytes, write_bytes
from htkpy.formats.spreadsheets import read_rows
from htkpy.formats.text import write_lines


def read_npy(path: StrPath) -> Floats:
    """An array of real numbers, as stored. Pickled objects are refused."""
    stream = io.BytesIO(data := read_bytes(path))
    try:
        with warnings.catch_warnings(action="ignore"):
            old = npy.read_magic(stream) == (1, 0)
            read_header = npy.read_array_header_1_0 if old else npy.read_array_header_2_0
            shape, by_column, dtype = read_header(stream)
    except Exception:  # the header is a Python literal, and fails in as many ways
        raise FormatError(path, f"expected a .npy header, found {data[:24]!r}") from None
    if dtype.kind not in "fiu":
        raise FormatError(path, f"expected an array of real numbers, found {dtype}")
    count, room = math.prod(shape), len(data) - stream.tell()
    if count * dtype.itemsize > room or len(shape) > 8 or not all(0 <= n < 1 << 31 for n in shape):
        raise FormatError(path, f"the header claims the shape {shape}, but {room:,} bytes follow")
    values = np.frombuffer(data, dtype, count, stream.tell())
    return values.reshape(shape, order="F" if by_column else "C").copy()


def write_npy(path: StrPath, frames: Floats) -> None:
    np.save(stream := io.BytesIO(), frames, allow_pickle=False)
    write_bytes(path, stream.getvalue())


def read_feature_csv(path: StrPath) -> Floats:
    """Shape (frames, values), float32. Rows of text above the numbers are headings."""
    frames: list[list[float]] = []
    for number, cells in read_rows(path):
        cells = cells[0].split() if len(cells) == 1 else cells  # as numpy.savetxt writes
        values = [_number(cell) for cell in cells]
        if not frames and all(value is None for value in values):
            continue
        if None in values:
            cause = f"expected a number, found {cells[values.index(None)][:40]!r}"
            raise FormatError(path, cause, number)
        if frames and len(values) != len(frames[0]):
            raise FormatError(path, f"expected {len(frames[0])} values, found {len(cells)}", number)
        frames.append([value for value in values if value is not None])
    if not frames:
        raise FormatError(path, "expected rows of numbers, found none")
    with np.errstate(over="ignore"):
        return np.array(frames, np.float32)


def write_feature_csv(path: StrPath, frames: Floats) -> None:
    """With the fewest digits that read back exactly, and no heading."""
    write_lines(path, (",".join(row) for row in frames.astype(str).tolist()))


def _number(cell: str) -> float | None:
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        return None
