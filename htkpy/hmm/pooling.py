"""The likelihood of data under one Gaussian, from its counts and sums alone."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from htkpy._types import Floats, Ints
from htkpy.errors import HtkpyError

_SMALLEST_VARIANCE = 1e-30


@dataclass(frozen=True, eq=False)
class GaussianStatistics:
    """What is known of the frames of each item that may be clustered.

    An item is one state, or a sequence of states that are clustered together.
    """

    rows: Floats
    """(items, states, 1 + 2 * vector size): the frames' count, their sum and sum of squares"""
    variance_floor: Floats | float = _SMALLEST_VARIANCE

    @classmethod
    def of(
        cls,
        occupancies: Floats,
        means: Floats,
        variances: Floats,
        variance_floor: Floats | float = _SMALLEST_VARIANCE,
    ) -> "GaussianStatistics":
        """From `occupancies` of shape (items,) or (items, states), and a vector for each."""
        counts, centres = np.asarray(occupancies, np.float64), np.asarray(means, np.float64)
        if not (counts.size and counts.shape == centres.shape[:-1] == np.shape(variances)[:-1]):
            raise HtkpyError("expected at least one item, with an occupancy, a mean and a variance")
        counts = counts[..., None]
        rows = np.concatenate([counts, counts * centres, counts * (variances + centres**2)], -1)
        return cls(rows.reshape(len(rows), -1, rows.shape[-1]), variance_floor)

    def pooled(self, items: Sequence[int] | Ints) -> Floats:
        """The row of several items taken together."""
        return np.asarray(self.rows[np.asarray(items)].sum(axis=0))

    def gaussian(self, rows: Floats) -> tuple[Floats, Floats]:
        """The means and variances that fit `rows` best."""
        size = rows.shape[-1] // 2
        moments = rows[..., 1:] / np.maximum(rows[..., :1], 1e-30)
        means = moments[..., :size]
        return means, np.maximum(moments[..., size:] - means**2, self.variance_floor)

    def log_likelihood(self, rows: Floats) -> Floats:
        """Of each row's frames under those Gaussians, added over the states."""
        _, variances = self.gaussian(rows)
        a_frame = -0.5 * (np.log(2 * np.pi * variances) + 1).sum(axis=-1)
        return np.asarray((rows[..., 0] * a_frame).sum(axis=-1))

    def merging_loss(self, first: Floats, second: Floats) -> Floats:
        """The log likelihood lost when two rows share one Gaussian. Broadcasts."""
        apart = self.log_likelihood(first) + self.log_likelihood(second)
        return np.asarray(apart - self.log_likelihood(first + second))

    @staticmethod
    def occupancy(rows: Floats) -> Floats:
        """Each row's frames, added over its states."""
        return np.asarray(rows[..., 0].sum(axis=-1))


def merge_greedily(statistics: GaussianStatistics, clusters: int) -> list[tuple[int, int]]:
    """Join the two clusters that lose the least likelihood, again and again, from one an item.

    Stops at `clusters`. Returns each merge as the first items of the two clusters, in their order.
    """
    rows = statistics.rows.copy()
    losses = np.array([statistics.merging_loss(row, rows) for row in rows])
    np.fill_diagonal(losses, np.inf)
    alive, merges = np.ones(len(rows), np.bool_), list[tuple[int, int]]()
    while len(rows) - len(merges) > clusters:
        kept, gone = sorted(divmod(int(losses.argmin()), len(rows)))
        merges.append((kept, gone))
        rows[kept] += rows[gone]
        alive[gone] = False
        fresh = np.where(alive, statistics.merging_loss(rows[kept], rows), np.inf)
        losses[kept] = losses[:, kept] = fresh
        losses[gone] = losses[:, gone] = losses[kept, kept] = np.inf
    return merges


def groups_after(merges: Sequence[tuple[int, int]], count: int) -> list[list[int]]:
    """The clusters that `merges` leave of `count` items, in the order of their first items."""
    groups = {item: [item] for item in range(count)}
    for kept, gone in merges:
        groups[kept] += groups.pop(gone)
    return list(groups.values())
