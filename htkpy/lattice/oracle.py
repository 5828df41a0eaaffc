"""The fewest errors that any choice of path could make."""

from collections.abc import Collection, Sequence

import numpy as np

from htkpy._runtime.jit import kernel
from htkpy._types import Ints
from htkpy.data.lattice import Lattice
from htkpy.lattice.paths import LatticePath
from htkpy.lattice.sorted_lattice import FILLERS, SortedLattice

_FAR = 1 << 30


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
