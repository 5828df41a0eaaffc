"""The update of a model set from its statistics, by maximum likelihood or by MAP."""

from dataclasses import dataclass, replace

import numpy as np

from htkpy._types import Bools, Floats, Ints
from htkpy.data.models import ModelSet
from htkpy.errors import HtkpyError
from htkpy.hmm.disassembly import MIN_WEIGHT
from htkpy.train.statistics import Statistics


@dataclass(frozen=True)
class Update:
    """What changes, and within what limits."""

    means: bool = True
    variances: bool = True
    weights: bool = True
    transitions: bool = True
    min_examples: int = 3
    """A model seen less often is left alone, except for what it shares with others."""
    min_variance: float = 0.0
    """Used when the model set has no variance floor."""
    min_weight: float = 0.0
    floor_percentile: float = 0.0
    """Afterwards, floor each dimension's variances at this percentile of them."""
    prior_frames: float = 0.0
    """For a MAP estimate: how many frames each Gaussian's old values count for (tau)."""
    variance_prior: float = 0.0
    """How many frames the average of all variances counts for in each of them."""


def update_models(models: ModelSet, statistics: Statistics, update: Update) -> ModelSet:
    """Shared parameters pool their statistics. Parameters with no data keep their values."""
    enough = statistics.examples >= update.min_examples
    seen = [model for model, ok in zip(models.models.values(), enough, strict=True) if ok]
    chosen = np.isin(models.component_states, [state for model in seen for state in model.states])
    chosen |= not update.min_examples  # a state of no listed model may have frames too
    new = models
    if update.transitions:
        matrices = _transitions(models, statistics, {model.transitions for model in seen})
        new = replace(new, transitions=matrices)
    if update.weights:
        new = replace(new, component_weights=_weights(models, statistics, chosen, update))
    chosen &= new.component_weights > MIN_WEIGHT
    mean_rows, variance_rows = models.gaussians[models.component_gaussians].T
    occupancy, prior = statistics.occupancy, update.prior_frames
    means: Floats = models.means.astype(np.float64)
    if update.means:
        means, _ = _pooled(means, mean_rows, statistics.sums, occupancy, chosen, prior)
        new = replace(new, means=means.astype(np.float32))
    if update.variances:
        scatter = _scatter(models, statistics, means)
        extra = update.variance_prior * (occupancy > 0)
        scatter += np.outer(extra, scatter.sum(axis=0) / max(occupancy.sum(), 1))
        variances, changed = _pooled(
            models.variances, variance_rows, scatter, occupancy + extra, chosen, prior
        )
        floor = update.min_variance if models.variance_floor is None else models.variance_floor
        variances[changed] = np.maximum(variances[changed], floor)
        new = replace(new, variances=variances.astype(np.float32))
    if update.floor_percentile:
        ranked = np.sort(new.variances[np.unique(variance_rows)], axis=0)
        floor = ranked[int(len(ranked) * update.floor_percentile / 100)]
        new = replace(new, variances=np.maximum(new.variances, floor))
    return new


def _scatter(models: ModelSet, statistics: Statistics, new_means: Floats) -> Floats:
    """Each component's sum of squared deviations from its new mean.

    As in HTK, a Gaussian that shares its mean or its variance is measured about its old mean.
    """
    mean_rows, variance_rows = models.gaussians[models.component_gaussians].T
    mean_users, variance_users = map(np.bincount, models.gaussians.T)
    shared = (mean_users[mean_rows] > 1) | (variance_users[variance_rows] > 1)
    centres = np.where(shared[:, None], models.means[mean_rows], new_means[mean_rows])
    occupancy = statistics.occupancy[:, None]
    return np.asarray(statistics.squares - centres * (2 * statistics.sums - occupancy * centres))


def _pooled(
    old: Floats, rows: Ints, totals: Floats, occupancy: Floats, chosen: Bools, prior: float
) -> tuple[Floats, Bools]:
    """The average of `totals` over the components of each row, and the rows that it changed."""
    pooled = np.column_stack([np.bincount(rows, column, len(old)) for column in totals.T])
    weight = np.bincount(rows, occupancy, len(old))
    changed = (np.bincount(rows, chosen, len(old)) > 0) & (weight > 0)
    new = old.astype(np.float64)
    new[changed] = (pooled[changed] + prior * new[changed]) / (weight[changed, None] + prior)
    return new, changed


def _weights(models: ModelSet, statistics: Statistics, chosen: Bools, update: Update) -> Floats:
    states = models.component_states
    if (largest := int(np.diff(models.state_offsets).max())) * update.min_weight > 1:
        raise HtkpyError(f"{largest} weights cannot each be at least {update.min_weight:g}")
    prior = update.prior_frames * models.vector_size * models.component_weights - 1
    counts = statistics.occupancy + prior.clip(min=0)
    totals = np.bincount(states, counts)[states]
    weights = counts / np.where(totals > 0, totals, 1)
    weights[weights <= MIN_WEIGHT] = 0
    if update.min_weight > 0:
        low = weights <= update.min_weight
        room = 1 - np.bincount(states, low) * update.min_weight
        scale = room / np.bincount(states, weights * ~low).clip(min=MIN_WEIGHT)
        weights = np.where(low, update.min_weight, weights * scale[states])
    changed = chosen & (np.bincount(states, statistics.occupancy)[states] > 0)
    return np.where(changed, weights, models.component_weights).astype(np.float32)


def _transitions(models: ModelSet, statistics: Statistics, chosen: set[int]) -> tuple[Floats, ...]:
    matrices = list(models.transitions)
    offsets = models.transition_offsets
    for index in chosen:
        old = matrices[index]
        counts = statistics.transitions[offsets[index] : offsets[index + 1]].reshape(old.shape)
        totals = counts.sum(axis=1, keepdims=True)
        matrices[index] = np.divide(counts, totals, out=old.copy(), where=totals > 0)
    return tuple(matrices)
