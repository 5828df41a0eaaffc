"""The forward-backward algorithm on a state graph whose null arcs all point forwards.

The backward pass comes first and does the pruning, as in HTK. It finds the `value` of entering each
node before each frame: the log likelihood of all the rest. The nodes inside the beam form a band of
indices, and only the bands are stored. Given those values the posterior is a plain Markov chain, so
the forward pass just lets a probability of 1 flow along it.
"""

import math
from typing import NamedTuple

import numpy as np

from htkpy._jit import inner, kernel
from htkpy._types import Floats, Ints, Records
from htkpy.decode.graph import StateGraph
from htkpy.decode.network import NULL
from htkpy.decode.pruning import NoPathError, Pruning
from htkpy.errors import HtkpyError
from htkpy.hmm.density import Scorer, emission

OCCUPANCY = np.dtype([("frame", "i4"), ("index", "i4"), ("weight", "f8")])
"""The probability that a frame came from a state or a component."""

_NEGLIGIBLE = 1e-8


class Posteriors(NamedTuple):
    log_likelihood: float
    states: Records
    """Of type OCCUPANCY, in order of frames."""
    arcs: Floats
    """The expected number of uses of each arc of the graph."""


class _Trellis(NamedTuple):
    """Row `t` holds the nodes from `lows[t]` to `highs[t]`, from `starts[t]` of the values on."""

    lows: Ints
    highs: Ints
    starts: Ints


def forward_backward(
    graph: StateGraph, scorer: Scorer, frame_count: int, pruning: Pruning
) -> Posteriors:
    """Raises `NoPathError` if even the widest beam finds no path."""
    distances = graph.distances()
    lowest, highest, ordered = _source_ranges(graph.nodes, graph.arcs)
    if not ordered:
        raise HtkpyError("training needs a network whose nodes are in the order of its paths")
    trellis = _Trellis(*np.empty((3, frame_count + 1), np.int64))
    for beam in pruning.beams():
        if frame_count < distances[-1]:
            break
        values = _backward(
            graph.nodes, graph.arcs, distances, lowest, highest, scorer, beam, trellis
        )
        if len(values):
            counts = np.zeros(len(graph.arcs))
            states = _forward(graph.nodes, graph.arcs, trellis, values, counts)
            return Posteriors(float(values[trellis.starts[0]]), states, counts)
    raise NoPathError.explain(frame_count, int(distances[-1]), beam)


@kernel
def _source_ranges(nodes: Records, arcs: Records) -> tuple[Ints, Ints, bool]:
    """The lowest and the highest of each node and the nodes that lead to it."""
    lowest, highest, ordered = np.arange(len(nodes)), np.arange(len(nodes)), True
    for index, node in enumerate(nodes):
        for arc in arcs[node["first_arc"] : node["stop_arc"]]:
            target = arc["target"]
            lowest[target], highest[target] = (
                min(lowest[target], index),
                max(highest[target], index),
            )
            ordered &= node["state"] != NULL or target > index
    return lowest, highest, ordered


@inner
def _sum_onward(arcs: Records, values: Floats) -> float:
    total = -np.inf
    for arc in arcs:
        term = arc["weight"] + values[arc["target"]]
        total, lesser = max(total, term), min(total, term)
        if lesser > total - 20:
            total += math.log1p(math.exp(lesser - total))
    return total


@inner
def _trim(nodes: Records, now: Floats, low: int, high: int, floor: float) -> tuple[int, int]:
    """Narrow the band to the first and last models that have a state above `floor`."""
    first, last = low, high
    while not now[first] > floor:
        first += 1
    while not now[last] > floor:
        last -= 1
    while first > low and nodes[first - 1]["origin"] == nodes[first]["origin"]:
        first -= 1
    while last < high and nodes[last + 1]["origin"] == nodes[last]["origin"]:
        last += 1
    now[low:first] = now[last + 1 : high + 1] = -np.inf
    return first, last


