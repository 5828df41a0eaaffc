"""Viterbi search that moves every node's token on in each frame, sixteen nodes at a time.

Most nodes of a graph lie in chains: a token there can only stay, or step to the next node. Those
two arcs become arithmetic on whole arrays, many times cheaper than passing a token. The other arcs
are followed token by token, as in `viterbi`, and the beam drops the same paths.
"""

from typing import Any, NamedTuple

import numpy as np

from htkpy._runtime.cache import per_object
from htkpy._runtime.jit import inner, kernel
from htkpy._runtime.simd import (
    WIDTH,
    aligned,
    gather,
    lane_sum,
    largest,
    load,
    maximum,
    splat,
    store,
    where_less,
)
from htkpy._types import Floats, Ints, Records
from htkpy.decode.graph.network import NULL
from htkpy.decode.graph.state_graph import StateGraph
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
    start_search,
)
from htkpy.hmm.density import Scorer, emission

_DEAD = -3e38


class _Chains(NamedTuple):
    """In the last three arrays, and in a `_Row`, node `n` is at `n + WIDTH`."""

    nodes: Records
    arcs: Records
    """Those that are not in `stays` or `steps`."""
    exits: Ints
    """The emitting nodes that have any."""
    used: Ints
    """The states that the graph has."""
    states: Ints
    stays: Floats
    steps: Floats
    """The weight of the arc from the node before."""


class _Row(NamedTuple):
    """The fields of every emitting node's token, after its emission."""

    scores: Floats
    languages: Floats
    traces: Ints
    trace_bits: Floats
    """`traces` again, as lanes carry them."""


def sweep(
    graph: StateGraph, scorer: Scorer, limits: tuple[float, float, int, int], trellis: Trellis
) -> tuple[Records, bool, int]:
    """Returns the path, whether it is complete, and the number of tokens inside the beam.

    It fills the offsets of `trellis`, and any scores, which have a slot for every node and frame.
    """
    return _sweep(_find_chains(graph), graph.levels, scorer, limits, trellis)


