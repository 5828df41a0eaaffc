"""Adaptation transforms and regression classes, found by name and tied to a model set."""

import re
from collections.abc import Iterator, Sequence
from fnmatch import fnmatchcase
from functools import cached_property
from pathlib import Path
from typing import Any, cast

import numpy as np

from htkpy._types import Floats, Ints
from htkpy.adapt.estimation import ClassTree
from htkpy.adapt.transforms import UNADAPTED, Transform, TransformKind
from htkpy.data.definitions import (
    AdaptationTransform,
    BaseClasses,
    LinearTransform,
    Reference,
    RegressionTree,
)
from htkpy.data.models import ModelSet
from htkpy.errors import HtkpyError, UnsupportedError, naming, some_of
from htkpy.features.transforms import log_determinant
from htkpy.formats.files import read_bytes
from htkpy.formats.htk.model_reader import read_model_file
from htkpy.formats.htk.scanner import Scanner
from htkpy.formats.htk.transform_reader import MAX_PARENTS
from htkpy.hmm.patterns import NameIndex
from htkpy.tools.hhed.script import items

_HAS_TRANSFORMS = re.compile(rb"~[abrABR]\s*\"")


def global_class(models: ModelSet) -> BaseClasses:
    """One class with every component."""
    states = max(len(model.states) for model in models.models.values())
    return BaseClasses(
        (f"{{*.state[2-{states + 1}].mix[1-{np.diff(models.state_offsets).max()}]}}",)
    )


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


class TransformFiles:
    """Looks for a macro in the files `loaded`, and then for a file of its name in `folders`."""

    def __init__(self, models: ModelSet, loaded: Sequence[str], folders: Sequence[str]) -> None:
        self.models, self._loaded, self._folders = models, loaded, folders
        self._classes: dict[BaseClasses, Ints] = {}

    @cached_property
    def _macros(self) -> dict[Reference, Any]:
        paths = (path for path in self._loaded if _HAS_TRANSFORMS.search(read_bytes(path)))
        return {Reference(*m[:2]): m.body for path in paths for m in read_model_file(path).macros}

    def find(self, part: Any, first: Sequence[str] = ()) -> Any:
        """The body of a reference, or None if there is none. Anything else is its own body."""
        if not isinstance(part, Reference):
            return part
        if part not in self._macros:
            paths = (Path(folder, part.name) for folder in (*first, *self._folders, "."))
            if path := next(filter(Path.is_file, paths), None):
                macros = read_model_file(path).macros
                self._macros.update({Reference(*macro[:2]): macro.body for macro in macros})
                if not (bodies := [macro.body for macro in macros if macro.type == part.type]):
                    raise HtkpyError(f"{path}: expected a ~{part.type} macro, found none")
                self._macros.setdefault(part, bodies[-1])  # the file may have been renamed
        return self._macros.get(part)

    def require(self, part: Any, first: Sequence[str] = ()) -> Any:
        if (body := self.find(part, first)) is None:
            where = some_of([*first, *self._folders]) or "a folder named with -J"
            raise HtkpyError(f'~{part.type} "{part.name}" is neither in a -H file nor in {where}')
        return body

    def transform(self, name: str, first: Sequence[str] = ()) -> Transform:
        """The transform `name`, with its parents."""
        chain = [self.require(Reference("a", name), first)]
        with naming(name):
            while chain[-1].parent is not None:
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
            if not fnmatchcase(set_id := self.models.set_id or "", definition.mask):
                raise HtkpyError(
                    f"the base classes are for the model sets {definition.mask}, not '{set_id}'"
                )
            if definition.parameters != "MIXBASE":
                raise UnsupportedError(f"<PARAMETERS> {definition.parameters} is not supported")
            classes = np.full(len(self.models.component_weights), UNADAPTED)
            for number, item_list in enumerate(definition.classes):
                classes[list(self._components(item_list, number + 1))] = number
            self._classes[definition] = classes
        return self._classes[definition]

    @cached_property
    def _names(self) -> NameIndex:
        return NameIndex(self.models.logical)

    def _components(self, item_list: str, number: int) -> Iterator[int]:
        offsets = self.models.state_offsets.tolist()
        for wanted in items("m")(Scanner(item_list, f"<CLASS> {number}")):
            states = {
                state
                for name in self._names.matching(wanted.patterns)
                for place, state in enumerate(self.models[name].states, 2)
                if any(place in span for span in wanted.states)
            }
            for state in states:
                run = range(offsets[state], offsets[state + 1])
                for span in wanted.components:
                    yield from run[max(span.start - 1, 0) : span.stop - 1]

    def _bound(self, definition: AdaptationTransform, parent: Transform | None) -> Transform:
        kind, linear = self.require(definition.transforms)
        if kind == "SEMIT":
            raise UnsupportedError("semi-tied transforms are not supported")
        base_classes = self.require(definition.base_classes)
        assignment, size = definition.assignment, self.models.vector_size
        if len(assignment) != len(base_classes.classes) or max(assignment) > len(linear):
            raise HtkpyError(
                f"<CLASSXFORM> must give each of the {len(base_classes.classes)} base classes "
                f"one of the {len(linear)} transforms, or 0"
            )
        matrices = np.array([self._matrix(self.require(part)) for part in linear])
        choices = np.array([*assignment, 0])[self.classes(base_classes)] - 1
        return Transform(kind, matrices.reshape(-1, size, size + 1), choices, parent)

    def _matrix(self, definition: LinearTransform) -> Floats:
        size, blocks = self.models.vector_size, list(map(self.require, definition.blocks))
        bias = np.zeros(size) if definition.bias is None else self.require(definition.bias)
        square = all(block.shape[0] == block.shape[1] for block in blocks)
        if not square or not sum(map(len, blocks)) == len(bias) == size:
            raise HtkpyError(f"the transform does not fit the models' {size} values a frame")
        matrix, at = np.zeros((size, size + 1)), 0
        for block in blocks:
            matrix[at : at + len(block), at : at + len(block)] = block
            at += len(block)
        matrix[:, -1] = bias
        return matrix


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
