"""Viterbi searches that know how long phones last, over one state for each phone."""

from typing import NamedTuple

import numpy as np

from htkpy._runtime.jit import kernel
from htkpy._types import Floats, Ints
from htkpy.errors import HtkpyError


class DurationLimits(NamedTuple):
    """Each phone's usual lengths, in frames, of shape (phones,).

    `fine` is paid to leave a phone outside its limits, and to stay in it after `longest`.
    """

    shortest: Ints
    longest: Ints
    fine: float = 10.0


def cheapest_phones(
    costs: Floats,
    transitions: Floats,
    limits: DurationLimits | None = None,
    edge: int | None = None,
) -> Ints:
    """Each frame's phone, given `costs` (frames, phones) and `transitions` (from, to).

    This is the search of Nahar (2013, Figure 7-2). Each cell remembers how long its best path has
    been in its phone. That makes it as cheap as plain Viterbi, but with a fine the path is not
    always the cheapest one.

    The path comes from the phone `edge`, such as silence, and goes on to it at the end. Raises
    `HtkpyError` if the shapes do not fit, or a cost is not a number.

    >>> costs = np.array([[0.0, 2.0], [2.0, 0.0], [0.0, 2.0]])
    >>> cheapest_phones(costs, np.zeros((2, 2))).tolist()
    [0, 1, 0]
    >>> limits = DurationLimits(np.array([2, 2]), np.array([9, 9]))
    >>> cheapest_phones(costs, np.zeros((2, 2)), limits).tolist()
    [0, 0, 0]
    """
    count = len(transitions)
    shortest, longest, fine = limits or (np.zeros(count, int), np.zeros(count, int), 0.0)
    shapes = costs.shape[1:], transitions.shape[1:], shortest.shape, longest.shape
    if set(shapes) != {(count,)} or not 0 <= (edge or 0) < count:
        raise HtkpyError(f"costs of shape {costs.shape} do not fit the transitions or the limits")
    if np.isnan(costs).any() or np.isnan(transitions).any():
        raise HtkpyError("a cost is not a number")
    ends = np.zeros((2, count)) if edge is None else [transitions[edge], transitions[:, edge]]
    if not len(costs):
        return np.empty(0, np.int32)
    costs, transitions = (np.array(x, float, order="C") for x in (costs, transitions))
    return _search_with_fines(
        costs, transitions, np.array(ends, float), np.array([shortest, longest], float), float(fine)
    )


@kernel
def _search_with_fines(
    costs: Floats, transitions: Floats, ends: Floats, limits: Floats, fine: float
) -> Ints:
    frames, count = costs.shape
    sources = np.zeros((frames, count), np.int32)
    totals, lengths = np.empty((2, count)), np.ones((2, count))
    for phone in range(count):
        totals[0, phone] = ends[0, phone] + costs[0, phone]
    for frame in range(1, frames):
        now, before = frame & 1, ~frame & 1
        totals[now] = np.inf
        for source in range(count):
            too_long = lengths[before, source] > limits[1, source]
            outside = too_long or lengths[before, source] < limits[0, source]
            for phone in range(count):
                total = totals[before, source] + transitions[source, phone] + costs[frame, phone]
                total += fine * (too_long if phone == source else outside)
                if total < totals[now, phone]:
                    totals[now, phone], sources[frame, phone] = total, source
        for phone in range(count):
            lengths[now, phone] = (
                lengths[before, phone] + 1 if sources[frame, phone] == phone else 1
            )
    path, last = np.zeros(frames, np.int32), totals[~frames & 1]
    for phone in range(count):
        if last[phone] + ends[1, phone] < last[path[-1]] + ends[1, path[-1]]:
            path[-1] = phone
    for frame in range(frames - 1, 0, -1):
        path[frame - 1] = sources[frame, path[frame]]
    return path


class Stay(NamedTuple):
    """A visit to a state, from frame `start` up to `end`."""

    state: int
    start: int
    end: int


def best_stays(
    scores: Floats, initial: Floats, transitions: Floats, durations: Floats
) -> tuple[list[Stay], float]:
    """The likeliest division of the frames into stays, and its log likelihood (semi-Markov).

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
    ending = _search_stays(running, first, moves, stays_for, sources, lengths)
    state, end, stays = int(ending.argmax()), len(scores), []
    if not np.isfinite(ending[state]):
        raise HtkpyError(f"no sequence of stays fits {end} frames")
    while end:
        stays.append(Stay(state, start := end - int(lengths[end, state]), end))
        state, end = int(sources[start, state]), start
    return stays[::-1], float(ending.max())


@kernel
def _search_stays(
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
