"""One speaker's frames, and what follows from aligning each frame with one state."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from htkpy._types import Floats, Ints, Records
from htkpy.acoustic.acoustics import Acoustics
from htkpy.decode.graph.network import NULL
from htkpy.decode.graph.state_graph import StateGraph
from htkpy.decode.pruning import Pruning
from htkpy.decode.viterbi import search_graph
from htkpy.features.transforms import apply_affine, splice
from htkpy.hmm.density import make_scorer
from htkpy.hmm.occupancy import OCCUPANCY, component_occupancies
from htkpy.train.adapt.regression import Regression, feature_regression

ALIGNMENT_PRUNING = Pruning(150.0, 500.0, 2000.0)
_LEAST_SHARE = 0.01


class StatePath(NamedTuple):
    """The states that an utterance passed through."""

    nodes: Ints
    """In the model network."""
    places: Ints
    """In the node's model, from 0."""
    durations: Ints


def state_path(graph: StateGraph, acoustics: Acoustics, frames: Floats) -> StatePath:
    """`graph` must have Detail.STATES. Raises `NoPathError`."""
    path = search_graph(graph, acoustics, frames, ALIGNMENT_PRUNING).path
    nodes = graph.nodes[path["node"]]
    ends = nodes["number"] > 0
    durations = np.diff(path["frame"][ends], prepend=0)
    return StatePath(nodes["origin"][ends], nodes["number"][ends] - 1, durations)


def occupancies(states: Ints) -> Records:
    """For the state of each frame, or NULL."""
    (frames,) = np.nonzero(states != NULL)
    entries = np.empty(len(frames), OCCUPANCY)
    entries["frame"], entries["index"], entries["weight"] = frames, states[frames], 1
    return entries


def aligned_components(acoustics: Acoustics, frames: Floats, states: Ints) -> Records:
    """Share each frame among the components of its state."""
    scorer = make_scorer(acoustics.densities, frames)
    return component_occupancies(scorer, occupancies(states), _LEAST_SHARE)


def normalised(utterances: Sequence[Floats]) -> list[Floats]:
    """A speaker's utterances, with a mean of zero over all of them."""
    frames = max(sum(map(len, utterances)), 1)
    mean = np.float32(sum(part.sum(axis=0, dtype=np.float64) for part in utterances) / frames)
    return [utterance - mean for utterance in utterances]


@dataclass(frozen=True, eq=False)
class Projection:
    """From normalised static features to those that the models take."""

    context: int
    matrix: Floats

    @classmethod
    def of_differences(cls, size: int) -> "Projection":
        """The static values, their deltas and their accelerations, each by HTK's regression."""
        delta = np.arange(-2, 3) / 10
        taps = np.array([np.eye(9)[4], np.pad(delta, 2), np.convolve(delta, delta)])
        return cls(4, np.pad(np.kron(taps, np.eye(size)), ((0, 0), (0, 1))))

    @property
    def input_size(self) -> int:
        return int(self.matrix.shape[1] - 1) // (2 * self.context + 1)

    def __call__(self, statics: Floats) -> Floats:
        return apply_affine(self.matrix, splice(statics, self.context))


class Gaussians(NamedTuple):
    """What CMLLR needs of a model set, gathered once."""

    means: Floats
    variances: Floats
    state_weights: Floats
    """1, or 0 for silence, which says nothing of the speaker."""

    @classmethod
    def of(cls, acoustics: Acoustics, silence: str) -> "Gaussians":
        models = acoustics.models
        weights = np.ones(models.state_count)
        weights[list(models[silence].states)] = 0
        return cls(models.component_means, models.component_variances, weights)

    def regression(
        self, acoustics: Acoustics, scored: Floats, states: Ints, frames: Floats
    ) -> Regression:
        """The sums for a transform of `frames`, which `acoustics` has aligned as `scored`."""
        spoken = np.where(self.state_weights[states], states, NULL)
        components = aligned_components(acoustics, scored, spoken)
        return feature_regression(frames, components, self.means, self.variances)

    def prior(self, acoustics: Acoustics) -> Regression:
        """The sums that one frame drawn from the models would give, which favour the identity."""
        models, size = acoustics.models, self.means.shape[1]
        shares = models.component_weights * self.state_weights[models.component_states]
        inside = np.isfinite(self.variances)  # each component's stream
        shares /= shares[inside[:, 0]].sum()  # a frame is shared out once in each
        precisions = shares[:, None] / self.variances
        sums = Regression.of(
            1.0, self.means.astype(np.float64), precisions, precisions * self.means
        )
        sums.squares[:, range(size), range(size)] += precisions.T @ np.where(
            inside, self.variances, 0
        )
        return sums
