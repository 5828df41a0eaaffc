"""Re-estimates one word's pronunciation from all its spoken tokens at once.

The best string for one token is mostly noise, so the search is for the string with the best total
over the tokens. It climbs from the present string by single edits. With each token's best scores up
to and onward from every unit boundary, one sweep over its frames scores an edit for all units.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from htkpy._runtime.jit import inner, kernel
from htkpy._types import Floats, Ints

_IMPOSSIBLE = np.float32(-1e30)
_MOST_EDITS = 12
_MOST_LOSS = 40.0
"""No token counts for more against an edit, not even one that the edit makes impossible."""


class TokenScores(NamedTuple):
    units: Floats
    """(frames, states, units): log likelihoods, float32"""
    silence: Floats
    """(frames,): silence may take any frames from both ends."""


class EditPrices(NamedTuple):
    """In log likelihood: an edit must gain `edit` in all, and a unit must gain `unit` a token."""

    edit: float = 60.0
    unit: float = 8.0


def respell(
    units: Sequence[int],
    tokens: Sequence[TokenScores],
    steps: Floats,
    prices: EditPrices,
    shortest: int = 1,
) -> tuple[int, ...]:
    """`steps` (2, states, units) has the log probabilities of staying in each state and leaving.

    The string is brought to at least `shortest` units, whatever that costs.
    """
    units, steps = list(units), np.ascontiguousarray(steps, np.float32)
    for _ in range(_MOST_EDITS):
        gains = edit_gains(units, tokens, steps)
        gains[0] -= prices.unit * len(tokens)
        gains[2] += prices.unit * len(tokens) if len(units) > shortest else -np.inf
        if too_short := len(units) < shortest:
            gains[1] = -np.inf
        kind, place, unit = map(int, np.unravel_index(gains.argmax(), gains.shape))
        if gains[kind, place, unit] <= prices.edit and not too_short:
            break
        units[place : place + (kind > 0)] = [unit] * (kind < 2)
    return tuple(units)


def edit_gains(units: Sequence[int], tokens: Sequence[TokenScores], steps: Floats) -> Floats:
    """The total gain of each edit, by kind (insert before, replace, delete), place and unit."""
    gains = np.zeros((3, len(units) + 1, steps.shape[2]))
    gains[1:, -1] = -np.inf
    for token in tokens:
        _add_gains(np.array(units, np.int64), token.units, token.silence, steps, gains)
    return gains


@kernel
def _add_gains(units: Ints, scores: Floats, silence: Floats, steps: Floats, gains: Floats) -> None:
    frames, states, count = scores.shape
    # before[i, t]: the first i units end at frame t. after[i, t]: the others start there.
    before, after = np.empty((2, len(units) + 1, frames + 1), np.float32)
    before[0, 0] = after[-1, -1] = 0
    for t in range(frames):
        before[0, t + 1] = before[0, t] + silence[t]
        after[-1, frames - t - 1] = after[-1, frames - t] + silence[frames - t - 1]
    work, totals = np.empty((states + 1, count), np.float32), np.empty(count, np.float32)
    for place in range(len(units)):
        _extend(before[place], before[place + 1], scores, steps, units[place], 1, work[:, 0])
        back = len(units) - 1 - place
        _extend(after[back + 1], after[back], scores, steps, units[back], -1, work[:, 0])
    present = _joined(before[0], after[0])
    if present < _IMPOSSIBLE / 2:  # too short for the string: it votes for any deletion that helps
        present = _joined(before[0], after[-1]) - _MOST_LOSS
    for place in range(len(units) + 1):
        for kind in range(2 if place < len(units) else 1):
            _through_each_unit(before[place], after[place + kind], scores, steps, work, totals)
            for unit in range(count):
                gains[kind, place, unit] += max(totals[unit] - present, -_MOST_LOSS)
        if place < len(units):
            gain = max(_joined(before[place], after[place + 1]) - present, -_MOST_LOSS)
            for unit in range(count):
                gains[2, place, unit] += gain


@inner
def _joined(before: Floats, after: Floats) -> float:
    best = -np.inf
    for t in range(len(before)):
        best = max(best, before[t] + after[t])
    return best


@inner
def _extend(
    known: Floats, out: Floats, scores: Floats, steps: Floats, unit: int, way: int, work: Floats
) -> None:
    """Take the boundary scores `known` through one more unit, forwards or (`way` -1) backwards."""
    frames, states, _ = scores.shape
    for place in range(states + 1):
        work[place] = _IMPOSSIBLE
    out[0 if way > 0 else frames] = _IMPOSSIBLE
    for step in range(frames):
        t = step if way > 0 else frames - 1 - step
        work[0] = known[t + (way < 0)]
        for place in range(states, 0, -1):
            state = place - 1 if way > 0 else states - place
            # A state is left once, so leaving can be charged on the way in, from either side.
            entered = work[place - 1] + steps[1, state, unit]
            work[place] = max(entered, work[place] + steps[0, state, unit]) + scores[t, state, unit]
        out[t + (way > 0)] = work[states]


@inner
def _through_each_unit(
    before: Floats, after: Floats, scores: Floats, steps: Floats, work: Floats, totals: Floats
) -> None:
    frames, states, count = scores.shape
    for unit in range(count):
        totals[unit] = _IMPOSSIBLE
        for place in range(states + 1):
            work[place, unit] = _IMPOSSIBLE
    for t in range(frames):
        for unit in range(count):
            work[0, unit] = before[t]
        for state in range(states - 1, -1, -1):
            for unit in range(count):
                entered = work[state, unit] + steps[1, state, unit]
                stayed = work[state + 1, unit] + steps[0, state, unit]
                work[state + 1, unit] = max(entered, stayed) + scores[t, state, unit]
        for unit in range(count):
            totals[unit] = max(totals[unit], work[states, unit] + after[t + 1])
