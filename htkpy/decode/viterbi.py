"""Viterbi beam search, by token passing.

A token is the best path so far into one node. Its score is kept relative to the previous frame's
best, so float32 is enough however long the utterance is. At a marked node a token leaves a trace,
and the traces of the final token, read backwards, are the result.

Tokens are handled first come, first served, so of two homophones the earlier wins, as in HTK.
"""

from typing import Any, NamedTuple

import numpy as np

from htkpy._jit import inner, kernel
from htkpy._types import Floats, Ints, Records
from htkpy.decode.acoustics import Acoustics
from htkpy.decode.graph import StateGraph
from htkpy.decode.network import NULL
from htkpy.decode.pruning import NoPathError, Pruning
from htkpy.hmm.density import Scorer, emission, make_scorer

_TOKEN = np.dtype([("node", "i4"), ("score", "f4"), ("language", "f4"), ("trace", "i4")])
_TRACE = np.dtype(
    [
        ("node", "i4"),
        ("frame", "i4"),  # frames consumed
        ("previous", "i4"),
        ("language", "f4"),  # since the previous trace
        ("score", "f8"),  # since the start
    ]
)
_HISTOGRAM_BINS = 256


class _Search(NamedTuple):
    nodes: Records
    arcs: Records
    arriving: Records
    """The tokens on their way into the next frame."""
    slots: Ints
    """Each node's place in `arriving`, or NULL."""
    queues: Ints
    """(levels, 2): the first and the last token at the null nodes of each level, or NULL"""
    links: Ints
    """The token after each in its queue."""


def best_path(graph: StateGraph, acoustics: Acoustics, frames: Floats, pruning: Pruning) -> Records:
    """The traces of the best path for `frames` (frames, vector size), and last the end node's."""
    scorer, size = make_scorer(acoustics.densities, frames), len(graph.nodes)
    search = _Search(
        graph.nodes,
        graph.arcs,
        np.empty(size, _TOKEN),
        np.full(size, NULL, np.int32),
        np.full((graph.nodes["level"].max() + 1, 2), NULL, np.int32),
        np.empty(size, np.int32),
    )
    marks, limit = int(graph.nodes["marked"].sum()), pruning.max_active or size
    for beam in pruning.beams():
        if len(path := _search(search, scorer, len(frames), min(beam, 1e29), limit, marks)):
            return path
        search.slots[:] = NULL
    raise NoPathError.explain(len(frames), graph.shortest, beam)


@kernel
def _search(
    search: _Search, scorer: Scorer, frame_count: int, beam: float, limit: int, marks: int
) -> Records:
    active = np.empty(len(search.nodes), _TOKEN)
    histogram = np.empty(_HISTOGRAM_BINS, np.int32)
    traces = np.empty(4 * marks + 4096, _TRACE)
    traced, offset, floor = 0, 0.0, -beam
    arrived = _arrive(search, 0, 0, np.float32(0), np.float32(0), np.int32(NULL))
    for frame in range(frame_count + 1):
        arrived, traced = _cross_nulls(search, arrived, floor, traces, traced, frame, offset)
        if frame == frame_count:
            break
        count, best = _emit(search, arrived, scorer, frame, beam, active)
        if count == 0:
            return traces[:0]
        offset += best
        floor = _limited_floor(active[:count], best, beam, limit, histogram)
        if traced + marks >= len(traces):
            traces, traced = _collect_garbage(traces, traced, active[:count], marks)
        arrived = 0
        for token in active[:count]:
            if token["score"] - best >= floor:
                token["score"] -= best
                arrived = _leave(search, arrived, token, floor)
    slot = search.slots[len(search.nodes) - 1]
    if slot == NULL:
        return traces[:0]
    _record(traces, traced, search.arriving[slot], frame_count, offset)
    return _trace_back(traces, traced)


@inner
def _arrive(search: _Search, arrived: int, node: int, score: Any, language: Any, trace: Any) -> int:
    """Offer a path to a node. Returns the new number of arriving tokens."""
    slot = search.slots[node]
    if slot == NULL:
        slot = search.slots[node] = arrived
        arrived += 1
        if search.nodes[node]["state"] == NULL:
            _enqueue(search, search.nodes[node]["level"], slot)
    elif score <= search.arriving[slot]["score"]:
        return arrived
    token = search.arriving[slot]
    token["node"], token["score"], token["language"], token["trace"] = node, score, language, trace
    return arrived


