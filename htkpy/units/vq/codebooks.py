"""Vector quantisation, by Euclidean distance and four others. Frames and codewords are rows."""

from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from htkpy._runtime.jit import kernel
from htkpy._runtime.simd import WIDTH, load, splat, store, where_less
from htkpy._types import Floats, Ints
from htkpy.errors import HtkpyError

Distance: TypeAlias = Literal["euclidean", "cityblock", "cosine", "correlation", "hamming"]
_TOLERANCE = 1e-4
_BLOCK = 1 << 14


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


class Clusters(NamedTuple):
    distance: Distance
    centres: Floats
    """Among the frames as the distance sees them: as they are, as directions, or as bits."""
    medians: Floats
    """Hamming distance is between bits, which say whether each value is above its median."""

    def labels(self, frames: Floats) -> Ints:
        """Each frame's nearest centre."""
        return self._nearest(self._seen(frames)).labels

    def _seen(self, frames: Floats) -> Floats:
        if self.distance == "hamming":
            return (frames > self.medians).astype(np.float32)
        if self.distance == "correlation":
            return _directions(frames - frames.mean(axis=1, keepdims=True))
        return _directions(frames) if self.distance == "cosine" else frames

    def _nearest(self, points: Floats) -> Quantised:
        # Between directions, and between bits, squared Euclidean distance is the one wanted.
        if self.distance != "cityblock":
            return quantise(points, self.centres)
        from scipy.spatial.distance import cdist

        blocks = np.split(points, range(_BLOCK, len(points), _BLOCK))
        tables = (cdist(block, self.centres, "cityblock") for block in blocks)
        labels, distances = zip(*((t.argmin(axis=1), t.min(axis=1)) for t in tables), strict=True)
        return Quantised(np.concatenate(labels).astype(np.int32), np.concatenate(distances))

    def _moved(self, points: Floats, labels: Ints) -> "Clusters":
        """A centre with no frames stays where it is."""
        centres, counts = self.centres.copy(), np.bincount(labels, minlength=len(self.centres))
        if self.distance in ("cosine", "correlation"):
            centres[counts > 0] = _directions(cell_sums(points, labels, len(counts)))[counts > 0]
        else:
            cells = np.split(points[np.argsort(labels, kind="stable")], counts.cumsum()[:-1])
            centres[counts > 0] = [np.median(cell, axis=0) for cell in cells if len(cell)]
        return self._replace(centres=centres.round() if self.distance == "hamming" else centres)


def cluster(
    frames: Floats, size: int, distance: Distance, *, iterations: int = 100, seed: int = 0
) -> Clusters:
    """`size` centres for the rows of `frames`, by one of the distances of Nahar's section 8.5.

    Each has the centre that minimises it: the mean for Euclidean distance, the median for
    city-block and Hamming distance, and the mean direction for cosine and correlation distance.

    >>> frames = np.array([[1.0, 0.0], [9.0, 1.0], [0.0, 1.0], [1.0, 9.0]])
    >>> labels = cluster(frames, 2, "cosine").labels(frames)
    >>> (labels == labels[0]).tolist()
    [True, True, False, False]
    """
    frames = checked_frames(frames)
    if distance == "euclidean":
        centres = kmeans(frames, size, iterations=iterations, seed=seed)
        return Clusters(distance, centres, np.empty(0))
    clusters = Clusters(distance, frames[:0], np.median(frames, axis=0))
    points, previous = clusters._seen(frames), np.inf
    clusters = clusters._replace(centres=kmeans(points, size, iterations=0, seed=seed))
    for _ in range(iterations):
        labels, distances = clusters._nearest(points)
        clusters, total = clusters._moved(points, labels), float(distances.sum(dtype=np.float64))
        if previous - total <= _TOLERANCE * total:
            break
        previous = total
    return clusters


def _directions(vectors: Floats) -> Floats:
    return checked_frames(vectors / np.linalg.norm(vectors, axis=1, keepdims=True).clip(min=1e-20))
