"""The paths near the best one, from the trellis that a search kept.

A visit is a node at a frame, and a step is an arc between two visits. The search knows the best
score into every visit, so each step has a known `loss`: how far it falls short of the best way into
its target. A path scores the best path's score less its losses. Working back from the end in order
of loss therefore finds paths best first, and wastes no work (Soong and Huang's tree-trellis
search).
"""

import heapq
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np

from htkpy._runtime.jit import inner, kernel
from htkpy._types import Ints, Records
from htkpy.decode.graph.network import NULL
from htkpy.decode.graph.state_graph import StateGraph
from htkpy.decode.tokens import TRACE
from htkpy.decode.viterbi import Outcome, Trellis
from htkpy.hmm.density import Scorer, emission

_VISIT = np.dtype([("node", "i4"), ("frame", "i4"), ("score", "f8"), ("onward", "f8")])
"""`onward` is the least loss from the visit to the end."""
_STEP = np.dtype([("source", "i4"), ("target", "i4"), ("language", "f4"), ("loss", "f4")])
_ENTRY = np.dtype(
    [
        ("visit", "i4"),
        ("future", "i4"),  # names the words that follow; of paths that share it, the best is kept
        ("next", "i4"),  # the entry after this one on the path, or NULL
        ("language", "f4"),  # of the step to the next entry
        ("loss", "f8"),  # from here to the end
    ]
)
_ROUNDING = 2e-3
"""Losses this small are float32's errors."""
_TIE_BREAK = 1e-8


class NearPaths:
    """The visits and steps of all paths within `margin` of the best. Visit 0 is the end."""

    def __init__(self, graph: StateGraph, outcome: Outcome, margin: float) -> None:
        self.graph, self.margin = graph, margin
        self.visits, steps, self.trimmed = _trim(
            graph.nodes, graph.arcs, outcome.trellis, outcome.scorer, margin
        )
        self._steps = steps[np.argsort(steps["target"], kind="stable")]
        self._first_steps = np.searchsorted(self._steps["target"], np.arange(len(self.visits) + 1))
        nodes = graph.nodes[self.visits["node"]]
        self._word_ends = np.flatnonzero(nodes["ends_word"])
        self._origins = nodes["origin"][self._word_ends].tolist()
        # Among homophones, the search's own choice must come first.
        rivals = nodes["ends_word"] & ~np.isin(_places(self.visits), _places(outcome.path))
        self._steps["loss"] += _TIE_BREAK * rivals[self._steps["source"]]

    def sentences(self, count: int) -> list[Records]:
        """The best paths with different output symbols, best first."""
        symbols = [self.graph.network.word_ends[origin].output for origin in self._origins]
        entries, found = self._explore(symbols, count, 0)
        return [_traces(entries, first, self.visits, self.graph.nodes) for first in found]

    def words(self, predecessors: int) -> list[tuple[int, int, Records]]:
        """Paths from one word end to the next, as two visits and the traces after the first.

        Each word end gets its best few `predecessors` that are different words. The start and the
        end count as word ends.
        """
        instances = self.graph.network.word_instances
        entries, found = self._explore([instances[end] for end in self._origins], 0, predecessors)
        ends = entries[["visit", "future"]][found].tolist()
        return [
            (source, target, _traces(entries, first, self.visits, self.graph.nodes))
            for first, (source, target) in zip(found, ends, strict=True)
        ]

    def _explore(
        self, names: Sequence[Hashable], count: int, predecessors: int
    ) -> tuple[Records, list[int]]:
        numbers: dict[Hashable, int] = {"": NULL}
        symbols = np.full(len(self.visits), NULL, np.int64)
        symbols[self._word_ends] = [numbers.setdefault(name, len(numbers)) for name in names]
        start = int(np.flatnonzero(self.visits["node"] == 0)[0])
        paths = _Paths(self._steps, self._first_steps, symbols, start, self.margin)
        return _explore(paths, count, predecessors)


def _places(visits: Records) -> Ints:
    return np.asarray(visits["frame"].astype(np.int64) << 32 | visits["node"])


class _Paths(NamedTuple):
    steps: Records
    first_steps: Ints
    """(visits + 1,): the run of steps into each visit"""
    symbols: Ints
    """The word that ends at each visit, or NULL."""
    start: int
    margin: float


@kernel
def _with_room(table: Records, needed: int) -> Records:
    if needed <= len(table):
        return table
    larger = np.empty(2 * needed, table.dtype)
    for index in range(len(table)):
        larger[index] = table[index]
    return larger


