"""More or fewer Gaussians in a state, and mixtures that share one codebook of them."""

from bisect import insort_left
from collections.abc import Sequence

import numpy as np

from htkpy._types import Floats, Ints
from htkpy.data.models import ModelSet
from htkpy.errors import HtkpyError
from htkpy.hmm.disassembly import MIN_WEIGHT, gconsts
from htkpy.hmm.parts import Array, EditableModels, Gaussian, Mixture, State, distinct, new_gaussian
from htkpy.hmm.pooling import GaussianStatistics, groups_after, merge_greedily
from htkpy.hmm.pools import floored_weights, padded

_PERTURBATION = 0.2
"""In standard deviations."""


def mix_up(models: ModelSet, gaussians: int) -> ModelSet:
    """The set with at least `gaussians` in every state, as HHEd's `MU` makes it.

    Raises `HtkpyError` for tied-mixture or discrete models.
    """
    editable = EditableModels(models)
    need_own_gaussians(editable)
    limit = narrow_limit(editable)
    for mixture in editable.mixtures:
        split_components(mixture, gaussians, limit)
    return editable.model_set()


def need_gaussians(models: EditableModels) -> None:
    if not models.gaussians:
        raise HtkpyError("is not for discrete models")


def need_own_gaussians(models: EditableModels) -> None:
    if models.tied:
        raise HtkpyError("is not for tied-mixture or discrete models")


def narrow_limit(models: EditableModels) -> float:
    """The GCONST under which a Gaussian is too narrow to split: 4 deviations below the mean."""
    values = gconsts(
        padded([g.variance.values for g in models.gaussians], max(map(len, models.columns)))
    )
    return float(values.mean() - 4 * values.std() - 1e-6)


def live_components(mixture: Mixture) -> int:
    return sum(weight > MIN_WEIGHT for weight in mixture.weights)


def split_components(mixture: Mixture, count: int, narrow: float = -np.inf) -> None:
    """Split the heaviest component until `count` are live. Defunct ones give up their places.

    One that has been split waits for the others, and one whose GCONST is under `narrow` goes last.
    """
    weights, gaussians = mixture.weights, mixture.gaussians
    defunct = [place for place, weight in enumerate(weights) if weight <= MIN_WEIGHT]
    handicaps = np.where(gconsts(mixture.variances) < narrow, 1e4, 0.0).tolist()
    for place in defunct:
        handicaps[place] = np.inf
    for _ in range(count - len(weights) + len(defunct)):
        heaviest = max(range(len(weights)), key=lambda index: weights[index] - handicaps[index])
        above, below = halves(gaussians[heaviest])
        weights[heaviest] /= 2
        handicaps[heaviest] += 1
        gaussians[heaviest] = above
        place = defunct.pop(0) if defunct else len(weights)
        twin = slice(place, place + 1)
        weights[twin], handicaps[twin] = [weights[heaviest]], [handicaps[heaviest]]
        gaussians[twin] = [below]


def halves(gaussian: Gaussian) -> list[Gaussian]:
    """Two copies, with their means moved apart."""
    mean, variance = gaussian.mean.values, gaussian.variance
    step = _PERTURBATION * np.sqrt(variance.values)
    return [Gaussian(Array(moved), variance.copy()) for moved in (mean + step, mean - step)]


def merge_components(mixture: Mixture, count: int) -> None:
    """Drop the defunct components, then merge the most alike until at most `count` are left."""
    live = [place for place, weight in enumerate(mixture.weights) if weight > MIN_WEIGHT]
    weights = np.array(mixture.weights)[live]
    statistics = GaussianStatistics.of(weights, mixture.means[live], mixture.variances[live])
    groups = groups_after(merge_greedily(statistics, clusters=count), len(live))
    mixture.weights = [float(weights[group].sum()) for group in groups]
    mixture.gaussians = [
        new_gaussian(*statistics.gaussian(statistics.pooled(group)[0]))
        if len(group) > 1
        else mixture.gaussians[live[group[0]]]
        for group in groups
    ]


