"""Choosing paths through a lattice: the best, those near it, or the nearest to a reference."""

import heapq
import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

import numpy as np

from htkpy._runtime.jit import kernel
from htkpy._types import Floats, Ints
from htkpy.data.lattice import Lattice
from htkpy.data.weights import Weights
from htkpy.errors import HtkpyError
from htkpy.lattice.sorted_lattice import FILLERS, SortedLattice, rebuilt

_ROUNDING = 1e-6
_FAR = 1 << 30


@dataclass(frozen=True, eq=False)
class LatticePath:
    """A path and its score, a natural log.

    `words` leaves out the fillers. `arcs` are those of `lattice`, which has words on nodes.
    """

    words: list[str]
    score: float
    arcs: Ints = field(repr=False)
    lattice: Lattice = field(repr=False)

    @classmethod
    def along(
        cls, graph: SortedLattice, arcs: Ints, scores: Floats, fillers: Collection[str]
    ) -> "LatticePath":
        """The path of `arcs`, given a score for each arc of the graph."""
        said = map(graph.lattice.words.__getitem__, graph.targets[arcs].tolist())
        words = [word for word in said if word is not None and word not in fillers]
        return cls(words, float(scores[arcs].sum()), arcs, graph.lattice)


def best_path(
    lattice: Lattice, weights: Weights | None = None, *, fillers: Collection[str] = FILLERS
) -> LatticePath:
    """The path with the highest score under `weights`, by default those in the lattice's header.

    Raises `HtkpyError` if the lattice has a loop, or no path.

    >>> arcs = [(0, 1, -2.0), (0, 2, -1.0), (1, 3, 0.0), (2, 3, 0.0)]
    >>> best_path(Lattice.from_arcs([None, "wreck", "rack", None], arcs))
    LatticePath(words=['rack'], score=-1.0)
    """
    graph = SortedLattice.of(lattice)
    scores = graph.scores(weights)
    return LatticePath.along(graph, graph.best_arcs(scores), scores, fillers)


def n_best(
    lattice: Lattice,
    count: int,
    weights: Weights | None = None,
    *,
    fillers: Collection[str] = FILLERS,
) -> list[LatticePath]:
    """The best paths whose `words` differ, best first. Fewer only if the lattice has no more.

    `weights` are as for `best_path`. Raises `HtkpyError` for a `count` under 1, or if the lattice
    has a loop or no path.
    """
    if count < 1:
        raise HtkpyError(f"an N-best list needs at least one hypothesis, not {count}")
    graph = SortedLattice.of(lattice)
    scores = graph.scores(weights)
    best = LatticePath.along(graph, graph.best_arcs(scores), scores, fillers)
    onward = graph.backward(scores)
    with np.errstate(invalid="ignore"):  # at dead ends
        losses = onward[graph.sources] - (onward[graph.targets] + scores)
    ends, symbols = (graph.start, graph.end), graph.symbols(fillers)[1]
    found = _sentences(*graph.leaving(), graph.targets, losses, symbols, *ends, count)
    arcs = np.split(found, np.flatnonzero(found < 0))[1:]
    others = (LatticePath.along(graph, path[:0:-1], scores, fillers) for path in arcs)
    return [best, *(path for path in others if path.words != best.words)][:count]


def prune(
    lattice: Lattice,
    beam: float = math.inf,
    weights: Weights | None = None,
    *,
    max_arcs: int | None = None,
) -> Lattice:
    """The arcs of the paths within `beam` of the best, which is in the units of path scores.

    The beam narrows until at most `max_arcs` are left, but the best path always stays. Raises
    `HtkpyError` for a negative beam, or if the lattice has a loop or no path.

    >>> arcs = [(0, 1, -9.0), (0, 2, -1.0), (1, 3, 0.0), (2, 3, 0.0)]
    >>> prune(Lattice.from_arcs([None, "wreck", "rack", None], arcs), 5).words
    (None, 'rack', None)
    """
    if not beam >= 0:
        raise HtkpyError(f"a lattice's beam is a number from 0, not {beam}")
    graph = SortedLattice.of(lattice)
    losses, limit = -graph.through(graph.scores(weights))[0], beam + _ROUNDING
    if max_arcs is not None and len(losses) > (most := max(max_arcs, 0)):
        limit = min(limit, max(np.partition(losses, most)[most] - _ROUNDING, _ROUNDING))
    arcs = np.flatnonzero(losses < limit)
    kept = np.zeros(graph.size, bool)
    kept[graph.start] = kept[graph.targets[arcs]] = True
    numbers = np.cumsum(kept) - 1
    ends = numbers[graph.sources[arcs]], numbers[graph.targets[arcs]]
    return rebuilt(graph.lattice, np.flatnonzero(kept), arcs, *ends)


