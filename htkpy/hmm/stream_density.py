"""Scores for states of any kind: several streams, full covariances, tied mixtures, symbols.

A state's log likelihood is a weighted sum over its streams. A codebook is scored once for a block
of frames, however many states use it. It leaves each Gaussian's likelihood over the best one's, or
0 if it is pruned, and a list of those that some frame keeps. So a state costs a few products.
"""

import math
from typing import NamedTuple

import numpy as np

from htkpy._runtime.jit import inner
from htkpy._runtime.simd import (
    WIDTH,
    Lanes,
    aligned,
    exp,
    largest,
    load,
    log,
    maximum,
    splat,
    store,
    where_less,
)
from htkpy._types import Floats, Ints
from htkpy.errors import HtkpyError

DEFUNCT = -1e30
_WIDEST_BEAM = 60.0
"""As far as `exp` reaches."""
_TINY = 1e-36


class StreamLayout(NamedTuple):
    widths: Ints
    """(streams,)"""
    starts: Ints
    """(components,): the first row of a block of frames that each is scored on"""
    exponents: Floats
    """(states, streams): the stream weights"""
    factors: Floats
    """(components, width, width): what decorrelates a frame's scaled distances. Or empty."""
    codebooks: Ints
    """This and the next four are `Codebooks`' states, offsets, weights and limits. Or empty."""
    entries: Ints
    weights: Floats
    best: int
    beam: float
    discrete: bool


class StreamScorer(NamedTuple):
    """What is known of each mixture in its latest block."""

    layout: StreamLayout
    scored: Ints
    """(mixtures,): the block, for codebooks"""
    totals: Floats
    """(mixtures, WIDTH): the log likelihood, or for a codebook that of its best Gaussian"""
    kept: Ints
    """(mixtures, most entries + 1): how many entries some frame keeps, and then which"""
    spare: Floats


def stream_scorer(layout: StreamLayout, offsets: Ints, frames: Floats) -> StreamScorer:
    sizes = np.diff(offsets)
    if layout.discrete and (wrong := (frames < 1) | (frames > sizes) | (frames % 1 > 0)).any():
        frame, stream = np.argwhere(wrong)[0]
        raise HtkpyError(
            f"frame {frame} has the symbol {frames[frame, stream]:g} in stream {stream + 1}, "
            f"where the models have symbols from 1 to {sizes[stream]}"
        )
    return StreamScorer(
        layout,
        np.full(len(sizes), -1, np.int32),
        aligned(len(sizes)).reshape(len(sizes), WIDTH),
        np.empty((len(sizes), sizes.max() + 1), np.int32),
        aligned(max(layout.best, int(layout.widths.max()))),
    )


@inner
def less_square(total: Lanes, values: Lanes, gaussian: Floats, dimension: int) -> Lanes:
    distance = (values - splat(gaussian[dimension, 0])) * splat(gaussian[dimension, 1])
    return total - distance * distance


@inner
def log_sum(scores: Floats, first: int, stop: int) -> Lanes:
    best = splat(DEFUNCT)
    for component in range(first, stop):
        best = maximum(best, load(scores, component * WIDTH))
    if stop - first > 1:
        total = splat(0.0)
        for component in range(first, stop):
            total = total + exp(load(scores, component * WIDTH) - best)
        best = best + log(total)
    return best


@inner
def score_streams(
    scorer: StreamScorer,
    parameters: Floats,
    constants: Floats,
    offsets: Ints,
    frames: Floats,
    scores: Floats,
    state: int,
    block: int,
) -> Lanes:
    """A state's log likelihoods for one block of `frames`. `scores` gets its components'."""
    layout, totals, spare, total = scorer.layout, scorer.totals, scorer.spare, splat(0.0)
    tied, streams = len(layout.codebooks) > 0, len(layout.widths)
    for stream in range(streams):
        mixture = (layout.codebooks[state] if tied else state) * streams + stream
        first, stop, kept = offsets[mixture], offsets[mixture + 1], scorer.kept[mixture]
        if scorer.scored[mixture] != block:
            scorer.scored[mixture], width = block, layout.widths[stream]
            if layout.discrete:
                lanes = _mark_symbols(frames[stream], first, stop, scores, kept)
            else:
                _score_gaussians(
                    layout, parameters, constants, first, stop, width, frames, scores, spare
                )
                if tied:
                    lanes = _prune(scores, first, stop, layout.best, layout.beam, spare, kept)
                else:
                    lanes = log_sum(scores, first, stop)
            store(totals, mixture * WIDTH, lanes)
        lanes = load(totals, mixture * WIDTH)
        if tied:
            weights = layout.weights[state, layout.entries[stream] :]
            lanes = lanes + _log_weighted_sum(weights, scores, first, kept)
        total = total + splat(layout.exponents[state, stream]) * lanes
    return total


