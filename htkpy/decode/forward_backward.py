"""The forward-backward algorithm on a state graph whose null arcs all point forwards.

The backward pass comes first and does the pruning, as in HTK. It finds the `value` of entering each
node before each frame: the log likelihood of all the rest. The nodes inside the beam form a band of
indices, and only the bands are stored. Given those values the posterior is a plain Markov chain, so
the forward pass just lets a probability of 1 flow along it. As in HTK, it drops the models at
either end of the band that held next to nothing a frame ago and that next to nothing enters.

When the bands outgrow `MAX_VALUES`, the backward pass keeps one row and starts its store afresh.
The forward pass computes the dropped rows again from those checkpoints, so memory stays bounded.
"""

import math
from typing import NamedTuple

import numpy as np

from htkpy._runtime.jit import inner, kernel
from htkpy._types import Floats, Ints, Records
from htkpy.decode.graph.network import NULL
from htkpy.decode.graph.state_graph import StateGraph
from htkpy.decode.pruning import NoPathError, Pruning
from htkpy.errors import HtkpyError
from htkpy.hmm.density import Scorer, emission
from htkpy.hmm.occupancy import MIN_OCCUPANCY, OCCUPANCY

MAX_VALUES = 1 << 24
"""The most backward values that are held at once: 128 MB."""

_NEGLIGIBLE = 1e-8
_LOG_ZERO, _ALIVE = -1e30, -1e29  # finite, so that the difference of two zeros is a number
_STEPS, _REACH = 128, 20
_EXP = np.exp(-np.arange(_STEPS * _REACH + 2) / _STEPS)
_TABLES = np.array([_EXP, np.log1p(_EXP)], np.float32)
"""e^-x and log(1 + e^-x), to be interpolated: good to five digits, at a fraction of the cost."""


class Posteriors(NamedTuple):
    log_likelihood: float
    states: Records
    """Of type OCCUPANCY, in order of frames."""
    arcs: Floats
    """The expected number of uses of each arc of the graph."""


class _Trellis(NamedTuple):
    """Row `t` holds the nodes from `highs[t]` down to `lows[t]`, from `starts[t]` of `values`."""

    nodes: Records
    arcs: Records
    lows: Ints
    highs: Ints
    starts: Ints
    values: Floats


class _Reach(NamedTuple):
    """For each node."""

    earliest: Ints
    """The first frame in which it counts."""
    lowest: Ints
    """The lowest of itself and the nodes that lead to it."""
    highest: Ints


def forward_backward(
    graph: StateGraph,
    scorer: Scorer,
    frame_count: int,
    pruning: Pruning,
    node_states: Ints | None = None,
    min_occupancy: float = MIN_OCCUPANCY,
) -> Posteriors:
    """Raises `NoPathError` if even the widest beam finds no path.

    `node_states` gives each node's occupancy to another state than the one that scores it.
    """
    nodes, distances = graph.nodes, graph.distances()
    reach, needed = _Reach(*np.empty((3, len(nodes)), np.int32)), int(distances[-1])
    if not _find_reach(nodes, graph.arcs, distances, reach):
        raise HtkpyError("training needs a network whose nodes are in the order of its paths")
    if frame_count < needed:
        raise NoPathError.explain(frame_count, needed, pruning.beam)
    room = min(len(nodes) * (frame_count + 2), max(MAX_VALUES, 3 * len(nodes)))
    lows, highs, starts = np.empty((3, frame_count + 1), np.int64)
    trellis = _Trellis(nodes, graph.arcs, lows, highs, starts, np.empty(room))
    beams = list(map(float, pruning.beams()))
    if frame_count < needed + len(graph.network.models) and math.inf not in beams:
        beams.append(math.inf)  # a beam spends a frame on each tee model, and few are to spare
    for beam in beams:
        if checkpoints := _backward_pass(trellis, reach, scorer, beam):
            break
    else:
        raise NoPathError.explain(frame_count, needed, beam)
    log_likelihood = float(trellis.values[starts[0] + highs[0]])
    owners = np.ascontiguousarray(nodes["state"] if node_states is None else node_states, np.int32)
    counts, flows = np.zeros(len(graph.arcs)), np.zeros((2, len(nodes)))
    flows[0, 0], first, held = 1.0, 0, np.zeros(2, np.int64)
    parts: list[Records] = []
    for stop, row in reversed(checkpoints):
        if parts:
            _backward(trellis, reach, scorer, beam, stop, row)
        parts.append(_forward(trellis, owners, first, stop, flows, held, min_occupancy, counts))
        first = stop
    if not np.count_nonzero(counts[graph.arcs["target"] == len(nodes) - 1]):
        raise NoPathError(f"no state keeps {min_occupancy:.2g} of a frame, the least that counts")
    return Posteriors(log_likelihood, np.concatenate(parts) if parts[1:] else parts[0], counts)


