"""The likelihood of a frame in a state, for every kind of model. Searches see nothing else of one.

A search asks only for the states inside its beam. A state that is in the beam now will mostly be
there for the next frames too, so a block of sixteen frames, one to a lane, costs little more than
one. Diagonal Gaussians in one stream are scored here, and all other kinds in `stream_density`.
Which of the two is settled when a search is compiled, so neither pays for the other. Scores that
are given as a matrix take the first one's code, and are copied where it would compute them.
"""

from typing import NamedTuple

import numpy as np

from htkpy._runtime.jit import inner, kernel
from htkpy._runtime.simd import WIDTH, aligned, fill_lanes, load, splat, store
from htkpy._types import Floats, Ints
from htkpy.data.models import ModelSet
from htkpy.errors import HtkpyError, NotFiniteError
from htkpy.features.transforms import apply_affine
from htkpy.hmm.packing import Densities, pack_densities
from htkpy.hmm.stream_density import (
    StreamLayout,
    StreamScorer,
    less_square,
    log_sum,
    score_streams,
    stream_scorer,
)

__all__ = [
    "Densities",
    "Scorer",
    "emission",
    "make_scorer",
    "matrix_scorer",
    "pack_densities",
    "score_all",
    "state_log_likelihoods",
]


class Scorer(NamedTuple):
    """One utterance's frames, and the latest block of scores of each state."""

    parameters: Floats
    constants: Floats
    offsets: Ints
    """These three are those of `Densities`. With no `constants`, the frames are the scores."""
    blocks: Floats
    """(blocks, dimensions, WIDTH)"""
    scored: Ints
    """(states,): the block that `states` and `components` hold"""
    states: Floats
    """(states, WIDTH)"""
    components: Floats
    """(components, WIDTH), with their weights"""
    streams: StreamScorer | None


def make_scorer(densities: Densities, frames: Floats) -> Scorer:
    parameters, constants, offsets, size, view, order, layout, quantise = densities
    frames = quantise(frames) if quantise else frames
    if frames.ndim != 2 or frames.shape[1] != size:
        hint = ". Discrete models need symbols, or a VQTABLE." if layout and layout.discrete else ""
        raise HtkpyError(
            f"the models take {size} values a frame, but the features have {frames.shape[-1]}{hint}"
        )
    rows = frames if view is None else apply_affine(view, frames)
    return _scorer_of(
        rows if order is None else rows[:, order], parameters, constants, offsets, layout
    )


def matrix_scorer(scores: Floats) -> Scorer:
    """For log likelihoods of shape (frames, states), which must be finite."""
    no_gaussians = np.zeros((0, 0, 2), np.float32), np.zeros(0, np.float32)
    return _scorer_of(scores, *no_gaussians, np.zeros(scores.shape[1] + 1, np.int32), None)


def _scorer_of(
    rows: Floats, parameters: Floats, constants: Floats, offsets: Ints, layout: StreamLayout | None
) -> Scorer:
    if rows.dtype != np.float32 or not rows.flags.carray:
        rows = np.array(rows, np.float32, order="C")
    state_count = len(offsets) - 1 if layout is None else len(layout.exponents)
    blocks, scored, states, components, finite = _lay_out(rows, state_count, int(offsets[-1]))
    if not finite and not (good := np.isfinite(rows).all(axis=1)).all():
        raise NotFiniteError(f"frame {good.argmin()} has a value that is not finite")
    streams = layout and stream_scorer(layout, offsets, rows)
    return Scorer(parameters, constants, offsets, blocks, scored, states, components, streams)


def state_log_likelihoods(models: ModelSet, frames: Floats) -> Floats:
    """Every state's log likelihood for `frames` (frames, vector size), as (frames, states).

    They are natural logs, float32. Raises `HtkpyError` for frames of another width, or with a value
    that is not finite.
    """
    return score_all(make_scorer(pack_densities(models), frames), len(frames))


def score_all(scorer: Scorer, frame_count: int) -> Floats:
    """(frames, states)"""
    scores = np.empty((frame_count, len(scorer.scored)), np.float32)
    _score_all(scorer, scores)
    return scores


@inner
def emission(scorer: Scorer, state: int, frame: int) -> float:
    """For kernels: a state's log likelihood. It also brings `scorer.components` up to date."""
    if scorer.scored[state] != frame // WIDTH:
        _score_block(scorer, scorer.streams, state, frame // WIDTH)
    return scorer.states[state, frame % WIDTH]  # type: ignore[no-any-return]


@inner
def _score_block(scorer: Scorer, streams: StreamScorer | None, state: int, block: int) -> None:
    """numba compiles one branch only, as `streams` is an argument and its type decides."""
    parameters, constants, offsets = scorer.parameters, scorer.constants, scorer.offsets
    frames, scores = scorer.blocks[block], scorer.components
    if streams is not None:
        total = score_streams(streams, parameters, constants, offsets, frames, scores, state, block)
    elif len(constants):
        first, stop = offsets[state], offsets[state + 1]
        _score_components(parameters, constants, first, stop, frames, scores)
        total = log_sum(scores, first, stop)
    else:
        total = load(frames, state * WIDTH)
    store(scorer.states, state * WIDTH, total)
    scorer.scored[state] = block


@inner
def _score_components(
    parameters: Floats, constants: Floats, first: int, stop: int, frames: Floats, scores: Floats
) -> None:
    """Each loop keeps several sums going, so that no addition waits for the one before."""
    rest = stop - (stop - first) % 4
    for at in range(first, rest, 4):
        a, b = splat(constants[at]), splat(constants[at + 1])
        c, d = splat(constants[at + 2]), splat(constants[at + 3])
        for dimension in range(len(frames)):
            values = load(frames, dimension * WIDTH)
            a = less_square(a, values, parameters[at], dimension)
            b = less_square(b, values, parameters[at + 1], dimension)
            c = less_square(c, values, parameters[at + 2], dimension)
            d = less_square(d, values, parameters[at + 3], dimension)
        store(scores, at * WIDTH, a)
        store(scores, (at + 1) * WIDTH, b)
        store(scores, (at + 2) * WIDTH, c)
        store(scores, (at + 3) * WIDTH, d)
    for at in range(rest, stop):
        a, b = splat(constants[at]), splat(0.0)
        for pair in range(len(frames) // 2):
            even, odd = 2 * pair, 2 * pair + 1
            a = less_square(a, load(frames, even * WIDTH), parameters[at], even)
            b = less_square(b, load(frames, odd * WIDTH), parameters[at], odd)
        store(scores, at * WIDTH, a + b)


@kernel
def _lay_out(
    frames: Floats, states: int, components: int
) -> tuple[Floats, Ints, Floats, Floats, bool]:
    """The arrays of a Scorer, and whether the sum of the frames is finite."""
    (count, size), values = frames.shape, frames.reshape(-1)
    blocks, dimensions = -(-count // WIDTH), size + size % 2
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
