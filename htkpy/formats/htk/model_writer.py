"""Writes HMM definition files in HTK's layout."""

from collections.abc import Callable
from typing import Any, Literal

import numpy as np

from htkpy._types import StrPath
from htkpy.data.definitions import (
    AdaptationTransform,
    BaseClasses,
    Body,
    Covariance,
    DiscreteTable,
    GaussianDefinition,
    GeneralState,
    GlobalOptions,
    InputTransform,
    LinearTransform,
    ModelDefinition,
    ModelFile,
    Reference,
    RegressionTree,
    StateDefinition,
    Stream,
    TiedMixture,
    TransformSet,
)
from htkpy.formats.files import write_bytes
from htkpy.formats.filters import MODELS, file_kind
from htkpy.formats.htk.model_arrays import write_array
from htkpy.formats.htk.strings import UNICODE, NameStyle
from htkpy.formats.htk.token_writer import TokenWriter


@file_kind(MODELS)
def write_model_file(
    path: StrPath,
    models: ModelFile,
    *,
    binary: bool = False,
    style: NameStyle = UNICODE,
    byte_order: Literal["<", ">"] = ">",
) -> None:
    """Write HTK's definitions of models, transforms or regression classes.

    Text has seven significant digits, as HTK's has. Binary keeps every float32.
    """
    out = TokenWriter(binary, style, byte_order)
    for macro in models.macros:
        out.macro(Reference(macro.type, macro.name))
        if isinstance(macro.body, np.ndarray):
            write_array(out, macro.type, macro.body)
        else:
            _write(out, macro.body)
    write_bytes(path, out.content())


def _write(out: TokenWriter, part: Body | Reference) -> None:
    _WRITERS[type(part)](out, part)


def _options(out: TokenWriter, options: GlobalOptions) -> None:
    if options.set_id is not None:
        out.string("HMMSETID", options.set_id)
    if options.stream_widths:
        out.keyword("STREAMINFO", len(options.stream_widths), *options.stream_widths)
    for keyword, size in ("VECSIZE", options.vector_size), ("PROJSIZE", options.nuisance_size):
        if size is not None:
            out.keyword(keyword, size, end="")
    for option in filter(None, (options.duration, options.kind, options.covariance)):
        out.keyword(str(option), end="")
    out.end_line()
    if options.parent_transform:
        out.keyword("PARENTXFORM", end="")
        _write(out, options.parent_transform)
    if options.input_transform:
        out.keyword("INPUTXFORM", end="")
        _write(out, options.input_transform)


def _gaussian(out: TokenWriter, gaussian: GaussianDefinition) -> None:
    write_array(out, "u", gaussian.mean)
    if isinstance(gaussian.variance, Covariance):
        write_array(out, *gaussian.variance)
    else:
        write_array(out, "v", gaussian.variance)
    if gaussian.gconst is not None and np.isfinite(gaussian.gconst):
        out.keyword("GCONST", float(gaussian.gconst))


def _stream(out: TokenWriter, stream: Stream) -> None:
    if isinstance(stream, TiedMixture):
        out.tied_mixture(*stream)
    elif isinstance(stream, DiscreteTable):
        out.discrete_table(stream.costs)
    else:
        for number, weight, gaussian in stream.components:
            if stream.size > 1 or weight != 1:
                out.keyword("MIXTURE", number, float(weight))
            _write(out, gaussian)


def _state(out: TokenWriter, state: StateDefinition | GeneralState) -> None:
    streams, weights, duration = (
        GeneralState((state,)) if isinstance(state, StateDefinition) else state
    )
    sizes = [s.size if isinstance(s, StateDefinition) else len(s[-1]) for s in streams]
    if max(sizes) > 1:
        out.keyword("NUMMIXES", *sizes)
    write_array(out, "w", weights)
    for number, stream in enumerate(streams, 1):
        if len(streams) > 1:
            out.keyword("STREAM", number)
        _stream(out, stream)
    write_array(out, "d", duration)


def _model(out: TokenWriter, model: ModelDefinition) -> None:
    out.keyword("BEGINHMM")
    if model.options is not None:
        _options(out, model.options)
    out.keyword("NUMSTATES", len(model.states) + 2)
    for number, state in enumerate(model.states, 2):
        out.keyword("STATE", number)
        _write(out, state)
    write_array(out, "t", model.transitions)
    write_array(out, "d", model.duration)
    out.keyword("ENDHMM")


def _linear_transform(out: TokenWriter, transform: LinearTransform) -> None:
    out.keyword("VECSIZE", transform.vector_size, wide=True)
    if transform.bias is not None:
        out.keyword("OFFSET")
        write_array(out, "y", transform.bias)
    if transform.log_det is not None:
        out.keyword("LOGDET", float(transform.log_det))
    out.keyword("BLOCKINFO", len(transform.blocks), *transform.block_sizes, wide=True)
    for number, block in enumerate(transform.blocks, 1):
        out.keyword("BLOCK", number, wide=True)
        write_array(out, "x", block)
    write_array(out, "v", transform.variance_floor)


def _input_transform(out: TokenWriter, transform: InputTransform) -> None:
    out.string("MMFIDMASK", transform.mask, end=f" <{transform.kind}>")
    if transform.before_qualifiers:
        out.keyword("PREQUAL", end="")
    out.end_line()
    out.keyword("LINXFORM", end="")
    _write(out, transform.transform)


def _transform_set(out: TokenWriter, transforms: TransformSet) -> None:
    out.string("XFORMKIND", transforms.kind, gap="")
    out.keyword("NUMXFORMS", len(transforms.transforms), wide=True)
    for number, transform in enumerate(transforms.transforms, 1):
        out.keyword("LINXFORM", number, wide=True)
        _write(out, transform)


def _adaptation_transform(out: TokenWriter, transform: AdaptationTransform) -> None:
    out.string("ADAPTKIND", transform.adapt_kind, gap="")
    out.keyword("BASECLASS", end="")
    _write(out, transform.base_classes)
    if transform.parent:
        out.keyword("PARENTXFORM", end="")
        _write(out, transform.parent)
    out.keyword("XFORMSET")
    _write(out, transform.transforms)
    out.keyword("XFORMWGTSET")
    for pair in enumerate(transform.assignment, 1):
        out.keyword("CLASSXFORM", *pair, wide=True)


def _base_classes(out: TokenWriter, classes: BaseClasses) -> None:
    out.string("MMFIDMASK", classes.mask)
    out.string("PARAMETERS", classes.parameters)
    out.keyword("NUMCLASSES", len(classes.classes))
    for number, items in enumerate(classes.classes, 1):
        out.keyword("CLASS", number, end=f" {items}\n")


def _regression_tree(out: TokenWriter, tree: RegressionTree) -> None:
    out.keyword("BASECLASS", end="")
    _write(out, tree.base_classes)
    for number, members, is_leaf in tree.nodes:
        keyword, end = ("TNODE", "\n") if is_leaf else ("NODE", " \n")
        out.keyword(keyword, number, len(members), *members, end=end)


_WRITERS: dict[type, Callable[[TokenWriter, Any], None]] = {
    Reference: TokenWriter.macro,
    GlobalOptions: _options,
    GaussianDefinition: _gaussian,
    StateDefinition: _state,
    GeneralState: _state,
    ModelDefinition: _model,
    LinearTransform: _linear_transform,
    InputTransform: _input_transform,
    TransformSet: _transform_set,
    AdaptationTransform: _adaptation_transform,
    BaseClasses: _base_classes,
    RegressionTree: _regression_tree,
}
