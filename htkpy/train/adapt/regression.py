"""Maximum-likelihood linear regression: the sums, and the transforms that they give.

The formulae are those of M. Gales, "Maximum likelihood linear transformations for HMM-based speech
recognition" (1998), as the HTK Book states them. Row w of a transform `[A b]` maximises

    frames * log |det A|  -  w G w / 2  +  w k

where the first term is there only if the transform acts on the features.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from htkpy._runtime.jit import kernel
from htkpy._types import Bools, Floats, Records
from htkpy.features.transforms import identity

_RIDGE = 1e-8
"""Pulls towards the identity whatever the data leave undetermined."""
_BLOCK = 256


@dataclass(frozen=True, eq=False)
class Regression:
    """The sums for one transform. They add up."""

    frames: float
    squares: Floats
    """(vector size, vector size + 1, vector size + 1): G for each row"""
    products: Floats
    """(vector size, vector size + 1): k for each row"""

    @classmethod
    def zeros(cls, size: int) -> "Regression":
        return cls(0.0, np.zeros((size, size + 1, size + 1)), np.zeros((size, size + 1)))

    @classmethod
    def of(cls, frames: float, inputs: Floats, precisions: Floats, targets: Floats) -> "Regression":
        """From weighted pairs. `targets` are already multiplied by their `precisions`."""
        size = inputs.shape[1]
        extended = np.ones((len(inputs), size + 1), inputs.dtype)
        extended[:, :-1] = inputs
        upper = np.zeros((size, (size + 1) * (size + 2) // 2))
        for at in range(0, len(inputs), _BLOCK):
            block = slice(at, at + _BLOCK)
            upper += precisions[block].T @ _outer_products(extended[block])
        squares = np.empty((size, size + 1, size + 1))
        rows, columns = np.triu_indices(size + 1)
        squares[:, rows, columns] = squares[:, columns, rows] = upper
        return cls(frames, squares, targets.T.astype(np.float64) @ extended)

    def __add__(self, other: "Regression") -> "Regression":
        return Regression(
            self.frames + other.frames, self.squares + other.squares, self.products + other.products
        )

    def __mul__(self, weight: float) -> "Regression":
        return Regression(weight * self.frames, weight * self.squares, weight * self.products)


def feature_regression(
    frames: Floats, components: Records, means: Floats, variances: Floats
) -> Regression:
    """The sums for CMLLR. `components` are occupancies, which index `means` and `variances`."""
    precisions, targets = np.zeros((2, *frames.shape), frames.dtype)
    _weigh_frames(components, means, variances, precisions, targets)
    used = precisions.any(axis=1)
    # A frame is shared out once in each stream, and one of them has the first column.
    total = float(components["weight"][variances[components["index"], 0] < np.inf].sum())
    return Regression.of(total, frames[used], precisions[used], targets[used])


def error_regression(
    frames: Floats, components: Records, means: Floats, variances: Floats
) -> Regression:
    """The sums for MLLRCOV and MLLT: CMLLR of each frame's distance from its mean, towards zero."""
    index, weights = components["index"], components["weight"].astype(frames.dtype)[:, None]
    errors = frames[components["frame"]] - means[index]
    return Regression.of(float(weights.sum()), errors, weights / variances[index], 0 * errors)


def free_entries(size: int, block_sizes: Sequence[int] = (), bias: bool = True) -> Bools:
    """The entries of `[A b]` that are estimated: blocks on the diagonal, or else all of A."""
    blocks = np.repeat(np.arange(len(block_sizes) or 1), block_sizes or size)
    return np.column_stack([blocks[:, None] == blocks, np.full(size, bias)])


def solve_means(sums: Sequence[Regression], free: Bools) -> Floats:
    """An MLLR transform for each of `sums`."""
    _, inverses, products = _prepare(sums, free)
    return np.asarray(np.einsum("sijk,sik->sij", inverses, products))


def solve_features(
    sums: Sequence[Regression], free: Bools, iterations: int = 10, start: Floats | None = None
) -> Floats:
    """A CMLLR transform for each of `sums`, improved a row at a time from `start` or the identity.

    All are solved together, since the arithmetic for one is too little to be worth a numpy call.
    """
    frames, inverses, products = _prepare(sums, free)
    matrices = np.tile(identity(len(free)), (len(sums), 1, 1)) if start is None else start.copy()
    regressed = np.einsum("sijk,sik->sij", inverses, products)
    improve_rows(matrices, frames, inverses, regressed, iterations)
    return matrices


def improve_rows(
    matrices: Floats, frames: Floats, inverses: Floats, regressed: Floats, iterations: int
) -> None:
    """In place, with or without a bias. For each row, `regressed` is k times G's inverse."""
    size = matrices.shape[1]
    for _ in range(iterations):
        # Row i of the inverse's transpose is parallel to the cofactors of row i.
        cofactors = np.linalg.inv(matrices[:, :, :size]).transpose(0, 2, 1).copy()
        for row in range(size):
            cofactor = cofactors[:, row].copy()
            direction = (inverses[:, row, :, :size] @ cofactor[:, :, None])[:, :, 0]
            a = (direction[:, :size] * cofactor).sum(axis=1)
            b = (regressed[:, row, :size] * cofactor).sum(axis=1)
            # Of the two roots, the one that has the sign of b has the higher likelihood.
            step = (np.copysign(np.sqrt(b * b + 4 * a * frames), b) - b) / (2 * a)
            new = step[:, None] * direction + regressed[:, row]
            change = cofactors @ (new - matrices[:, row])[:, :size, None]
            cofactors -= change / (1 + change[:, row, None]) * cofactor[:, None]
            matrices[:, row] = new


def _prepare(sums: Sequence[Regression], free: Bools) -> tuple[Floats, Floats, Floats]:
    """Frames, the inverse of each G within its free entries, and each k."""
    squares = np.array([entry.squares for entry in sums])
    ridge = _RIDGE * np.einsum("sijj->sij", squares).clip(min=_RIDGE)
    products = np.array([entry.products for entry in sums]) + ridge * identity(len(free))
    within = free[:, :, None] & free[:, None, :]
    squares *= within
    np.einsum("sijj->sij", squares)[...] += np.where(free, ridge, 1)
    return np.array([entry.frames for entry in sums]), np.linalg.inv(squares) * within, products


@kernel
def _weigh_frames(
    components: Records, means: Floats, variances: Floats, precisions: Floats, targets: Floats
) -> None:
    for entry in components:
        frame, component, weight = entry["frame"], entry["index"], np.float32(entry["weight"])
        for d in range(means.shape[1]):
            precision = weight / variances[component, d]
            precisions[frame, d] += precision
            targets[frame, d] += precision * means[component, d]


@kernel
def _outer_products(vectors: Floats) -> Floats:
    """The upper triangle of each vector's product with itself."""
    count, size = vectors.shape
    products = np.empty((count, size * (size + 1) // 2), vectors.dtype)
    for number in range(count):
        vector, out, at = vectors[number], products[number], 0
        for row in range(size):
            for column in range(size - row):
                out[np.uint64(at + column)] = vector[row] * vector[np.uint64(row + column)]
            at += size - row
    return products
