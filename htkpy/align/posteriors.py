"""Forward-backward over a row of phones, each free to move a little from where Viterbi put it."""

import math
from typing import NamedTuple

import numpy as np

from htkpy._runtime.jit import inner, kernel
from htkpy._types import Floats, Ints, Records
from htkpy.acoustic.hmm_set import Topologies
from htkpy.hmm.density import Scorer, emission
from htkpy.hmm.occupancy import occupancy_records

_NEVER = -1e30


class Band(NamedTuple):
    """Phone `k` may take the frames from `starts[k]` up to `ends[k]`.

    It has a row for each of them, from `offsets[k]`, in arrays with a column for each state.
    """

    models: Ints
    starts: Ints
    ends: Ints
    offsets: Ints

    @classmethod
    def around(cls, models: Ints, edges: Ints, freedom: int) -> "Band":
        """`edges` are the frames at which the phones start, and the end of the last."""
        starts, ends = (
            (times.astype(np.int64) + shift).clip(edges[0], edges[-1])
            for times, shift in ((edges[:-1], -freedom), (edges[1:], freedom))
        )
        return cls(models.astype(np.int64), starts, ends, np.append(0, np.cumsum(ends - starts)))

    @property
    def phones(self) -> Ints:
        """(rows,)"""
        return np.repeat(np.arange(len(self.models)), self.ends - self.starts)

    @property
    def frames(self) -> Ints:
        """(rows,)"""
        shifts = self.starts - self.offsets[:-1]
        return np.asarray(np.arange(self.offsets[-1]) + shifts[self.phones])


class BandPosteriors(NamedTuple):
    band: Band
    shares: Floats
    """(rows, states): the probability of the phone's state in the row's frame"""

    def durations(self) -> Floats:
        """(phones, states): the expected frames. Their running sums are the mean boundaries."""
        return np.asarray(np.add.reduceat(self.shares, self.band.offsets[:-1], dtype=np.float64))

    def occupancies(self, topologies: Topologies, least: float) -> Records:
        """Of the model set's states, in order of time."""
        rows, places = np.nonzero(self.shares > least)
        firsts = topologies.state_offsets[self.band.models[self.band.phones[rows]]]
        frames, states = self.band.frames[rows], topologies.states[firsts + places]
        records = occupancy_records(frames, states, self.shares[rows, places])
        return records[np.argsort(frames, kind="stable")]


def band_scores(band: Band, topologies: Topologies, scorer: Scorer) -> Floats:
    """(rows, states): log likelihoods."""
    widest = int(np.diff(topologies.state_offsets)[band.models].max())
    return _score(band, topologies, scorer, widest)


def posteriors(band: Band, topologies: Topologies, scores: Floats) -> BandPosteriors:
    return BandPosteriors(band, _forward_backward(band, topologies, scores))


@kernel
def _score(band: Band, topologies: Topologies, scorer: Scorer, widest: int) -> Floats:
    scores = np.zeros((band.offsets[-1], widest))
    for phone, model in enumerate(band.models):
        first = topologies.state_offsets[model]
        for frame in range(band.starts[phone], band.ends[phone]):
            row = band.offsets[phone] + frame - band.starts[phone]
            for state in range(topologies.state_offsets[model + 1] - first):
                scores[row, state] = emission(scorer, topologies.states[first + state], frame)
    return scores


@inner
def _plus(a: float, b: float) -> float:
    high, below = max(a, b), -abs(a - b)
    return high + math.log1p(math.exp(below)) if below > -20 else high


@kernel
def _forward_backward(band: Band, topologies: Topologies, scores: Floats) -> Floats:
    logs, count = topologies.log_transitions, len(band.models)
    start, end = band.starts[0], band.ends[-1]
    forward, backward = np.full(scores.shape, _NEVER), np.full(scores.shape, _NEVER)
    edge = np.full((2, end - start + 1), _NEVER)  # between this phone and the next, by frame
    edge[0, 0] = 0.0
    for phone in range(count):
        model, entering, leaving = band.models[phone], edge[phone % 2], edge[1 - phone % 2]
        states = topologies.state_offsets[model + 1] - topologies.state_offsets[model]
        matrix, side = topologies.matrix_offsets[model], states + 2
        for frame in range(band.starts[phone], band.ends[phone]):
            row = band.offsets[phone] + frame - band.starts[phone]
            leaving[frame + 1 - start] = _NEVER
            for state in range(states):
                total = max(entering[frame - start] + logs[matrix + state + 1], _NEVER)
                for before in range(states if frame > band.starts[phone] else 0):
                    step = logs[matrix + (before + 1) * side + state + 1]
                    total = _plus(total, forward[row - 1, before] + step)
                forward[row, state] = total + scores[row, state]
                way = forward[row, state] + logs[matrix + (state + 2) * side - 1]
                leaving[frame + 1 - start] = _plus(leaving[frame + 1 - start], way)
        for frame in range(band.starts[max(phone - 1, 0)], band.ends[phone] + 1):
            entering[frame - start] = _NEVER
    whole = edge[count % 2, end - start]
    edge = np.full((2, end - start + 1), _NEVER)
    edge[count % 2, end - start] = 0.0
    for phone in range(count - 1, -1, -1):
        model, entering, leaving = band.models[phone], edge[phone % 2], edge[1 - phone % 2]
        states = topologies.state_offsets[model + 1] - topologies.state_offsets[model]
        matrix, side = topologies.matrix_offsets[model], states + 2
        for frame in range(band.ends[phone] - 1, band.starts[phone] - 1, -1):
            row = band.offsets[phone] + frame - band.starts[phone]
            for state in range(states):
                way = leaving[frame + 1 - start] + logs[matrix + (state + 2) * side - 1]
                total = max(way, _NEVER)
                for after in range(states if frame + 1 < band.ends[phone] else 0):
                    step = logs[matrix + (state + 1) * side + after + 1] + scores[row + 1, after]
                    total = _plus(total, backward[row + 1, after] + step)
                backward[row, state] = total
                way = total + scores[row, state] + logs[matrix + state + 1]
                entering[frame - start] = _plus(entering[frame - start], way)
                forward[row, state] = math.exp(forward[row, state] + total - whole)
            for state in range(states, scores.shape[1]):
                forward[row, state] = 0.0
        for frame in range(band.starts[phone], band.ends[min(phone + 1, count - 1)] + 1):
            leaving[frame - start] = _NEVER
    return forward
