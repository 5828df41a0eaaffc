"""The paths near the best one, from the trellis that a search kept.

A visit is a node after a number of frames, and a step is an arc between two visits. The trellis has
the best score out of every visit, so each step has a known `loss`: how far it falls short of the
best step into its target. A path scores the best path's score less its losses. Working back from
the end in order of loss therefore finds paths best first, and looks at no other part of the trellis
(Soong and Huang's tree-trellis search).
"""

import heapq
from collections.abc import Hashable, Iterable
from typing import Any, NamedTuple

import numpy as np

from htkpy._runtime.cache import per_object
from htkpy._runtime.jit import inner, kernel
from htkpy._types import Ints, Records
from htkpy.decode.graph.network import NULL
from htkpy.decode.graph.state_graph import StateGraph
from htkpy.decode.tokens import TRACE, Trellis, slot_of
from htkpy.decode.viterbi import BestPath

_ENTRY = np.dtype(
    [
        ("node", "i4"),
        ("frame", "i4"),
        ("slot", "i4"),  # of the visit in the trellis
        ("future", "i4"),  # names the words that follow; of paths that share it, the best is kept
        ("next", "i4"),  # the entry after this one on the path, or NULL
        ("language", "f4"),  # of the step to the next entry
        ("loss", "f8"),  # from here to the end
    ]
)
_ROUNDING = 2e-3
"""Losses this small are float32's errors."""
_TIE_BREAK = 1e-8


class Visit(NamedTuple):
    """Visits to null nodes sort so that each comes after those that lead to it."""

    frame: int
    level: int
    node: int
    score: float


class _Reversed(NamedTuple):
    """A graph's arcs grouped by their targets. Each has its source in the field `target`."""

    nodes: Records
    arcs: Records
    firsts: Ints
    outputs: Ints
    """A number for the output symbol of the word that ends at each node, or NULL."""
    instances: Ints
    """The same for each copy of a word in the network."""


def best_sentences(
    graph: StateGraph, outcome: BestPath, count: int, margin: float
) -> tuple[list[Records], bool]:
    """The best paths with different output symbols, and whether `margin` left any path out."""
    back, trellis = _reversed(graph), outcome.trellis
    entries, found, trimmed = _explore(back, trellis, _places(outcome.path), margin, count, 0)
    return [_traces(entries, first, trellis, graph.nodes) for first in found], trimmed


def word_paths(
    graph: StateGraph, outcome: BestPath, predecessors: int, margin: float
) -> list[tuple[Visit, Visit, Records]]:
    """Paths from one word end to the next, as two visits and the traces after the first.

    Each word end gets its best few `predecessors` that are different words. The start and the end
    count as word ends.
    """
    back, trellis = _reversed(graph), outcome.trellis
    entries, found, _ = _explore(back, trellis, _places(outcome.path), margin, 0, predecessors)

    def visits(ends: Records) -> Iterable[Visit]:
        frames, nodes = ends["frame"], ends["node"]
        scores = trellis.offsets[frames] + trellis.scores[ends["slot"]]
        columns = frames, graph.nodes["level"][nodes], nodes, scores
        return map(Visit, *(column.tolist() for column in columns))

    paths = (_traces(entries, first, trellis, graph.nodes) for first in found)
    sources, targets = entries[found], entries[entries["future"][found]]
    return list(zip(visits(sources), visits(targets), paths, strict=True))


@per_object
def _reversed(graph: StateGraph) -> _Reversed:
    nodes, network = graph.nodes, graph.network
    order, ends = np.argsort(graph.arcs["target"], kind="stable"), nodes["ends_word"]
    arcs, origins = graph.arcs[order], nodes["origin"][ends].tolist()
    firsts = np.searchsorted(arcs["target"], np.arange(len(nodes) + 1))
    arcs["target"] = np.repeat(np.arange(len(nodes)), nodes["stop_arc"] - nodes["first_arc"])[order]

    def numbered(names: Iterable[Hashable]) -> Ints:
        numbers: dict[Hashable, int] = {"": NULL}
        symbols = np.full(len(nodes), NULL, np.int64)
        symbols[ends] = [numbers.setdefault(name, len(numbers)) for name in names]
        return symbols

    outputs = numbered(network.word_ends[origin].output for origin in origins)
    instances = numbered(network.word_instances[origin] for origin in origins)
    return _Reversed(nodes, arcs, firsts, outputs, instances)


def _places(path: Records) -> Ints:
    return np.asarray(path["frame"].astype(np.int64) << 32 | path["node"])


@kernel
def _with_room(table: Records, needed: int) -> Records:
    larger = np.empty(2 * needed, table.dtype)
    for index in range(len(table)):
        larger[index] = table[index]
    return larger


