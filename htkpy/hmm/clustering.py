"""Data-driven clustering: states join bottom-up by their furthest neighbours."""

from collections.abc import Sequence

import numpy as np

from htkpy._types import Floats, Ints
from htkpy.hmm.parts import Mixture, State


def state_distances(
    states: Sequence[State], *, mixtures: bool = False, tied: bool = False
) -> Floats:
    """(states, states), by the HTK Book's measures, averaged over the streams.

    Between single Gaussians it is the distance of the means, in standard deviations. Between
    `mixtures` it is how unlikely each state finds the means of the other. Where they are `tied`,
    it is the distance of the weights.
    """
    streams = zip(*(state.mixtures for state in states), strict=True)
    each = [_weight_distances(own) if tied else _distances(own, mixtures) for own in streams]
    return np.asarray(np.mean(each, axis=0))


def _weight_distances(states: Sequence[Mixture]) -> Floats:
    weights = np.array([state.weights for state in states])
    half = (weights**2).sum(axis=1) - weights @ weights.T
    return np.asarray(np.sqrt(np.maximum(half + half.T, 0) / weights.shape[1]))


def _distances(states: Sequence[Mixture], mixtures: bool) -> Floats:
    means = np.concatenate([state.means for state in states])
    if mixtures or len(means) > len(states):
        return _mixture_distances(states, means)
    means -= means.mean(axis=0)
    scales = np.concatenate([state.variances for state in states]) ** -0.5
    half = (means**2 * scales) @ scales.T - (means * scales) @ (means * scales).T
    return np.asarray(np.sqrt(np.maximum(half + half.T, 0) / means.shape[1]))


def _mixture_distances(states: Sequence[Mixture], means: Floats) -> Floats:
    sizes = np.array([len(state.weights) for state in states])
    starts = np.cumsum(sizes) - sizes
    surprise = -np.array([np.add.reduceat(x.log_likelihoods(means), starts) for x in states])
    # Of two mixtures of different sizes, HTK 3.4.1 divides by that of the later.
    later = np.maximum.outer(*[np.arange(len(states))] * 2)
    return np.asarray((surprise + surprise.T) / sizes[later])


def cluster_by_distance(
    distances: Floats,
    *,
    clusters: int = 1,
    max_size: float = np.inf,
    occupancies: Floats | None = None,
    min_occupancy: float = 0.0,
) -> list[Ints]:
    """The items of each cluster. A cluster's size is the greatest distance within it.

    The closest two join until `clusters` are left or one would reach `max_size`. Then the emptiest
    joins its nearest neighbour, for as long as it has under `min_occupancy`.

    >>> points = np.array([0.0, 1.0, 5.0, 7.0])
    >>> [items.tolist() for items in cluster_by_distance(abs(points - points[:, None]), max_size=3)]
    [[0, 1], [2, 3]]
    """
    groups = _Groups(distances)
    while len(groups.members) > clusters:
        first = int(groups.gaps.argmin())
        if groups.gaps[first] >= max_size:
            break
        groups.join(*sorted((first, int(groups.nearest[first]))))
    if occupancies is not None:
        totals = np.full(len(distances), np.inf)
        totals[list(groups.members)] = [occupancies[x].sum() for x in groups.members.values()]
        while len(groups.members) > 1 and totals.min() < min_occupancy:
            kept = int(totals.argmin())
            groups.join(kept, gone := int(groups.nearest[kept]))
            totals[kept], totals[gone] = totals[kept] + totals[gone], np.inf
    return [np.array(items) for items in groups.members.values()]


class _Groups:
    """Clusters, each under one of its items, with its nearest neighbour and the gap to it."""

    def __init__(self, distances: Floats) -> None:
        self.distances = np.array(distances, np.float64)
        np.fill_diagonal(self.distances, np.inf)
        self.members = {item: [item] for item in range(len(distances))}
        self.nearest = self.distances.argmin(axis=1)
        self.gaps = self.distances.min(axis=1)

    def join(self, kept: int, gone: int) -> None:
        self.members[kept] += self.members.pop(gone)
        table = self.distances
        table[kept] = table[:, kept] = np.maximum(table[kept], table[gone])
        table[gone] = table[:, gone] = np.inf
        # Distances only grow, so other groups keep their nearest neighbours.
        self.nearest[gone], self.gaps[gone] = -1, np.inf
        stale = np.append(np.flatnonzero((self.nearest == kept) | (self.nearest == gone)), kept)
        self.nearest[stale], self.gaps[stale] = table[stale].argmin(1), table[stale].min(1)
