"""Smaller lattices."""

import math

import numpy as np

from htkpy.data.lattice import Lattice
from htkpy.data.weights import Weights
from htkpy.errors import HtkpyError
from htkpy.lattice.sorted_lattice import SortedLattice

_ROUNDING = 1e-6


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
    scores = graph.scores(weights)
    reached, onward = graph.forward(scores)[0], graph.backward(scores)
    losses = reached[graph.end] - (reached[graph.sources] + scores + onward[graph.targets])
    limit = beam + _ROUNDING
    if max_arcs is not None and len(losses) > (most := max(max_arcs, 0)):
        limit = min(limit, max(np.partition(losses, most)[most] - _ROUNDING, _ROUNDING))
    arcs = np.flatnonzero(losses < limit)
    kept = np.zeros(graph.size, bool)
    kept[graph.start] = kept[graph.targets[arcs]] = True
    numbers = np.cumsum(kept) - 1
    ends = numbers[graph.sources[arcs]], numbers[graph.targets[arcs]]
    return graph.rebuilt(np.flatnonzero(kept), arcs, *ends)