@inner
def _enqueue(search: _Search, level: int, slot: int) -> None:
    if search.queues[level, 0] == NULL:
        search.queues[level, 0] = slot
    else:
        search.links[search.queues[level, 1]] = slot
    search.queues[level, 1], search.links[slot] = slot, NULL


@inner
def _leave(search: _Search, arrived: int, token: Any, floor: float) -> int:
    node = search.nodes[token["node"]]
    score, language, trace = token["score"], token["language"], token["trace"]
    for arc in search.arcs[node["first_arc"] : node["stop_arc"]]:
        total = score + arc["weight"]
        if total >= floor:
            so_far = language + arc["language"]
            arrived = _arrive(search, arrived, np.int64(arc["target"]), total, so_far, trace)  # type: ignore[arg-type]
    return arrived


@inner
def _cross_nulls(
    search: _Search,
    arrived: int,
    floor: float,
    traces: Records,
    traced: int,
    frame: int,
    offset: float,
) -> tuple[int, int]:
    """Pass tokens through the null nodes, each after all that can reach it."""
    for level in range(len(search.queues)):
        slot, search.queues[level, 0] = search.queues[level, 0], NULL
        while slot != NULL:
            token = search.arriving[slot]
            if search.nodes[token["node"]]["marked"]:
                _record(traces, traced, token, frame, offset)
                traced += 1
            arrived = _leave(search, arrived, token, floor)
            slot = search.links[slot]
    return arrived, traced


@inner
def _record(traces: Records, index: int, token: Any, frame: int, offset: float) -> None:
    trace = traces[index]
    trace["node"], trace["frame"], trace["previous"] = token["node"], frame, token["trace"]
    trace["score"], trace["language"] = offset + token["score"], token["language"]
    token["trace"], token["language"] = index, 0


@inner
def _emit(
    search: _Search, arrived: int, scorer: Scorer, frame: int, beam: float, active: Records
) -> tuple[int, Any]:
    """Score the arriving tokens into `active`. Returns their number and the best score."""
    count, best = 0, np.float32(-np.inf)
    for token in search.arriving[:arrived]:
        search.slots[token["node"]] = NULL
        state = search.nodes[token["node"]]["state"]
        if state != NULL:
            score = token["score"] + emission(scorer, state, frame)
            best = max(best, score)
            active[count] = token
            active[count]["score"] = score
            count += score >= best - beam
    return count, best


@inner
def _limited_floor(active: Records, best: float, beam: float, limit: int, histogram: Ints) -> float:
    """The lowest relative score that keeps about `limit` tokens at the most."""
    if len(active) <= limit:
        return -beam
    spread = 0.0
    for token in active:
        spread = max(spread, best - token["score"])
    width = min(beam, spread) / len(histogram) + 1e-6
    histogram[:] = 0
    for token in active:
        histogram[int(min((best - token["score"]) / width, len(histogram) - 1))] += 1
    kept = 0
    for place in range(len(histogram) - 1):
        kept += histogram[place]
        if kept >= limit:
            return -(place + 1) * width
    return -beam


@kernel
def _collect_garbage(
    traces: Records, traced: int, active: Records, marks: int
) -> tuple[Records, int]:
    """Keep the traces that an active token can reach, with room for many frames more."""
    live = np.zeros(traced, np.bool_)
    kept = 0
    for token in active:
        index = token["trace"]
        while index != NULL and not live[index]:
            live[index] = True
            kept += 1
            index = traces[index]["previous"]
    room = max(len(traces), 4 * (kept + marks), 4 * len(active))
    fresh, moved = np.empty(room, _TRACE), np.empty(traced + 1, np.int32)
    moved[NULL] = NULL
    kept = 0
    for index in range(traced):
        if live[index]:
            fresh[kept] = traces[index]
            fresh[kept]["previous"] = moved[traces[index]["previous"]]
            moved[index] = kept
            kept += 1
    for token in active:
        token["trace"] = moved[token["trace"]]
    return fresh, kept


@kernel
def _trace_back(traces: Records, last: int) -> Records:
    length, index = 0, last
    while index != NULL:
        length, index = length + 1, traces[index]["previous"]
    path = np.empty(length, _TRACE)
    for place in range(length - 1, -1, -1):
        path[place] = traces[last]
        last = traces[last]["previous"]
    return path
