"""The sums from which models are re-estimated. They add up, so any split of the data works."""

import math
from dataclasses import dataclass, fields

import numpy as np

from htkpy._jit import kernel
from htkpy._simd import WIDTH
from htkpy._types import Floats, Ints, Records
from htkpy.data.models import ModelSet
from htkpy.decode.acoustics import Acoustics
from htkpy.decode.graph import Detail, StateGraph, compile_graph
from htkpy.decode.network import NULL, chain_network
from htkpy.decode.pruning import Pruning
from htkpy.formats.htk.occupancies import ModelOccupancy
from htkpy.hmm.density import Scorer, emission, make_scorer
from htkpy.train.forward_backward import OCCUPANCY, forward_backward

MIN_OCCUPANCY = math.exp(-10)
"""A component's share of a frame is ignored below this."""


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
        for field in fields(self):
            setattr(self, field.name, getattr(self, field.name) + getattr(other, field.name))
        return self

    def add_frames(self, frames: Floats, components: Records) -> None:
        """Add `frames` by the occupancies of components."""
        frames = np.ascontiguousarray(frames, np.float32)
        _add_moments(frames, components, self.occupancy, self.sums, self.squares)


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


def accumulate(
    statistics: Statistics,
    acoustics: Acoustics,
    graph: StateGraph,
    frames: Floats,
    pruning: Pruning,
) -> float:
    """Add one utterance and return its log likelihood. On `NoPathError` nothing is added."""
    scorer = make_scorer(acoustics.densities, frames)
    posteriors = forward_backward(graph, scorer, len(frames), pruning)
    statistics.add_frames(frames, component_occupancies(scorer, posteriors.states))
    transitions, models = graph.arcs["transition"], graph.network.models
    real = transitions != NULL
    np.add.at(statistics.transitions, transitions[real], posteriors.arcs[real])
    np.add.at(statistics.examples, models[models != NULL], 1)
    statistics.log_likelihood += posteriors.log_likelihood
    statistics.frames += len(frames)
    statistics.utterances += 1
    return posteriors.log_likelihood


@kernel
def component_occupancies(scorer: Scorer, states: Records) -> Records:
    """Share the occupancies of states among their components."""
    offsets = scorer.densities.state_offsets
    room = 0
    for entry in states:
        if entry["weight"] > MIN_OCCUPANCY:
            room += offsets[entry["index"] + 1] - offsets[entry["index"]]
    components, used = np.empty(room, OCCUPANCY), 0
    for entry in states:
        if entry["weight"] <= MIN_OCCUPANCY:
            continue
        frame, state = np.int64(entry["frame"]), entry["index"]
        total = emission(scorer, state, frame)  # type: ignore[arg-type]
        for component in range(offsets[state], offsets[state + 1]):
            share = scorer.components[component, frame % WIDTH] - total
            weight = entry["weight"] * math.exp(share) if share > -20 else 0.0
            if weight > MIN_OCCUPANCY:
                out = components[used]
                out["frame"], out["index"], out["weight"] = frame, component, weight
                used += 1
    return components[:used]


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
