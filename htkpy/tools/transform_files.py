"""Adaptation transforms and regression classes, found by name and tied to a model set."""

from collections.abc import Sequence
from typing import cast

import numpy as np

from htkpy._types import Floats, Ints
from htkpy.data.definitions import (
    AdaptationTransform,
    BaseClasses,
    LinearTransform,
    Reference,
    RegressionTree,
)
from htkpy.data.models import ModelSet
from htkpy.errors import HtkpyError, naming
from htkpy.features.transforms import log_determinant
from htkpy.formats.htk.transform_reader import MAX_PARENTS
from htkpy.hmm.stated_transforms import bound_matrices, component_classes
from htkpy.tools.call import Call
from htkpy.tools.macro_files import MacroFiles
from htkpy.train.adapt.estimation import ClassTree
from htkpy.train.adapt.transforms import Transform, TransformKind


def linear_definition(
    matrix: Floats, kind: TransformKind, block_sizes: Sequence[int] = (), bias: bool = True
) -> LinearTransform:
    """A square `[A b]` as a file states it."""
    size = len(matrix)
    sizes = (1,) * size if kind == "MLLRVAR" else tuple(block_sizes) or (size,)
    ends = np.cumsum(sizes).tolist()
    blocks = (matrix[end - n : end, end - n : end] for n, end in zip(sizes, ends, strict=True))
    log_det = {"MLLRMEAN": 0, "MLLRVAR": 1}.get(kind, 2) * float(log_determinant(matrix))
    offset = matrix[:, -1] if bias and kind in ("MLLRMEAN", "CMLLR") else None
    return LinearTransform(size, sizes, tuple(blocks), offset, log_det or None)


def class_assignment(transform: Transform, classes: Ints, count: int) -> tuple[int, ...]:
    """The number of each base class's transform, from 1, or 0 for none."""
    assignment = np.zeros(count + 1, int)
    assignment[classes] = transform.choices + 1
    return tuple(assignment[:count].tolist())


class TransformFiles(MacroFiles):
    def __init__(self, models: ModelSet, loaded: Sequence[str], folders: Sequence[str]) -> None:
        super().__init__(loaded, folders)
        self.models = models
        self._classes: dict[BaseClasses, Ints] = {}

    @classmethod
    def of(cls, call: Call, models: ModelSet) -> "TransformFiles":
        """By the options -H and -J."""
        return cls(models, *([values[0] for values in call.options.each(x)] for x in "HJ"))

    def transform(self, name: str, first: Sequence[str] = ()) -> Transform:
        """The transform `name`, with its parents."""
        chain = [self.require(Reference("a", name), first)]
        with naming(name):
            while chain[-1].parent not in (None, self.models.options.parent_transform):
                if len(chain) > MAX_PARENTS:
                    raise HtkpyError("the transform is its own parent")
                chain.append(self.require(chain[-1].parent, first))
            transform = None
            for definition in reversed(chain):
                transform = self._bound(definition, transform)
        return cast(Transform, transform)

    def classes(self, definition: BaseClasses) -> Ints:
        """The base class of each component, from 0, or UNADAPTED."""
        if definition not in self._classes:
            self._classes[definition] = component_classes(self.models, definition)
        return self._classes[definition]

    def _bound(self, definition: AdaptationTransform, parent: Transform | None) -> Transform:
        if (kind := self.require(definition.transforms).kind) == "SEMIT":
            raise HtkpyError("a semi-tied transform belongs to a model set, and adapts no speaker")
        base_classes, size = self.require(definition.base_classes), self.models.vector_size
        if len(definition.assignment) != len(base_classes.classes):
            count = len(base_classes.classes)
            raise HtkpyError(f"<CLASSXFORM> must give each of the {count} base classes a transform")
        classes = self.classes(base_classes)
        return Transform(kind, *bound_matrices(definition, classes, size, self.require), parent)


def class_tree(tree: RegressionTree, class_count: int) -> ClassTree:
    nodes, order = {node.number: node for node in tree.nodes}, [1]
    for number in order:
        if number not in nodes or len(order) > len(nodes):
            raise HtkpyError(f"node {number} of the regression tree is missing, or reached twice")
        order += () if nodes[number].is_leaf else nodes[number].members
    built: dict[int, ClassTree] = {}
    for number, members, is_leaf in (nodes[number] for number in reversed(order)):
        if not is_leaf:
            children = tuple(built[child] for child in members)
            built[number] = ClassTree(tuple(n for c in children for n in c.classes), children)
        elif all(1 <= member <= class_count for member in members):
            built[number] = ClassTree(tuple(member - 1 for member in members))
        else:
            raise HtkpyError(f"<TNODE> {number} has a base class outside 1 to {class_count}")
    return built[1]