def _backward_pass(
    trellis: _Trellis, reach: _Reach, scorer: Scorer, beam: float
) -> list[tuple[int, Floats]]:
    """The rows from which each part was computed, or none if the start was not reached."""
    _, _, lows, highs, starts, values = trellis
    checkpoints: list[tuple[int, Floats]] = [(len(lows), np.empty(0))]
    while (frame := _backward(trellis, reach, scorer, beam, *checkpoints[-1])) > 0:
        checkpoints.append(
            (frame, values[starts[frame] :][: highs[frame] + 1 - lows[frame]].copy())
        )
    return checkpoints if frame == 0 else []


@kernel
def _find_reach(nodes: Records, arcs: Records, distances: Ints, reach: _Reach) -> bool:
    """False if a null arc points backwards."""
    earliest, lowest, highest = reach
    ordered = True
    for index in range(len(nodes)):
        lowest[index] = highest[index] = index
    for index in range(len(nodes)):
        node = nodes[index]
        # As in HTK, all of a model's states count once any can be reached.
        earliest[index] = distances[index]
        for other in range(index + 1 - node["number"], len(nodes)):
            if node["state"] == NULL or nodes[other]["origin"] != node["origin"]:
                break
            if nodes[other]["state"] != NULL:
                earliest[index] = min(earliest[index], distances[other])
        for arc in range(node["first_arc"], node["stop_arc"]):
            target = arcs[arc]["target"]
            lowest[target] = min(lowest[target], index)
            highest[target] = max(highest[target], index)
            ordered &= node["state"] != NULL or target > index
    return ordered


@inner
def _look_up(table: int, x: float) -> float:
    place = min(x, float(_REACH)) * _STEPS
    step = np.uint32(np.int32(place))
    below, above = _TABLES[table, step], _TABLES[table, step + np.uint32(1)]
    return below + (place - step) * (above - below)  # type: ignore[no-any-return]


@inner
def _log_add(a: float, b: float) -> float:
    return max(a, b) + _look_up(1, abs(a - b))


@inner
def _by_arc(arcs: Records, arc: int, values: Floats) -> float:
    record = arcs[np.uint32(arc)]
    return record["weight"] + values[np.uint32(record["target"])]  # type: ignore[no-any-return]


@inner
def _sum_any(arcs: Records, first: int, stop: int, values: Floats) -> float:
    total = _LOG_ZERO
    for arc in range(first, stop):
        total = _log_add(total, _by_arc(arcs, arc, values))
    return total


@inner
def _trim(nodes: Records, now: Floats, low: int, high: int, floor: float) -> tuple[int, int]:
    """Narrow the band to the first and last models that have a state at or above `floor`."""
    first, last = low, high
    while now[first] < floor:
        first += 1
    while now[last] < floor:
        last -= 1
    while first > low and nodes[first - 1]["origin"] == nodes[first]["origin"]:
        first -= 1
    while last < high and nodes[last + 1]["origin"] == nodes[last]["origin"]:
        last += 1
    _clear(now, low, first - 1)
    _clear(now, last + 1, high)
    return first, last


@inner
def _clear(row: Floats, low: int, high: int) -> None:
    for index in range(low, high + 1):
        row[np.uint32(index)] = _LOG_ZERO


