"""Groups sites into units, by the likelihood of their frames under one Gaussian a state.

A site may belong to a letter, and then it never shares a unit with another letter's. Likelihood
alone would spend the units on the commonest vowels and merge rare consonants, and rare words,
which have only their spelling, could not be told apart.
"""

import numpy as np

from htkpy._types import Floats, Ints
from htkpy.units.sites import SPOKEN, cross_likelihoods, own_likelihood, pool

FREE = -1
"""In place of a letter, for a site that may join any unit."""
_MIN_SPOKEN = 20
"""A unit is split only into parts that were each spoken this often."""


def cluster_sites(rows: Floats, units: Ints, letters: Ints, size: int, floor: Floats) -> Ints:
    """Each site's unit, numbered from 0, starting from `units`.

    Units are split until there are `size`, or fewer if the data allows no more.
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
