"""Flat and tree-structured codebooks under Euclidean or Mahalanobis distance."""

from typing import Literal, TypeAlias

import numpy as np

from htkpy._types import Floats, Ints
from htkpy.data.vq import VQCodebook
from htkpy.errors import HtkpyError
from htkpy.units.vq.codebooks import (
    Quantised,
    cell_sums,
    checked_frames,
    quantise,
    refine_codebook,
    split_codebook,
)

Metric: TypeAlias = Literal["euclidean", "diagonal", "full"]

_PRIOR_FRAMES = {"diagonal": 1e-7, "full": 0.01}
"""The weight of all the data in each cell's covariance, so that it can always be inverted."""
_NUDGE, _LEAST_NUDGE = 0.01, 1e-4
_TOLERANCE = 0.001
_LARGE_TASK = 5e8


def build_vq_codebook(
    frames: Floats,
    size: int,
    *,
    metric: Metric = "euclidean",
    tree: bool = False,
    shared_covariance: bool = False,
    iterations: int = 10,
    min_cell: int = 1,
) -> VQCodebook:
    """`size` symbols, by splitting as HTK does. Each has at least `min_cell` of the frames.

    Cells are found under the covariance of all the frames. Each node then gets that of its own
    frames, unless `shared_covariance`.
    """
    if size < 1 or len(frames) < size * max(min_cell, 1):
        raise HtkpyError(f"{len(frames):,} frames are too few for {size} cells of {min_cell}")
    if tree and size & (size - 1):
        raise HtkpyError(f"the size of a tree must be a power of 2, not {size}")
    overall = _covariance(frames, metric)
    overall += np.diag(np.where(np.diag(overall) > 0, 1e-9 * np.diag(overall), 1))
    whitening = np.linalg.cholesky(np.linalg.inv(overall))
    children = None
    symbols: Ints = np.arange(size, 0, -1)
    if tree:
        cells, children = _tree_cells(frames, whitening, size, max(min_cell, 1))
        leaves = children[:, 0] < 0
        symbols = np.where(leaves, np.cumsum(leaves), 0)
    else:
        labels = flat_clusters(frames, size, iterations, min_cell, whitening)
        order: Ints = np.argsort(labels, kind="stable")
        cells = np.split(order, np.bincount(labels).cumsum()[:-1])[::-1]
    means = np.array([frames[cell].mean(axis=0, dtype=np.float64) for cell in cells], np.float32)
    if metric == "euclidean":
        return VQCodebook(means, symbols, None, children)
    covariances = np.array([overall] * len(cells))
    for covariance, cell in zip(covariances, [] if shared_covariance else cells, strict=False):
        share = len(cell) / (len(cell) + _PRIOR_FRAMES[metric])
        covariance += share * (_covariance(frames[cell], metric) - overall)
    precisions = np.linalg.inv(covariances).astype(np.float32)
    if metric == "diagonal":
        precisions = np.diagonal(precisions, axis1=1, axis2=2)
    return VQCodebook(means, symbols, precisions, children)


def _covariance(frames: Floats, metric: Metric) -> Floats:
    if metric == "full":
        return np.atleast_2d(np.cov(frames, rowvar=False, bias=True))
    if metric == "diagonal":
        return np.diag(frames.var(axis=0, dtype=np.float64))
    return np.eye(frames.shape[1])


def flat_clusters(
    frames: Floats, size: int, iterations: int, min_cell: int, whitening: Floats | None = None
) -> Ints:
    """Each frame's cell. One cell at a time is split: that of the highest average distance.

    The steps and their limits are those that HTK's traces show, so the cells are HTK's. They take
    time with the square of `size`, so in a large task all cells are split at once.
    """
    frames, least = checked_frames(frames), max(min(min_cell, len(frames) // size), 1)
    whitening = np.eye(frames.shape[1]) if whitening is None else whitening
    if len(frames) * size**2 > _LARGE_TASK:
        whitened = frames @ whitening.astype(np.float32)
        codebook = split_codebook(whitened, size, iterations=iterations)
        codebook = refine_codebook(whitened, codebook, iterations=2 * iterations, tolerance=1e-4)
        return _filled(whitened, codebook, quantise(whitened, codebook).labels, least)
    whitened, centres = frames @ whitening, np.zeros((size, frames.shape[1]))
    centres[0], worst = frames.mean(axis=0, dtype=np.float64), 0
    labels: Ints = np.zeros(len(frames), np.int32)
    for count in range(2, size + 1):
        centres[[worst, count - 1]], previous = _nudged(centres[worst]), np.inf
        for _ in range(max(iterations, 0) + 1):
            for _ in range(count):
                labels, squares = _nearest(whitened, centres[:count] @ whitening)
                if (counts := np.bincount(labels, minlength=count)).min() >= least:
                    break
                fullest, starved = counts.argmax(), (counts < least).argmax()
                centres[[fullest, starved]] = _nudged(centres[fullest])
            else:
                labels = _filled(whitened, centres[:count] @ whitening, labels, least)
                counts = np.bincount(labels, minlength=count)
            centres[:count] = cell_sums(frames, labels, count) / counts[:, None]
            costs = np.bincount(labels, np.sqrt(squares), count)
            if costs.sum() > (1 - _TOLERANCE) * previous:
                break
            previous = costs.sum()
        worst = int((costs / counts).argmax())
    return labels


def _nudged(centre: Floats) -> Floats:
    step = np.maximum(_NUDGE * abs(centre), _LEAST_NUDGE)
    return np.array([centre + step, centre - step])


def _nearest(frames: Floats, centres: Floats) -> Quantised:
    """After a nudge some frames are all but tied. HTK rounds the distance, and takes the first."""
    squares = np.vecdot(frames, frames)[:, None] + np.vecdot(centres, centres)
    squares = (squares - frames @ (2 * centres.T)).clip(min=0)
    labels = np.sqrt(squares).astype(np.float32).argmin(axis=1)
    return Quantised(labels, squares[np.arange(len(frames)), labels])


def _filled(frames: Floats, codebook: Floats, labels: Ints, least: int) -> Ints:
    """A starved cell takes the nearest frames that others can spare."""
    counts = np.bincount(labels, minlength=len(codebook))
    for cell in np.flatnonzero(counts < least):
        for row in np.argsort(quantise(frames, codebook[cell, None]).distances):
            if counts[cell] >= least:
                break
            if counts[labels[row]] > least:
                counts[labels[row]] -= 1
                counts[cell] += 1
                labels[row] = cell
    return labels


def _tree_cells(
    frames: Floats, whitening: Floats, size: int, min_cell: int
) -> tuple[list[Ints], Ints]:
    """The cells of all nodes, parents first, and their children. As in HTK, no split is refined."""
    cells: list[Ints] = []
    children = np.full((2 * size - 1, 2), -1)

    def grow(cell: Ints, leaves: int) -> int:
        row = len(cells)
        cells.append(cell)
        if leaves > 1:
            own = frames[cell] @ whitening
            pair = _nudged(frames[cell].mean(axis=0, dtype=np.float64)) @ whitening
            sides = 1 - _nearest(own, pair[::-1]).labels  # in a tree, a tie goes to the second
            sides = _filled(own, pair, sides, min_cell * leaves // 2)
            children[row] = [grow(cell[sides == side], leaves // 2) for side in (0, 1)]
        return row

    grow(np.arange(len(frames)), size)
    return cells, children
