"""Features for other programs: NumPy's `.npy`, and CSV with a frame on each row."""

import io
import math
import re
import warnings

import numpy as np
from numpy.lib import format as npy

from htkpy._types import Floats, StrPath
from htkpy.data.signals import TICKS_PER_SECOND, Features
from htkpy.errors import FormatError
from htkpy.formats.files import read_bytes, write_bytes
from htkpy.formats.omissions import leave_out
from htkpy.formats.spreadsheets import read_rows, seconds_in
from htkpy.formats.text import write_lines

_TIME = re.compile(r"(?i)(frame[ _]?)?(time|timestamp|start)([ _(]*(m?s|sec|seconds)\)?)?")
_NO_FEATURE = re.compile(
    rf"{_TIME.pattern}|(frame[ _]?)?(index|number)|frame|end|name|file|utterance|unnamed: 0|"
)


def read_npy(path: StrPath) -> Floats:
    """An array of real numbers, as stored. Pickled objects are refused.

    Raises `FormatError` for a damaged file, or for an array of anything else.
    """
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
    return values.reshape([*map(int, shape)], order="F" if by_column else "C").copy()


def write_npy(path: StrPath, frames: Floats) -> None:
    """Write an array of any shape as NumPy's `.npy`, in its own type."""
    np.save(stream := io.BytesIO(), frames, allow_pickle=False)
    write_bytes(path, stream.getvalue())


def read_feature_csv(path: StrPath) -> Floats:
    """Shape (frames, values), float32. Rows of text above the numbers are headings.

    Columns that a heading names as times, frame numbers or files are not features. Raises
    `FormatError` for a table that is not of numbers.
    """
    return _table(path)[0]


def read_feature_table(path: StrPath, timed: bool = False) -> Floats | Features:
    """If `timed`, evenly spaced times in the file make it `Features` with their period."""
    frames, times = _table(path)
    steps = np.diff(times)
    if not timed or not len(steps):
        return frames
    period = steps.mean() * TICKS_PER_SECOND
    if not (1 <= period < 2**31 and np.ptp(steps) <= 0.25 * steps.mean()):
        leave_out("the times of frames, which are not evenly spaced")
        return frames
    return Features(frames, period=round(period))


def _table(path: StrPath) -> tuple[Floats, list[float]]:
    """The frames, and their times in seconds if a column has them."""
    frames: list[list[float]] = []
    times: list[float] = []
    heading: list[str] = []
    aside: list[int] = []
    for number, cells in read_rows(path):
        cells = cells[0].split() if len(cells) == 1 else cells  # as numpy.savetxt writes
        values = [_number(cell) for cell in cells]
        if not frames and _is_heading(cells, values):
            if not any(map(_TIME.fullmatch, heading)):  # or this is a row of units
                heading = cells[cells[0] == "#" :]
            continue
        if not frames and 1 < len(heading) >= len(cells):  # a shorter one is a title
            aside = [at for at, name in enumerate(heading) if _NO_FEATURE.fullmatch(name)]
        kept = [value for at, value in enumerate(values) if at not in aside]
        if None in kept:
            cell = next(c for at, c in enumerate(cells) if values[at] is None and at not in aside)
            raise FormatError(path, f"expected a number, found {cell[:40]!r}", number)
        if frames and len(kept) != len(frames[0]):
            raise FormatError(path, f"expected {len(frames[0])} values, found {len(kept)}", number)
        frames.append([value for value in kept if value is not None])
        clock = next((at for at in aside if _TIME.fullmatch(heading[at])), len(values))
        if clock < len(values) and (time := values[clock]) is not None and abs(time) < 1e12:
            times.append(time * seconds_in(heading[clock]))
    if not frames or not frames[0]:
        raise FormatError(path, "expected rows of numbers, found none")
    for at in aside:
        leave_out(f"the column {heading[at]!r}, which is no feature")
    with np.errstate(over="ignore"):
        return np.array(frames, np.float32), times


def _is_heading(cells: list[str], values: list[float | None]) -> bool:
    """pandas heads its columns with their numbers, after an empty cell if it writes an index."""
    names = cells[not cells[0] :]
    numbered = len(names) > 2 and names == [str(place) for place in range(len(names))]
    return numbered or all(value is None for value in values)


def write_feature_csv(path: StrPath, frames: Floats) -> None:
    """Write `frames` (frames, values) as CSV, with no heading. They read back exactly."""
    write_lines(path, (",".join(row) for row in frames.astype(str).tolist()))


def _number(cell: str) -> float | None:
    try:
        return float(cell.replace(",", ".").replace("\u2212", "-"))
    except ValueError:
        return None
