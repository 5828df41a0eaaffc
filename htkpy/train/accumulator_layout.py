"""Statistics as HTK keeps them, which is the order of its accumulator files.

Each model gives its states and then its transitions, and whatever is shared stands only where it
is first met. Codebooks follow the last model. Every run of sums ends with the frames behind it:

    mixture      the frames of each component, and then each one's mean and variance
    mean         the sum of the frames' deviations from the old mean
    variance     the sum of their squares, or the upper triangle of their outer products
    transitions  the uses of each, and then (in place of the frames) the total of each row
"""

from typing import NamedTuple

import numpy as np

from htkpy._types import Floats, Ints
from htkpy.data.models import ModelSet
from htkpy.errors import HtkpyError
from htkpy.formats.htk.accumulators import Accumulators, ModelSums
from htkpy.hmm.item_lists import listing_rank
from htkpy.train.statistics import Statistics


class Kept(NamedTuple):
    """What a file has, beside weights and transitions."""

    means: bool = True
    variances: bool = True
    products: bool = False


class AccumulatorLayout:
    """For one file. All of a set's sums lie in one flat array, from which a file picks its own."""

    def __init__(self, models: ModelSet, kept: Kept) -> None:
        self.models, self.kept, width = models, kept, models.means.shape[1]
        self._rows = models.gaussians[models.component_gaussians]
        self._full = kept.products or models.precisions is not None
        self._sizes = np.diff(models.state_offsets)
        if models.codebooks:
            self._sizes = np.tile(models.codebooks.sizes, models.state_count)
        self._weights = np.cumsum([0, *self._sizes + 1])
        self._spread = width**2 if self._full else width
        self._means = int(self._weights[-1])
        self._variances = self._means + len(models.means) * (width + 1)
        matrices = [len(matrix) * (len(matrix) + 1) for matrix in models.transitions]
        start = self._variances + len(models.variances) * (self._spread + 1)
        self._transitions = np.cumsum([start, *matrices])
        self._within = [self._own_places(len(own), width) for own in models.stream_columns]
        self._seen: set[tuple[str, int]] = set()
        self._places: dict[str | None, Ints] = {}

    def size_of(self, name: str | None) -> int:
        """How many sums the next model has in the file or, for None, the codebooks."""
        if name in self._places or not (name is None or name in self.models.models):
            raise HtkpyError(f"has sums for '{name}', which is repeated or is not among the models")
        parts = self._codebook_places() if name is None else self._model_places(name)
        self._places[name] = np.concatenate([np.zeros(0, np.int64), *parts])
        return len(self._places[name])

    def accumulators(self, statistics: Statistics) -> Accumulators:
        models, flat = self.models, self._flattened(statistics)
        examples = dict(zip(models.models, statistics.examples.tolist(), strict=True))
        listed = dict.fromkeys([*models.logical.values(), *models.models])
        names = sorted(listed, key=listing_rank, reverse=True)[::-1]
        for name in (*names, None):
            self.size_of(name)
        each = [ModelSums(name, examples[name], flat[self._places[name]]) for name in names]
        return Accumulators(
            each, flat[self._places[None]], statistics.log_likelihood, statistics.frames
        )

    def statistics(self, sums: Accumulators) -> Statistics:
        """Of a file that was read with `size_of`."""
        models, flat = self.models, np.zeros(self._transitions[-1])
        found = {name: count for name, count, _ in sums.models}
        if missing := [name for name in models.models if name not in found]:
            raise HtkpyError(f"has no sums for '{missing[0]}'")
        for name, _, values in (*sums.models, (None, 0, sums.codebooks)):
            flat[self._places[name]] = values
        statistics = Statistics.zeros(models, products=self._full)
        statistics.examples[:] = [found[name] for name in models.models]
        statistics.log_likelihood, statistics.frames = sums.log_likelihood, sums.frames
        starts = zip(self._transitions, models.transitions, strict=False)
        statistics.transitions = np.concatenate([flat[at:][: matrix.size] for at, matrix in starts])
        counts = np.delete(flat[: self._means], self._weights[1:] - 1)
        if models.codebooks:
            statistics.entries = counts.reshape(statistics.entries.shape)
        else:
            statistics.occupancy = counts
        if (self.kept.means or self.kept.variances) and not models.is_discrete:
            self._set_moments(statistics, flat)
        return statistics

    def _set_moments(self, statistics: Statistics, flat: Floats) -> None:
        """The users of a shared mean or variance get its sums in proportion to their frames."""
        models, width = self.models, self.models.means.shape[1]
        means = flat[self._means : self._variances].reshape(-1, width + 1)[self._rows[:, 0]]
        variances = flat[self._variances : self._transitions[0]].reshape(-1, self._spread + 1)
        variances = variances[self._rows[:, 1]]
        if not statistics.occupancy.any():  # HTK counts for the weights only if they are updated
            users = np.array([np.bincount(rows)[rows] for rows in self._rows.T])
            each = np.array([means[:, -1], variances[:, -1]]) / users
            by_variance = (users[1] < users[0]) if all(self.kept[:2]) else self.kept.variances
            statistics.occupancy = np.where(by_variance, each[1], each[0])
        frames = statistics.occupancy
        firsts, seconds = (
            sums[:, :-1] * (frames / np.bincount(rows, frames)[rows].clip(min=1e-300))[:, None]
            for sums, rows in zip((means, variances), self._rows.T, strict=True)
        )
        for stream, columns in enumerate(map(np.array, models.stream_columns)):
            own, size = np.flatnonzero(models.component_streams == stream), len(columns)
            mean, first = models.means[self._rows[own, 0], :size], firsts[own, :size]
            half = first + frames[own, None] * mean / 2
            statistics.sums[own[:, None], columns] = first + frames[own, None] * mean
            if self._full:
                upper = seconds[own].reshape(-1, width, width)[:, :size, :size]
                upper = upper + np.triu(upper, 1).transpose(0, 2, 1)
                cross = mean[:, :, None] * half[:, None]
                products = upper + cross + cross.transpose(0, 2, 1)
                statistics.products[np.ix_(own, columns, columns)] = products
                statistics.squares[own[:, None], columns] = np.einsum("cii->ci", products)
            else:
                statistics.squares[own[:, None], columns] = seconds[own, :size] + 2 * mean * half

    def _flattened(self, statistics: Statistics) -> Floats:
        models, frames = self.models, statistics.occupancy
        counts = statistics.entries.ravel() if models.codebooks else frames
        ends = self._sizes.cumsum()
        parts: list[Floats] = [np.insert(counts, ends, np.add.reduceat(counts, ends - self._sizes))]
        means = models.means[self._rows[:, 0]].astype(np.float64)
        first = models.narrowed(statistics.sums) - frames[:, None] * means
        second = statistics.scatter(models, means, full=self._full)
        pools = models.means, models.variances
        for sums, rows, pool in zip((first, second), self._rows.T, pools, strict=True):
            columns = [np.bincount(rows, column, len(pool)) for column in (*sums.T, frames)]
            parts.append(np.array(columns, np.float64).T.ravel())
        for at, matrix in zip(models.transition_offsets, models.transitions, strict=False):
            uses = statistics.transitions[at : at + matrix.size]
            parts += uses, uses.reshape(matrix.shape).sum(axis=1)
        return np.concatenate(parts)

    def _own_places(self, size: int, width: int) -> tuple[Ints, Ints]:
        """Within the room of a mean and of a variance, for a stream of `size` values."""
        rows, columns = np.triu_indices(size)
        spread = rows * width + columns if self._full else np.arange(size)
        return np.append(np.arange(size), width), np.append(spread, self._spread)

    def _is_new(self, kind: str, index: int) -> bool:
        new = (kind, index) not in self._seen
        self._seen.add((kind, index))
        return new

    def _model_places(self, name: str) -> list[Ints]:
        (states, matrix), count = self.models.models[name], self.models.stream_count
        parts: list[Ints] = []
        for state in (state for state in states if self._is_new("s", state)):
            for mixture in range(state * count, (state + 1) * count):
                parts.append(np.arange(*self._weights[mixture : mixture + 2]))
                parts += [] if self.models.codebooks else self._gaussian_places(mixture)
        if self._is_new("t", matrix):
            parts.append(np.arange(*self._transitions[matrix : matrix + 2]))
        return parts

    def _codebook_places(self) -> list[Ints]:
        mixtures = range(len(self.models.state_offsets) - 1 if self.models.codebooks else 0)
        return [part for mixture in mixtures for part in self._gaussian_places(mixture)]

    def _gaussian_places(self, mixture: int) -> list[Ints]:
        mean, variance = self._within[mixture % self.models.stream_count]
        width, parts = self.models.means.shape[1], []
        run = slice(*self.models.state_offsets[mixture : mixture + 2])
        for mean_row, variance_row in self._rows[run].tolist():
            if self.kept.means and self._is_new("u", mean_row):
                parts.append(mean + (self._means + mean_row * (width + 1)))
            if self.kept.variances and self._is_new("v", variance_row):
                parts.append(variance + (self._variances + variance_row * (self._spread + 1)))
        return parts
