"""The mean and variance of all the data, which is where a flat start begins."""

from dataclasses import dataclass, replace

import numpy as np

from htkpy._types import Floats
from htkpy.data.models import ModelSet


@dataclass(frozen=True, eq=False)
class Moments:
    count: int
    sums: Floats
    squares: Floats

    @classmethod
    def of(cls, frames: Floats) -> "Moments":
        exact = frames.astype(np.float64)
        return cls(len(frames), exact.sum(axis=0), np.einsum("ij,ij->j", exact, exact))

    def __add__(self, other: "Moments") -> "Moments":
        return Moments(
            self.count + other.count, self.sums + other.sums, self.squares + other.squares
        )

    @property
    def mean(self) -> Floats:
        return self.sums / self.count

    @property
    def variance(self) -> Floats:
        return np.maximum(self.squares / self.count - self.mean**2, 0)


def flat_start(
    models: ModelSet, moments: Moments, *, means: bool = True, min_variance: float = 0.0
) -> ModelSet:
    """Give every Gaussian the data's variance and, with `means`, the data's mean."""
    variance = np.maximum(moments.variance, min_variance)
    models = replace(models, variances=np.full_like(models.variances, variance))
    return replace(models, means=np.full_like(models.means, moments.mean)) if means else models
