"""The update of a model set from its statistics, by maximum likelihood or by MAP."""

from dataclasses import dataclass, replace

import numpy as np

from htkpy._types import Bools, Floats, Ints
from htkpy.data.models import ModelSet
from htkpy.errors import HtkpyError
from htkpy.hmm.disassembly import COST_SCALE, MAX_COST, MIN_WEIGHT
from htkpy.hmm.pools import covariances, floored_weights, invertible, pool_streams, with_diagonals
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
    """New models from their statistics, by maximum likelihood or by MAP.

    Shared parameters pool their statistics. Parameters with no data keep their values.
    """
    enough = statistics.examples >= update.min_examples
    seen = [model for model, ok in zip(models.models.values(), enough, strict=True) if ok]
    states = np.full(models.state_count, not update.min_examples)  # also those of no listed model
    states[[state for model in seen for state in model.states]] = True
    new = models
    if update.transitions:
        matrices = _transitions(models, statistics, {model.transitions for model in seen})
        new = replace(new, transitions=matrices)
    if update.weights:
        new = _with_weights(new, statistics, states, update)
    if models.is_discrete:
        return new
    if models.codebooks:
        codebooks = models.component_mixtures // models.stream_count
        chosen = np.isin(codebooks, models.codebooks.states[states])
    else:
        chosen = states[models.component_states] & (new.component_weights > MIN_WEIGHT)
    means: Floats = models.means.astype(np.float64)
    if update.means:
        rows = models.gaussians[models.component_gaussians, 0]
        sums = models.narrowed(statistics.sums)
        means, _ = _pooled(means, rows, sums, statistics.occupancy, chosen, update.prior_frames)
        new = replace(new, means=means.astype(np.float32))
    if update.variances:
        new = _with_variances(new, statistics, _centres(models, means), chosen, update)
    if models.options.nuisance_size and not models.streams:  # HLDA's are the same in all Gaussians
        own = np.arange(models.vector_size) < models.vector_size - models.options.nuisance_size
        variances = np.where(own, new.variances, models.variances)
        new = replace(new, means=np.where(own, new.means, models.means), variances=variances)
    if update.floor_percentile:
        new = _floored_at_percentile(new, update.floor_percentile)
    return new


def _with_variances(
    models: ModelSet, statistics: Statistics, centres: Floats, chosen: Bools, update: Update
) -> ModelSet:
    rows, streams = models.gaussians[models.component_gaussians, 1], models.component_streams
    occupancy, prior = statistics.occupancy, update.prior_frames
    scatter = statistics.scatter(models, centres)
    extra = update.variance_prior * (occupancy > 0)
    for stream in range(models.stream_count if update.variance_prior else 0):
        own = streams == stream
        scatter[own] += np.outer(extra[own], scatter[own].sum(0) / max(occupancy[own].sum(), 1))
    variances, changed = _pooled(models.variances, rows, scatter, occupancy + extra, chosen, prior)
    variances[changed] = np.maximum(variances, _floors(models, update))[changed]
    new = replace(models, variances=variances.astype(np.float32))
    if models.precisions is None:
        return new
    old, products = covariances(models), statistics.scatter(models, centres, full=True)
    full, _ = _pooled(old.reshape(len(old), -1), rows, products, occupancy + extra, chosen, prior)
    return _with_covariances(new, models, full.reshape(old.shape), changed)


def _floors(models: ModelSet, update: Update) -> Floats | float:
    """For the rows of `variances`."""
    floor = update.min_variance if models.variance_floor is None else models.variance_floor
    if not (models.streams or models.semi_tied):
        return floor
    floors = np.full((len(models.variances), models.vector_size), floor, np.float32)
    if models.semi_tied and models.semi_tied.floors is not None:
        own = models.semi_tied.floors[models.semi_tied.choices]
        rows = models.gaussians[models.component_gaussians, 1]
        floors[rows] = np.where(own > 0, own, floors[rows])
    return models.narrowed(floors, pool_streams(models)[1]) if models.streams else floors


