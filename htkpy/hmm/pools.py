"""The pools of a set that has streams or full covariances: whose a row is, and its padding."""

import numpy as np

from htkpy._types import Bools, Floats, Ints
from htkpy.data.models import ModelSet
from htkpy.errors import HtkpyError

_SINGULAR = 1e-6
"""The least eigenvalue of a correlation matrix whose inverse survives being stored as float32."""


def pool_streams(models: ModelSet) -> tuple[Ints, Ints]:
    """The stream of each row of `means`, and of `variances`. Unused rows go by their width."""
    widths = np.array([len(columns) for columns in models.stream_columns])
    means, variances = (
        ((~np.isnan(pool)).sum(axis=1)[:, None] == widths).argmax(axis=1)
        for pool in (models.means, models.variances)
    )
    mean_rows, variance_rows = models.gaussians[models.component_gaussians].T
    means[mean_rows] = variances[variance_rows] = models.component_streams
    return means, variances


def padded(vectors: list[Floats], width: int) -> Floats:
    if all(len(vector) == width for vector in vectors):
        return np.array(vectors, np.float32).reshape(-1, width)
    rows = np.full((len(vectors), width), np.nan, np.float32)
    for row, vector in zip(rows, vectors, strict=True):
        row[: len(vector)] = vector
    return rows


def unpadded(pool: Floats) -> list[Floats]:
    if not np.isnan(pool[:, -1]).any():
        return list(pool)
    return [row[~np.isnan(row)] for row in pool]


def covariances(models: ModelSet) -> Floats:
    """The matrix of each row of `variances`, padded with the identity."""
    if models.precisions is not None:
        return np.linalg.inv(models.precisions.astype(np.float64))
    return np.nan_to_num(models.variances, nan=1.0)[:, None] * np.eye(models.variances.shape[1])


def invertible(covariances: Floats) -> Bools:
    scales = np.einsum("cii->ci", covariances).clip(min=1e-30) ** -0.5
    correlations = covariances * scales[:, :, None] * scales[:, None]
    return np.asarray(np.linalg.eigvalsh(correlations)[:, 0] > _SINGULAR)


def with_diagonals(matrices: Floats, diagonals: Floats) -> Floats:
    return np.where(np.eye(diagonals.shape[1], dtype=np.bool_), diagonals[:, None], matrices)


def narrowed_matrices(models: ModelSet, matrices: Floats, streams: Ints | None = None) -> Floats:
    """`ModelSet.narrowed` for square matrices, which are padded with zeros."""
    if not models.streams:
        return matrices
    streams, width = models.component_streams if streams is None else streams, models.means.shape[1]
    narrow = np.zeros((len(matrices), width, width))
    for stream, columns in enumerate(models.streams):
        own, size = np.flatnonzero(streams == stream), len(columns)
        narrow[own, :size, :size] = matrices[np.ix_(own, np.array(columns), np.array(columns))]
    return narrow


def padded_matrices(matrices: list[Floats], width: int) -> Floats:
    stack = np.tile(np.eye(width, dtype=np.float32), (len(matrices), 1, 1))
    for room, matrix in zip(stack, matrices, strict=True):
        room[: len(matrix), : len(matrix)] = matrix
    return stack


def floored_weights(mixtures: Ints, weights: Floats, floor: float) -> Floats:
    """Raise low weights to `floor`, at the cost of the others of their mixture."""
    if (largest := int(np.bincount(mixtures).max())) * floor > 1:
        raise HtkpyError(f"{largest} weights cannot each be at least {floor:g}")
    if floor <= 0:
        return weights
    low = weights <= floor
    room = 1 - np.bincount(mixtures, low) * floor
    scale = room / np.bincount(mixtures, weights * ~low).clip(min=floor)
    return np.where(low, floor, weights * scale[mixtures])