@per_object
def _find_chains(graph: StateGraph) -> _Chains:
    nodes, arcs, size = graph.nodes.copy(), graph.arcs, len(graph.nodes)
    sources = np.repeat(np.arange(size), nodes["stop_arc"] - nodes["first_arc"])
    emits, targets = nodes["state"] != NULL, arcs["target"]
    plain = emits[sources] & emits[targets] & (arcs["language"] == 0) & (arcs["weight"] <= 0)
    weights = np.full((2, WIDTH * (size // WIDTH + 2)), _DEAD, np.float32)
    for step, row in enumerate(weights):
        chosen = plain & (targets == sources + step)
        np.maximum.at(row, targets[chosen] + WIDTH, arcs["weight"][chosen])
    others = ~plain | (targets < sources) | (targets > sources + 1)
    counts = np.bincount(sources[others], minlength=size)
    nodes["stop_arc"] = counts.cumsum()
    nodes["first_arc"] = nodes["stop_arc"] - counts
    states = np.zeros(weights.shape[1], np.int32)
    states[WIDTH:][:size] = nodes["state"].clip(min=0)
    exits = np.flatnonzero(emits & (counts > 0))
    used = np.flatnonzero(np.bincount(nodes["state"][emits])).astype(np.int32)
    return _Chains(nodes, arcs[others], exits, used, states, *weights)


@kernel
def _sweep(
    chains: _Chains,
    levels: int,
    scorer: Scorer,
    bounds: tuple[float, float, int, int],
    trellis: Trellis,
) -> tuple[Records, bool, int]:
    offsets = trellis.offsets
    blocks, frame_count, limits = len(chains.states) // WIDTH, len(offsets) - 1, Limits(*bounds)
    search, arrived = start_search(chains.nodes, chains.arcs, levels), 1
    bits = aligned(blocks)
    row = _Row(aligned(blocks), aligned(blocks), bits.view(np.int32), bits)
    row.scores[:] = _DEAD
    emissions, spare = np.zeros(len(scorer.scored), np.float32), np.empty(1, TOKEN)
    traces, traced = np.empty(2 * limits.marks + 4096, TRACE), 0
    tokens, best, floor = 0, np.float32(0), float(np.float32(-limits.beam))
    for frame in range(frame_count + 1):
        word_beam = limits.word_beam if frame < frame_count else NO_LIMIT
        arrived, traced = cross_nulls(
            search, arrived, floor, word_beam, traces, traced, frame, offsets[frame]
        )
        if len(trellis.scores):
            _note(trellis.scores[trellis.starts[frame] :], row, best, floor, search, arrived)
        if frame == frame_count:
            break
        for state in chains.used:
            emissions[state] = emission(scorer, state, frame)
        best, kept = _move_along(chains, row, emissions, best, floor)
        best, tokens = _enter(search, arrived, row, emissions, best), tokens + kept
        if best < _DEAD / 2:
            return traces[:0], False, tokens
        offsets[frame + 1] = offsets[frame] + best
        if traced + limits.marks >= len(traces):
            for at in range(len(row.scores)):
                if row.scores[at] - best < floor:
                    row.traces[at] = NULL
            traces, traced = collect_garbage(traces, traced, row.traces, limits.marks)
        arrived = 0
        for node in chains.exits:
            if row.scores[node + WIDTH] - best >= floor:
                arrived = leave(search, arrived, _token_at(row, node, best, spare), floor)
    leader = 0
    for node in range(len(chains.nodes)):
        if row.scores[node + WIDTH] - best >= floor:
            tokens += 1
            if row.scores[node + WIDTH] > row.scores[leader + WIDTH]:
                leader = node
    _token_at(row, leader, best, spare)
    path, complete = final_path(search, spare, traces, traced, frame_count, offsets[-1])
    return path, complete, tokens


@inner
def _move_along(
    chains: _Chains, row: _Row, emissions: Floats, offset: Any, floor: float
) -> tuple[Any, int]:
    """Stay or step, and emit. Returns the best score, and how many tokens were inside the beam.

    It goes backwards, so that no token is overwritten before the next node has seen it.
    """
    less, lowest, dead = splat(offset), splat(floor), splat(_DEAD)
    best, kept = dead, splat(0.0)
    for at in range(len(row.scores) - WIDTH, 0, -WIDTH):
        own = load(row.scores, at) - less
        kept = kept + where_less(own, lowest, splat(0.0), splat(1.0))
        stay = own + load(chains.stays, at)
        step = load(row.scores, at - 1) - less + load(chains.steps, at)
        arrival = maximum(step, stay)
        if largest(arrival) < floor:
            store(row.scores, at, dead)
            continue
        scores = where_less(arrival, lowest, dead, arrival + gather(emissions, chains.states, at))
        store(row.scores, at, scores)
        best = maximum(best, scores)
        for field in (row.languages, row.trace_bits):
            store(field, at, where_less(stay, step, load(field, at - 1), load(field, at)))
    return largest(best), int(lane_sum(kept))


@inner
def _enter(search: Tokens, arrived: int, row: _Row, emissions: Floats, best: Any) -> Any:
    """Emit the tokens that came by other arcs, and keep those that win. Returns the best score."""
    for token in search.arriving[:arrived]:
        search.slots[token["node"]] = NULL
        state, at = search.nodes[token["node"]]["state"], token["node"] + WIDTH
        if state != NULL:
            score = token["score"] + emissions[state]
            if score > row.scores[at]:
                row.scores[at], best = score, max(best, score)
                row.languages[at], row.traces[at] = token["language"], token["trace"]
    return best


@inner
def _note(table: Floats, row: _Row, best: Any, floor: float, search: Tokens, arrived: int) -> None:
    scores, lowest = row.scores[WIDTH:], np.float32(floor)
    for node in range(len(search.nodes)):
        table[node] = scores[node] - best if scores[node] - best >= lowest else -np.inf
    for token in search.arriving[:arrived]:
        if search.nodes[token["node"]]["state"] == NULL:
            table[token["node"]] = token["score"]


@inner
def _token_at(row: _Row, node: int, offset: Any, room: Records) -> Any:
    token, at = room[0], node + WIDTH
    token["node"], token["score"] = node, row.scores[at] - offset
    token["language"], token["trace"] = row.languages[at], row.traces[at]
    return token