@kernel
def _trim(
    nodes: Records, arcs: Records, trellis: Trellis, scorer: Scorer, margin: float
) -> tuple[Records, Records, bool]:
    """Returns visits, steps, and whether `margin` left any path out."""
    visits, steps = np.empty(1024, _VISIT), np.empty(1024, _STEP)
    kept = np.empty((2, len(nodes)), np.int32)  # each node's latest visit, in even and odd frames
    kept[:] = NULL
    nulls, last = np.empty(len(nodes), np.int64), len(trellis.offsets) - 1
    visited = stepped = 0
    trimmed = False
    for frame in range(last, -1, -1):
        # Emitting nodes go first, and then null nodes from the highest level down.
        order, null_count, level = np.arange(trellis.starts[frame], trellis.starts[frame + 1]), 0, 0
        for index in order:
            node = nodes[trellis.visits[index]["node"]]
            if node["state"] == NULL:
                nulls[null_count] = index
                null_count, level = null_count + 1, max(level, node["level"] + 1)
        top = level
        while level >= 0:
            lower = -1
            for index in order if level == top else nulls[:null_count]:
                place = trellis.visits[index]["node"]
                node = nodes[place]
                emits = node["state"] != NULL
                own = top if emits else node["level"]
                if own < level:
                    lower = max(lower, own)
                if own != level or (emits and frame == last):
                    continue
                then, score = frame + emits, trellis.offsets[frame] + trellis.visits[index]["score"]
                onward = 0.0 if place == len(nodes) - 1 and frame == last else np.inf
                if stepped + node["stop_arc"] - node["first_arc"] > len(steps):
                    steps = _with_room(steps, stepped + node["stop_arc"] - node["first_arc"])
                for number in range(node["first_arc"], node["stop_arc"]):
                    arc = arcs[number]
                    target = kept[then % 2, arc["target"]]
                    if target == NULL or visits[target]["frame"] != then:
                        continue
                    loss = visits[target]["score"] - score - arc["weight"]
                    loss -= emission(scorer, node["state"], frame) if emits else 0.0
                    rounding = _ROUNDING + 1e-6 * abs(score - trellis.offsets[frame])
                    if loss < -rounding:  # the search pruned this step
                        continue
                    loss = loss if loss > rounding else 0.0
                    if loss + visits[target]["onward"] > margin:
                        trimmed = True
                        continue
                    onward = min(onward, loss + visits[target]["onward"])
                    step = steps[stepped]
                    step["source"], step["target"] = visited, target
                    step["language"], step["loss"] = arc["language"], loss
                    stepped += 1
                if onward < np.inf:
                    if visited == len(visits):
                        visits = _with_room(visits, visited + 1)
                    visit = visits[visited]
                    visit["node"], visit["frame"] = place, frame
                    visit["score"], visit["onward"] = score, onward
                    kept[frame % 2, place] = visited
                    visited += 1
            level = lower
    return visits[:visited], steps[:stepped], trimmed


@inner
def _enter(
    entry: Any, visit: int, future: int, following: int, language: float, loss: float
) -> None:
    entry["visit"], entry["future"], entry["next"] = visit, future, following
    entry["language"], entry["loss"] = language, loss


@kernel
def _explore(paths: _Paths, count: int, predecessors: int) -> tuple[Records, list[int]]:
    """Returns the entries, and the first of each path that was found.

    For `count` sentences, a future is a sequence of words. For words, it is the visit of the next
    word end, where a path stops and new ones start.
    """
    entries, used = np.empty(1024, _ENTRY), 1
    _enter(entries[0], 0, 0, NULL, 0.0, 0.0)
    heap, found = [(0.0, 0)], [0][:0]
    done = {-1: 0}  # pairs of a future and a visit
    extended = {-1: 0}  # pairs of a future and a word, with the longer future
    preceded = np.zeros(len(paths.symbols), np.int64)
    while heap and (predecessors or len(found) < count):
        index = -heapq.heappop(heap)[1]  # of equals the newest, so that one path gets finished
        visit, future, loss = (
            entries[index]["visit"],
            entries[index]["future"],
            entries[index]["loss"],
        )
        symbol, following = paths.symbols[visit], index
        if future << 32 | visit in done or (predecessors and preceded[future] >= predecessors):
            continue
        done[future << 32 | visit] = 0
        if visit == paths.start:
            found.append(index)
            if predecessors:
                preceded[future] += 1
            continue
        first, stop = paths.first_steps[visit], paths.first_steps[visit + 1]
        if used + 1 + stop - first > len(entries):
            entries = _with_room(entries, used + 1 + stop - first)
        if symbol != NULL:
            known = future << 32 | symbol in extended
            if not known:
                extended[future << 32 | symbol] = len(extended)
            if not predecessors:
                future = extended[future << 32 | symbol]
            elif known:
                continue
            else:
                found.append(index)
                preceded[future] += 1
                if visit << 32 | visit in done:
                    continue
                done[visit << 32 | visit] = 0
                future, following, used = visit, used, used + 1
                _enter(entries[following], visit, future, NULL, 0.0, loss)
        for step in paths.steps[first:stop]:
            if loss + step["loss"] <= paths.margin:
                total = loss + step["loss"]
                _enter(entries[used], step["source"], future, following, step["language"], total)
                heapq.heappush(heap, (total, -used))
                used += 1
    return entries[:used], found


@kernel
def _traces(entries: Records, first: int, visits: Records, nodes: Records) -> Records:
    """The path after the entry `first`, as the search would have traced it."""
    path, used, language, index = np.empty(16, TRACE), 0, 0.0, first
    while entries[index]["next"] != NULL:
        language += entries[index]["language"]
        index = entries[index]["next"]
        visit = visits[entries[index]["visit"]]
        if nodes[visit["node"]]["marked"] or entries[index]["next"] == NULL:
            path = _with_room(path, used + 1)
            trace = path[used]
            trace["node"], trace["frame"], trace["language"] = (
                visit["node"],
                visit["frame"],
                language,
            )
            trace["score"] = visit["score"] - entries[first]["loss"] + entries[index]["loss"]
            used, language = used + 1, 0.0
    return path[:used]
