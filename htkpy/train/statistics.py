"""The sums from which models are re-estimated. They add up, so any split of the data works."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from htkpy._runtime.jit import kernel
from htkpy._types import Floats, Ints, Records
from htkpy.acoustic.acoustics import Acoustics
from htkpy.data.definitions import InputTransform
from htkpy.data.models import ModelSet
from htkpy.decode.forward_backward import Posteriors, forward_backward
from htkpy.decode.graph.network import NULL, chain_network
from htkpy.decode.graph.state_graph import Detail, StateGraph, compile_graph
from htkpy.decode.pruning import Pruning
from htkpy.errors import HtkpyError
from htkpy.formats.htk.occupancies import ModelOccupancy
from htkpy.hmm.density import Scorer
from htkpy.hmm.occupancy import (
    MIN_OCCUPANCY,
    ClassMoments,
    component_occupancies,
    entry_occupancies,
)
from htkpy.hmm.packing import as_modelled
from htkpy.hmm.pools import narrowed_matrices


@dataclass(eq=False)
class Statistics(ClassMoments):
    """The sums from which models are re-estimated. Start from `zeros`, and add parts with `+=`."""

    transitions: Floats
    """Expected uses, laid out by `ModelSet.transition_offsets`."""
    examples: Ints
    """(physical models,): how often each stood in a transcript"""
    log_likelihood: float = 0.0
    frames: int = 0
    utterances: int = 0
    entries: Floats = field(default_factory=lambda: np.zeros((0, 0)))
    """For a set with codebooks: the frames behind each of their weights"""
    products: Floats = field(default_factory=lambda: np.zeros((0, 0, 0)))
    """(components, vector size, vector size), if wanted: the sums of the frames' outer products"""

    @classmethod
    def zeros(cls, models: ModelSet, *, products: bool = False) -> "Statistics":
        """Empty sums for `models`. A set with full covariances always gets `products`."""
        components, size = len(models.component_weights), models.vector_size
        products = products or models.precisions is not None
        return cls(
            np.zeros(components),
            np.zeros((components, size)),
            np.zeros((components, size)),
            np.zeros(models.transition_offsets[-1]),
            np.zeros(len(models.models), np.int64),
            entries=np.zeros(models.codebooks.weights.shape if models.codebooks else (0, 0)),
            products=np.zeros((components, size, size) if products else (0, 0, 0)),
        )

    def add_frames(self, frames: Floats, components: Records) -> None:
        """Add `frames` (frames, vector size), shared among components as `add_states` found."""
        super().add_frames(frames, components)
        if len(self.products):
            _add_products(np.ascontiguousarray(frames, np.float32), components, self.products)

    def add_states(
        self, scorer: Scorer, states: Records, min_occupancy: float = MIN_OCCUPANCY
    ) -> Records:
        """Share the occupancies of states among components, whose own go to `add_frames` next."""
        if len(self.entries):
            return entry_occupancies(scorer, states, self.entries, min_occupancy)
        return component_occupancies(scorer, states, min_occupancy)

    def state_occupancies(self, models: ModelSet) -> Floats:
        """Shape (states,): the frames that each state accounts for."""
        if models.codebooks:
            return np.asarray(self.entries.sum(axis=1) / models.stream_count)
        return np.bincount(models.component_states, self.occupancy) / models.stream_count

    def scatter(self, models: ModelSet, centres: Floats, *, full: bool = False) -> Floats:
        """Each component's sum of squared deviations from `centres`, within its own stream.

        With `full`, a row is the sum of their outer products, flattened.
        """
        sums, counts = models.narrowed(self.sums), self.occupancy[:, None]
        if not full:
            return np.asarray(
                models.narrowed(self.squares) - centres * (2 * sums - counts * centres)
            )
        centres, sums = np.nan_to_num(centres), np.nan_to_num(sums)
        cross = centres[:, :, None] * (sums - counts * centres / 2)[:, None]
        products = narrowed_matrices(models, self.products)
        return np.asarray(products - cross - cross.transpose(0, 2, 1)).reshape(len(centres), -1)

    def add_path(self, graph: StateGraph, posteriors: Posteriors, frame_count: int) -> None:
        """Add all of an utterance but its frames."""
        models = graph.network.models
        _add_counts(graph.arcs, posteriors.arcs, self.transitions, models, self.examples)
        self.log_likelihood += posteriors.log_likelihood
        self.frames += frame_count
        self.utterances += 1


