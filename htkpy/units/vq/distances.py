"""k-means under the five distances that Nahar (2013, section 8.5) tried.

Each has the centre that minimises it: the mean for Euclidean distance, the median for city-block
and Hamming distance, and the mean direction for cosine and correlation distance.
"""

from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from htkpy._types import Floats, Ints
from htkpy.units.vq.codebooks import Quantised, cell_sums, checked_frames, kmeans, quantise

Distance: TypeAlias = Literal["euclidean", "cityblock", "cosine", "correlation", "hamming"]

_TOLERANCE = 1e-4
_BLOCK = 1 << 14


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
    """`size` centres for the rows of `frames`.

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
