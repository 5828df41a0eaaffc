"""Estimates one speaker's transform, for classes of components or a tree of them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from htkpy._types import Bools, Floats, Ints, Records
from htkpy.acoustic.acoustics import Acoustics
from htkpy.errors import HtkpyError
from htkpy.features.transforms import apply_affine, identity
from htkpy.hmm.occupancy import ClassMoments
from htkpy.hmm.packing import seen_through
from htkpy.train.adapt.regression import (
    Regression,
    error_regression,
    feature_regression,
    free_entries,
    solve_features,
    solve_means,
)
from htkpy.train.adapt.transforms import (
    UNADAPTED,
    Transform,
    TransformKind,
    transformed_space,
)


class ClassTree(NamedTuple):
    """A node of a regression tree: all the base classes under it, and its children."""

    classes: tuple[int, ...]
    children: tuple["ClassTree", ...] = ()


@dataclass(frozen=True, eq=False)
class Scheme:
    """What to estimate."""

    kind: TransformKind = "MLLRMEAN"
    classes: Ints | None = None
    """(components,): the base class of each, from 0, or UNADAPTED. The default is one class."""
    trees: Sequence[ClassTree] = (ClassTree((0,)),)
    """Classes share a transform only within a tree."""
    min_frames: float = 1000.0
    block_sizes: Sequence[int] = ()
    bias: bool = True
    variances: bool = False
    """Follow MLLRMEAN with MLLRVAR."""
    iterations: int = 10


class Estimator:
    """Collects a speaker's utterances, and gives the transform that follows `parent`."""

    def __init__(
        self, acoustics: Acoustics, scheme: Scheme, parent: Transform | None = None
    ) -> None:
        if acoustics.models.is_discrete or acoustics.models.precisions is not None:
            raise HtkpyError("transforms can be estimated only for diagonal Gaussians")
        self._acoustics, self._scheme, self._parent = acoustics, scheme, parent
        self._space = transformed_space(acoustics, parent)
        plain = np.zeros(len(self._space.means), np.int64)
        self._classes = plain if scheme.classes is None else scheme.classes
        self._moments = ClassMoments.empty(*acoustics.models.component_means.shape)
        self._sums: dict[int, Regression] = {}

    def add(self, frames: Floats, components: Records) -> None:
        means, variances, *_ = self._space
        regression = feature_regression if self._scheme.kind == "CMLLR" else error_regression
        for seen, entries in seen_through(self._space, frames, components):
            self._moments.add_frames(seen, entries)
            if self._scheme.kind != "MLLRMEAN":
                classes, exact = self._classes[entries["index"]], seen.astype(np.float64)
                for number in np.unique(classes).tolist():
                    sums = regression(exact, entries[classes == number], means, variances)
                    self._sums[number] = self._sums[number] + sums if number in self._sums else sums

    def transform(self) -> Transform:
        """Classes with too little data are left unadapted."""
        scheme, means = self._scheme, self._space.means
        size, occupancy = means.shape[1], self._moments.occupancy
        shares = occupancy / self._acoustics.models.stream_count
        frames = {n: shares[self._classes == n].sum() for t in scheme.trees for n in t.classes}
        choices, sums = np.full(len(means), UNADAPTED), list[Regression]()
        groups: list[Bools] = []
        for tree in scheme.trees:
            for pooled in _nodes_to_estimate(tree, frames, scheme.min_frames):
                groups.append(members := np.isin(self._classes, pooled))
                choices[members] = len(sums)  # a deeper node comes later, and takes over
                if scheme.kind == "MLLRMEAN":
                    sums.append(self._mean_regression(members & (occupancy > 0)))
                else:
                    found = (self._sums[number] for number in pooled if number in self._sums)
                    sums.append(sum(found, Regression.zeros(size)))
        free = free_entries(size, scheme.block_sizes, scheme.bias and scheme.kind != "MLLRCOV")
        matrices: Floats = np.empty((0, size, size + 1))
        if sums and scheme.kind == "MLLRMEAN":
            matrices = solve_means(sums, free)
        elif sums:
            matrices = solve_features(sums, free, scheme.iterations)
        transform = Transform(scheme.kind, matrices, choices, self._parent)
        if scheme.kind == "MLLRMEAN" and scheme.variances:
            scalings = np.array(list(map(self._variance_scaling, matrices, groups)))
            return Transform("MLLRVAR", scalings.reshape(matrices.shape), choices, transform)
        return transform

    def _mean_regression(self, members: Bools) -> Regression:
        occupancy, variances = self._moments.occupancy[members], self._space.variances[members]
        means, sums = self._space.means[members].astype(np.float64), self._moments.sums[members]
        precisions = occupancy[:, None] / variances
        return Regression.of(occupancy.sum(), means, precisions, sums / variances)

    def _variance_scaling(self, mean_transform: Floats, members: Bools) -> Floats:
        means = apply_affine(mean_transform, self._space.means[members])
        occupancy, sums = self._moments.occupancy[members], self._moments.sums[members]
        scatter = self._moments.squares[members] - means * (2 * sums - occupancy[:, None] * means)
        variances = self._space.variances[members]
        frames = occupancy @ np.isfinite(variances)  # those of each column's stream
        ratio = np.where(frames > 0, (scatter / variances).sum(axis=0) / frames.clip(min=1e-30), 1)
        return np.asarray(identity(len(ratio)) * ratio.clip(min=1e-3)[:, None])


def _nodes_to_estimate(
    tree: ClassTree, frames: Mapping[int, float], min_frames: float
) -> Iterator[tuple[int, ...]]:
    """The classes of each node that has enough data, and is a leaf or has a child without."""

    def enough(node: ClassTree) -> bool:
        return sum(frames[number] for number in node.classes) > max(min_frames, 0)

    waiting = [tree]
    while waiting:
        node = waiting.pop()
        if enough(node):
            if not (node.children and all(map(enough, node.children))):
                yield node.classes
            waiting += reversed(node.children)
