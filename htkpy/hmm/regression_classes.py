"""A binary tree of groups of Gaussians, each of which shares an adaptation transform."""

from typing import NamedTuple

import numpy as np

from htkpy._types import Bools, Floats, Ints
from htkpy.data.definitions import RegressionNode

_PERTURBATION = 0.2
"""As a share of the variance."""
_MAX_ITERATIONS = 500
_GAUSSIANS_A_DIMENSION = 3
"""A leaf with fewer is not split: its halves could not each determine a transform."""


class RegressionClasses(NamedTuple):
    nodes: tuple[RegressionNode, ...]
    classes: list[Ints]
    """The Gaussians of each base class."""


def grow_regression_tree(
    occupancies: Floats, means: Floats, variances: Floats, leaves: int, apart: Bools | None = None
) -> RegressionClasses:
    """Split the most scattered leaf around two centroids, until there are `leaves` or none divides.

    The Gaussians that are `apart`, such as those of silence, become a leaf by the first split.
    """
    weights = np.maximum(occupancies, 1e-10)
    members: dict[int, Ints] = {1: np.arange(len(means))}
    children: dict[int, tuple[int, int]] = {}
    scatter = {1: np.inf}

    def split(node: int, first: Bools) -> None:
        children[node] = len(members) + 1, len(members) + 2
        for child, side in zip(children[node], (first, ~first), strict=True):
            members[child] = group = members[node][side]
            if len(group) >= _GAUSSIANS_A_DIMENSION * means.shape[1]:
                scatter[child] = _scatter(weights[group], means[group])

    if apart is not None and leaves > 1 and apart.any() and not apart.all():
        split(1, apart)
        scatter = {3: scatter[3]} if 3 in scatter else {}
    while scatter and len(children) + 1 < leaves:
        del scatter[node := max(scatter, key=scatter.__getitem__)]
        group = members[node]
        if (first := _halve(weights[group], means[group], variances[group])) is not None:
            split(node, first)
    nodes, classes = [], []
    for node, group in members.items():
        if node not in children:
            classes.append(group)
        nodes.append(
            RegressionNode(node, children.get(node, (len(classes),)), node not in children)
        )
    return RegressionClasses(tuple(nodes), classes)


def _scatter(weights: Floats, means: Floats) -> float:
    return float(weights @ np.linalg.norm(means - np.average(means, 0, weights), axis=1))


def _halve(weights: Floats, means: Floats, variances: Floats) -> Bools | None:
    """Which Gaussians go to the first of two centroids, or None if one of them gets none."""
    centre = np.average(means, 0, weights)
    step = _PERTURBATION * np.average(variances + (means - centre) ** 2, 0, weights)
    one: Floats = centre + step
    other: Floats = centre - step
    first = None
    for _ in range(_MAX_ITERATIONS):
        before, first = first, (means - (one + other) / 2) @ (one - other) > 0
        if first.all() or not first.any():
            return None
        if before is not None and np.array_equal(before, first):
            break
        one, other = (np.average(means[side], 0, weights[side]) for side in (first, ~first))
    return first
