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
    Search,
    collect_garbage,
    cross_nulls,
    final_path,
    leave,
    start_search,
)
from htkpy.hmm.density import Scorer, emission

VISIT = np.dtype([("node", "i4"), ("score", "f4")])
_CROWDED = -1
_HISTOGRAM_BINS = 256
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


def search_graph(
    graph: StateGraph,
    emissions: Emissions,
    pruning: Pruning,
    *,
    partial: bool = False,
    keep_trellis: bool = False,
) -> Outcome:
    """With `partial`, a path need not reach the end."""
    scorer, size, count = emissions.scorer(), len(graph.nodes), len(emissions)
    active = pruning.max_active or size
    if keep_trellis:
        active = min(active, max(_MOST_VISITS // (2 * count + 1), 1_000))
    starts, offsets = np.zeros(count + 2 if keep_trellis else 0, np.int64), np.zeros(count + 1)
    beams = list(pruning.beams())
    if beams == [math.inf] and graph.network.is_linear and size * count > _LONG_ALIGNMENT:
        beams = list(_WIDE_BEAMS) if graph.shortest <= count else list(_WIDE_BEAMS[:1])
    word_beam = float(min(pruning.word_beam, NO_LIMIT))
    crowd = size
    if graph.detail == Detail.WORDS and active >= size and not keep_trellis:
        crowd = _crowd(graph, scorer)
    for beam in beams:
        limits = float(min(beam, NO_LIMIT)), word_beam, active, graph.marks
        path, complete, tokens, visits = _search(
            graph.nodes, graph.arcs, graph.levels, scorer, limits, crowd, starts, offsets
        )
        if tokens == _CROWDED:
            from htkpy.decode.sweep import sweep

            path, complete, tokens = sweep(graph, scorer, limits, offsets)
        if complete or (partial and beam == beams[-1] and len(path)):
            trellis = Trellis(visits, starts, offsets)
            return Outcome(path, complete, beam, tokens / max(count, 1), trellis, scorer)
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
) -> tuple[Records, bool, int, Records]:
    """Returns the path, whether it is complete, the number of tokens and the visits.

    If the frames so far had over `crowd` tokens each, it gives up, and the number is _CROWDED.
    """
    size, frame_count, limits = len(nodes), len(offsets) - 1, Limits(*bounds)
    search, arrived = start_search(nodes, arcs, levels), 1
    active, histogram = np.empty(size, TOKEN), np.empty(_HISTOGRAM_BINS, np.int32)
    traces, visits = np.empty(2 * limits.marks + 4096, TRACE), np.empty(0, VISIT)
    traced, tokens, count, floor = 0, 0, 0, -limits.beam
    for frame in range(frame_count + 1):
        word_beam = limits.word_beam if frame < frame_count else NO_LIMIT
        arrived, traced = cross_nulls(
            search, arrived, floor, word_beam, traces, traced, frame, offsets[frame]
        )
        if len(starts):
            visits = _note_visits(visits, starts[frame], search.arriving[:arrived])
            starts[frame + 1] = starts[frame] + arrived
        if frame == frame_count:
            break
        count, best = _emit(search, arrived, scorer, frame, limits.beam, active)
        if count == 0 or tokens > crowd * (frame + 4):
            return traces[:0], False, _CROWDED if count else tokens, visits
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
    return path, complete, tokens, visits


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


@inlined
def _emit(
    search: Search, arrived: int, scorer: Scorer, frame: int, beam: float, active: Records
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
