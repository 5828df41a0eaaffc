"""Symmetric dynamic time warping (Sakoe and Chiba, 1978), under Euclidean distance.

A step along one axis counts its frames' distance once, and a diagonal step twice, so every path's
weights add up to I + J, by which the total is divided. With `slope` 1, each step along an axis
must follow a diagonal one, so sequences that differ in length by over twice do not match.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from htkpy._runtime.jit import inner, kernel
from htkpy._types import Floats, Ints
from htkpy.errors import HtkpyError

_MOVES = (
    # For each slope: the cells that a move enters, as steps back from its end, with their weights,
    # and last the cell that it leaves.
    (((0, 0, 2), (1, 1, 0)), ((0, 0, 1), (0, 1, 0)), ((0, 0, 1), (1, 0, 0))),
    (((0, 0, 2), (1, 1, 0)), ((0, 0, 1), (0, 1, 2), (1, 2, 0)), ((0, 0, 1), (1, 0, 2), (2, 1, 0))),
)
_PAD = 2
"""Rows and columns of infinity before the totals, so that no move needs a check."""


class Warping(NamedTuple):
    """`path` has rows (frame of the first, frame of the second). It is empty if none fits."""

    distance: float
    path: Ints


def dtw_align(first: Floats, second: Floats, slope: int = 1) -> Warping:
    """The best alignment of two sequences of shape (frames, values), by symmetric time warping.

    With `slope` 1, each step along an axis must follow a diagonal one; with 0 it need not. If no
    path is allowed, the distance is infinite. Raises `HtkpyError` for sequences that are empty, not
    finite, or of different widths.

    >>> distance, path = dtw_align(np.array([[0.0], [5.0]]), np.array([[0.0], [5.0], [5.0]]))
    >>> distance, path.tolist()
    (0.0, [[0, 0], [1, 1], [1, 2]])
    """
    local = _local_distances(first, second, slope)
    totals = np.full((len(first) + _PAD, len(second) + _PAD), np.inf)
    distances = np.empty(1)
    _match(local, np.arange(len(second)), np.array([0, len(second)]), slope, totals, distances)
    if np.isinf(distances[0]):
        return Warping(np.inf, np.empty((0, 2), int))
    path = [(len(first) - 1, len(second) - 1)]
    while path[-1] != (0, 0):
        i, j = path[-1]
        costs = [
            totals[i - di + _PAD, j - dj + _PAD]
            + sum(weight * local[max(i - a, 0), max(j - b, 0)] for a, b, weight in entered)
            for *entered, (di, dj, _) in _MOVES[slope]
        ]
        path += [(i - a, j - b) for a, b, _ in _MOVES[slope][int(np.argmin(costs))][1:]]
    return Warping(float(distances[0]), np.array(path[::-1]))


def string_distances(
    frames: Floats, codebook: Floats, strings: Sequence[Ints], slope: int = 1
) -> Floats:
    """The distance from `frames` to `codebook[string]`, for each string.

    Each frame meets each codeword once, however many strings there are.
    """
    local, lengths = _local_distances(frames, codebook, slope), [*map(len, strings)]
    if not lengths or not all(lengths):
        raise HtkpyError("there must be templates to match, and none of them empty")
    codes = np.concatenate(strings, dtype=np.int64)
    if not 0 <= codes.min() <= codes.max() < len(codebook):
        raise HtkpyError(f"a template has a codeword outside 0 to {len(codebook) - 1}")
    totals = np.full((len(frames) + _PAD, max(lengths) + _PAD), np.inf)
    distances = np.empty(len(strings))
    _match(local, codes, np.cumsum([0, *lengths]), slope, totals, distances)
    return distances


def _local_distances(first: Floats, second: Floats, slope: int) -> Floats:
    from scipy.spatial.distance import cdist

    if slope not in (0, 1):
        raise HtkpyError(f"the slope constraint must be 0 or 1, not {slope}")
    if not (first.ndim == second.ndim == 2 and first.shape[1] == second.shape[1]):
        raise HtkpyError(f"frames of shape {first.shape} cannot be matched to {second.shape}")
    if not (first.size and second.size and np.isfinite(local := cdist(first, second)).all()):
        raise HtkpyError("a sequence is empty, or has a value that is not finite")
    return np.asarray(local)


@kernel
def _match(
    local: Floats, codes: Ints, offsets: Ints, slope: int, totals: Floats, distances: Floats
) -> None:
    for n in range(len(distances)):
        string = codes[offsets[n] : offsets[n + 1]]
        _accumulate(local, string, slope, totals)
        total = totals[len(local) - 1 + _PAD, len(string) - 1 + _PAD]
        distances[n] = total / (len(local) + len(string))


@inner
def _accumulate(local: Floats, string: Ints, slope: int, totals: Floats) -> None:
    for i in range(len(local)):
        row, above, far_above = totals[i + _PAD], totals[i + _PAD - 1], totals[i + _PAD - 2]
        own, previous = local[i], local[max(i - 1, 0)]
        for j in range(len(string)):
            here, at = own[string[j]], j + _PAD
            if i + j == 0:
                best = here
            elif slope == 0:
                best = min(above[at - 1] + here, above[at], row[at - 1])
            else:
                across = above[at - 2] + 2 * own[string[max(j - 1, 0)]]
                down = far_above[at - 1] + 2 * previous[string[j]]
                best = min(above[at - 1] + here, across, down)
            row[at] = best + here