def single_gaussian(state: State) -> tuple[Floats, Floats]:
    """The mean and the variance of a whole state, one stream after another."""
    fits = []
    for mixture in state.mixtures:
        if not mixture.gaussians:
            raise HtkpyError("is not for discrete models")
        moments = GaussianStatistics.of(np.array(mixture.weights), mixture.means, mixture.variances)
        fits.append(moments.gaussian(moments.rows.sum(axis=0)[0]))
    means, variances = np.concatenate(fits, axis=1)
    return means, variances


def sizes_by_occupancy(
    states: Sequence[State], average: float, power: float, rounds_left: int = 1
) -> Ints:
    """Gaussians for each state in proportion to a power of its occupancy, `average` in the mean.

    With more than one round left, a state grows by the same factor in each.
    """
    occupancies = np.array([state.occupancy for state in states])
    if not occupancies.any():
        raise HtkpyError("no state has any occupancy")
    shares = (occupancies / occupancies.max()) ** power
    targets = np.maximum(np.floor(average * shares / shares.mean() + 0.5), 1)
    sizes = np.array([live_components(state.mixtures[0]) for state in states])
    steps = np.floor(sizes * (targets / sizes) ** (1 / rounds_left) + 0.5)
    return np.asarray(np.where(targets > sizes, steps, targets), np.intp)


def join_mixtures(
    models: EditableModels, mixtures: Sequence[Mixture], prefix: str, size: int, min_weight: float
) -> None:
    """Give `mixtures` the `size` heaviest of their Gaussians, which are split if they are fewer."""
    need_own_gaussians(models)
    mixtures = distinct(reversed(mixtures))
    if len({len(mixture.gaussians[0].mean.values) for mixture in mixtures}) > 1:
        raise HtkpyError("cannot join the mixtures of streams that have different widths")
    pool: list[tuple[float, Gaussian]] = []

    def add(weight: float, gaussian: Gaussian) -> None:
        """Heaviest first. As in HTK, a newcomer goes before its equals but displaces none."""
        if len(pool) < size or weight > pool[-1][0]:
            insort_left(pool, (weight, gaussian), key=lambda entry: -entry[0])
            del pool[size:]

    for mixture in mixtures:
        for weight, gaussian in zip(mixture.weights, mixture.gaussians, strict=True):
            if weight > MIN_WEIGHT:
                add(weight, gaussian)
    while len(pool) < size:
        weight, heaviest = pool.pop(0)
        for half in halves(heaviest):
            add(weight / 2, half)
    codebook = [gaussian.copy() for _, gaussian in pool]
    _share(mixtures, codebook, min_weight)
    for number, gaussian in enumerate(codebook, 1):
        models.name_part(gaussian, "m", f"{prefix}{number}")


def make_tied(models: EditableModels, prefix: str = "TM") -> None:
    """Make one codebook of all the Gaussians of each stream."""
    if models.tied:
        raise HtkpyError("the models are tied-mixture or discrete already")
    states = distinct([*models.states, *models.all_states()])
    models.forget_macros("m")
    for stream, mixtures in enumerate(zip(*(x.mixtures for x in states), strict=True), 1):
        codebook = distinct(gaussian for mixture in mixtures for gaussian in mixture.gaussians)
        _share([mixture for mixture in mixtures if mixture.gaussians != codebook], codebook, 0.0)
        own = [gaussian.copy() for gaussian in codebook]  # another stream may have them too
        for number, gaussian in enumerate(own, 1):
            models.name_part(gaussian, "m", f"{prefix}_{stream}_{number}")
        for mixture in mixtures:
            mixture.gaussians = own.copy()
    models.tied = True


def _share(mixtures: Sequence[Mixture], codebook: list[Gaussian], min_weight: float) -> None:
    """Each Gaussian's weight is in proportion to the old mixture's likelihood of its mean."""
    means = Mixture([], codebook).means
    for mixture in mixtures:
        scores = mixture.log_likelihoods(means)
        weights = np.exp(scores - np.logaddexp.reduce(scores))
        mixture.weights = floored_weights(np.zeros(len(means), int), weights, min_weight).tolist()
        mixture.gaussians = codebook.copy()
