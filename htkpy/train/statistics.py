"""The sums from which models are re-estimated. They add up, so any split of the data works."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from htkpy._jit import kernel
from htkpy._simd import WIDTH
from htkpy._types import Floats, Ints, Records
from htkpy.data.models import ModelSet
from htkpy.decode.acoustics import Acoustics
from htkpy.decode.graph import Detail, StateGraph, compile_graph
from htkpy.decode.network import NULL, chain_network
from htkpy.decode.pruning import Pruning
from htkpy.errors import HtkpyError
from htkpy.formats.htk.occupancies import ModelOccupancy
from htkpy.hmm.density import Scorer, emission, make_scorer
from htkpy.train.forward_backward import MIN_OCCUPANCY, OCCUPANCY, Posteriors, forward_backward


@dataclass(eq=False)
class Statistics:
    occupancy: Floats
    """(components,): the frames that each accounts for"""
    sums: Floats
    """(components, vector size)"""
    squares: Floats
    transitions: Floats
    """Expected uses, laid out by `ModelSet.transition_offsets`."""
    examples: Ints
    """(physical models,): how often each stood in a transcript"""
    log_likelihood: float = 0.0
    frames: int = 0
    utterances: int = 0

    @classmethod
    def zeros(cls, models: ModelSet) -> "Statistics":
        components = len(models.component_weights)
        return cls(
            np.zeros(components),
            np.zeros((components, models.vector_size)),
            np.zeros((components, models.vector_size)),
            np.zeros(models.transition_offsets[-1]),
            np.zeros(len(models.models), np.int64),
        )

    def __iadd__(self, other: "Statistics") -> "Statistics":
        for name, value in vars(other).items():
            vars(self)[name] += value
        return self

    def add_frames(self, frames: Floats, components: Records) -> None:
        """Add `frames` by the occupancies of components."""
        frames = np.ascontiguousarray(frames, np.float32)
        _add_moments(frames, components, self.occupancy, self.sums, self.squares)

    def add_path(self, graph: StateGraph, posteriors: Posteriors, frame_count: int) -> None:
        """Add all of an utterance but its frames."""
        models = graph.network.models
        _add_counts(graph.arcs, posteriors.arcs, self.transitions, models, self.examples)
        self.log_likelihood += posteriors.log_likelihood
        self.frames += frame_count
        self.utterances += 1


def model_occupancies(models: ModelSet, statistics: Statistics) -> dict[str, ModelOccupancy]:
    """Each physical model's examples, and the frames that each of its states accounts for."""
    states = np.bincount(models.component_states, statistics.occupancy).tolist()
    counted = zip(models.models.items(), statistics.examples.tolist(), strict=True)
    return {
        name: ModelOccupancy(examples, tuple(states[state] for state in model.states))
        for (name, model), examples in counted
    }


def transcript_graph(acoustics: Acoustics, names: list[str]) -> StateGraph:
    """The training graph for models in a row."""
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
    """Add one utterance and return its log likelihood. On `NoPathError` nothing is added.

    A `guide` with the same models and other frames retrains them for a new front end. One with
    other models shares each frame among the states, and counts no transitions.
    """
    guide = guide or Guide(acoustics, graph, frames)
    if guide.frames is not frames and guide.frames.shape != frames.shape:
        raise HtkpyError(f"the two feature files differ: {guide.frames.shape} and {frames.shape}")
    if guide.graph is not graph and not np.array_equal(
        guide.graph.nodes["origin"], graph.nodes["origin"]
    ):
        raise HtkpyError("each alignment model needs as many states as the model that it trains")
    scorer = make_scorer(guide.acoustics.densities, guide.frames)
    posteriors = forward_backward(
        guide.graph, scorer, len(frames), pruning, graph.nodes["state"], min_occupancy
    )
    if guide.acoustics is not acoustics:
        scorer = make_scorer(acoustics.densities, guide.frames)
        posteriors = posteriors._replace(arcs=np.zeros(len(graph.arcs)))
    statistics.add_frames(frames, component_occupancies(scorer, posteriors.states, min_occupancy))
    statistics.add_path(graph, posteriors, len(frames))
    return posteriors.log_likelihood


def component_occupancies(
    scorer: Scorer, states: Records, min_occupancy: float = MIN_OCCUPANCY
) -> Records:
    """Share the occupancies of states among their components."""
    return _share(scorer, states, min_occupancy)


@kernel
def _share(scorer: Scorer, states: Records, least: float) -> Records:
    offsets = scorer.densities.state_offsets
    room = 0
    for entry in states:
        if entry["weight"] > least:
            room += offsets[entry["index"] + 1] - offsets[entry["index"]]
    components, used, floor = np.empty(room, OCCUPANCY), 0, math.log(least)
    for entry in states:
        if entry["weight"] <= least:
            continue
        frame, state = np.int64(entry["frame"]), entry["index"]
        alone = offsets[state + 1] - offsets[state] == 1
        total = 0.0 if alone else emission(scorer, state, frame)  # type: ignore[arg-type]
        for component in range(offsets[state], offsets[state + 1]):
            weight = entry["weight"]
            if not alone:
                share = scorer.components[component, frame % WIDTH] - total
                weight = weight * math.exp(share) if share > floor else 0.0
            if weight > least:
                out = components[used]
                out["frame"], out["index"], out["weight"] = frame, component, weight
                used += 1
    return components[:used]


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


@kernel
def _add_moments(
    frames: Floats, components: Records, occupancy: Floats, sums: Floats, squares: Floats
) -> None:
    for entry in components:
        frame, component, weight = entry["frame"], entry["index"], entry["weight"]
        occupancy[component] += weight
        for d in range(frames.shape[1]):
            weighted = weight * frames[frame, d]
            sums[component, d] += weighted
            squares[component, d] += weighted * frames[frame, d]
