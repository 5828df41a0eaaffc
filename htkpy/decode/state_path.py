"""The state of each frame of an utterance whose words are known, which is what training needs."""

from typing import NamedTuple

import numpy as np

from htkpy._types import Ints
from htkpy.acoustic.emissions import Emissions
from htkpy.acoustic.hmm_set import HmmSet
from htkpy.decode.graph.state_graph import StateGraph
from htkpy.decode.pruning import Pruning
from htkpy.decode.viterbi import search_graph

_PRUNING = Pruning(150.0, 500.0, 2000.0)


class StatePath(NamedTuple):
    """The states that an utterance passed through."""

    nodes: Ints
    """In the model network."""
    places: Ints
    """In the node's model, from 0."""
    durations: Ints

    def senones(self, graph: StateGraph, hmms: HmmSet) -> Ints:
        """Of each frame."""
        offsets, states, *_ = hmms.topologies
        firsts = offsets[graph.network.models[self.nodes]]
        return np.repeat(states[firsts + self.places], self.durations)


def state_path(graph: StateGraph, emissions: Emissions) -> StatePath:
    """`graph` must have Detail.STATES. Raises `NoPathError`."""
    path = search_graph(graph, emissions, _PRUNING).path
    nodes = graph.nodes[path["node"]]
    ends = nodes["number"] > 0
    durations = np.diff(path["frame"][ends], prepend=0)
    return StatePath(nodes["origin"][ends], nodes["number"][ends] - 1, durations)
