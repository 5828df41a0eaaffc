"""Viterbi beam search, which passes on only the tokens inside the beam.

Where those are a large part of the graph, `sweep` finds the same path faster.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from htkpy._runtime.jit import inlined, kernel
from htkpy._types import Floats, Ints, Records
from htkpy.acoustic.emissions import Emissions
from htkpy.decode.graph.network import NULL
from htkpy.decode.graph.state_graph import Detail, StateGraph
from htkpy.decode.pruning import NoPathError, Pruning
from htkpy.decode.tokens import (
    NO_LIMIT,
    TOKEN,
    TRACE,
    Limits,
    Tokens,
    Trellis,
    collect_garbage,
    cross_nulls,
    final_path,
    leave,
    slot_of,
    start_search,
)
from htkpy.hmm.density import Scorer, emission

_CROWDED = -1
_HISTOGRAM_BINS = 256
_MOST_VISITS = 40_000_000
"""Bounds the memory of a trellis, by keeping fewer states active where it would be larger."""
_LONG_ALIGNMENT = 1_000_000_000
"""Nodes times frames, from which a search with no beam first tries `_WIDE_BEAMS`."""
_WIDE_BEAMS = (2_000.0, 8_000.0, 32_000.0, math.inf)


class BestPath(NamedTuple):
    path: Records
    """The traces of the best path, and last its final node's."""
    complete: bool
    beam: float
    mean_active: float
    """States in a frame."""
    trellis: Trellis


def search_graph(
    graph: StateGraph,
    emissions: Emissions,
    pruning: Pruning,
    *,
    partial: bool = False,
    keep_trellis: bool = False,
) -> BestPath:
    """With `partial`, a path need not reach the end."""
    scorer, size, count = emissions.scorer(), len(graph.nodes), len(emissions)
    active = pruning.max_active or size
    sweeps = graph.detail == Detail.WORDS and active >= size
    sweeps &= not keep_trellis or size * count <= 2 * _MOST_VISITS  # its visits are half the size
    if keep_trellis and not sweeps:
        active = min(active, max(_MOST_VISITS // (2 * count + 1), 1_000))
    starts, offsets = np.zeros(count + 2 if keep_trellis else 0, np.int64), np.zeros(count + 1)
    beams = list(pruning.beams())
    if beams == [math.inf] and graph.network.is_linear and size * count > _LONG_ALIGNMENT:
        beams = list(_WIDE_BEAMS) if graph.shortest <= count else list(_WIDE_BEAMS[:1])
    word_beam = float(min(pruning.word_beam, NO_LIMIT))
    crowd = _crowd(graph, scorer) if sweeps else size
    for beam in beams:
        limits = float(min(beam, NO_LIMIT)), word_beam, active, graph.marks
        path, complete, tokens, trellis = _search(
            graph.nodes, graph.arcs, graph.levels, scorer, limits, crowd, starts, offsets
        )
        if tokens == _CROWDED:
            from htkpy.decode.sweep import sweep

            starts = np.arange(len(starts)) * size
            scores = np.empty(size * (count + 1) * keep_trellis, np.float32)
            trellis = Trellis(np.empty(0, np.int32), scores, starts, offsets)
            path, complete, tokens = sweep(graph, scorer, limits, trellis)
        if complete or (partial and beam == beams[-1] and len(path)):
            return BestPath(path, complete, beam, tokens / max(count, 1), trellis)
    if count >= graph.shortest and beam == math.inf and (active < size or word_beam < NO_LIMIT):
        raise NoPathError("no path reached the end within the limits on states and word ends")
    raise NoPathError.explain(count, graph.shortest, beam)


def _crowd(graph: StateGraph, scorer: Scorer) -> int:
    """About how many tokens a frame cost as much as a sweep, which scores every Gaussian."""
    return (len(graph.nodes) + len(scorer.components)) // 24 + 50


@kernel
def _search(
    nodes: Records,
    arcs: Records,
    levels: int,
    scorer: Scorer,
    bounds: tuple[float, float, int, int],
    crowd: int,
    starts: Ints,
    offsets: Floats,
) -> tuple[Records, bool, int, Trellis]:
    """Returns the path, whether it is complete, the number of tokens and the trellis.

    If the frames so far had over `crowd` tokens each, it gives up, and the number is _CROWDED.
    """
    size, frame_count, limits = len(nodes), len(offsets) - 1, Limits(*bounds)
    search, arrived = start_search(nodes, arcs, levels), 1
    active, histogram = np.empty(size, TOKEN), np.empty(_HISTOGRAM_BINS, np.int32)
    traces = np.empty(2 * limits.marks + 4096, TRACE)
    trellis = Trellis(np.empty(0, np.int32), np.empty(0, np.float32), starts, offsets)
    traced, tokens, count, floor = 0, 0, 0, -limits.beam
    for frame in range(frame_count + 1):
        word_beam = limits.word_beam if frame < frame_count else NO_LIMIT
        arrived, traced = cross_nulls(
            search, arrived, floor, word_beam, traces, traced, frame, offsets[frame]
        )
        if len(starts):
            trellis = _noted(trellis, frame, search, arrived, active[:count], floor)
        if frame == frame_count:
            break
        count, best = _emit(search, arrived, scorer, frame, limits.beam, active)
        if count == 0 or tokens > crowd * (frame + 4):
            return traces[:0], False, _CROWDED if count else tokens, trellis
        offsets[frame + 1] = offsets[frame] + best
        most = limits.active if frame + 1 < frame_count else size  # nothing is left to save
        floor = _limited_floor(active[:count], best, limits.beam, most, histogram)
        if traced + limits.marks >= len(traces):
            traces, traced = collect_garbage(traces, traced, active[:count]["trace"], limits.marks)
        arrived = 0
        for token in active[:count]:
            token["score"] -= best
            if token["score"] >= floor:
                tokens += 1
                arrived = leave(search, arrived, token, floor)
    path, complete = final_path(search, active[:count], traces, traced, frame_count, offsets[-1])
    return path, complete, tokens, trellis


@kernel
def _noted(
    trellis: Trellis, frame: int, search: Tokens, arrived: int, emitted: Records, floor: float
) -> Trellis:
    """With the table of the null nodes' tokens, and of the `emitted` ones from `floor` up."""
    size, first, count = len(search.nodes), trellis.starts[frame], len(emitted)
    for token in search.arriving[:arrived]:
        count += search.nodes[token["node"]]["state"] == NULL
    stop = trellis.starts[frame + 1] = first + min(2 * count + 1, size)
    if stop > len(trellis.scores):
        nodes, scores = np.empty(2 * stop, np.int32), np.empty(2 * stop, np.float32)
        for slot in range(first):
            nodes[slot], scores[slot] = trellis.nodes[slot], trellis.scores[slot]
        trellis = Trellis(nodes, scores, trellis.starts, trellis.offsets)
    trellis.scores[first:stop] = -np.inf
    for tokens, are_null in ((emitted, False), (search.arriving[:arrived], True)):
        for token in tokens:
            is_null = search.nodes[token["node"]]["state"] == NULL
            if is_null if are_null else token["score"] >= floor:
                slot = slot_of(trellis, size, frame, token["node"])
                trellis.nodes[slot], trellis.scores[slot] = token["node"], token["score"]
    return trellis


@inlined
def _emit(
    search: Tokens, arrived: int, scorer: Scorer, frame: int, beam: float, active: Records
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


@inlined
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
