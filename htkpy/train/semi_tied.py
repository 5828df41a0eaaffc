"""Semi-tied covariances and HLDA: transforms under which diagonal Gaussians fit best.

The updates are those of M. Gales, "Semi-tied covariance matrices for hidden Markov models" (1999),
as the HTK Book states them. Transforms and variances are improved in turn.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from htkpy._types import Floats, Ints
from htkpy.data.models import ModelSet, SemiTied
from htkpy.errors import HtkpyError
from htkpy.features.transforms import compose, identity
from htkpy.hmm.packing import is_diagonal
from htkpy.hmm.pools import invertible
from htkpy.train.adapt.regression import free_entries, improve_rows
from htkpy.train.statistics import Statistics


@dataclass(frozen=True)
class SemiTying:
    rounds: int = 10
    iterations: int = 10
    """Over a transform's rows, in each round."""
    floor: float = 0.1
    """The least variance, as a share of the average over all Gaussians."""
    block_sizes: Sequence[int] = ()
    nuisance_size: int = 0
    """For HLDA: how many dimensions, the last, are to be the same in all Gaussians."""
    by_fisher_ratio: bool = True
    """Whether those start as the dimensions that tell Gaussians apart least."""


def check_semi_tying(models: ModelSet, classes: Ints, how: SemiTying) -> None:
    """Whether `semi_tie` can work, which is known before the statistics are."""
    if not is_diagonal(models):
        raise HtkpyError("semi-tied transforms need diagonal Gaussians in one stream")
    if any(np.bincount(rows).max() > 1 for rows in models.gaussians.T):
        raise HtkpyError("semi-tied transforms need Gaussians that share no mean or variance")
    if not _decides(models.component_gaussians, classes):
        raise HtkpyError("a Gaussian that states share must be in one base class")
    if models.semi_tied and not _decides(classes, models.semi_tied.choices):
        raise HtkpyError(
            "a base class must keep to one of the semi-tied transforms that it follows"
        )
    if not 0 <= how.nuisance_size < models.vector_size:
        raise HtkpyError(f"HLDA cannot drop {how.nuisance_size} of {models.vector_size} dimensions")
    if how.nuisance_size and ((classes != 0).any() or len(how.block_sizes) > 1):
        raise HtkpyError("HLDA needs one base class of all Gaussians, and one block")


def semi_tie(models: ModelSet, statistics: Statistics, classes: Ints, how: SemiTying) -> ModelSet:
    """The set with a transform for each class, and new means and variances in their spaces.

    `classes` (components,) count from 0, and -1 keeps its space. `statistics` must have products,
    and be those of `models`.
    """
    check_semi_tying(models, classes, how)
    size = models.vector_size
    occupancy, centres, scatters = _gaussian_moments(models, statistics)
    least = how.floor * np.tensordot(occupancy / max(occupancy.sum(), 1), scatters, 1)
    means, variances = models.means.copy(), models.variances.copy()
    numbers, firsts, choices = np.unique(classes, return_index=True, return_inverse=True)
    matrices, floors = np.tile(identity(size), (len(numbers), 1, 1)), np.zeros((len(numbers), size))
    for choice, number in enumerate(numbers.tolist()):
        own = np.unique(models.component_gaussians[classes == number])
        if number >= 0 and occupancy[own].sum() > 0:
            first = models.variances[models.gaussians[own, 1]]
            matrix, *new, floors[choice] = _estimate(
                occupancy[own], centres[own], scatters[own], first, least, how
            )
            matrices[choice, :, :-1] = matrix
            means[models.gaussians[own, 0]], variances[models.gaussians[own, 1]] = new
    if old := models.semi_tied:
        earlier = old.matrices[old.choices[firsts]]
        matrices = np.array(list(map(compose, matrices, earlier)))
    return replace(
        models,
        means=means,
        variances=variances,
        semi_tied=SemiTied(matrices, choices, floors.astype(np.float32)),
        options=replace(models.options, nuisance_size=how.nuisance_size or None),
    )


def _decides(keys: Ints, values: Ints) -> bool:
    return len(np.unique([keys, values], axis=1).T) == len(np.unique(keys))


def _gaussian_moments(models: ModelSet, statistics: Statistics) -> tuple[Floats, Floats, Floats]:
    """Each Gaussian's frames, mean and covariance. One with next to no frames keeps its own."""
    count, size = len(models.gaussians), models.vector_size
    occupancy = np.bincount(models.component_gaussians, statistics.occupancy, count)
    means, covariances = np.zeros((count, size)), np.zeros((count, size, size))
    np.add.at(means, models.component_gaussians, statistics.sums)
    np.add.at(covariances, models.component_gaussians, statistics.products)
    seen = occupancy > 1e-3
    means[seen] /= occupancy[seen, None]
    covariances[seen] /= occupancy[seen, None, None]
    covariances -= means[:, :, None] * means[:, None]
    means[~seen] = models.means[models.gaussians[~seen, 0]]
    covariances[~seen] = models.variances[models.gaussians[~seen, 1], None] * np.eye(size)
    return np.where(seen, occupancy, 0.0), means, covariances


def _estimate(
    occupancy: Floats,
    means: Floats,
    covariances: Floats,
    first: Floats,
    least: Floats,
    how: SemiTying,
) -> tuple[Floats, Floats, Floats, Floats]:
    """One class's transform, and in its space the means, the variances and their floor.

    The floor is what the transform makes of the covariance `least`. As in HTK, it starts from
    the `first` variances, unless it starts by reordering dimensions.
    """
    shares, size = occupancy / occupancy.sum(), means.shape[1]
    centre, within = shares @ means, np.tensordot(shares, covariances, 1)
    if not invertible(within[None])[0]:
        raise HtkpyError(f"a base class has {occupancy.sum():.0f} frames, too few for a transform")
    overall = within + (shares[:, None] * (means - centre)).T @ (means - centre)
    matrix, useful = np.eye(size), size - how.nuisance_size
    if reordered := how.nuisance_size and how.by_fisher_ratio:
        matrix = matrix[np.argsort(within.diagonal() / overall.diagonal(), kind="stable")]
        matrix[0] *= np.linalg.det(matrix)
    flat, free = covariances.reshape(len(means), -1), free_entries(size, how.block_sizes)[:, :-1]
    blocks, no_target = free[:, :, None] & free[:, None], np.zeros((1, size, size))

    def spreads() -> tuple[Floats, Floats]:
        variances = flat @ (matrix[:, :, None] * matrix[:, None]).reshape(size, -1).T
        variances[:, useful:] = np.vecdot(matrix @ overall, matrix)[useful:]
        floor = np.vecdot(matrix @ least, matrix)
        return np.maximum(variances, floor.clip(min=1e-20)), floor

    for round_ in range(how.rounds):
        weights = shares[:, None] / (spreads()[0] if round_ or reordered else first)
        squares = (weights.T @ flat).reshape(size, size, size)
        squares[useful:] = weights.sum(axis=0)[useful:, None, None] * overall
        inverses = np.linalg.inv(np.where(blocks, squares, np.eye(size))) * blocks
        improve_rows(matrix[None], np.ones(1), inverses[None], no_target, how.iterations)
    moved = means @ matrix.T
    moved[:, useful:] = (matrix @ centre)[useful:]
    return matrix, moved, *spreads()
