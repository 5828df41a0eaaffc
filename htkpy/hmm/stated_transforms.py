"""Linear transforms and base classes as definition files state them, and as arrays."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from fnmatch import fnmatchcase
from typing import Any

import numpy as np

from htkpy._types import Floats, Ints
from htkpy.data.definitions import (
    AdaptationTransform,
    BaseClasses,
    InputTransform,
    LinearTransform,
    ModelFile,
    Reference,
)
from htkpy.data.models import ModelSet, SemiTied
from htkpy.data.signals import ParameterKind
from htkpy.errors import HtkpyError, UnsupportedError
from htkpy.features.qualifiers import block_count
from htkpy.features.transforms import identity
from htkpy.formats.htk.scanner import Scanner
from htkpy.hmm.item_lists import NameIndex, read_item_list

NO_CLASS = -1
Require = Callable[[Any], Any]
"""Gives the body of a reference, and anything else as it is."""


class _MissingError(HtkpyError):
    pass


def finding(*finders: Callable[[Reference], Any]) -> Require:
    """Each finder gives a macro's body, or None."""

    def require(part: Any) -> Any:
        if not isinstance(part, Reference):
            return part
        for find in finders:
            if (body := find(part)) is not None:
                return body
        raise _MissingError(f'~{part.type} "{part.name}" is in no file that was given')

    return require


def with_stated_transforms(models: ModelSet, require: Require) -> ModelSet:
    """With the transforms that `models.options` name.

    A semi-tied transform that is not found stays unbound. Such a set can be edited, but not scored.
    """
    if stated := models.options.input_transform:
        definition = _written_out(require(stated), require)
        options = replace(models.options, input_transform=definition)
        projection = projection_of(definition, models.kind)
        models = replace(models, options=options, projection=projection)
    if stated_parent := models.options.parent_transform:
        with suppress(_MissingError):
            return replace(models, semi_tied=_semi_tied(models, require(stated_parent), require))
    return models


def input_transform_in(file: ModelFile) -> InputTransform:
    macros = {Reference(macro.type, macro.name): macro.body for macro in file.macros}
    if not (found := [body for body in macros.values() if isinstance(body, InputTransform)]):
        raise HtkpyError("has no input transform (~j)")
    return _written_out(found[-1], finding(macros.get))


def _written_out(transform: InputTransform, require: Require) -> InputTransform:
    """With no reference left in it."""
    linear = require(transform.transform)
    parts = {"blocks": tuple(map(require, linear.blocks)), "bias": require(linear.bias)}
    return transform._replace(transform=linear._replace(**parts, variance_floor=None))


def projection_of(transform: InputTransform, kind: ParameterKind) -> Floats:
    """Differences are linear, so a transform that precedes them is the same on each block."""
    assert isinstance(transform.transform, LinearTransform)
    matrix = affine_matrix(transform.transform, lambda part: part)
    if not transform.before_qualifiers:
        return matrix
    if kind.has("N"):
        raise UnsupportedError(f"a <PREQUAL> transform cannot go with {kind}")
    bias = np.zeros(len(matrix) * block_count(kind))
    bias[: len(matrix)] = 0 if kind.has("Z") else matrix[:, -1]
    return np.column_stack([np.kron(np.eye(block_count(kind)), matrix[:, :-1]), bias])


def affine_matrix(definition: LinearTransform, require: Require) -> Floats:
    blocks = list(map(require, definition.blocks))
    rows, columns = np.cumsum([(0, 0), *(block.shape for block in blocks)], axis=0).T
    matrix = np.zeros((rows[-1], columns[-1] + 1))
    for number, block in enumerate(blocks):
        matrix[slice(*rows[number : number + 2]), slice(*columns[number : number + 2])] = block
    if definition.bias is not None:
        if len(bias := require(definition.bias)) != len(matrix):
            raise HtkpyError(f"the transform has {len(matrix)} rows, but a bias of {len(bias)}")
        matrix[:, -1] = bias
    return matrix


