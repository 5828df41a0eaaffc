"""Viterbi over one state a phone, with a fine for odd lengths (Nahar 2013, Figure 7-2).

Each cell remembers how long its best path has been in its phone. That makes the search as cheap as
plain Viterbi, but with a fine the path is not always the cheapest one.
"""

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
    return _search(
        costs, transitions, np.array(ends, float), np.array([shortest, longest], float), float(fine)
    )


@kernel
def _search(costs: Floats, transitions: Floats, ends: Floats, limits: Floats, fine: float) -> Ints:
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
