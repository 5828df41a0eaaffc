"""Viterbi beam search, by token passing.

A token is the best path so far into one node. Its score is kept relative to the previous frame's
best, so float32 is enough however long the utterance is. At a marked node a token leaves a trace,
and the traces of the final token, read backwards, are the result.

Tokens are handled first come, first served, so of two homophones the earlier wins, as in HTK.
"""

import math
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
TRACE = np.dtype(
    [
        ("node", "i4"),
        ("frame", "i4"),  # frames consumed
        ("previous", "i4"),
        ("language", "f4"),  # since the previous trace
        ("score", "f8"),  # since the start
    ]
)
VISIT = np.dtype([("node", "i4"), ("score", "f4")])
_HISTOGRAM_BINS = 256
_NO_LIMIT = 1e29
_MOST_VISITS = 40_000_000
"""Bounds the memory of a trellis, by keeping fewer states active where it would be larger."""
_LONG_ALIGNMENT = 1_000_000_000
"""Nodes times frames, from which a search with no beam first tries `_WIDE_BEAMS`."""
_WIDE_BEAMS = (2_000.0, 8_000.0, 32_000.0, math.inf)


class Trellis(NamedTuple):
    """The best score with which each node was entered before each frame, and after the last."""

    visits: Records
    """Of type VISIT."""
    starts: Ints
    """(frames + 2,): each frame's run in `visits`"""
    offsets: Floats
    """(frames + 1,): what each frame's scores are relative to"""


class Outcome(NamedTuple):
    path: Records
    """The traces of the best path, and last its final node's."""
    complete: bool
    beam: float
    mean_active: float
    """States in a frame."""
    trellis: Trellis
    scorer: Scorer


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


class _Limits(NamedTuple):
    beam: float
    word_beam: float
    active: int
    marks: int
    """The most traces that one frame can leave."""


def best_path(graph: StateGraph, acoustics: Acoustics, frames: Floats, pruning: Pruning) -> Records:
    """The traces of the best path for `frames` (frames, vector size), and last the end node's."""
    return search_graph(graph, acoustics, frames, pruning).path


