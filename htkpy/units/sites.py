"""Statistics of sites, the unit models that they give, and how sites are grouped into units.

A site is a place where a unit is spoken: a position in a word, or a letter in a class of contexts.
Its statistics are one row, and rows add up:

    uses, times spoken (not skipped), then for each of its three states: frames, sums, squares
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from htkpy._types import Floats, Ints
from htkpy.data.models import ModelSet
from htkpy.data.signals import ParameterKind
from htkpy.hmm.topology import add_short_pause, flat_models, left_to_right

STATES = 3
USES, SPOKEN = 0, 1
SILENCE = "sil"
FREE = -1
"""In place of a letter, for a site that may join any unit."""
_MIN_SPOKEN = 20
"""A unit is split only into parts that were each spoken this often."""


class Gaussians(NamedTuple):
    frames: Floats
    """(..., STATES)"""
    means: Floats
    """(..., STATES, vector size)"""
    variances: Floats
    scatter: Floats
    """The variances before flooring."""


def row_size(vector_size: int) -> int:
    return 2 + STATES * (1 + 2 * vector_size)


def consecutive(sizes: Mapping[str, int], first: int = 0) -> dict[str, range]:
    """Numbers for each word's sites, from `first` on."""
    edges = pairwise(accumulate(sizes.values(), initial=first))
    return {word: range(*edge) for word, edge in zip(sizes, edges, strict=True)}


def by_state(rows: Floats) -> Floats:
    """A view of shape (..., STATES, 1 + 2 vector size)."""
    return rows[..., 2:].reshape(*rows.shape[:-1], STATES, -1)


def pool(rows: Floats, groups: Ints, count: int) -> Floats:
    """The sum of the rows of each of `count` groups."""
    from scipy.sparse import csr_array

    members = csr_array((np.ones(len(rows)), (groups, np.arange(len(rows)))), (count, len(rows)))
    return np.asarray(members @ rows)


def moments(frames: Floats) -> Floats:
    """What each frame adds to a state."""
    return np.column_stack([np.ones(len(frames)), frames, frames**2])


def measure(frames: Floats, cells: Ints, sites: int) -> Floats:
    """The rows of sites that were each used once. A frame's cell is its site * STATES + state."""
    rows = np.empty((sites, row_size(frames.shape[1])))
    rows[:, 2:] = pool(moments(frames), cells, sites * STATES).reshape(sites, -1)
    rows[:, USES], rows[:, SPOKEN] = 1, by_state(rows)[:, 0, 0] > 0
    return rows


def gaussians(rows: Floats, floor: Floats) -> Gaussians:
    states = by_state(rows)
    means, squares = np.split(states[..., 1:] / np.maximum(states[..., :1], 1e-6), 2, axis=-1)
    scatter = squares - means**2
    return Gaussians(states[..., 0], means, np.maximum(scatter, floor), scatter)


def own_likelihood(rows: Floats, floor: Floats) -> Floats:
    """Each row's log likelihood under its own Gaussians, but for a constant a frame."""
    frames, _, variances, scatter = gaussians(rows, floor)
    return np.asarray(-0.5 * (frames * (np.log(variances) + scatter / variances).sum(-1)).sum(-1))


def scoring_weights(units: Floats, floor: Floats) -> Floats:
    """(units, STATES, 1 + 2 vector size): times `moments`, these give log likelihoods."""
    _, means, variances, _ = gaussians(units, floor)
    constant = (np.log(variances) + means**2 / variances).sum(-1, keepdims=True)
    return -0.5 * np.concatenate([constant, -2 * means / variances, 1 / variances], axis=-1)


def cross_likelihoods(rows: Floats, units: Floats, floor: Floats) -> Floats:
    """Each row's log likelihood under the Gaussians of each row of `units`: (rows, units)."""
    return np.asarray(rows[:, 2:] @ scoring_weights(units, floor).reshape(len(units), -1).T)


