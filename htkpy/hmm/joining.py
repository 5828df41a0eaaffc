"""Makes mixtures share one codebook of Gaussians."""

from bisect import insort_left
from collections.abc import Sequence

import numpy as np

from htkpy._types import Floats
from htkpy.errors import HtkpyError
from htkpy.hmm.disassembly import MIN_WEIGHT
from htkpy.hmm.mixtures import halves, need_own_gaussians
from htkpy.hmm.parts import EditableModels, Gaussian, Mixture, distinct
from htkpy.hmm.pools import floored_weights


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
        scores = _log_likelihoods(mixture, means)
        weights = np.exp(scores - np.logaddexp.reduce(scores))
        mixture.weights = floored_weights(np.zeros(len(means), int), weights, min_weight).tolist()
        mixture.gaussians = codebook.copy()


def _log_likelihoods(mixture: Mixture, points: Floats) -> Floats:
    terms = []
    for weight, gaussian in zip(mixture.weights, mixture.gaussians, strict=True):
        if weight > MIN_WEIGHT:
            offsets, matrix = points - gaussian.mean.values, gaussian.variance.matrix
            distances = np.vecdot(offsets @ np.linalg.inv(matrix), offsets)
            terms.append(np.log(weight) - (distances + np.linalg.slogdet(matrix)[1]) / 2)
    return np.asarray(np.logaddexp.reduce(terms, axis=0))