@kernel
def _backward(
    nodes: Records,
    arcs: Records,
    distances: Ints,
    lowest: Ints,
    highest: Ints,
    scorer: Scorer,
    beam: float,
    trellis: _Trellis,
) -> Floats:
    """Fill `trellis` and return its values, or no values if the start was not reached."""
    frame_count, end = len(trellis.lows) - 1, len(nodes) - 1
    now, later = np.empty(len(nodes)), np.empty(len(nodes))
    now[:] = later[:] = -np.inf
    values, used = np.empty(64 * (frame_count + 1)), 0
    low = high = end
    now[end] = 0.0
    for frame in range(frame_count, -1, -1):
        if frame < frame_count:
            now, later = later, now
            later_low, later_high, best = low, high, -np.inf
            low, high = end, 0
            for index in range(later_low, later_high + 1):
                if later[index] > -np.inf:
                    low, high = min(low, lowest[index]), max(high, highest[index])
            for index in range(low, high + 1):
                node = nodes[index]
                # As in HTK, all of a model's states count once its first can be reached.
                if node["state"] != NULL and distances[index + 1 - node["number"]] <= frame:
                    now[index] = _sum_onward(arcs[node["first_arc"] : node["stop_arc"]], later)
                    best = max(best, now[index])
            later[later_low : later_high + 1] = -np.inf
            if best == -np.inf:
                return values[:0]
            low, high = _trim(nodes, now, low, high, min(best - beam, best - 1e-6))
        index = high
        while index >= low:
            node = nodes[index]
            if node["state"] == NULL and index != end:
                now[index] = _sum_onward(arcs[node["first_arc"] : node["stop_arc"]], now)
            elif node["state"] != NULL and now[index] > -np.inf:
                now[index] += emission(scorer, node["state"], frame)
            if now[index] > -np.inf:
                low = min(low, lowest[index])
            index -= 1
        if used + high + 1 - low > len(values):
            values = np.concatenate((values, np.empty(len(values) + high + 1 - low)))
        trellis.lows[frame], trellis.highs[frame], trellis.starts[frame] = low, high, used
        for index in range(low, high + 1):
            values[used] = now[index]
            used += 1
    return values if now[0] > -np.inf else values[:0]


@inner
def _value(trellis: _Trellis, values: Floats, frame: int, node: int) -> float:
    if not trellis.lows[frame] <= node <= trellis.highs[frame]:
        return -np.inf
    return float(values[trellis.starts[frame] + node - trellis.lows[frame]])


@kernel
def _forward(
    nodes: Records, arcs: Records, trellis: _Trellis, values: Floats, counts: Floats
) -> Records:
    """Add each arc's expected uses to `counts`, and return the states' occupancies."""
    occupancies, used = np.empty(8 * len(trellis.lows), OCCUPANCY), 0
    flows = np.zeros((2, len(nodes)))  # into each node, before even and odd frames
    shares = np.empty(len(arcs))
    flows[0, 0] = 1.0
    for frame in range(len(trellis.lows)):
        low, high = trellis.lows[frame], trellis.highs[frame]
        if used + high + 1 - low > len(occupancies):
            occupancies = np.concatenate((occupancies, np.empty(used + high + 1 - low, OCCUPANCY)))
        for index in range(low, high + 1):
            flow, flows[frame % 2, index] = flows[frame % 2, index], 0.0
            if flow < _NEGLIGIBLE:
                continue
            node, then = nodes[index], frame
            if node["state"] != NULL:
                entry, then = occupancies[used], frame + 1
                entry["frame"], entry["index"], entry["weight"] = frame, node["state"], flow
                used += 1
            leaving, best, total = range(node["first_arc"], node["stop_arc"]), -np.inf, 0.0
            for arc in leaving:
                shares[arc] = arcs[arc]["weight"] + _value(
                    trellis, values, then, arcs[arc]["target"]
                )
                best = max(best, shares[arc])
            for arc in leaving:
                shares[arc] = math.exp(shares[arc] - best) if shares[arc] > best - 30 else 0.0
                total += shares[arc]
            for arc in leaving:
                counts[arc] += flow * shares[arc] / total
                flows[then % 2, arcs[arc]["target"]] += flow * shares[arc] / total
    return occupancies[:used]