def model_occupancies(models: ModelSet, statistics: Statistics) -> dict[str, ModelOccupancy]:
    """Each physical model's examples, and the frames that each of its states accounts for."""
    states = statistics.state_occupancies(models).tolist()
    counted = zip(models.models.items(), statistics.examples.tolist(), strict=True)
    return {
        name: ModelOccupancy(examples, tuple(states[state] for state in model.states))
        for (name, model), examples in counted
    }


def transcript_graph(acoustics: Acoustics, names: list[str]) -> StateGraph:
    """The training graph for models in a row. Raises `HtkpyError` for a name with no model."""
    return compile_graph(chain_network(acoustics.number_all(names)), acoustics, Detail.MODELS)


class Guide(NamedTuple):
    """What aligns an utterance in place of the models and frames that are being trained.

    Its graph must have the same models, with as many states each.
    """

    acoustics: Acoustics
    graph: StateGraph
    frames: Floats


def accumulate(
    statistics: Statistics,
    acoustics: Acoustics,
    graph: StateGraph,
    frames: Floats,
    pruning: Pruning,
    *,
    guide: Guide | None = None,
    min_occupancy: float = MIN_OCCUPANCY,
) -> float:
    """Add one utterance to `statistics`, and return its natural-log likelihood.

    `frames` has shape (frames, vector size). Raises `NoPathError`, and adds nothing, if no path
    fits them. A `guide` with the same models and other frames retrains them for a new front end.
    One with other models shares each frame among the states, and counts no transitions.
    """
    guide = guide or Guide(acoustics, graph, frames)
    if guide.frames is not frames and guide.frames.shape != frames.shape:
        raise HtkpyError(f"the two feature files differ: {guide.frames.shape} and {frames.shape}")
    if guide.graph is not graph and not np.array_equal(
        guide.graph.nodes["origin"], graph.nodes["origin"]
    ):
        raise HtkpyError("each alignment model needs as many states as the model that it trains")
    scorer = guide.acoustics.emissions(guide.frames).scorer()
    posteriors = forward_backward(
        guide.graph, scorer, len(frames), pruning, graph.nodes["state"], min_occupancy
    )
    if guide.acoustics is not acoustics:
        scorer = acoustics.emissions(guide.frames).scorer()
        posteriors = posteriors._replace(arcs=np.zeros(len(graph.arcs)))
    components = statistics.add_states(scorer, posteriors.states, min_occupancy)
    for seen, entries in as_modelled(acoustics.models, frames, components):
        statistics.add_frames(seen, entries)
    if isinstance(stated := guide.acoustics.models.options.input_transform, InputTransform):
        # HTK counts the input transform's Jacobian in training, though not in recognition.
        jacobian = len(frames) * (getattr(stated.transform, "log_det", None) or 0.0) / 2
        posteriors = posteriors._replace(log_likelihood=posteriors.log_likelihood + jacobian)
    statistics.add_path(graph, posteriors, len(frames))
    return posteriors.log_likelihood


@kernel
def _add_products(frames: Floats, components: Records, products: Floats) -> None:
    for entry in components:
        frame, out = frames[entry["frame"]], products[entry["index"]]
        for row in range(len(frame)):
            weighted = entry["weight"] * frame[row]
            for column in range(len(frame)):
                out[row, column] += weighted * frame[column]


@kernel
def _add_counts(
    arcs: Records, uses: Floats, transitions: Floats, models: Ints, examples: Ints
) -> None:
    for model in models:
        if model != NULL:
            examples[model] += 1
    for arc in range(len(arcs)):
        if arcs[arc]["transition"] != NULL:
            transitions[arcs[arc]["transition"]] += uses[arc]
