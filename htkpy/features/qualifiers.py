"""Conversion between the qualifiers of one base kind.

A frame is a row of blocks: statics, then deltas (_D), accelerations (_A) and third differences
(_T). Each block ends with c0 (_0) and then energy (_E). _N drops the last of the statics.
"""

import numpy as np

from htkpy._types import Floats
from htkpy.data.signals import Features, ParameterKind
from htkpy.errors import HtkpyError
from htkpy.features.settings import Dynamics

_DEFAULT_DYNAMICS = Dynamics()


def convert_features(
    features: Features, kind: ParameterKind, dynamics: Dynamics = _DEFAULT_DYNAMICS
) -> Features:
    """`features` as `kind`. Differences that they already hold are kept, not computed again.

    As in HTK, dropping _Z only changes the name: the mean is gone.
    """
    source = features.kind
    target = ParameterKind(source.base if kind.base == "ANON" else kind.base, kind.qualifiers)
    target = target.minus("CKV")
    if target == source or kind.minus("CKV") == ParameterKind("ANON"):
        return features
    if cause := _obstacle(source, target):
        raise HtkpyError(f"cannot convert {source} to {target}: {cause}")
    count = block_count(source)
    width, extra = divmod(features.frames.shape[1], count)
    if extra or width <= source.has("0") + source.has("E") - 1:
        raise HtkpyError(f"{features.frames.shape[1]} values a frame do not fit the kind {source}")
    tail = [q for q in "0E" if source.has(q)]
    dropped = [width - len(tail) + place for place, q in enumerate(tail) if not target.has(q)]
    blocks = [features.frames[:, block * width :][:, :width] for block in range(count)]
    if dropped:
        blocks = [np.delete(block, dropped, axis=1) for block in blocks]
    windows = (dynamics.delta_window, dynamics.acceleration_window, dynamics.third_window)
    for window in windows[count - 1 : block_count(target) - 1]:
        blocks.append(regression(blocks[-1], window, dynamics))
    if target.has("Z") and not source.has("Z") and len(features):
        mean = blocks[0].mean(axis=0, dtype=np.float64).astype(np.float32)
        mean[len(mean) - target.has("E") :] = 0
        blocks[0] = blocks[0] - mean
    if target.has("N"):
        blocks[0] = blocks[0][:, :-1]
    return Features(np.hstack(blocks[: block_count(target)]), target, features.period)


def regression(frames: Floats, window: int, dynamics: Dynamics = _DEFAULT_DYNAMICS) -> Floats:
    """Each column's slope over `window` frames on either side. The end frames are repeated."""
    if not 1 <= window <= 1000:
        raise HtkpyError(f"a regression window must be from 1 to 1000 frames, not {window}")
    count = len(frames)
    padded = np.concatenate([*[frames[:1]] * window, frames, *[frames[-1:]] * window])
    steps = [window] if dynamics.simple else range(1, window + 1)
    scale = 2 * sum(step * step for step in steps)
    slope = np.zeros(frames.shape, frames.dtype)
    for step in steps:
        slope += step / scale * (padded[window + step :][:count] - padded[window - step :][:count])
    if dynamics.edge_differences and count:
        differences = np.diff(padded[window - 1 :][: count + 2], axis=0)
        slope[-window:], slope[:window] = differences[:-1][-window:], differences[1:][:window]
    return slope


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
