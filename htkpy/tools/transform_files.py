"""Transforms and their classes: found by name, and planned by HADAPT's variables."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np

from htkpy._types import Floats, Ints
from htkpy.data.definitions import (
    AdaptationTransform,
    BaseClasses,
    InputTransform,
    LinearTransform,
    Macro,
    ModelFile,
    Reference,
    RegressionTree,
    TransformSet,
)
from htkpy.data.models import ModelSet
from htkpy.errors import HtkpyError, UnsupportedError, naming
from htkpy.features.transforms import log_determinant
from htkpy.formats.htk.config import Config
from htkpy.formats.htk.model_reader import MAX_PARENTS
from htkpy.formats.htk.model_writer import write_model_file
from htkpy.hmm.editing import project
from htkpy.hmm.parts import EditableModels
from htkpy.hmm.stated_transforms import bound_matrices, component_classes, global_class
from htkpy.tools.call import Call, derived_name
from htkpy.tools.model_files import MacroFiles
from htkpy.train.adapt.estimation import ClassTree, Scheme
from htkpy.train.adapt.transforms import Transform, TransformKind
from htkpy.train.semi_tied import SemiTying, check_semi_tying, semi_tie
from htkpy.train.statistics import Statistics


def _linear_definition(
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


def _class_assignment(choices: Ints, classes: Ints, count: int) -> tuple[int, ...]:
    """The number of each base class's transform, from 1, or 0 for none."""
    assignment = np.zeros(count + 1, int)
    assignment[classes] = choices + 1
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


def _class_tree(tree: RegressionTree, class_count: int) -> ClassTree:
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


class TransformPlan(NamedTuple):
    """A scheme, and how a file states its classes."""

    scheme: Scheme
    adapt_kind: str
    base_classes: BaseClasses | Reference
    class_count: int

    def definition(
        self, transform: Transform, parent: AdaptationTransform | Reference | None
    ) -> AdaptationTransform:
        if transform.kind == "MLLRVAR":
            parent = self.definition(cast(Transform, transform.parent), parent)
        scheme = self.scheme
        linear = tuple(
            _linear_definition(matrix, transform.kind, scheme.block_sizes, scheme.bias)
            for matrix in transform.matrices
        )
        assert scheme.classes is not None
        assignment = _class_assignment(transform.choices, scheme.classes, self.class_count)
        transforms = TransformSet(transform.kind, linear)
        return AdaptationTransform(
            self.base_classes, transforms, assignment, self.adapt_kind, parent
        )


def plan_of(config: Config, files: TransformFiles) -> TransformPlan:
    if config.flag("SAVESPKRMODELS", False):
        raise UnsupportedError("SAVESPKRMODELS is not supported. Use the transforms with -J.")
    kind = _choice(config, "TRANSKIND", "MLLRMEAN", "CMLLR", "MLLRCOV")
    config = _for_kind(config, kind)
    stated: BaseClasses | Reference
    if (adapt_kind := _choice(config, "ADAPTKIND", "BASE", "TREE")) == "TREE":
        if not (name := config.text("REGTREE", None)):
            raise HtkpyError("ADAPTKIND = TREE needs the name of a regression tree in REGTREE")
        tree = files.require(Reference("r", name))
        stated = tree.base_classes
        with naming(name):
            trees = [_class_tree(tree, len(files.require(stated).classes))]
    else:
        stated = _base_classes(config, files)
        trees = [ClassTree((n,)) for n in range(len(files.require(stated).classes))]
    base_classes = files.require(stated)
    scheme = Scheme(
        cast(TransformKind, kind),
        files.classes(base_classes),
        trees,
        min_frames=config.number("SPLITTHRESH", 1000.0),
        block_sizes=_block_sizes(config, files.models.vector_size),
        bias=config.flag("USEBIAS", True),
        variances=config.flag("MLLRDIAGCOV", False),
        iterations=config.integer("MAXXFORMITER", 10),
    )
    return TransformPlan(scheme, adapt_kind, stated, len(base_classes.classes))


def _base_classes(config: Config, files: TransformFiles) -> BaseClasses | Reference:
    stated = Reference("b", config.text("BASECLASS", "global"))
    missing = stated.name == "global" and files.find(stated) is None
    return global_class(files.models) if missing else stated


