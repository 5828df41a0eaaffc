"""Gaussian mixture scores, for one state and a block of sixteen frames at a time.

A search asks only for the states inside its beam. A state that is in the beam now will mostly be
there for the next frames too, so a whole block, one frame to a lane, costs little more than one.
"""

from typing import NamedTuple

import numpy as np

from htkpy._runtime.jit import inner, kernel
from htkpy._runtime.simd import (
    WIDTH,
    Lanes,
    aligned,
    exp,
    fill_lanes,
    load,
    log,
    maximum,
    splat,
    store,
)
from htkpy._types import Floats, Ints
from htkpy.data.models import ModelSet
from htkpy.errors import HtkpyError
from htkpy.hmm.disassembly import MIN_WEIGHT, gconsts

_DEFUNCT = -1e30


class Densities(NamedTuple):
    """A model set's components, packed for scoring."""

    parameters: Floats
    """(components, dimensions, 2): the mean, and sqrt(1 / 2 variance). Dimensions are even."""
    constants: Floats
    """(components,): the log of the weight and of the normalising factor"""
    state_offsets: Ints
    vector_size: int


class Scorer(NamedTuple):
    """One utterance's frames, and the latest block of scores of each state."""

    densities: Densities
    blocks: Floats
    """(blocks, dimensions, WIDTH)"""
    scored: Ints
    """(states,): the block that `states` and `components` hold"""
    states: Floats
    """(states, WIDTH)"""
    components: Floats
    """(components, WIDTH), with their weights"""


def pack_densities(models: ModelSet) -> Densities:
    means, variances, size = models.component_means, models.component_variances, models.vector_size
    if not (valid := (variances > 0) & np.isfinite(variances + means)).all():
        state = models.component_states[valid.all(axis=1).argmin()]
        users = (name for name, model in models.models.items() if state in model.states)
        raise HtkpyError(
            f"model '{next(users, '?')}' has a variance that is not positive, or a value that is "
            "not finite. Train with a variance floor."
        )
    parameters = np.zeros((len(means), size + size % 2, 2), np.float32)
    parameters[:, :size, 0], parameters[:, :size, 1] = means, np.sqrt(0.5 / variances)
    weights = models.component_weights
    constants = np.log(weights.clip(min=MIN_WEIGHT)) - gconsts(variances) / 2
    constants = np.where(weights > MIN_WEIGHT, constants, _DEFUNCT).astype(np.float32)
    return Densities(parameters, constants, models.state_offsets.astype(np.int32), size)


def make_scorer(densities: Densities, frames: Floats) -> Scorer:
    if frames.ndim != 2 or frames.shape[1] != densities.vector_size:
        raise HtkpyError(
            f"the models take {densities.vector_size} values a frame, "
            f"but the features have {frames.shape[-1]}"
        )
    if frames.dtype != np.float32 or not frames.flags.carray:
        frames = np.array(frames, np.float32, order="C")
    blocks, scored, states, components, finite = _lay_out(frames, densities)
    if not finite and not (good := np.isfinite(frames).all(axis=1)).all():
        raise HtkpyError(f"frame {good.argmin()} has a value that is not finite")
    return Scorer(densities, blocks, scored, states, components)


def state_log_likelihoods(models: ModelSet, frames: Floats) -> Floats:
    """Every state's log likelihood for `frames` (frames, vector size), as (frames, states)."""
    scores = np.empty((len(frames), models.state_count), np.float32)
    _score_all(make_scorer(pack_densities(models), frames), scores)
    return scores


@inner
def emission(scorer: Scorer, state: int, frame: int) -> float:
    """For kernels: a state's log likelihood. It also brings `scorer.components` up to date."""
    if scorer.scored[state] != frame // WIDTH:
        _score_block(scorer, state, frame // WIDTH)
    return scorer.states[state, frame % WIDTH]  # type: ignore[no-any-return]


@inner
def _less_square(total: Lanes, values: Lanes, gaussian: Floats, dimension: int) -> Lanes:
    distance = (values - splat(gaussian[dimension, 0])) * splat(gaussian[dimension, 1])
    return total - distance * distance


@inner
def _score_block(scorer: Scorer, state: int, block: int) -> None:
    """Each loop keeps several sums going, so that no addition waits for the one before."""
    parameters, constants, offsets, _ = scorer.densities
    frames, scores = scorer.blocks[block], scorer.components
    first, stop = offsets[state], offsets[state + 1]
    rest = stop - (stop - first) % 4
    for at in range(first, rest, 4):
        a, b = splat(constants[at]), splat(constants[at + 1])
        c, d = splat(constants[at + 2]), splat(constants[at + 3])
        for dimension in range(len(frames)):
            values = load(frames, dimension * WIDTH)
            a = _less_square(a, values, parameters[at], dimension)
            b = _less_square(b, values, parameters[at + 1], dimension)
            c = _less_square(c, values, parameters[at + 2], dimension)
            d = _less_square(d, values, parameters[at + 3], dimension)
        store(scores, at * WIDTH, a)
        store(scores, (at + 1) * WIDTH, b)
        store(scores, (at + 2) * WIDTH, c)
        store(scores, (at + 3) * WIDTH, d)
    for at in range(rest, stop):
        a, b = splat(constants[at]), splat(0.0)
        for pair in range(len(frames) // 2):
            even, odd = 2 * pair, 2 * pair + 1
            a = _less_square(a, load(frames, even * WIDTH), parameters[at], even)
            b = _less_square(b, load(frames, odd * WIDTH), parameters[at], odd)
        store(scores, at * WIDTH, a + b)
    best = splat(_DEFUNCT)
    for component in range(first, stop):
        best = maximum(best, load(scores, component * WIDTH))
    if stop - first > 1:
        total = splat(0.0)
        for component in range(first, stop):
            total = total + exp(load(scorer.components, component * WIDTH) - best)
        best = best + log(total)
    store(scorer.states, state * WIDTH, best)
    scorer.scored[state] = block


@kernel
def _lay_out(frames: Floats, densities: Densities) -> tuple[Floats, Ints, Floats, Floats, bool]:
    """The arrays of a Scorer, and whether the sum of the frames is finite."""
    (count, size), values = frames.shape, frames.reshape(-1)
    components, dimensions, _ = densities.parameters.shape
    blocks, states = -(-count // WIDTH), len(densities.state_offsets) - 1
    lanes, total = aligned(blocks * dimensions), np.float32(0)
    for block in range(blocks):
        filled, own = min(WIDTH, count - block * WIDTH), lanes[block * dimensions * WIDTH :]
        own[size * WIDTH if filled == WIDTH else 0 : dimensions * WIDTH] = 0
        fill_lanes(values[block * WIDTH * size :], size, filled, size, own)
    for at in range(len(values)):
        total += values[at]
    scored = np.empty(states, np.int32)
    scored[:] = -1
    return (
        lanes.reshape(blocks, dimensions, WIDTH),
        scored,
        aligned(states).reshape(states, WIDTH),
        aligned(components).reshape(components, WIDTH),
        bool(abs(total) < np.inf),
    )


@kernel
def _score_all(scorer: Scorer, scores: Floats) -> None:
    for frame in range(scores.shape[0]):
        for state in range(scores.shape[1]):
            scores[frame, state] = emission(scorer, state, frame)
