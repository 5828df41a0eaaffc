"""Conversion between the qualifiers of one base kind.

A frame is a row of blocks: statics, then deltas (_D), accelerations (_A) and third differences
(_T). Each block ends with c0 (_0) and then energy (_E). _N drops the last of the statics.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from htkpy._runtime.jit import exact_kernel
from htkpy._types import Floats, Ints
from htkpy.data.signals import Features, ParameterKind
from htkpy.errors import HtkpyError
from htkpy.features.settings import Dynamics

_DEFAULT_DYNAMICS = Dynamics()


def convert_features(
    features: Features, kind: ParameterKind, dynamics: Dynamics = _DEFAULT_DYNAMICS
) -> Features:
    """`features` as `kind`. Differences that they already hold are kept, not computed again.

    As in HTK, dropping _Z only changes the name: the mean is gone. Raises `HtkpyError` if `kind`
    cannot be reached from what they hold.
    """
    if not (plan := _plan(features.kind, kind, features.frames.shape[1], dynamics)):
        return features
    return Features(_apply(plan, features.frames, dynamics), plan.target, features.period)


class _Plan(NamedTuple):
    target: ParameterKind
    kept: tuple[int, ...] | None
    """The columns of the source that stay, unless all do."""
    width: int
    """Of a block of the target."""
    windows: Ints
    """Of the blocks to add."""
    centred: int
    """How many columns lose their mean."""


@lru_cache(maxsize=64)
def _plan(
    source: ParameterKind, kind: ParameterKind, columns: int, dynamics: Dynamics
) -> _Plan | None:
    target = ParameterKind(source.base if kind.base == "ANON" else kind.base, kind.qualifiers)
    target = target.minus("CKV")
    if target == source or kind.minus("CKV") == ParameterKind("ANON"):
        return None
    if cause := _obstacle(source, target):
        raise HtkpyError(f"cannot convert {source} to {target}: {cause}")
    given, wanted = block_count(source), block_count(target)
    width, extra = divmod(columns, given)
    if extra or width <= source.has("0") + source.has("E") - 1:
        raise HtkpyError(f"{columns} values a frame do not fit the kind {source}")
    tail = [q for q in "0E" if source.has(q)]
    dropped = [width - len(tail) + place for place, q in enumerate(tail) if not target.has(q)]
    kept = tuple(at for at in range(min(given, wanted) * width) if at % width not in dropped)
    windows = (dynamics.delta_window, dynamics.acceleration_window, dynamics.third_window)
    width -= len(dropped)
    return _Plan(
        target,
        kept if len(kept) < columns else None,
        width,
        _checked(windows[given - 1 : wanted - 1]),
        width - target.has("E") if target.has("Z") and not source.has("Z") else 0,
    )


def _apply(plan: _Plan, frames: Floats, dynamics: Dynamics) -> Floats:
    if plan.kept is not None:
        frames = frames.take(plan.kept, axis=1)
    if len(plan.windows) or plan.centred:
        frames = _with_differences(frames, plan.width, plan.windows, plan.centred, dynamics)
    elif plan.kept is None:
        frames = frames.copy()
    return np.delete(frames, plan.width - 1, axis=1) if plan.target.has("N") else frames


def _checked(windows: Sequence[int]) -> Ints:
    for window in windows:
        if not 1 <= window <= 1000:
            raise HtkpyError(f"a regression window must be from 1 to 1000 frames, not {window}")
    return np.array(windows, np.int64)


def block_count(kind: ParameterKind) -> int:
    return 1 + sum(kind.has(q) for q in "DAT")


def _obstacle(source: ParameterKind, target: ParameterKind) -> str | None:
    if source.base != target.base:
        return "the base kinds differ. Compute the features from the audio."
    if source.has("N"):
        return "the source has lost its absolute energy"
    for qualifier in "0E":
        if target.has(qualifier) and not source.has(qualifier):
            return f"the source has no _{qualifier}"
    for qualifier, needed in ("AD", "TA", "ND"):
        if target.has(qualifier) and not target.has(needed):
            return f"_{qualifier} needs _{needed}"
    if target.has("N") and not (target.has("E") or target.has("0")):
        return "_N needs _E or _0"
    return None


def _with_differences(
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