def _for_kind(config: Config, kind: str) -> Config:
    """A variable such as CMLLRREGTREE comes before REGTREE."""
    names = "ADAPTKIND", "BASECLASS", "BLOCKSIZE", "REGTREE", "SPLITTHRESH"
    found = {name: setting for name in names if (setting := config.find(kind + name))}
    own = (setting._replace(name=name, module="HADAPT") for name, setting in found.items())
    return config + Config(tuple(own))


def _choice(config: Config, name: str, *choices: str) -> str:
    if (setting := config.find(name)) and setting.value.upper() not in choices:
        raise setting.error(f"expected {' or '.join(choices)}, found '{setting.value}'")
    return config.text(name, choices[0]).upper()


def _block_sizes(config: Config, size: int) -> list[int]:
    if not (setting := config.find("BLOCKSIZE")):
        return []
    if match := re.fullmatch(r"IntVec((?:\s+\d{1,5})+)\s*", setting.value, re.IGNORECASE):
        count, *sizes = map(int, match[1].split())
        if count == len(sizes) and sum(sizes) == size and all(sizes):
            return sizes
    raise setting.error(f'expected blocks that add up to {size}, such as "IntVec 2 1 {size - 1}"')


class SemiTiedPlan(NamedTuple):
    """`HERest -u s`: semi-tied transforms or HLDA, which are saved beside the models."""

    how: SemiTying
    base_classes: BaseClasses | Reference
    class_count: int
    classes: Ints
    name: str
    as_input: bool
    binary: bool

    @classmethod
    def of(cls, call: Call, models: ModelSet) -> "SemiTiedPlan":
        config, files = call.config.scope("HADAPT"), TransformFiles.of(call, models)
        how = SemiTying(
            rounds=config.integer("MAXSEMITIEDITER", 10),
            iterations=config.integer("MAXXFORMITER", 10),
            floor=config.number("SEMITIEDFLOOR", 0.1) * config.flag("SEMITIEDVFLOOR", True),
            block_sizes=_block_sizes(config, models.vector_size),
            nuisance_size=config.integer("NUMNUISANCEDIM", 0),
            by_fisher_ratio=config.flag("INITNUISANCEFR", True),
        )
        definition = files.require(stated := _base_classes(config, files))
        check_semi_tying(models, classes := files.classes(definition), how)
        if (as_input := config.flag("SEMITIED2INPUTXFORM", False)) and (classes != 0).any():
            raise HtkpyError("SEMITIED2INPUTXFORM needs one base class of all Gaussians")
        name = config.text("SEMITIEDMACRO", "SEMITIED")
        binary = config.flag("SAVESEMITIEDBINARY", False)
        return cls(how, stated, len(definition.classes), classes, name, as_input, binary)

    def apply(self, call: Call, models: ModelSet, statistics: Statistics) -> ModelSet:
        """Saves the transform, in the folder of -K."""
        models = semi_tie(models, statistics, self.classes, self.how)
        if self.as_input:
            project(editable := EditableModels(models))
            models = editable.model_set()
            assert isinstance(models.options.input_transform, InputTransform)
            macro = Macro("j", self.name, models.options.input_transform)
        else:
            macro = Macro("a", self.name, self._definition(models))
            options = replace(models.options, parent_transform=Reference("a", self.name))
            models = replace(models, options=options)
        path = derived_name(self.name, call.options.text("K", None), None)
        write_model_file(path, ModelFile((macro,)), binary=self.binary, style=call.style)
        return models

    def _definition(self, models: ModelSet) -> AdaptationTransform:
        assert models.semi_tied
        matrices, choices, floors = models.semi_tied
        assert floors is not None
        linear = tuple(
            _linear_definition(matrix, "MLLRCOV", self.how.block_sizes)._replace(
                variance_floor=floor
            )
            for matrix, floor in zip(matrices, floors, strict=True)
        )
        assignment = _class_assignment(choices, self.classes, self.class_count)
        return AdaptationTransform(self.base_classes, TransformSet("SEMIT", linear), assignment)