def search_graph(
    graph: StateGraph,
    acoustics: Acoustics,
    frames: Floats,
    pruning: Pruning,
    *,
    partial: bool = False,
    keep_trellis: bool = False,
) -> Outcome:
    """Search `frames` (frames, vector size). With `partial`, a path need not reach the end."""
    scorer, size, count = make_scorer(acoustics.densities, frames), len(graph.nodes), len(frames)
    active = pruning.max_active or size
    if keep_trellis:
        active = min(active, max(_MOST_VISITS // (2 * count + 1), 1_000))
    starts, offsets = np.zeros(count + 2 if keep_trellis else 0, np.int64), np.zeros(count + 1)
    beams = list(pruning.beams())
    if beams == [math.inf] and graph.network.is_linear and size * count > _LONG_ALIGNMENT:
        beams = list(_WIDE_BEAMS) if graph.shortest <= count else list(_WIDE_BEAMS[:1])
    word_beam = float(min(pruning.word_beam, _NO_LIMIT))
    for beam in beams:
        limits = float(min(beam, _NO_LIMIT)), word_beam, active, graph.marks
        path, complete, tokens, visits = _search(
            graph.nodes, graph.arcs, graph.levels, scorer, limits, starts, offsets
        )
        if complete or (partial and beam == beams[-1] and len(path)):
            trellis = Trellis(visits, starts, offsets)
            return Outcome(path, complete, beam, tokens / max(count, 1), trellis, scorer)
    if count >= graph.shortest and beam == math.inf and (active < size or word_beam < _NO_LIMIT):
        raise NoPathError("no path reached the end within the limits on states and word ends")
    raise NoPathError.explain(count, graph.shortest, beam)


@kernel
def _search(
    nodes: Records,
    arcs: Records,
    levels: int,
    scorer: Scorer,
    bounds: tuple[float, float, int, int],
    starts: Ints,
    offsets: Floats,
) -> tuple[Records, bool, int, Records]:
    """Returns the path, whether it is complete, the number of tokens and the visits."""
    size, frame_count, limits = len(nodes), len(offsets) - 1, _Limits(*bounds)
    slots, queues = np.empty(size, np.int32), np.empty((levels, 2), np.int32)
    slots[:] = queues[:] = NULL
    search = _Search(nodes, arcs, np.empty(size, _TOKEN), slots, queues, np.empty(size, np.int32))
    active, histogram = np.empty(size, _TOKEN), np.empty(_HISTOGRAM_BINS, np.int32)
    traces, visits = np.empty(2 * limits.marks + 4096, TRACE), np.empty(0, VISIT)
    traced, tokens, count, floor = 0, 0, 0, -limits.beam
    arrived = _arrive(search, 0, 0, np.float32(0), np.float32(0), np.int32(NULL))
    for frame in range(frame_count + 1):
        word_beam = limits.word_beam if frame < frame_count else _NO_LIMIT
        arrived, traced = _cross_nulls(
            search, arrived, floor, word_beam, traces, traced, frame, offsets[frame]
        )
        if len(starts):
            visits = _note_visits(visits, starts[frame], search.arriving[:arrived])
            starts[frame + 1] = starts[frame] + arrived
        if frame == frame_count:
            break
        count, best = _emit(search, arrived, scorer, frame, limits.beam, active)
        if count == 0:
            return traces[:0], False, tokens, visits
        offsets[frame + 1] = offsets[frame] + best
        most = limits.active if frame + 1 < frame_count else size  # nothing is left to save
        floor = _limited_floor(active[:count], best, limits.beam, most, histogram)
        if traced + limits.marks >= len(traces):
            traces, traced = _collect_garbage(traces, traced, active[:count], limits.marks)
        arrived = 0
        for token in active[:count]:
            token["score"] -= best
            if token["score"] >= floor:
                tokens += 1
                arrived = _leave(search, arrived, token, floor)
    complete = slots[size - 1] != NULL
    if not complete and count == 0:
        return traces[:0], False, tokens, visits
    finalists = search.arriving[slots[size - 1] :][:1] if complete else active[:count]
    _record_best(traces, traced, finalists, frame_count, offsets[frame_count])
    return _trace_back(traces, traced), complete, tokens, visits


@inner
def _record_best(traces: Records, at: int, tokens: Records, frame: int, offset: float) -> None:
    """Takes an array, because a lone record would not keep its array from being freed."""
    best = 0
    for index in range(len(tokens)):
        if tokens[index]["score"] > tokens[best]["score"]:
            best = index
    _record(traces, at, tokens[best], frame, offset)


@kernel
def _note_visits(visits: Records, used: int, tokens: Records) -> Records:
    if used + len(tokens) > len(visits):
        old, visits = visits, np.empty(2 * (used + len(tokens)), VISIT)
        for index in range(used):
            visits[index] = old[index]
    for index, token in enumerate(tokens):
        visit = visits[used + index]
        visit["node"], visit["score"] = token["node"], token["score"]
    return visits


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
    word_beam: float,
    traces: Records,
    traced: int,
    frame: int,
    offset: float,
) -> tuple[int, int]:
    """Pass tokens through the null nodes, each after all that can reach it."""
    best_end = -np.inf
    for level in range(len(search.queues)):
        first, search.queues[level, 0] = search.queues[level, 0], NULL
        slot = first if word_beam < _NO_LIMIT else NULL
        while slot != NULL:
            token = search.arriving[slot]
            if search.nodes[token["node"]]["ends_word"]:
                best_end = max(best_end, token["score"])
            slot = search.links[slot]
        slot = first
        while slot != NULL:
            token = search.arriving[slot]
            node, slot = search.nodes[token["node"]], search.links[slot]
            if node["ends_word"] and token["score"] < best_end - word_beam:
                continue
            if node["marked"]:
                _record(traces, traced, token, frame, offset)
                traced += 1
            arrived = _leave(search, arrived, token, floor)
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
    fresh, moved = np.empty(room, TRACE), np.empty(traced + 1, np.int32)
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
    path = np.empty(length, TRACE)
    for place in range(length - 1, -1, -1):
        path[place] = traces[last]
        last = traces[last]["previous"]
    return path
