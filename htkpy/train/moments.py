"""The mean and variance of all the data, which is where a flat start begins."""

from dataclasses import dataclass, replace
from operator import add

import numpy as np

from htkpy._types import Floats, Ints
from htkpy.data.models import ModelSet
from htkpy.errors import HtkpyError
from htkpy.hmm.pools import invertible, narrowed_matrices, pool_streams, with_diagonals


@dataclass(frozen=True, eq=False)
class Moments:
    """The count of some frames, and their sums and squares of shape (values,). They add up."""

    count: int
    sums: Floats
    squares: Floats
    products: Floats
    """The sum of the frames' outer products, for a full covariance, or else empty."""

    @classmethod
    def of(cls, frames: Floats, *, full: bool = False) -> "Moments":
        """Those of `frames` (frames, values). `full` adds the products."""
        exact = frames.astype(np.float64)
        squares = np.einsum("ij,ij->j", exact, exact)
        products = exact.T @ exact if full else np.zeros(0)
        return cls(len(frames), exact.sum(axis=0), squares, products)

    def __add__(self, other: "Moments") -> "Moments":
        return Moments(*map(add, vars(self).values(), vars(other).values()))

    @property
    def mean(self) -> Floats:
        return self.sums / self.count

    @property
    def variance(self) -> Floats:
        return np.maximum(self.squares / self.count - self.mean**2, 0)


def flat_start(
    models: ModelSet, moments: Moments, *, means: bool = True, min_variance: float = 0.0
) -> ModelSet:
    """Give every Gaussian the data's variance and, with `means`, the data's mean.

    Full covariances are those of the data if `moments` have products, and diagonal otherwise.
    Raises `HtkpyError` for discrete models, or for a covariance that cannot be inverted.
    """
    if models.is_discrete:
        raise HtkpyError("discrete models have no mean or variance to set")
    variance = np.maximum(moments.variance, min_variance)
    mean_streams, streams = pool_streams(models)

    def rows(vector: Floats, streams: Ints) -> Floats:
        return models.narrowed(np.tile(vector.astype(np.float32), (len(streams), 1)), streams)

    new = replace(models, variances=rows(variance, streams))
    if models.precisions is not None:
        matrix = np.zeros((len(variance),) * 2)
        if len(moments.products):
            matrix = moments.products / moments.count - np.outer(moments.mean, moments.mean)
        each = np.arange(models.stream_count)
        matrices = narrowed_matrices(models, np.array([matrix for _ in each]), each)
        matrices = with_diagonals(matrices, np.nan_to_num(rows(variance, each), nan=1.0))
        if not invertible(matrices).all():
            raise HtkpyError(
                "the data's covariance cannot be inverted. Use more, or more varied, data."
            )
        new = replace(new, precisions=np.linalg.inv(matrices).astype(np.float32)[streams])
    return replace(new, means=rows(moments.mean, mean_streams)) if means else new
