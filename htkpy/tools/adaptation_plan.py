"""What a configuration's HADAPT variables ask to be estimated."""

import re
from typing import NamedTuple, cast

from htkpy.data.definitions import (
    AdaptationTransform,
    BaseClasses,
    Reference,
    TransformSet,
)
from htkpy.errors import HtkpyError, UnsupportedError, naming
from htkpy.formats.htk.config import Config
from htkpy.hmm.stated_transforms import global_class
from htkpy.tools.transform_files import (
    TransformFiles,
    class_assignment,
    class_tree,
    linear_definition,
)
from htkpy.train.adapt.estimation import ClassTree, Scheme
from htkpy.train.adapt.transforms import Transform, TransformKind


class Plan(NamedTuple):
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
            linear_definition(matrix, transform.kind, scheme.block_sizes, scheme.bias)
            for matrix in transform.matrices
        )
        assert scheme.classes is not None
        assignment = class_assignment(transform, scheme.classes, self.class_count)
        transforms = TransformSet(transform.kind, linear)
        return AdaptationTransform(
            self.base_classes, transforms, assignment, self.adapt_kind, parent
        )


def plan_of(config: Config, files: TransformFiles) -> Plan:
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
            trees = [class_tree(tree, len(files.require(stated).classes))]
    else:
        stated = base_classes_of(config, files)
        trees = [ClassTree((n,)) for n in range(len(files.require(stated).classes))]
    base_classes = files.require(stated)
    scheme = Scheme(
        cast(TransformKind, kind),
        files.classes(base_classes),
        trees,
        min_frames=config.number("SPLITTHRESH", 1000.0),
        block_sizes=block_sizes_of(config, files.models.vector_size),
        bias=config.flag("USEBIAS", True),
        variances=config.flag("MLLRDIAGCOV", False),
        iterations=config.integer("MAXXFORMITER", 10),
    )
    return Plan(scheme, adapt_kind, stated, len(base_classes.classes))


def base_classes_of(config: Config, files: TransformFiles) -> BaseClasses | Reference:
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


def block_sizes_of(config: Config, size: int) -> list[int]:
    if not (setting := config.find("BLOCKSIZE")):
        return []
    if match := re.fullmatch(r"IntVec((?:\s+\d{1,5})+)\s*", setting.value, re.IGNORECASE):
        count, *sizes = map(int, match[1].split())
        if count == len(sizes) and sum(sizes) == size and all(sizes):
            return sizes
    raise setting.error(f'expected blocks that add up to {size}, such as "IntVec 2 1 {size - 1}"')
