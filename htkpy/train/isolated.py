"""Training one model from examples of it: segmental k-means (Viterbi), and Baum-Welch.

Examples are short and many, and the model is small. So all examples lie end to end in one array,
and one kernel aligns them by the model's whole transition matrix, with no graph and no beam.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from htkpy._runtime.jit import inner, kernel
from htkpy._types import Floats, Ints, Records
from htkpy.acoustic.emissions import Emissions
from htkpy.data.models import Model, ModelSet
from htkpy.errors import HtkpyError, counted
from htkpy.hmm.density import Scorer, pack_densities, score_all
from htkpy.hmm.occupancy import occupancy_records
from htkpy.hmm.packing import as_modelled, modelled_frames
from htkpy.train.statistics import Statistics
from htkpy.train.update import Update, update_models

_NEGLIGIBLE = 1e-8
_MIN_VARIANCE = 1e-5
"""A component with less has collapsed onto a frame or two."""


class Iteration(NamedTuple):
    models: ModelSet
    """After the update."""
    log_likelihood: float
    """The average of the examples, before the update."""
    examples: int
    """Those that have a path through the model."""


def segment_uniformly(
    models: ModelSet,
    examples: Sequence[Floats],
    cluster: Callable[[Floats, int], Ints],
    update: Update,
) -> ModelSet:
    """First estimates for a set of one model, from examples cut into equal parts, one a state.

    Each example has shape (frames, vector size). `cluster(frames, size)` numbers the frames of a
    state by its `size` components. Raises `HtkpyError` for examples of another width, or for a
    state with fewer frames than components.
    """
    (name, model), (frames, offsets) = _only_model(models), _joined(models, examples)
    lengths = np.diff(offsets)
    places = np.arange(len(frames)) - np.repeat(offsets[:-1], lengths)
    states = np.array(model.states)[places * len(model.states) // np.repeat(lengths, lengths)]
    statistics, update = Statistics.zeros(models), _within_one_model(models, update)
    statistics.examples[:] = len(examples)
    if codebooks := models.codebooks:
        even = replace(
            models, codebooks=replace(codebooks, weights=np.ones_like(codebooks.weights))
        )
        shares = occupancy_records(np.arange(len(frames)), states, 1)
        entries = statistics.add_states(_scorer(even, frames, best_only=True), shares)
        _add_frames(statistics, even, frames, entries, True)
        return update_models(models, statistics, replace(update, transitions=False))
    seen, sizes = modelled_frames(models, frames), np.diff(models.state_offsets)
    for stream, columns in enumerate(models.stream_columns):
        mixtures = states * models.stream_count + stream
        components = models.state_offsets[mixtures]
        for number, state in enumerate(model.states, 2):
            size = sizes[state * models.stream_count + stream]
            if len(members := np.flatnonzero(states == state)) < size:
                raise HtkpyError(
                    f"state {number} of '{name}' has {counted(len(members), 'frame')} for "
                    f"{counted(size, 'component')}. Use more examples or a smaller model."
                )
            if size > 1 and model.states.index(state) == number - 2:
                components[members] += cluster(seen[members][:, columns], int(size))
        shares = occupancy_records(np.arange(len(frames)), components, 1.0)
        for part in as_modelled(models, frames, shares):
            statistics.add_frames(*part)
    # Means first: a shared variance is measured about the means that it finds.
    models = update_models(models, statistics, replace(update, variances=False, transitions=False))
    if models.precisions is not None:  # as in HTK, the first full covariances are not floored
        update = replace(update, min_variance=0.0)
    return update_models(models, statistics, replace(update, transitions=False))


def reestimations(
    models: ModelSet, examples: Sequence[Floats], update: Update, *, viterbi: bool = False
) -> Iterator[Iteration]:
    """Train a set of one model, for as long as iterations are asked for.

    With `viterbi`, each frame goes to the best component of its state on the best path. Without, as
    in HTK, stream weights count for nothing. Each example has shape (frames, vector size). Raises
    `HtkpyError` if fewer than `update.min_examples` of them have a path.
    """
    (name, model), (frames, offsets) = _only_model(models), _joined(models, examples)
    states, update = np.array(model.states), _within_one_model(models, update)
    while True:
        statistics, matrix = Statistics.zeros(models), models.transitions[model.transitions]
        with np.errstate(divide="ignore"):
            transitions = np.log(matrix.astype(np.float64))
        scored = models if viterbi else replace(models, stream_weights=None)
        scorer = _scorer(scored, frames)
        scores = score_all(scorer, len(frames)).take(states, axis=1)
        posteriors, uses = np.zeros(scores.shape), np.zeros(matrix.shape)
        totals = _align(scores, offsets, transitions, viterbi, posteriors, uses)
        if (used := int(np.isfinite(totals).sum())) < max(update.min_examples, 1):
            raise HtkpyError(
                f"'{name}' has a path for {used} of {counted(len(totals), 'example')}, "
                f"and needs {max(update.min_examples, 1)}"
            )
        at, place = np.nonzero(posteriors > _NEGLIGIBLE)
        shares = occupancy_records(at, states[place], posteriors[at, place])
        if viterbi and models.codebooks:
            scorer = _scorer(models, frames, best_only=True)
        components = statistics.add_states(scorer, shares, _NEGLIGIBLE)
        _add_frames(statistics, models, frames, components, viterbi)
        start = models.transition_offsets[model.transitions]
        statistics.transitions[start : start + uses.size] = uses.ravel()
        statistics.examples[:] = used
        models = _without_collapsed(update_models(models, statistics, update), name)
        yield Iteration(models, float(totals[np.isfinite(totals)].mean()), used)


def _only_model(models: ModelSet) -> tuple[str, Model]:
    if len(models.models) != 1:
        raise HtkpyError(f"expected a set of one model, found {len(models.models)}")
    return next(iter(models.models.items()))


def _joined(models: ModelSet, examples: Sequence[Floats]) -> tuple[Floats, Ints]:
    shapes = {example.shape[1:] for example in examples}
    if len(shapes) != 1 or not (models.vq_table or shapes == {(models.feature_size,)}):
        raise HtkpyError(f"expected examples with {models.feature_size} values a frame")
    if not np.isfinite(frames := np.concatenate(examples, dtype=np.float32)).all():
        raise HtkpyError("an example has a value that is not finite")
    return frames, np.cumsum([0, *map(len, examples)])


def _within_one_model(models: ModelSet, update: Update) -> Update:
    """Codebooks belong to the other models too, so they stay."""
    return replace(update, means=False, variances=False) if models.codebooks else update


def _scorer(models: ModelSet, frames: Floats, *, best_only: bool = False) -> Scorer:
    """With `best_only`, no other Gaussian of a codebook counts than the best for the frame."""
    if best_only and models.codebooks:
        models = replace(models, codebooks=replace(models.codebooks, best=1))
    return Emissions(frames, pack_densities(models)).scorer()


def _add_frames(
    statistics: Statistics, models: ModelSet, frames: Floats, components: Records, whole: bool
) -> None:
    """With `whole`, each frame goes to the Gaussian that fits it best, whatever its weight."""
    if whole and not models.codebooks and np.diff(models.state_offsets).max() > 1:
        fit = components["weight"] / models.component_weights[components["index"]]
        streams = models.component_streams[components["index"]]
        ranks = np.lexsort((-fit, places := components["frame"] * models.stream_count + streams))
        first = components[ranks[np.diff(places[ranks], prepend=-1) > 0]]
        components = occupancy_records(first["frame"], first["index"], 1.0)
    for part in as_modelled(models, frames, components):
        statistics.add_frames(*part)


def _without_collapsed(models: ModelSet, name: str) -> ModelSet:
    collapsed = (models.component_variances < _MIN_VARIANCE).any(axis=1)
    if models.codebooks or not collapsed.any():
        return models
    weights = np.where(collapsed, 0, models.component_weights)
    if not (totals := np.bincount(models.component_mixtures, weights)).all():
        raise HtkpyError(
            f"a state of '{name}' is left with no variance above {_MIN_VARIANCE:.5f}. "
            "Train with a variance floor."
        )
    return replace(
        models,
        component_weights=(weights / totals[models.component_mixtures]).astype(np.float32),
        variances=models.variances.clip(min=_MIN_VARIANCE / 2),
    )


@inner
def _shares(transitions: Floats, values: Floats, viterbi: bool, shares: Floats) -> float:
    """The log of the sum over one state's ways on, or of the best. `shares` gets each way's."""
    best, winner, total = -np.inf, 0, 0.0
    for target in range(len(values)):
        if transitions[target] + values[target] > best:
            best, winner = transitions[target] + values[target], target
    for target in range(len(values)):
        gap = transitions[target] + values[target] - best
        shares[target] = 1.0 if target == winner else 0.0
        if target != winner and not viterbi and gap > -30:
            shares[target] = math.exp(gap)
        total += shares[target]
    for target in range(len(values)):
        shares[target] /= total
    return best + math.log(total)


@kernel
def _align(
    scores: Floats,
    offsets: Ints,
    transitions: Floats,
    viterbi: bool,
    posteriors: Floats,
    uses: Floats,
) -> Floats:
    """Fill `posteriors` (frames, states), count the transitions' `uses`, and score each example.

    `values[t, j]` is the log likelihood of the rest of an example, if frame `t` is in state `j`.
    """
    size, totals = len(transitions), np.empty(len(offsets) - 1)
    shares, flows = np.empty(size), np.empty((2, size))
    for example in range(len(totals)):
        first, length = offsets[example], offsets[example + 1] - offsets[example]
        values = np.full((length + 1, size), -np.inf)
        values[length, size - 1] = 0.0
        for t in range(length - 1, -1, -1):
            for state in range(1, size - 1):
                onward = _shares(transitions[state], values[t + 1], viterbi, shares)
                values[t, state] = scores[first + t, state - 1] + onward
        totals[example] = _shares(transitions[0], values[0], viterbi, shares)
        flows[0, :], flows[0, 0] = 0.0, 1.0
        for t in range(length + 1 if totals[example] > -np.inf else 0):
            before, now = flows[t & 1], flows[~t & 1]
            now[:] = 0.0
            for state in range(size - 1):
                if before[state] > _NEGLIGIBLE:
                    _shares(transitions[state], values[t], viterbi, shares)
                    for target in range(size):
                        uses[state, target] += before[state] * shares[target]
                        now[target] += before[state] * shares[target]
            for state in range(1, size - 1 if t < length else 0):
                posteriors[first + t, state - 1] = now[state]
    return totals