def _floored_at_percentile(models: ModelSet, percentile: float) -> ModelSet:
    if models.precisions is not None:
        raise HtkpyError("only diagonal covariances can be floored at a percentile")
    variances, streams = models.variances.copy(), pool_streams(models)[1]
    used = np.isin(range(len(variances)), models.gaussians[models.component_gaussians, 1])
    for stream in range(models.stream_count):
        ranked = np.sort(variances[used & (own := streams == stream)], axis=0)
        variances[own] = np.maximum(variances[own], ranked[int(len(ranked) * percentile / 100)])
    return replace(models, variances=variances)


def _centres(models: ModelSet, new_means: Floats) -> Floats:
    """What each component's deviations are measured from: its new mean.

    As in HTK, a Gaussian that shares its mean or its variance is measured about its old mean.
    """
    mean_rows, variance_rows = models.gaussians[models.component_gaussians].T
    mean_users, variance_users = map(np.bincount, models.gaussians.T)
    shared = (mean_users[mean_rows] > 1) | (variance_users[variance_rows] > 1)
    return np.asarray(np.where(shared[:, None], models.means[mean_rows], new_means[mean_rows]))


def _with_covariances(new: ModelSet, old: ModelSet, matrices: Floats, changed: Bools) -> ModelSet:
    """`new` has the floored diagonals. A covariance that cannot be inverted stays as it was."""
    assert old.precisions is not None
    matrices = with_diagonals(matrices, np.nan_to_num(new.variances, nan=1.0))
    changed = changed & invertible(matrices)
    precisions = old.precisions.copy()
    precisions[changed] = np.linalg.inv(matrices[changed])
    variances = np.where(changed[:, None], new.variances, old.variances)
    return replace(new, variances=variances, precisions=precisions)


def _pooled(
    old: Floats, rows: Ints, totals: Floats, occupancy: Floats, chosen: Bools, prior: float
) -> tuple[Floats, Bools]:
    """The average of `totals` over the components of each row, and the rows that it changed."""
    cells = (rows[:, None] * old.shape[1] + np.arange(old.shape[1])).ravel()
    pooled = np.bincount(cells, totals.ravel(), old.size).reshape(old.shape)
    weight = np.bincount(rows, occupancy, len(old))
    changed = (np.bincount(rows, chosen, len(old)) > 0) & (weight > 0)
    new = old.astype(np.float64)
    new[changed] = (pooled[changed] + prior * new[changed]) / (weight[changed, None] + prior)
    return new, changed


def _with_weights(
    models: ModelSet, statistics: Statistics, states: Bools, update: Update
) -> ModelSet:
    widths = np.array([len(columns) for columns in models.stream_columns])
    if (codebooks := models.codebooks) is None:
        mixtures = models.component_mixtures
        old, counts = models.component_weights, statistics.occupancy
    else:
        sizes = np.tile(codebooks.sizes, models.state_count)
        mixtures = np.repeat(np.arange(len(sizes)), sizes)
        old, counts = codebooks.weights.ravel(), statistics.entries.ravel()
    prior = update.prior_frames * widths[mixtures % len(widths)] * old - 1
    weights = counts + prior.clip(min=0)
    weights /= np.bincount(mixtures, weights)[mixtures].clip(min=1e-300)
    weights = floored_weights(mixtures, weights * (weights > MIN_WEIGHT), update.min_weight)
    changed = states[mixtures // len(widths)] & (np.bincount(mixtures, counts)[mixtures] > 0)
    weights = np.where(changed, weights, old).astype(np.float32)
    if models.is_discrete:  # a file can state no less, and no symbol is impossible
        weights = weights.clip(min=np.float32(np.exp(MAX_COST / COST_SCALE)))
    if codebooks is None:
        return replace(models, component_weights=weights)
    table = weights.reshape(codebooks.weights.shape)
    return replace(models, codebooks=replace(codebooks, weights=table))


def _transitions(models: ModelSet, statistics: Statistics, chosen: set[int]) -> tuple[Floats, ...]:
    matrices = list(models.transitions)
    offsets = models.transition_offsets
    for index in chosen:
        old = matrices[index]
        counts = statistics.transitions[offsets[index] : offsets[index + 1]].reshape(old.shape)
        totals = counts.sum(axis=1, keepdims=True)
        matrices[index] = np.divide(counts, totals, out=old.copy(), where=totals > 0)
    return tuple(matrices)
