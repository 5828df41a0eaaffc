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
    """`features` as `kind`. Differences that they already hold are kept, not computed again."""
    source = features.kind
    target = ParameterKind(source.base if kind.base == "ANON" else kind.base, kind.qualifiers)
    target = target.minus("CK")
    if target == source:
        return features
    if cause := _obstacle(source, target):
        raise HtkpyError(f"cannot convert {source} to {target}: {cause}")
    count = _block_count(source)
    width, extra = divmod(features.frames.shape[1], count)
    if extra or width <= source.has("0") + source.has("E") - 1:
        raise HtkpyError(f"{features.frames.shape[1]} values a frame do not fit the kind {source}")
    tail = [q for q in "0E" if source.has(q)]
    columns = [*range(width - len(tail))]
    columns += [width - len(tail) + place for place, q in enumerate(tail) if target.has(q)]
    blocks = [features.frames[:, block * width :][:, columns] for block in range(count)]
    windows = (dynamics.delta_window, dynamics.acceleration_window, dynamics.third_window)
    for window in windows[count - 1 : _block_count(target) - 1]:
        blocks.append(regression(blocks[-1], window, simple=dynamics.simple))
    if target.has("Z") and not source.has("Z") and len(features):
        cepstra = blocks[0][:, : len(columns) - target.has("E")]
        cepstra -= cepstra.mean(axis=0, dtype=np.float64).astype(np.float32)
    if target.has("N"):
        blocks[0] = blocks[0][:, :-1]
    return Features(np.hstack(blocks[: _block_count(target)]), target, features.period)


def regression(frames: Floats, window: int = 2, *, simple: bool = False) -> Floats:
    """Each column's slope over `window` frames on either side. The end frames are repeated."""
    if window < 1:
        raise HtkpyError(f"a regression window must be at least 1 frame, not {window}")
    count = len(frames)
    padded = np.concatenate([*[frames[:1]] * window, frames, *[frames[-1:]] * window])
    if simple:
        return (padded[2 * window :] - padded[:count]) / (2 * window)
    scale = 2 * sum(step * step for step in range(1, window + 1))
    slope = np.zeros_like(frames)
    for step in range(1, window + 1):
        slope += step / scale * (padded[window + step :][:count] - padded[window - step :][:count])
    return slope


def _block_count(kind: ParameterKind) -> int:
    return 1 + sum(kind.has(q) for q in "DAT")


def _obstacle(source: ParameterKind, target: ParameterKind) -> str | None:
    if source.base != target.base:
        return "the base kinds differ. Compute the features from the audio."
    if source.has("N"):
        return "the source has lost its absolute energy"
    if source.has("Z") and not target.has("Z"):
        return "the source has lost its mean"
    for qualifier in "0E":
        if target.has(qualifier) and not source.has(qualifier):
            return f"the source has no _{qualifier}"
    for qualifier, needed in ("AD", "TA", "ND"):
        if target.has(qualifier) and not target.has(needed):
            return f"_{qualifier} needs _{needed}"
    if target.has("N") and not (target.has("E") or target.has("0")):
        return "_N needs _E or _0"
    return None
