"""Token passing: what the two Viterbi kernels share.

A token is the best path so far into one node. Its score is kept relative to the previous frame's
best, so float32 is enough however long the utterance is. At a marked node a token leaves a trace,
and the traces of the final token, read backwards, are the result.

Tokens are handled first come, first served, so of two homophones the earlier wins, as in HTK.
"""

from typing import Any, NamedTuple

import numpy as np

from htkpy._runtime.jit import inlined, inner, kernel
from htkpy._types import Floats, Ints, Records
from htkpy.decode.graph.network import NULL

TOKEN = np.dtype([("node", "i4"), ("score", "f4"), ("language", "f4"), ("trace", "i4")])
TRACE = np.dtype(
    [
        ("node", "i4"),
        ("frame", "i4"),  # frames consumed
        ("previous", "i4"),
        ("language", "f4"),  # since the previous trace
        ("score", "f8"),  # since the start
    ]
)
NO_LIMIT = 1e29


class Tokens(NamedTuple):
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


class Trellis(NamedTuple):
    """The best score with which each node was left after each number of frames, from none.

    Each number has a hash table of nodes, in which an empty slot scores -inf. A table as large as
    the graph needs no `nodes`, since there each node has the slot of its number.
    """

    nodes: Ints
    scores: Floats
    starts: Ints
    """(frames + 2,): where each table starts"""
    offsets: Floats
    """(frames + 1,): what each table's scores are relative to"""


class Limits(NamedTuple):
    beam: float
    word_beam: float
    active: int
    marks: int
    """The most traces that one frame can leave."""


@inlined
def slot_of(trellis: Trellis, size: int, frame: Any, node: Any) -> int:
    """Where a node of a graph of `size` is, or would be put."""
    first, stop = trellis.starts[frame], trellis.starts[frame + 1]
    if stop - first == size:
        return int(first + node)
    slot = first + ((np.int64(node) * 0x9E3779B1 & 0xFFFFFFFF) * (stop - first) >> 32)
    while trellis.scores[slot] > -np.inf and trellis.nodes[slot] != node:
        slot = slot + 1 if slot + 1 < stop else first
    return int(slot)


@kernel
def start_search(nodes: Records, arcs: Records, levels: int) -> Tokens:
    """With one token arriving, at the start."""
    size = len(nodes)
    slots, queues = np.empty(size, np.int32), np.empty((levels, 2), np.int32)
    slots[:] = queues[:] = NULL
    search = Tokens(nodes, arcs, np.empty(size, TOKEN), slots, queues, np.empty(size, np.int32))
    _arrive(search, 0, 0, np.float32(0), np.float32(0), np.int32(NULL))
    return search


@inlined
def _arrive(search: Tokens, arrived: int, node: int, score: Any, language: Any, trace: Any) -> int:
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


@inlined
def _enqueue(search: Tokens, level: int, slot: int) -> None:
    if search.queues[level, 0] == NULL:
        search.queues[level, 0] = slot
    else:
        search.links[search.queues[level, 1]] = slot
    search.queues[level, 1], search.links[slot] = slot, NULL


@inlined
def leave(search: Tokens, arrived: int, token: Any, floor: float) -> int:
    node = search.nodes[token["node"]]
    score, language, trace = token["score"], token["language"], token["trace"]
    for arc in search.arcs[node["first_arc"] : node["stop_arc"]]:
        total = score + arc["weight"]
        if total >= floor:
            so_far = language + arc["language"]
            arrived = _arrive(search, arrived, np.int64(arc["target"]), total, so_far, trace)  # type: ignore[arg-type]
    return arrived


@inlined
def cross_nulls(
    search: Tokens,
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
        slot = first if word_beam < NO_LIMIT else NULL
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
                token["score"] = -np.inf
                continue
            if node["marked"]:
                _record(traces, traced, token, frame, offset)
                traced += 1
            arrived = leave(search, arrived, token, floor)
    return arrived, traced


@inlined
def _record(traces: Records, index: int, token: Any, frame: int, offset: float) -> None:
    trace = traces[index]
    trace["node"], trace["frame"], trace["previous"] = token["node"], frame, token["trace"]
    trace["score"], trace["language"] = offset + token["score"], token["language"]
    token["trace"], token["language"] = index, 0


@kernel
def collect_garbage(traces: Records, traced: int, held: Ints, marks: int) -> tuple[Records, int]:
    """Keep the traces that those in `held` lead to, renumbered, with room for many frames more."""
    live = np.zeros(traced, np.bool_)
    kept = 0
    for index in held:
        while index != NULL and not live[index]:
            live[index] = True
            kept += 1
            index = traces[index]["previous"]
    room = max(len(traces), 4 * (kept + marks), 4 * len(held))
    fresh, moved = np.empty(room, TRACE), np.empty(traced + 1, np.int32)
    moved[NULL] = NULL
    kept = 0
    for index in range(traced):
        if live[index]:
            fresh[kept] = traces[index]
            fresh[kept]["previous"] = moved[traces[index]["previous"]]
            moved[index] = kept
            kept += 1
    for place in range(len(held)):
        held[place] = moved[held[place]]
    return fresh, kept


@kernel
def final_path(
    search: Tokens, active: Records, traces: Records, traced: int, frame: int, offset: float
) -> tuple[Records, bool]:
    """The traces of the token at the end node, and True; or else of the best that is `active`."""
    slot = search.slots[len(search.nodes) - 1]
    finalists, best = active if slot == NULL else search.arriving[slot : slot + 1], 0
    if not len(finalists):
        return traces[:0], False
    for index in range(len(finalists)):
        if finalists[index]["score"] > finalists[best]["score"]:
            best = index
    _record_one(traces, traced, finalists, best, frame, offset)
    length, index = 0, traced
    while index != NULL:
        length, index = length + 1, traces[index]["previous"]
    path = np.empty(length, TRACE)
    for place in range(length - 1, -1, -1):
        path[place] = traces[traced]
        traced = traces[traced]["previous"]
    return path, slot != NULL


@inner
def _record_one(
    traces: Records, at: int, tokens: Records, index: int, frame: int, offset: float
) -> None:
    """Takes an array, because a lone record would not keep its array from being freed."""
    _record(traces, at, tokens[index], frame, offset)
