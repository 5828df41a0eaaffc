"""Linear transforms of feature vectors.

An affine transform is one matrix `[A b]` of shape (outputs, inputs + 1), which maps x to A x + b.
"""

import numpy as np

from htkpy._types import Floats


def identity(size: int) -> Floats:
    return np.eye(size, size + 1)


def apply_affine(matrix: Floats, frames: Floats) -> Floats:
    """`A x + b` for each frame, where `matrix` is `[A b]`, of shape (outputs, inputs + 1).

    `frames` has shape (frames, inputs). The result has shape (frames, outputs), float32.
    """
    matrix = matrix.astype(np.float32)
    return np.asarray(frames @ matrix[:, :-1].T + matrix[:, -1], np.float32)


def compose(second: Floats, first: Floats) -> Floats:
    """The affine transform that applies `first` and then `second`."""
    both = second[:, :-1] @ first
    both[:, -1] += second[:, -1]
    return both


def log_determinant(matrices: Floats) -> Floats:
    """Of the square part of each affine transform, in absolute value."""
    return np.asarray(np.linalg.slogdet(matrices[..., :-1])[1])


def splice(frames: Floats, context: int) -> Floats:
    """Each frame with `context` neighbours on either side. The first and last are repeated.

    Shape (frames, values) becomes (frames, (2 * context + 1) * values).

    >>> splice(np.array([[1.0], [2.0]]), 1).tolist()
    [[1.0, 1.0, 2.0], [1.0, 2.0, 2.0]]
    """
    rows = np.arange(len(frames))[:, None] + np.arange(-context, context + 1)
    return frames.take(rows, axis=0, mode="clip").reshape(-1, rows.shape[1] * frames.shape[1])


def discriminant_projection(
    counts: Floats, sums: Floats, products: Floats, dimensions: int
) -> Floats:
    """Linear discriminant analysis: the directions that best tell classes apart, best first.

    `counts` (classes,) and `sums` (classes, values) are each class's, and `products` (values,
    values) is the sum of all frames' outer products. The result has shape (dimensions, values + 1),
    for `apply_affine`. The projected frames have a mean of zero, and unit variance within their
    classes.
    """
    seen, total = counts > 0, counts.sum()
    mean = sums.sum(axis=0) / total
    centres = (sums[seen] / counts[seen, None]).T @ sums[seen] / total
    variances, axes = np.linalg.eigh(products / total - centres)
    whitening = axes / np.sqrt(variances.clip(min=1e-7 * variances[-1] + 1e-30))
    _, directions = np.linalg.eigh(whitening.T @ (centres - np.outer(mean, mean)) @ whitening)
    matrix = (whitening @ directions[:, ::-1][:, :dimensions]).T
    return np.column_stack([matrix, -matrix @ mean])
