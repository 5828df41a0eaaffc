"""Vector quantisation by Euclidean distance. Frames and codewords are rows."""

from typing import NamedTuple

import numpy as np

from htkpy._runtime.jit import kernel
from htkpy._runtime.simd import WIDTH, load, splat, store, where_less
from htkpy._types import Floats, Ints
from htkpy.errors import HtkpyError


class Quantised(NamedTuple):
    """Each frame's nearest codeword, and the squared distance to it."""

    labels: Ints
    distances: Floats


def quantise(frames: Floats, codebook: Floats) -> Quantised:
    """Each frame's nearest codeword, and its squared distance from it.

    Raises `HtkpyError` unless `frames` (frames, values) and `codebook` (codewords, values) are
    equally wide.
    """
    frames, codebook = checked_frames(frames), checked_frames(codebook)
    if not len(codebook) or codebook.shape[1] != frames.shape[1]:
        raise HtkpyError(f"a codebook of shape {codebook.shape} does not fit {frames.shape}")
    labels, distances = np.empty((2, len(frames) + WIDTH), np.float32)
    _nearest(frames, codebook, labels, distances)
    return Quantised(labels[: len(frames)].astype(np.int32), distances[: len(frames)])


def kmeans(frames: Floats, size: int, *, iterations: int = 100, seed: int = 0) -> Floats:
    """Centres of shape (size, values) for `frames` (frames, values), seeded by k-means++.

    Raises `HtkpyError` for fewer frames than `size`, or for a value that is not finite.
    """
    frames, rng = _enough_frames(frames, size), np.random.default_rng(seed)
    centres = [frames[rng.integers(len(frames))]]
    distances = np.full(len(frames), np.inf)
    while len(centres) < size:
        distances = np.minimum(distances, quantise(frames, centres[-1][None]).distances)
        running = np.cumsum(distances)
        centres.append(frames[np.searchsorted(running, rng.random() * running[-1])])
    return refine_codebook(frames, np.array(centres), iterations=iterations, tolerance=1e-5)


def split_codebook(frames: Floats, size: int, *, iterations: int = 20) -> Floats:
    """`size` codewords by binary splitting (Linde, Buzo and Gray).

    Where `size` is not a power of two, the last round splits the cells of most distortion. Shapes,
    and what is raised, are as for `kmeans`.
    """
    frames = _enough_frames(frames, size)
    codebook: Floats = frames.mean(axis=0, keepdims=True, dtype=np.float64).astype(np.float32)
    nudge = 0.01 * frames.std(axis=0)
    while len(codebook) < size:
        labels, distances = quantise(frames, codebook)
        order = np.argsort(-np.bincount(labels, distances, len(codebook)), kind="stable")
        split, kept = np.split(codebook[order], [size - len(codebook)])
        codebook = np.concatenate([split - nudge, split + nudge, kept])
        codebook = refine_codebook(frames, codebook, iterations=iterations, tolerance=5e-3)
    return codebook


def refine_codebook(
    frames: Floats, codebook: Floats, *, iterations: int = 100, tolerance: float = 0.0
) -> Floats:
    """Lloyd's algorithm, until distortion falls by less than the share `tolerance`."""
    frames, codebook, previous = checked_frames(frames), checked_frames(codebook), np.inf
    for _ in range(iterations):
        labels, distances = quantise(frames, codebook)
        counts = np.bincount(labels, minlength=len(codebook))
        codebook = (cell_sums(frames, labels, len(counts)) / counts.clip(1)[:, None]).astype("f4")
        if len(empty := np.flatnonzero(counts == 0)[: len(frames)]):
            codebook[empty] = frames[np.argsort(distances)[-len(empty) :]]
        distortion = float(distances.sum(dtype=np.float64))
        if previous - distortion <= tolerance * distortion:
            break
        previous = distortion
    return codebook


def checked_frames(frames: Floats) -> Floats:
    if frames.ndim != 2:
        raise HtkpyError(f"expected one vector a row, found an array of shape {frames.shape}")
    return np.require(frames, np.float32, ["C", "W"])


def _enough_frames(frames: Floats, size: int) -> Floats:
    if not 1 <= size <= len(frames):
        raise HtkpyError(f"cannot make {size} codewords from {len(frames)} frames")
    if not np.isfinite(frames).all():
        raise HtkpyError("the frames have a value that is not finite")
    return checked_frames(frames)


@kernel
def _nearest(frames: Floats, codebook: Floats, labels: Floats, distances: Floats) -> None:
    """One frame to a lane."""
    block = np.zeros((frames.shape[1], WIDTH), np.float32)
    for first in range(0, len(frames), WIDTH):
        for lane in range(min(WIDTH, len(frames) - first)):
            for d in range(len(block)):
                block[d, lane] = frames[first + lane, d]
        least, nearest = splat(np.inf), splat(0.0)
        for index in range(len(codebook)):
            total = splat(0.0)
            for d in range(len(block)):
                step = load(block, d * WIDTH) - splat(codebook[index, d])
                total = total + step * step
            nearest = where_less(total, least, splat(index), nearest)
            least = where_less(total, least, total, least)
        store(labels, first, nearest)
        store(distances, first, least)


@kernel
def cell_sums(frames: Floats, labels: Ints, size: int) -> Floats:
    sums = np.zeros((size, frames.shape[1]))
    for frame, label in enumerate(labels):
        for d in range(frames.shape[1]):
            sums[label, d] += frames[frame, d]
    return sums
