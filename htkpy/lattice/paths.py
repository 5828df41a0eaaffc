"""The best paths through a lattice."""

import heapq
from collections.abc import Collection
from dataclasses import dataclass, field

import numpy as np

from htkpy._runtime.jit import kernel
from htkpy._types import Floats, Ints
from htkpy.data.lattice import Lattice
from htkpy.data.weights import Weights
from htkpy.errors import HtkpyError
from htkpy.lattice.sorted_lattice import FILLERS, SortedLattice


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
    return LatticePath.along(graph, best_arcs(graph, scores), scores, fillers)


def best_arcs(graph: SortedLattice, scores: Floats) -> Ints:
    entering, arcs, node = graph.forward(scores)[1].item, [], graph.end
    while node != graph.start:
        arcs.append(entering(node))
        node = graph.sources.item(arcs[-1])
    return np.array(arcs[::-1], np.int32)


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
    best = LatticePath.along(graph, best_arcs(graph, scores), scores, fillers)
    onward = graph.backward(scores)
    with np.errstate(invalid="ignore"):  # at dead ends
        losses = onward[graph.sources] - (onward[graph.targets] + scores)
    ends, symbols = (graph.start, graph.end), graph.symbols(fillers)[1]
    found = _sentences(*graph.leaving(), graph.targets, losses, symbols, *ends, count)
    arcs = np.split(found, np.flatnonzero(found < 0))[1:]
    others = (LatticePath.along(graph, path[:0:-1], scores, fillers) for path in arcs)
    return [best, *(path for path in others if path.words != best.words)][:count]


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
