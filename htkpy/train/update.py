"""The maximum-likelihood update of a model set from its statistics."""

from dataclasses import dataclass, replace

import numpy as np

from htkpy._types import Bools, Floats, Ints
from htkpy.data.models import ModelSet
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


def update_models(models: ModelSet, statistics: Statistics, update: Update) -> ModelSet:
    """Shared parameters pool their statistics. Parameters with no data keep their values."""
    enough = statistics.examples >= max(update.min_examples, 1)
    seen = [model for model, ok in zip(models.models.values(), enough, strict=True) if ok]
    chosen = np.isin(models.component_states, [state for model in seen for state in model.states])
    new = models
    if update.transitions:
        matrices = _transitions(models, statistics, {model.transitions for model in seen})
        new = replace(new, transitions=matrices)
    if update.weights:
        new = replace(new, component_weights=_weights(models, statistics, chosen, update))
    chosen &= new.component_weights > MIN_WEIGHT
    mean_rows, variance_rows = models.gaussians[models.component_gaussians].T
    means: Floats = models.means.astype(np.float64)
    if update.means:
        means = _pooled(means, mean_rows, statistics.sums, statistics.occupancy, chosen)
        new = replace(new, means=means.astype(np.float32))
    if update.variances:
        # As in HTK, a variance that several Gaussians share is measured about their old means.
        shared = np.bincount(models.gaussians[:, 1])[variance_rows] > 1
        centres = np.where(shared[:, None], models.means[mean_rows], means[mean_rows])
        scatter = statistics.squares - centres * (
            2 * statistics.sums - statistics.occupancy[:, None] * centres
        )
        floor = update.min_variance if models.variance_floor is None else models.variance_floor
        variances = _pooled(
            models.variances, variance_rows, scatter, statistics.occupancy, chosen, floor
        )
        new = replace(new, variances=variances.astype(np.float32))
    return new


def _pooled(
    old: Floats,
    rows: Ints,
    totals: Floats,
    occupancy: Floats,
    chosen: Bools,
    floor: Floats | float = -np.inf,
) -> Floats:
    """The average of `totals` over the components of each row that a chosen component uses."""
    pooled = np.column_stack([np.bincount(rows, column, len(old)) for column in totals.T])
    weight = np.bincount(rows, occupancy, len(old))
    changed = (np.bincount(rows, chosen, len(old)) > 0) & (weight > 0)
    new = old.astype(np.float64)
    new[changed] = np.maximum(pooled[changed] / weight[changed, None], floor)
    return new


def _weights(models: ModelSet, statistics: Statistics, chosen: Bools, update: Update) -> Floats:
    states = models.component_states
    totals = np.bincount(states, statistics.occupancy)[states]
    weights = statistics.occupancy / np.where(totals > 0, totals, 1)
    weights[weights <= MIN_WEIGHT] = 0
    if update.min_weight > 0:
        low = weights <= update.min_weight
        room = 1 - np.bincount(states, low) * update.min_weight
        scale = room / np.bincount(states, weights * ~low).clip(min=MIN_WEIGHT)
        weights = np.where(low, update.min_weight, weights * scale[states])
    return np.where(chosen & (totals > 0), weights, models.component_weights).astype(np.float32)


def _transitions(models: ModelSet, statistics: Statistics, chosen: set[int]) -> tuple[Floats, ...]:
    matrices = list(models.transitions)
    offsets = models.transition_offsets
    for index in chosen:
        old = matrices[index]
        counts = statistics.transitions[offsets[index] : offsets[index + 1]].reshape(old.shape)
        totals = counts.sum(axis=1, keepdims=True)
        matrices[index] = np.divide(counts, totals, out=old.copy(), where=totals > 0)
    return tuple(matrices)