def unit_models(
    rows: Floats, names: Sequence[str], kind: ParameterKind, floor: Floats, *, skips: bool = False
) -> ModelSet:
    """A model for each row, in order, and a short pause. The last row is silence.

    With `skips`, the units are tee models.
    """
    frames, means, variances, _ = gaussians(rows, floor)
    staying = (1 - (rows[:, SPOKEN, None] + 1) / (frames + 2)).clip(0.05, 0.95)
    skipping = (1 - (rows[:, SPOKEN] + 1) / (rows[:, USES] + 2)).clip(0.05, 0.95) * skips
    skipping[-1] = 0
    transitions, emitting = {}, np.arange(1, STATES + 1)
    for name, stay, skip in zip([*names, SILENCE], staying, skipping, strict=True):
        transitions[name] = matrix = left_to_right(STATES, tee=skip)
        matrix[emitting, emitting], matrix[emitting, emitting + 1] = stay, 1 - stay
    means, variances = (x.reshape(-1, len(floor)).astype(np.float32) for x in (means, variances))
    flat = flat_models(transitions, kind, floor, floor, floor.astype(np.float32))
    return add_short_pause(replace(flat, means=means, variances=variances))


def cluster_sites(rows: Floats, units: Ints, letters: Ints, size: int, floor: Floats) -> Ints:
    """Each site's unit, numbered from 0, starting from `units`.

    Units are split until there are `size`, or fewer if the data allows no more. They are
    grouped by the likelihood of their frames under one Gaussian a state.

    A site may belong to a letter, and then it never shares a unit with another letter's. Likelihood
    alone would spend the units on the commonest vowels and merge rare consonants, and rare words,
    which have only their spelling, could not be told apart.
    """
    units = _reassign(rows, units, letters, floor)
    splits = [_split(rows, np.flatnonzero(units == unit), floor) for unit in range(units.max() + 1)]
    while len(splits) < size:
        unit = max(range(len(splits)), key=lambda unit: splits[unit][0])
        gain, moved = splits[unit]
        if gain <= 0:
            break
        units[moved] = len(splits)
        splits[unit] = _split(rows, np.flatnonzero(units == unit), floor)
        splits.append(_split(rows, moved, floor))
    return _reassign(rows, units, letters, floor)


def _renumbered(units: Ints) -> Ints:
    return np.unique(units, return_inverse=True)[1]


def _reassign(rows: Floats, units: Ints, letters: Ints, floor: Floats) -> Ints:
    """Move each site to the unit that fits it best, until none moves."""
    units = _renumbered(units)
    for _ in range(20):
        fits = cross_likelihoods(rows, pool(rows, units, units.max() + 1), floor)
        owners = np.full(fits.shape[1], FREE)
        np.maximum.at(owners, units, letters)
        fits[(letters[:, None] != FREE) & (letters[:, None] != owners)] = -np.inf
        units, previous = _renumbered(fits.argmax(axis=1)), units
        if (units == previous).all():
            break
    return units


def _split(rows: Floats, members: Ints, floor: Floats) -> tuple[float, Ints]:
    """The gain of a good split of these sites in two, and the sites of one half."""
    own = rows[members]
    total = own.sum(axis=0, keepdims=True)
    best = 0.0, members[:0]
    if len(members) < 2:
        return best
    # The seeds are the sites that the unit fits worst.
    misfit = own_likelihood(own, floor) - cross_likelihoods(own, total, floor)[:, 0]
    for seed in np.argsort(-misfit)[:3]:
        sides = _reassign(
            own, (np.arange(len(own)) == seed).astype(int), np.full(len(own), FREE), floor
        )
        halves = pool(own, sides, 2)
        if halves[:, SPOKEN].min() >= _MIN_SPOKEN:
            gain = float(own_likelihood(halves, floor).sum() - own_likelihood(total, floor)[0])
            best = max(best, (gain, members[sides == 1]), key=lambda split: split[0])
    return best
