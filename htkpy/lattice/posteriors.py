"""How much of a lattice's probability passes through each arc."""

import math

import numpy as np

from htkpy._types import Floats
from htkpy.data.lattice import Lattice
from htkpy.data.weights import Weights
from htkpy.errors import HtkpyError
from htkpy.lattice.sorted_lattice import SortedLattice


def arc_posteriors(
    lattice: Lattice, weights: Weights | None = None, *, scale: float | None = None
) -> Floats:
    """Shape (arcs,): the probability that the path takes each arc.

    A path's probability goes as `exp(scale * score)`. By default `scale` is the inverse of the
    language-model scale, which undoes the acoustic models' overconfidence. Raises `HtkpyError` for
    a `scale` that is not above 0, or if the lattice has a loop or no path.

    >>> arcs = [(0, 1, math.log(3)), (0, 2, 0.0), (1, 3, 0.0), (2, 3, 0.0)]
    >>> arc_posteriors(Lattice.from_arcs([None, "a", "b", None], arcs)).round(2).tolist()
    [0.75, 0.25, 0.75, 0.25]
    """
    graph = SortedLattice.of(lattice)
    return posteriors_of(graph, scaled_scores(graph, weights, scale))[0][: len(lattice.sources)]


def scaled_scores(graph: SortedLattice, weights: Weights | None, scale: float | None) -> Floats:
    scale = 1 / (abs(graph.weights(weights).language_scale) or 1) if scale is None else scale
    if not 0 < scale < math.inf:
        raise HtkpyError(f"the scale of posteriors must be above 0, not {scale}")
    return graph.scores(weights) * scale


def posteriors_of(graph: SortedLattice, scores: Floats) -> tuple[Floats, float]:
    """Each arc's posterior, and the log of the sum over all paths."""
    reached, onward = graph.forward(scores, summed=True)[0], graph.backward(scores, summed=True)
    total = float(reached[graph.end])
    return np.exp(reached[graph.sources] + scores + onward[graph.targets] - total), total