def bound_matrices(
    definition: AdaptationTransform, classes: Ints, size: int, require: Require
) -> tuple[Floats, Ints]:
    """Each `[A b]`, and that of each component by its base class, or NO_CLASS."""
    linear, assignment = require(definition.transforms).transforms, definition.assignment
    if len(assignment) <= classes.max(initial=0) or max(assignment) > len(linear):
        raise HtkpyError(
            f"<CLASSXFORM> must give each of the {classes.max() + 1} base classes "
            f"one of the {len(linear)} transforms, or 0"
        )
    matrices = [affine_matrix(require(part), require) for part in linear]
    if any(matrix.shape != (size, size + 1) for matrix in matrices):
        raise HtkpyError(f"the transform does not fit the models' {size} values a frame")
    return np.reshape(matrices, (-1, size, size + 1)), np.array([*assignment, 0])[classes] - 1


def global_class(models: ModelSet) -> BaseClasses:
    """One class with every component."""
    states = max(len(model.states) for model in models.models.values())
    streams = f".stream[1-{models.stream_count}]" * (models.stream_count > 1)
    most = np.diff(models.state_offsets).max()
    return BaseClasses((f"{{*.state[2-{states + 1}]{streams}.mix[1-{most}]}}",))


def component_classes(models: ModelSet, definition: BaseClasses) -> Ints:
    """The base class of each component, from 0, or NO_CLASS."""
    if not fnmatchcase(set_id := models.set_id or "", definition.mask):
        raise HtkpyError(
            f"the base classes are for the model sets {definition.mask}, not '{set_id}'"
        )
    if definition.parameters != "MIXBASE":
        raise UnsupportedError(f"<PARAMETERS> {definition.parameters} is not supported")
    classes, names = np.full(len(models.component_weights), NO_CLASS), NameIndex(models.logical)
    for number, text in enumerate(definition.classes):
        classes[list(_components(models, names, Scanner(text, f"<CLASS> {number + 1}")))] = number
    return classes


def _components(models: ModelSet, names: NameIndex, item_list: Scanner) -> Iterator[int]:
    offsets, count = models.state_offsets.tolist(), models.stream_count
    for wanted in read_item_list(item_list, "m"):
        states = {
            state
            for name in names.matching(wanted.patterns)
            for place, state in enumerate(models[name].states, 2)
            if _is_in(place, wanted.states)
        }
        owners = set(models.codebooks.states[list(states)].tolist()) if models.codebooks else states
        streams = [stream for stream in range(count) if _is_in(stream + 1, wanted.streams)]
        for mixture in (owner * count + stream for owner in owners for stream in streams):
            run = range(offsets[mixture], offsets[mixture + 1])
            for span in wanted.components:
                yield from run[max(span.start - 1, 0) : span.stop - 1]


def _is_in(number: int, spans: Sequence[range]) -> bool:
    return any(number in span for span in spans)


def _semi_tied(models: ModelSet, definition: AdaptationTransform, require: Require) -> SemiTied:
    kind, linear = require(definition.transforms)
    if kind != "SEMIT" or definition.parent:
        raise UnsupportedError(f"a set's <PARENTXFORM> must be one SEMIT transform, not {kind}")
    size = models.vector_size
    classes: Ints = np.zeros(len(models.component_weights), np.int64)
    if definition.assignment != (1,):
        classes = component_classes(models, require(definition.base_classes))
    matrices, choices = bound_matrices(definition, classes, size, require)
    stated = [require(require(part).variance_floor) for part in linear]
    if any(floor is not None and len(floor) != size for floor in stated):
        raise HtkpyError(f"the transform's variance floor does not have the models' {size} values")
    floors = [np.zeros(size) if floor is None else floor for floor in stated]
    if (choices == NO_CLASS).any():
        matrices, floors = np.array([*matrices, identity(size)]), [*floors, np.zeros(size)]
    return SemiTied(matrices, choices % len(matrices), np.array(floors, np.float32))