@inner
def _list_steps(
    graph: _Reversed, trellis: Trellis, chosen: Ints, entry: Any, steps: Records
) -> int:
    """Fill `steps` with the visits before that of `entry`, each with its loss. Returns how many."""
    frame = np.int64(entry["frame"] - (graph.nodes[entry["node"]]["state"] != NULL))
    count, best = 0, -np.inf
    for arc in graph.arcs[graph.firsts[entry["node"]] : graph.firsts[entry["node"] + 1]]:
        slot = slot_of(trellis, len(graph.nodes), frame, arc["target"])
        score = float(trellis.scores[slot] + arc["weight"])
        if score > -np.inf:
            step, count, best = steps[count], count + 1, max(best, score)
            step["node"], step["frame"], step["slot"] = arc["target"], frame, slot
            step["language"], step["loss"] = arc["language"], score
    for step in steps[:count]:
        loss = best - step["loss"]
        if loss <= _ROUNDING + 1e-6 * abs(best):
            # Among homophones, the search's own choice must come first.
            loss = _TIE_BREAK * graph.nodes[step["node"]]["ends_word"]
            for place in chosen[: len(chosen) if loss else 0]:
                loss *= place != frame << 32 | step["node"]
        step["loss"] = loss + entry["loss"]
    return count


@kernel
def _explore(
    graph: _Reversed, trellis: Trellis, chosen: Ints, margin: float, count: int, predecessors: int
) -> tuple[Records, list[int], bool]:
    """Returns the entries, the first of each path that was found, and whether `margin` cut any.

    For `count` sentences, a future is a sequence of words. For words, it is the entry at the next
    word end, where a path stops and new ones start. `chosen` are the places of the best path.
    """
    symbols = graph.instances if predecessors else graph.outputs
    entries, used, trimmed = np.zeros(1024, _ENTRY), 1, False
    end, size = entries[0], len(graph.nodes)
    end["node"], end["frame"], end["next"] = size - 1, len(trellis.offsets) - 1, NULL
    end["slot"] = slot_of(trellis, size, len(trellis.offsets) - 1, size - 1)
    heap, found, onward = [(0.0, 0)][:0], [0][:0], 0
    done = {-1: 0}  # pairs of a future and a visit; the future NULL is any, at a word end
    extended = {-1: 0}  # pairs of a future and a word, with the longer future
    preceded = {0: 0}  # for each future
    while (heap or onward != NULL) and (predecessors or len(found) < count):
        # A step that loses nothing is as good as the heap's best, so it need not pass through it.
        index, onward = -heapq.heappop(heap)[1] if onward == NULL else onward, NULL
        node, slot = entries[index]["node"], entries[index]["slot"]
        future: Any = np.int64(entries[index]["future"])
        if future << 32 | slot in done or (predecessors and preceded[future] >= predecessors):
            continue
        done[future << 32 | slot] = 0
        needed = used + 1 + graph.firsts[node + 1] - graph.firsts[node]
        entries = entries if needed <= len(entries) else _with_room(entries, needed)
        if node == 0 or symbols[node] != NULL:
            word = future << 32 | symbols[node] + 1
            if predecessors and word in extended:
                continue
            longer = extended.setdefault(word, len(extended))
            if node == 0 or predecessors:
                found.append(index)
            if predecessors:
                preceded[future] += 1
                if NULL << 32 | slot in done:
                    continue
                done[NULL << 32 | slot] = preceded[used] = 0
                entries[used] = entries[index]
                entries[used]["next"], longer, index, used = NULL, used, used, used + 1
            future = longer
        loss, steps = entries[index]["loss"], entries[used:]
        for step in steps[: _list_steps(graph, trellis, chosen, entries[index], steps)]:
            if step["loss"] > margin + _ROUNDING:
                trimmed = True
            elif future << 32 | step["slot"] not in done:
                step["future"], step["next"] = future, index
                entries[used] = step
                if step["loss"] == loss and onward == NULL:
                    onward = used
                else:
                    heapq.heappush(heap, (step["loss"], -used))
                used += 1
    return entries[:used], found, trimmed


@kernel
def _traces(entries: Records, first: int, trellis: Trellis, nodes: Records) -> Records:
    """The path after the entry `first`, as the search would have traced it."""
    path, used, language, entry = np.empty(16, TRACE), 0, 0.0, entries[first]
    while entry["next"] != NULL:
        language += entry["language"]
        entry = entries[entry["next"]]
        if nodes[entry["node"]]["marked"] or entry["next"] == NULL:
            path = path if used < len(path) else _with_room(path, used)
            trace = path[used]
            score = trellis.offsets[entry["frame"]] + trellis.scores[entry["slot"]]
            trace["node"], trace["frame"] = entry["node"], entry["frame"]
            trace["score"] = score - entries[first]["loss"] + entry["loss"]
            trace["language"], used, language = language, used + 1, 0.0
    return path[:used]
