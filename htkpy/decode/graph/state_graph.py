"""The state graph that training, alignment and recognition all run on.

A node either emits one frame from a state, or is null and takes no time. Node 0 is the start and
the last node is the end. A search leaves a trace at each marked null node, which is how it knows
where words, models or states end. A null node's `level` is above that of every null node that
leads to it.
"""

from dataclasses import dataclass
from enum import IntEnum
from typing import Any

import numpy as np

from htkpy._runtime.jit import inner, kernel
from htkpy._types import Floats, Ints, Records
from htkpy.acoustic.hmm_set import HmmSet, Topologies
from htkpy.decode.graph.network import NULL, ModelNetwork
from htkpy.errors import HtkpyError

_NODE = np.dtype(
    [
        ("first_arc", "i4"),
        ("stop_arc", "i4"),
        ("state", "i4"),  # in the model set, or NULL
        ("level", "i4"),
        ("origin", "i4"),  # the node of the model network
        ("number", "i2"),  # of the state in its model, from 1; 0 for the model's exit
        ("marked", "?"),
        ("ends_word", "?"),
    ],
    align=True,
)
_ARC = np.dtype(
    [
        ("target", "i4"),
        ("weight", "f4"),
        ("language", "f4"),  # the part of the weight that comes from the model network
        ("transition", "i4"),  # in the flattened transition matrices, or NULL
    ]
)
_LINK = np.dtype([("target", "i4"), ("weight", "f4")])


class Detail(IntEnum):
    """The finest boundaries that a search reports."""

    WORDS = 0
    MODELS = 1
    STATES = 2


@dataclass(frozen=True, eq=False)
class StateGraph:
    nodes: Records
    arcs: Records
    network: ModelNetwork
    detail: Detail
    levels: int
    marks: int
    """The number of marked nodes."""

    def distances(self) -> Ints:
        """The fewest frames that pass before each node is entered."""
        return _distances(self.nodes, self.arcs, NULL)

    @property
    def shortest(self) -> int:
        """The fewest frames of any path."""
        return int(_distances(self.nodes, self.arcs, len(self.nodes) - 1)[-1])


def compile_graph(network: ModelNetwork, hmms: HmmSet, detail: Detail) -> StateGraph:
    """From MODELS on, each arc is one transition, which is what training needs."""
    nodes, arcs, levels, marks = _compile(
        np.asarray(network.models, np.int32),
        np.asarray(network.sources, np.int32),
        np.asarray(network.targets, np.int32),
        np.asarray(network.weights, np.float32),
        np.fromiter(network.word_ends, np.int32, len(network.word_ends)),
        hmms.topologies,
        int(detail),
    )
    if not levels:
        raise HtkpyError(
            "the network has a loop that takes no time. "
            "Each word in a loop needs a model that is not a tee model."
        )
    return StateGraph(nodes, arcs, network, detail, levels, marks)


_Plan = tuple[Ints, Ints, Records]
"""A model network: its models, and its links grouped by source."""


@inner
def _size(topologies: Topologies, model: int) -> int:
    return int(topologies.state_offsets[model + 1] - topologies.state_offsets[model])


@inner
def _transition(topologies: Topologies, model: int, source: int, target: int) -> int:
    return int(topologies.matrix_offsets[model] + source * (_size(topologies, model) + 2) + target)


@kernel
def _compile(
    models: Ints,
    sources: Ints,
    targets: Ints,
    weights: Floats,
    word_ends: Ints,
    topologies: Topologies,
    detail: int,
) -> tuple[Records, Records, int, int]:
    """A model has its emitting nodes, then one null node for each at STATES, then its exit.

    At WORDS only a tee model keeps an exit node; other models link straight to their successors.
    """
    link_offsets, links = np.zeros(len(models) + 2, np.int32), np.empty(len(sources), _LINK)
    _group_links(sources, targets, weights, link_offsets, links)
    plan = models, link_offsets, links
    starts, exits = np.zeros(len(models) + 1, np.int32), np.empty(len(models), np.int32)
    for origin, model in enumerate(models):
        size, has_exit = 0, True
        if model != NULL:
            size = _size(topologies, model)
            tee = topologies.log_transitions[_transition(topologies, model, 0, size + 1)] > -np.inf
            has_exit = tee or detail > Detail.WORDS.value
            size *= 2 if detail == Detail.STATES.value else 1
        starts[origin + 1] = starts[origin] + size + has_exit
        exits[origin] = starts[origin + 1] - 1 if has_exit else NULL
    nodes = np.empty(starts[-1], _NODE)
    for origin, model in enumerate(models):
        size = 0 if model == NULL else _size(topologies, model)
        for place in range(starts[origin + 1] - starts[origin]):
            node = nodes[starts[origin] + place]
            node["origin"], node["level"] = origin, 0
            node["number"] = 0 if starts[origin] + place == exits[origin] else place % size + 1
            node["state"] = NULL
            if place < size:
                node["state"] = topologies.states[topologies.state_offsets[model] + place]
            node["ends_word"], node["marked"] = (
                False,
                model != NULL and place >= size and detail > 0,
            )
    for origin in word_ends:
        nodes[starts[origin]]["ends_word"] = nodes[starts[origin]]["marked"] = True
    # The first pass only counts the arcs.
    arcs = np.empty(_link_all(plan, topologies, starts, exits, nodes, np.empty(0, _ARC)), _ARC)
    _link_all(plan, topologies, starts, exits, nodes, arcs)
    waiting, queue = np.zeros(len(nodes), np.int32), np.empty(len(nodes), np.int32)
    levels, marks = _assign_levels(nodes, arcs, waiting, queue)
    return nodes, arcs, levels, marks


