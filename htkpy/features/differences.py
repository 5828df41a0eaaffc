"""Deltas and mean removal, which tools apply to every file that they load."""

import numpy as np

from htkpy._runtime.jit import exact_kernel
from htkpy._types import Floats, Ints
from htkpy.features.settings import Dynamics


def with_differences(
    frames: Floats, width: int, windows: Ints, centred: int, dynamics: Dynamics
) -> Floats:
    """`frames` with a block more for each of `windows`: the slopes of the `width` columns before.

    The first `centred` columns lose their mean.
    """
    kind = np.float64 if frames.dtype == np.float64 else np.float32
    if frames.dtype != kind or not frames.flags.carray:
        frames = np.array(frames, kind, order="C")
    extended: Floats = np.empty((len(frames), frames.shape[1] + len(windows) * width), kind)
    if len(frames):
        rules = bool(dynamics.simple), bool(dynamics.edge_differences)
        _extend(frames, width, windows, centred, *rules, extended)
    return extended


@exact_kernel
def _extend(
    frames: Floats,
    width: int,
    windows: Ints,
    centred: int,
    simple: bool,
    edge_differences: bool,
    extended: Floats,
) -> None:
    """Blocks are worked on flat, where the loops are long enough to vectorise."""
    count, given = frames.shape
    block, mean = np.empty(count * width, frames.dtype), np.zeros(given)
    for frame in range(count):
        for column in range(centred):
            mean[column] += frames[frame, column]
        for column in range(width):
            block[np.uint64(frame * width + column)] = frames[
                frame, np.uint64(given - width + column)
            ]
    shift = np.empty(given, frames.dtype)
    for column in range(given):
        shift[column] = np.float32(mean[column] / count)
    for frame in range(count):
        for column in range(given):
            extended[frame, column] = frames[frame, column] - shift[column]
    for number, window in enumerate(windows):
        block, first = (
            _slopes(block, width, window, simple, edge_differences),
            given + number * width,
        )
        for frame in range(count):
            for column in range(width):
                extended[frame, np.uint64(first + column)] = block[
                    np.uint64(frame * width + column)
                ]


@exact_kernel
def _slopes(block: Floats, width: int, window: int, simple: bool, edge_differences: bool) -> Floats:
    size, margin = len(block), window * width
    padded, slopes = np.empty(size + 2 * margin, block.dtype), np.zeros(size, block.dtype)
    for at in range(margin):
        padded[at], padded[margin + size + at] = block[at % width], block[size - width + at % width]
    middle = padded[margin:]
    for at in range(size):
        middle[at] = block[at]
    first, scale = window if simple else 1, 0
    for step in range(first, window + 1):
        scale += 2 * step * step
    for step in range(first, window + 1):
        later, earlier = padded[margin + step * width :], padded[margin - step * width :]
        weight = block.dtype.type(step / scale)
        for at in range(size):
            slopes[at] += weight * (later[at] - earlier[at])
    if edge_differences:
        for at in range(max(size - margin, 0), size):
            slopes[at] = middle[at] - padded[margin + at - width]
        for at in range(min(margin, size)):
            slopes[at] = middle[at + width] - middle[at]
    return slopes
