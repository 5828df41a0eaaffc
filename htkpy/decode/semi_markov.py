"""Viterbi search with explicit durations, through a model whose states all reach each other."""

from typing import NamedTuple

import numpy as np

from htkpy._runtime.jit import kernel
from htkpy._types import Floats, Ints
from htkpy.errors import HtkpyError


class Stay(NamedTuple):
    """A visit to a state, from frame `start` up to `end`."""

    state: int
    start: int
    end: int


def best_stays(
    scores: Floats, initial: Floats, transitions: Floats, durations: Floats
) -> tuple[list[Stay], float]:
    """The likeliest way to cut the frames into stays, and its log likelihood.

    All are logs: `scores` (frames, states) must be finite; `initial` is (states,); `transitions` is
    (from, to); `durations[state, d]` is for a stay of d + 1 frames. With one column of durations,
    this is the ordinary Viterbi search. Raises `HtkpyError` if the shapes do not fit, or no
    sequence of stays does.

    >>> scores, flat = np.log([[0.9, 0.1], [0.4, 0.6], [0.9, 0.1]]), np.zeros((2, 2))
    >>> best_stays(scores, flat[0], flat, np.log([[0.1, 0.1, 0.8]] * 2))[0]
    [Stay(state=0, start=0, end=3)]
    """
    count = len(initial)
    shapes = scores.shape[1:], transitions.shape, durations.shape[:-1]
    if shapes != ((count,), (count, count), (count,)) or not (scores.size and durations.size):
        raise HtkpyError(f"expected frames, transitions and durations for {count} states")
    if not np.isfinite(scores).all():
        raise HtkpyError("a frame has a score that is not finite")
    running = np.zeros((count, len(scores) + 1))
    np.cumsum(scores.T, axis=1, dtype=np.float64, out=running[:, 1:])
    sources, lengths = np.zeros((2, len(scores) + 1, count), np.int32)
    first, moves, stays_for = (
        np.array(x, float, order="C") for x in (initial, transitions, durations)
    )
    ending = _search(running, first, moves, stays_for, sources, lengths)
    state, end, stays = int(ending.argmax()), len(scores), []
    if not np.isfinite(ending[state]):
        raise HtkpyError(f"no sequence of stays fits {end} frames")
    while end:
        stays.append(Stay(state, start := end - int(lengths[end, state]), end))
        state, end = int(sources[start, state]), start
    return stays[::-1], float(ending.max())


@kernel
def _search(
    running: Floats,
    initial: Floats,
    transitions: Floats,
    durations: Floats,
    sources: Ints,
    lengths: Ints,
) -> Floats:
    """The best state to come from does not depend on the stay's length, so each is found alone."""
    count, times = running.shape
    entering, ending = np.empty((count, times)), np.empty(count)
    for state in range(count):
        entering[state, 0] = initial[state]
    for time in range(1, times):
        for state in range(count):
            best = -np.inf
            for length in range(1, min(time, durations.shape[1]) + 1):
                score = entering[state, time - length] + durations[state, length - 1]
                if score > best:
                    best, lengths[time, state] = score, length
            ending[state] = best + running[state, time]
        for state in range(count):
            best = -np.inf
            for source in range(count):
                score = ending[source] + transitions[source, state]
                if score > best:
                    best, sources[time, state] = score, source
            entering[state, time] = best - running[state, time]
    return ending