@kernel
def _backward(
    trellis: _Trellis, reach: _Reach, scorer: Scorer, beam: float, stop: int, checkpoint: Floats
) -> int:
    """Fill the rows before `stop`, whose own row is `checkpoint`, while there is room.

    Returns the last row filled, or -1 if no path is left. The unsigned indices spare numba's test
    for negative ones.
    """
    nodes, arcs, lows, highs, starts, values = trellis
    earliest, lowest, highest = reach
    frame_count, end, used = len(lows) - 1, len(nodes) - 1, len(checkpoint)
    now, later = np.empty(len(nodes)), np.empty(len(nodes))
    _clear(now, 0, end)
    _clear(later, 0, end)
    low, high = end, 0  # of the nodes that lead into the row just filled
    for place in range(used):
        index, starts[stop] = highs[stop] - place, 0
        now[index] = values[place] = checkpoint[place]
        if now[index] > _ALIVE:
            low, high = min(low, lowest[index]), max(high, highest[index])
    for frame in range(stop - 1, -1, -1):
        if used + len(nodes) > len(values):
            return frame + 1
        if frame == frame_count:
            low, high, now[end] = end, end, 0.0
        else:
            now, later, best = later, now, _LOG_ZERO
            for index in range(low, high + 1):
                node = nodes[np.uint32(index)]
                if node["state"] != NULL:
                    first, last = node["first_arc"], node["stop_arc"] - 1
                    if last == first + 1:  # the usual case, spared a call and a loop
                        value = _log_add(_by_arc(arcs, first, later), _by_arc(arcs, last, later))
                    else:
                        value = _sum_any(arcs, first, last + 1, later)
                    now[np.uint32(index)], best = value, max(best, value)
            _clear(later, lows[frame + 1], highs[frame + 1])
            if best < _ALIVE:
                return -1
            low, high = _trim(nodes, now, low, high, max(best - beam, _ALIVE))
        # As in HTK, a beam takes in one more model a frame, even if that one can be skipped.
        edge = low if beam < np.inf and 0 < frame < frame_count else 0
        highs[frame], starts[frame] = high, used
        index, bottom, low, high = high, low, end, 0
        while index >= bottom:
            at = np.uint32(index)
            node, value = nodes[at], now[at]
            if node["state"] == NULL and node["stop_arc"] == node["first_arc"] + 1:
                value = _by_arc(arcs, node["first_arc"], now)
            elif node["state"] == NULL and index != end:
                value = _sum_any(arcs, node["first_arc"], node["stop_arc"], now)
            elif earliest[at] > frame:  # after the beam was set, as in HTK
                value = _LOG_ZERO
            elif node["state"] != NULL and value > _ALIVE:
                value += emission(scorer, node["state"], frame)
            if value > _ALIVE:
                low, high = min(low, lowest[at]), max(high, highest[at])
                if index >= edge or nodes[max(index - 1, 0)]["origin"] != node["origin"]:
                    bottom = min(bottom, lowest[at])
            now[at] = values[np.uint64(used)] = value
            index, used = index - 1, used + 1
        lows[frame] = bottom
    return 0 if now[0] > _ALIVE else -1


@kernel
def _forward(
    trellis: _Trellis,
    owners: Ints,
    first: int,
    stop: int,
    flows: Floats,
    held: Ints,
    least: float,
    counts: Floats,
) -> Records:
    """The occupancies of the frames from `first` to `stop`. Arcs' uses are added to `counts`.

    `flows` holds what flows into each node before even and before odd frames. `held` is the
    first and the last model in which a state had at least `least` of the frame before.
    """
    nodes, arcs, lows, highs, starts, values = trellis
    occupancies, used = np.empty(4 * (stop - first), OCCUPANCY), 0
    most = 0
    for state in owners:  # numba's own max would import scipy.linalg at every start
        most = max(most, state)
    slots = np.zeros(most + 1, np.int64)  # after each state's latest occupancy
    shares = np.empty(len(arcs))
    next_low, next_high = lows[first], highs[first]
    for frame in range(first, stop):
        if used + len(slots) > len(occupancies):
            occupancies = np.concatenate((occupancies, np.empty(used + len(slots), OCCUPANCY)))
        index, high, next_low, next_high, earlier = next_low - 1, next_high, len(nodes), 0, used
        first_model, last_model, held[0], held[1] = held[0], held[1], len(nodes), -1
        while index < high:
            index += 1
            flow, flows[frame & 1, index] = flows[frame & 1, index], 0.0
            if flow < _NEGLIGIBLE:
                continue
            node, state, then = nodes[index], owners[index], frame
            if state != NULL:
                if not first_model <= node["origin"] <= last_model:
                    continue
                if flow >= least:
                    held[0], held[1] = min(held[0], node["origin"]), max(held[1], node["origin"])
                then += 1
                if slots[state] <= earlier:
                    entry, used = occupancies[used], used + 1
                    entry["frame"], entry["index"], entry["weight"] = frame, state, 0.0
                    slots[state] = used
                occupancies[slots[state] - 1]["weight"] += flow
            low, top, start = lows[then], highs[then], starts[then] + highs[then]
            leaving, best, total = range(node["first_arc"], node["stop_arc"]), _LOG_ZERO, 0.0
            for signed in leaving:
                arc = np.uint32(signed)
                target, share = arcs[arc]["target"], _LOG_ZERO
                if low <= target <= top:
                    share = arcs[arc]["weight"] + values[np.uint64(start - target)]
                shares[arc], best = share, max(best, share)
            for signed in leaving:
                gap = best - shares[np.uint32(signed)]
                shares[np.uint32(signed)] = share = _look_up(0, gap) if gap < _REACH else 0.0
                total += share
            enters, flow = flow >= least, flow / total
            for signed in leaving:
                arc = np.uint32(signed)
                target, passed = arcs[arc]["target"], flow * shares[arc]
                if passed > 0:
                    counts[arc] += passed
                    flows[then & 1, np.uint32(target)] += passed
                    if then == frame:
                        high = max(high, target)
                        if enters:
                            first_model = min(first_model, nodes[target]["origin"])
                            last_model = max(last_model, nodes[target]["origin"])
                    else:
                        next_low, next_high = min(next_low, target), max(next_high, target)
    return occupancies[:used]