def oracle_path(
    lattice: Lattice, reference: Sequence[str], *, fillers: Collection[str] = FILLERS
) -> tuple[LatticePath, int]:
    """The path nearest to `reference`, and its substitutions, insertions and deletions in all.

    Raises `HtkpyError` if the lattice has a loop, or no path.

    >>> arcs = [(0, 1, -9.0), (0, 2, -1.0), (1, 3, 0.0), (2, 3, 0.0)]
    >>> oracle_path(Lattice.from_arcs([None, "wreck", "rack", None], arcs), ["wreck", "it"])
    (LatticePath(words=['wreck'], score=-9.0), 1)
    """
    graph = SortedLattice.of(lattice)
    graph.forward(np.zeros(len(graph.sources)))  # raises if there is no path
    words, symbols = graph.symbols(fillers)
    numbers = {word: number for number, word in enumerate(words)}
    said = np.array([numbers.get(word, -1) for word in reference if word not in fillers], np.int32)
    ends = graph.start, graph.end
    arcs, errors = _nearest(graph.order, graph.sources, graph.targets, symbols, said, *ends)
    return LatticePath.along(graph, arcs[::-1], graph.scores(None), fillers), errors


@kernel
def _sentences(
    first: Ints,
    leaving: Ints,
    targets: Ints,
    losses: Floats,
    symbols: Ints,
    start: int,
    end: int,
    count: int,
) -> Ints:
    """Each path as -1 and then its arcs, last first.

    An A* search: an arc's loss is how far it falls short of the best way on from its source. Of the
    paths that reach a node with the same words, only the first goes on.
    """
    steps = [(start, -1, -1, 0)]  # the node, the arc into it, the step before, the words before
    heap, found = [(0.0, 0)], [0][:0]
    prefixes, done = {-1: 0}, {-1: 0}
    while heap and count:
        loss, step = heapq.heappop(heap)
        step = -step  # of equals the newest, so that one path gets finished
        node, _, _, prefix = steps[step]
        if symbols[node]:
            if prefix << 32 | symbols[node] not in prefixes:
                prefixes[prefix << 32 | symbols[node]] = len(prefixes)
            prefix = prefixes[prefix << 32 | symbols[node]]
        if prefix << 32 | node in done:
            continue
        done[prefix << 32 | node] = 0
        for arc in leaving[first[node] : first[node + 1]]:
            if losses[arc] < np.inf:
                heapq.heappush(heap, (loss + losses[arc], -len(steps)))
                steps.append((targets[arc], arc, step, prefix))
        if node == end:
            count -= 1
            found.append(-1)
            while step:
                found.append(steps[step][1])
                step = steps[step][2]
    return np.array(found)


@kernel
def _nearest(
    order: Ints, sources: Ints, targets: Ints, symbols: Ints, said: Ints, start: int, end: int
) -> tuple[Ints, int]:
    """The arcs, last first. `costs[n, k]` is of reaching node `n` with `k` reference words."""
    costs = np.full((len(symbols), len(said) + 1), _FAR, np.int32)
    came_by, came_from = np.zeros_like(costs), np.zeros_like(costs)
    for place in range(len(said) + 1):
        costs[start, place] = place
    for arc in order:
        node, before, word = targets[arc], costs[sources[arc]], symbols[targets[arc]]
        cost, origin = _FAR, 0
        for place in range(len(said) + 1):
            cost += 1  # a deletion
            if before[place] + (word != 0) < cost:
                cost, origin = before[place] + (word != 0), place
            if word and place and before[place - 1] + (word != said[place - 1]) < cost:
                cost, origin = before[place - 1] + (word != said[place - 1]), place - 1
            if cost < costs[node, place]:
                costs[node, place], came_by[node, place], came_from[node, place] = cost, arc, origin
    arcs, node, place = [0][:0], end, len(said)
    while node != start:
        arcs.append(came_by[node, place])
        node, place = sources[came_by[node, place]], came_from[node, place]
    return np.array(arcs), costs[end, len(said)]
