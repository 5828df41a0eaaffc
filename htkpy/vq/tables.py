"""Flat and tree-structured codebooks under Euclidean or Mahalanobis distance."""

from typing import Literal, TypeAlias

import numpy as np

from htkpy._types import Floats, Ints
from htkpy.data.vq import VQCodebook
from htkpy.errors import HtkpyError
from htkpy.vq.codebooks import quantise, refine_codebook, split_codebook

Metric: TypeAlias = Literal["euclidean", "diagonal", "full"]

_PRIOR_FRAMES = 0.01
"""The weight of all the data in each cell's covariance, so that it can always be inverted."""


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
    """`size` symbols, by splitting. Each has at least `min_cell` of the frames.

    Cells are found under the covariance of all the frames. Each node then gets that of its own
    frames, unless `shared_covariance`.
    """
    if size < 1 or len(frames) < size * max(min_cell, 1):
        raise HtkpyError(f"{len(frames):,} frames are too few for {size} cells of {min_cell}")
    if tree and size & (size - 1):
        raise HtkpyError(f"the size of a tree must be a power of 2, not {size}")
    overall = _covariance(frames, metric)
    overall += np.diag(np.where(np.diag(overall) > 0, 1e-9 * np.diag(overall), 1))
    whitened = frames @ np.linalg.cholesky(np.linalg.inv(overall)).astype(np.float32)
    children = None
    symbols: Ints = np.arange(size, 0, -1)
    if tree:
        cells, children = _tree_cells(whitened, size, iterations, max(min_cell, 1))
        leaves = children[:, 0] < 0
        symbols = np.where(leaves, np.cumsum(leaves), 0)
    else:
        cells = _flat_cells(whitened, size, iterations, min_cell)
    means = np.array([frames[cell].mean(axis=0, dtype=np.float64) for cell in cells], np.float32)
    if metric == "euclidean":
        return VQCodebook(means, symbols, None, children)
    covariances = np.array([overall] * len(cells))
    for covariance, cell in zip(covariances, [] if shared_covariance else cells, strict=False):
        share = len(cell) / (len(cell) + _PRIOR_FRAMES)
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


def _flat_cells(frames: Floats, size: int, iterations: int, min_cell: int) -> list[Ints]:
    """The rows of the frames in each cell."""
    codebook = split_codebook(frames, size, iterations=iterations)
    codebook = refine_codebook(frames, codebook, iterations=2 * iterations, tolerance=1e-4)
    labels = quantise(frames, codebook).labels
    counts = np.bincount(labels, minlength=size)
    for cell in np.flatnonzero(counts < max(min_cell, 1)):
        # A starved cell takes the nearest frames that others can spare.
        for row in np.argsort(quantise(frames, codebook[cell, None]).distances):
            if counts[cell] >= max(min_cell, 1):
                break
            if counts[labels[row]] > max(min_cell, 1):
                counts[labels[row]] -= 1
                counts[cell] += 1
                labels[row] = cell
    return np.split(np.argsort(labels, kind="stable"), np.cumsum(counts)[:-1])


def _tree_cells(
    frames: Floats, size: int, iterations: int, min_cell: int
) -> tuple[list[Ints], Ints]:
    """The cells of all nodes, parents first, and their children."""
    cells: list[Ints] = []
    children = np.full((2 * size - 1, 2), -1)

    def grow(cell: Ints, leaves: int) -> int:
        row = len(cells)
        cells.append(cell)
        if leaves > 1:
            halves = _flat_cells(frames[cell], 2, iterations, min_cell * leaves // 2)
            children[row] = [grow(cell[half], leaves // 2) for half in halves]
        return row

    grow(np.arange(len(frames)), size)
    return cells, children
