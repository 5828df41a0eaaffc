"""Many numbers at once to and from C's `%e` format, such as `-1.234567e+01`.

A model file is mostly such numbers, and converting them one by one would take most of a tool's
start-up time.
"""

from collections.abc import Sequence

import numpy as np

from htkpy._types import Floats

_DIGITS = 6
_EXACT_POWER = 22
"""Up to this power of ten, one multiplication or division rounds as `float` does."""
_POWERS = np.array([float(10**power) for power in range(_EXACT_POWER + 1)])
_BLOCK = 1 << 15
"""Numbers converted at a time, so that the temporary arrays stay in the cache."""
_TRIPLES = np.array([list(b"%03d" % number) for number in range(1000)], np.uint8).view("V3")[:, 0]


def find_runs(text: bytes) -> tuple[Floats, dict[int, tuple[int, int, int]]]:
    """The `%e` numbers of a text, and their runs: rows that are indented by one space.

    A run is keyed by the offset of the line end before it. It has its first index in the numbers,
    the index after its last, and the offset where it ends.
    """
    data = np.frombuffer(text, np.uint8)
    marks = np.flatnonzero(data[11:-4] == ord("e")) + 11
    if not len(marks):
        return np.empty(0, np.float32), {}
    windows = np.ndarray(len(data) - 15, "V16", text, strides=(1,))
    blocks = [_parse(windows[marks[at : at + _BLOCK] - 11]) for at in range(0, len(marks), _BLOCK)]
    values, valid, negative, opens_line = map(np.concatenate, zip(*blocks, strict=True))
    starts, ends = (marks - 9 - negative - opens_line)[valid], marks[valid] + 4
    if not len(ends):
        return values[valid], {}
    bounds = np.r_[0, np.flatnonzero(starts[1:] != ends[:-1]) + 1, len(ends)]
    bounds = np.c_[bounds[:-1], bounds[1:]]
    first, last = bounds[opens_line[valid][bounds[:, 0]]].T
    runs = zip(first.tolist(), last.tolist(), ends[last - 1].tolist(), strict=True)
    return values[valid], dict(zip(starts[first].tolist(), runs, strict=True))


def _parse(windows: np.ndarray) -> tuple[np.ndarray, ...]:
    """Each window has 16 bytes, with the `e` at 11: `\\n -1.234567e+01\\n`."""
    columns = np.ascontiguousarray(windows.view(np.uint8).reshape(-1, 16).T)
    digits = columns - np.uint8(ord("0"))
    negative, small = columns[2] == ord("-"), columns[12] == ord("-")
    mantissa = digits[3].astype(np.int32)
    for column in digits[5:11]:
        mantissa = 10 * mantissa + column
    exponent = 10 * digits[13].astype(np.int32) + digits[14]
    power = np.where(small, -exponent, exponent) - _DIGITS
    valid = (
        (digits[[3, 5, 6, 7, 8, 9, 10, 13, 14]].max(axis=0) <= 9)
        & (columns[4] == ord("."))
        & (small | (columns[12] == ord("+")))
        & (np.where(negative, columns[1], columns[2]) == ord(" "))
        & ((columns[15] == ord(" ")) | (columns[15] == ord("\n")))
        & (abs(power) <= _EXACT_POWER)
    )
    scale = _POWERS.take(abs(power), mode="clip")
    values = np.where(power < 0, mantissa / scale, mantissa * scale).astype(np.float32)
    values *= 1 - 2 * negative.astype(np.float32)
    return values, valid, negative, np.where(negative, columns[0], columns[1]) == ord("\n")


def format_arrays(arrays: Sequence[Floats]) -> list[bytes]:
    """The text of each array as float32: a line for each row, and a space before each number."""
    if not arrays:
        return []
    values = np.concatenate(arrays, axis=None, dtype=np.float32)
    if not np.isfinite(values).all():
        lines = ((b" %e" * a.shape[-1] + b"\n") * (a.size // a.shape[-1]) for a in arrays)
        return [text % tuple(a.ravel().tolist()) for text, a in zip(lines, arrays, strict=True)]
    sizes = np.array([array.size for array in arrays])
    widths = np.array([array.shape[-1] for array in arrays])
    # After each number, a line end and a tab that ends the array. Zero bytes are dropped.
    endings = np.zeros((len(values), 2), np.uint8)
    endings[np.cumsum(np.repeat(widths, sizes // widths)) - 1, 0] = ord("\n")
    endings[np.cumsum(sizes) - 1, 1] = ord("\t")
    blocks = (slice(at, at + _BLOCK) for at in range(0, len(values), _BLOCK))
    return b"".join(_format(values[block], endings[block]) for block in blocks).split(b"\t")[:-1]


def _format(values: Floats, endings: np.ndarray) -> bytes:
    size = abs(values).astype(np.float64)
    exponent = np.floor(np.log10(np.where(size > 0, size, 1))).astype(np.int32)
    power = _DIGITS - exponent
    scale = (10.0 ** np.arange(60))[abs(power)]
    mantissa = np.rint(np.where(power < 0, size / scale, size * scale)).astype(np.int32)
    carried = mantissa == 10 ** (_DIGITS + 1)
    mantissa[carried] = 10**_DIGITS
    exponent += carried
    text = np.tile(np.frombuffer(b" -0.000000e+00\0\0", np.uint8), (len(values), 1))
    text[:, 1] *= np.signbit(values)
    thousands = mantissa // 1000
    text[:, 2] = thousands // 1000 + ord("0")
    text[:, 4:7].view("V3")[:, 0] = _TRIPLES[thousands % 1000]
    text[:, 7:10].view("V3")[:, 0] = _TRIPLES[mantissa - 1000 * thousands]
    text[:, 11:14].view("V3")[:, 0] = _TRIPLES[abs(exponent)]
    text[:, 11] = np.where(exponent < 0, ord("-"), ord("+"))
    text[:, 14:] = endings
    return text.tobytes().translate(None, b"\0")