@inner
def mixture_shares(
    scorer: StreamScorer,
    offsets: Ints,
    scores: Floats,
    state: int,
    stream: int,
    lane: int,
    shares: Floats,
) -> tuple[int, int]:
    """Share a frame out in a stream of a state just scored. Returns its first entry, and size."""
    layout, tied = scorer.layout, len(scorer.layout.codebooks) > 0
    mixture = (layout.codebooks[state] if tied else state) * len(layout.widths) + stream
    first, size, total = offsets[mixture], offsets[mixture + 1] - offsets[mixture], _TINY
    for place in range(size):
        score = scores[first + place, lane]
        if tied:
            shares[place] = score * layout.weights[state, layout.entries[stream] + place]
        else:
            shares[place] = math.exp(score - scorer.totals[mixture, lane])
        total += shares[place]
    for place in range(size):
        shares[place] /= total
    return first, size


@inner
def _score_gaussians(
    layout: StreamLayout,
    parameters: Floats,
    constants: Floats,
    first: int,
    stop: int,
    width: int,
    frames: Floats,
    scores: Floats,
    spare: Floats,
) -> None:
    for at in range(first, stop):
        gaussian, start = parameters[at], layout.starts[at] * WIDTH
        a, b = splat(constants[at]), splat(0.0)
        if len(layout.factors):
            for row in range(width - 1, -1, -1):
                values = load(frames, start + row * WIDTH) - splat(gaussian[row, 0])
                store(spare, row * WIDTH, values * splat(gaussian[row, 1]))
                factors, distance = layout.factors[at, row], splat(0.0)
                for column in range(row, width):
                    distance = distance + splat(factors[column]) * load(spare, column * WIDTH)
                a = a - distance * distance
        else:
            for pair in range(width // 2):
                even, odd = 2 * pair, 2 * pair + 1
                a = less_square(a, load(frames, start + even * WIDTH), gaussian, even)
                b = less_square(b, load(frames, start + odd * WIDTH), gaussian, odd)
            if width % 2:
                a = less_square(a, load(frames, start + (width - 1) * WIDTH), gaussian, width - 1)
        store(scores, at * WIDTH, a + b)


@inner
def _prune(
    scores: Floats, first: int, stop: int, best: int, beam: float, ranks: Floats, kept: Ints
) -> Lanes:
    """Returns the best score. `ranks` gets the `best` highest of each lane, in order."""
    levels = max(best, 1)
    for level in range(levels):
        store(ranks, level * WIDTH, splat(DEFUNCT))
    for at in range(first, stop):
        falling = load(scores, at * WIDTH)
        for level in range(levels):
            held = load(ranks, level * WIDTH)
            store(ranks, level * WIDTH, maximum(held, falling))
            falling = where_less(falling, held, falling, held)
    peak, count = load(ranks, 0), 0
    floor = peak - splat(min(beam, _WIDEST_BEAM))
    if best:
        floor = maximum(floor, load(ranks, (best - 1) * WIDTH))
    for at in range(first, stop):
        values, ratios = load(scores, at * WIDTH), splat(0.0)
        if largest(values - floor) >= 0:
            count += 1
            kept[count], ratios = at - first, where_less(values, floor, ratios, exp(values - peak))
        store(scores, at * WIDTH, ratios)
    kept[0] = count
    return peak


@inner
def _mark_symbols(symbols: Floats, first: int, stop: int, scores: Floats, kept: Ints) -> Lanes:
    """A frame's symbol is the one entry that it keeps."""
    for at in range(first, stop):
        store(scores, at * WIDTH, splat(0.0))
    kept[0] = 0
    for lane in range(WIDTH):
        entry = int(symbols[lane]) - 1
        if entry >= 0:  # lanes after the last frame hold 0
            if largest(load(scores, (first + entry) * WIDTH)) == 0:
                kept[0] += 1
                kept[kept[0]] = entry
            scores[first + entry, lane] = 1
    return splat(0.0)


@inner
def _log_weighted_sum(weights: Floats, scores: Floats, first: int, kept: Ints) -> Lanes:
    total = splat(0.0)
    for place in range(1, kept[0] + 1):
        entry = kept[place]
        total = total + splat(weights[np.uint32(entry)]) * load(scores, (first + entry) * WIDTH)
    return where_less(total, splat(_TINY), splat(DEFUNCT), log(total))