@inner
def _group_links(
    sources: Ints, targets: Ints, weights: Floats, offsets: Ints, links: Records
) -> None:
    """A counting sort. `offsets` starts as zeros, with two more than there are nodes."""
    for source in sources:
        offsets[source + 2] += 1
    for index in range(1, len(offsets)):
        offsets[index] += offsets[index - 1]
    for index, source in enumerate(sources):
        link = links[offsets[source + 1]]
        link["target"], link["weight"] = targets[index], weights[index]
        offsets[source + 1] += 1


@inner
def _link_all(
    plan: _Plan, topologies: Topologies, starts: Ints, exits: Ints, nodes: Records, arcs: Records
) -> int:
    count = 0
    for index in range(len(nodes)):
        node = nodes[index]
        origin, number = node["origin"], node["number"]
        model = plan[0][origin]
        node["first_arc"] = count
        if number == 0:
            count = _link_onward(plan, topologies, starts, exits, origin, 0.0, arcs, count)
            node["stop_arc"] = count
            continue
        size = _size(topologies, model)
        emits = node["state"] != NULL
        has_own_exit = starts[origin + 1] - starts[origin] > size + 1
        if emits and has_own_exit:
            count = _add_arc(arcs, count, index + size, 0.0, 0.0, NULL)
        for target in range(1, size + 2):
            transition = _transition(topologies, model, number, target)
            weight = float(topologies.log_transitions[transition])
            if weight == -np.inf or (has_own_exit and emits != (target == number)):
                continue
            following = starts[origin] + target - 1 if target <= size else exits[origin]
            if following != NULL:
                count = _add_arc(arcs, count, following, weight, 0.0, transition)
            else:
                count = _link_onward(plan, topologies, starts, exits, origin, weight, arcs, count)
        node["stop_arc"] = count
    return count


@inner
def _link_onward(
    plan: _Plan,
    topologies: Topologies,
    starts: Ints,
    exits: Ints,
    origin: int,
    leaving: float,
    arcs: Records,
    count: int,
) -> int:
    """Add the arcs into everything that follows `origin`."""
    models, link_offsets, links = plan
    for link in links[link_offsets[origin] : link_offsets[origin + 1]]:
        successor, language = link["target"], float(link["weight"])
        model = models[successor]
        if model == NULL:
            count = _add_arc(arcs, count, starts[successor], leaving, language, NULL)
            continue
        size = _size(topologies, model)
        for target in range(1, size + 2):
            transition = _transition(topologies, model, 0, target)
            weight = leaving + topologies.log_transitions[transition]
            following = starts[successor] + target - 1 if target <= size else exits[successor]
            count = _add_arc(arcs, count, following, weight, language, transition)
    return count


@inner
def _add_arc(
    arcs: Records, count: int, target: Any, acoustic: float, language: float, transition: int
) -> int:
    if not acoustic + language > -np.inf:
        return count
    if count < len(arcs):
        arc = arcs[count]
        arc["target"], arc["transition"] = target, transition
        arc["weight"], arc["language"] = acoustic + language, language
    return count + 1


@inner
def _assign_levels(nodes: Records, arcs: Records, waiting: Ints, queue: Ints) -> tuple[int, int]:
    """Sort the null nodes topologically. Counts levels (none if there is a loop) and marks."""
    for node in nodes:
        if node["state"] == NULL:
            for arc in arcs[node["first_arc"] : node["stop_arc"]]:
                waiting[arc["target"]] += 1
    nulls = queued = done = top = marks = 0
    for index in range(len(nodes)):
        if nodes[index]["state"] == NULL:
            nulls += 1
            if waiting[index] == 0:
                queue[queued] = index
                queued += 1
    while done < queued:
        node = nodes[queue[done]]
        done, top, marks = done + 1, max(top, node["level"]), marks + node["marked"]
        for arc in arcs[node["first_arc"] : node["stop_arc"]]:
            target = nodes[arc["target"]]
            if target["state"] == NULL:
                target["level"] = max(target["level"], node["level"] + 1)
                waiting[arc["target"]] -= 1
                if waiting[arc["target"]] == 0:
                    queue[queued] = arc["target"]
                    queued += 1
    return top + 1 if done == nulls else 0, marks


@kernel
def _distances(nodes: Records, arcs: Records, goal: int) -> Ints:
    """Breadth first, up to any `goal`. What follows a null node takes no time, so it goes first."""
    distances, queue = np.empty(len(nodes), np.int32), np.empty(3 * len(nodes), np.int32)
    distances[:] = 1 << 30
    head, tail = len(nodes), len(nodes) + 1
    distances[0] = queue[head] = 0
    while head < tail and queue[head] != goal:
        index, head = queue[head], head + 1
        node = nodes[index]
        emits = node["state"] != NULL
        for arc in arcs[node["first_arc"] : node["stop_arc"]]:
            if distances[index] + emits < distances[arc["target"]]:
                distances[arc["target"]] = distances[index] + emits
                head, tail = (head, tail + 1) if emits else (head - 1, tail)
                queue[tail - 1 if emits else head] = arc["target"]
    return distances
