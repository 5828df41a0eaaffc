"""Writes HMM definition files in HTK's layout."""

import struct
from collections.abc import Callable
from itertools import groupby
from typing import Any, Literal

import numpy as np

from htkpy._types import Floats, Ints, StrPath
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
from htkpy.errors import HtkpyError
from htkpy.formats.files import write_bytes
from htkpy.formats.filters import MODELS, file_kind
from htkpy.formats.htk.model_tokens import ARRAY_KEYWORDS, CODES, MAX_SHORT
from htkpy.formats.htk.scientific import format_arrays
from htkpy.formats.htk.strings import UNICODE, NameStyle

_MAX_REPEAT = 255


class _TokenWriter:
    def __init__(self, binary: bool, style: NameStyle, byte_order: str = ">") -> None:
        self._binary, self._style, self._order = binary, style, byte_order
        self._parts: list[bytes] = []
        self._arrays: dict[int, Floats] = {}  # by their place in `_parts`, to format all at once

    def content(self) -> bytes:
        for place, text in zip(self._arrays, format_arrays([*self._arrays.values()]), strict=True):
            self._parts[place] = text
        return b"".join(self._parts)

    def macro(self, reference: Reference) -> None:
        if reference.type == "o":
            self.text("~o\n")
        else:
            name = self._style(reference.name, '"')
            self.text(f"~{reference.type} {name}" + ("" if self._binary else "\n"))

    def text(self, text: str) -> None:
        self._parts.append(text.encode(errors="surrogateescape"))

    def end_line(self) -> None:
        self.text("" if self._binary else "\n")

    def keyword(self, keyword: str, *values: float, end: str = "\n", wide: bool = False) -> None:
        """Values of type int are counts."""
        if self._binary and keyword in CODES:
            layout = "".join(["HI"[wide] if isinstance(value, int) else "f" for value in values])
            try:
                self._parts.append(
                    struct.pack(f"{self._order}cB{layout}", b":", CODES[keyword], *values)
                )
            except (struct.error, OverflowError):
                raise HtkpyError(f"<{keyword}> has a number too large for a binary file") from None
        else:
            line = f"<{keyword}>"
            for value in values:
                line += f" {value}" if isinstance(value, int) else f" {value:e}"
            self._parts.append((line + end).encode(errors="surrogateescape"))

    def string(self, keyword: str, value: str, *, gap: str = " ", end: str = "\n") -> None:
        self.keyword(keyword, end="")
        self.text(gap + self._style(value, '"' if "<" in value else "") + end)

    def numbers(self, values: Floats) -> None:
        """A vector, or a matrix row by row."""
        if self._binary:
            self._parts.append(values.astype(f"{self._order}f4").tobytes())
        else:
            self._arrays[len(self._parts)] = values
            self._parts.append(b"")

    def tied_mixture(self, name: str, weights: Floats) -> None:
        self.keyword("TMIX", end="")
        self.text(" " + self._style(name, '"') + ("" if self._binary else "\n"))
        self._repeated(weights.astype(np.float32).tolist())

    def discrete_table(self, costs: Ints) -> None:
        self.keyword("DPROB")
        self._repeated(costs.tolist())

    def _repeated(self, values: list[float]) -> None:
        for value, run in groupby(values):
            whole, rest = divmod(len(list(run)), _MAX_REPEAT)
            for repeats in filter(None, [_MAX_REPEAT] * whole + [rest]):
                if self._binary:
                    self._parts.append(_binary_run(value, repeats, self._order))
                else:
                    self.text(f" {value}" if isinstance(value, int) else f" {value:e}")
                    self.text(f"*{repeats}" if repeats > 1 else "")
        self.end_line()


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
    out = _TokenWriter(binary, style, byte_order)
    for macro in models.macros:
        out.macro(Reference(macro.type, macro.name))
        if isinstance(macro.body, np.ndarray):
            _array(out, macro.type, macro.body)
        else:
            _write(out, macro.body)
    write_bytes(path, out.content())


def _write(out: _TokenWriter, part: Body | Reference) -> None:
    _WRITERS[type(part)](out, part)


def _options(out: _TokenWriter, options: GlobalOptions) -> None:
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


def _gaussian(out: _TokenWriter, gaussian: GaussianDefinition) -> None:
    _array(out, "u", gaussian.mean)
    if isinstance(gaussian.variance, Covariance):
        _array(out, *gaussian.variance)
    else:
        _array(out, "v", gaussian.variance)
    if gaussian.gconst is not None and np.isfinite(gaussian.gconst):
        out.keyword("GCONST", float(gaussian.gconst))


def _stream(out: _TokenWriter, stream: Stream) -> None:
    if isinstance(stream, TiedMixture):
        out.tied_mixture(*stream)
    elif isinstance(stream, DiscreteTable):
        out.discrete_table(stream.costs)
    else:
        for number, weight, gaussian in stream.components:
            if stream.size > 1 or weight != 1:
                out.keyword("MIXTURE", number, float(weight))
            _write(out, gaussian)


def _state(out: _TokenWriter, state: StateDefinition | GeneralState) -> None:
    streams, weights, duration = (
        GeneralState((state,)) if isinstance(state, StateDefinition) else state
    )
    sizes = [s.size if isinstance(s, StateDefinition) else len(s[-1]) for s in streams]
    if max(sizes) > 1:
        out.keyword("NUMMIXES", *sizes)
    _array(out, "w", weights)
    for number, stream in enumerate(streams, 1):
        if len(streams) > 1:
            out.keyword("STREAM", number)
        _stream(out, stream)
    _array(out, "d", duration)


def _model(out: _TokenWriter, model: ModelDefinition) -> None:
    out.keyword("BEGINHMM")
    if model.options is not None:
        _options(out, model.options)
    out.keyword("NUMSTATES", len(model.states) + 2)
    for number, state in enumerate(model.states, 2):
        out.keyword("STATE", number)
        _write(out, state)
    _array(out, "t", model.transitions)
    _array(out, "d", model.duration)
    out.keyword("ENDHMM")


def _linear_transform(out: _TokenWriter, transform: LinearTransform) -> None:
    out.keyword("VECSIZE", transform.vector_size, wide=True)
    if transform.bias is not None:
        out.keyword("OFFSET")
        _array(out, "y", transform.bias)
    if transform.log_det is not None:
        out.keyword("LOGDET", float(transform.log_det))
    out.keyword("BLOCKINFO", len(transform.blocks), *transform.block_sizes, wide=True)
    for number, block in enumerate(transform.blocks, 1):
        out.keyword("BLOCK", number, wide=True)
        _array(out, "x", block)
    _array(out, "v", transform.variance_floor)


def _input_transform(out: _TokenWriter, transform: InputTransform) -> None:
    out.string("MMFIDMASK", transform.mask, end=f" <{transform.kind}>")
    if transform.before_qualifiers:
        out.keyword("PREQUAL", end="")
    out.end_line()
    out.keyword("LINXFORM", end="")
    _write(out, transform.transform)


def _transform_set(out: _TokenWriter, transforms: TransformSet) -> None:
    out.string("XFORMKIND", transforms.kind, gap="")
    out.keyword("NUMXFORMS", len(transforms.transforms), wide=True)
    for number, transform in enumerate(transforms.transforms, 1):
        out.keyword("LINXFORM", number, wide=True)
        _write(out, transform)


def _adaptation_transform(out: _TokenWriter, transform: AdaptationTransform) -> None:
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


def _base_classes(out: _TokenWriter, classes: BaseClasses) -> None:
    out.string("MMFIDMASK", classes.mask)
    out.string("PARAMETERS", classes.parameters)
    out.keyword("NUMCLASSES", len(classes.classes))
    for number, items in enumerate(classes.classes, 1):
        out.keyword("CLASS", number, end=f" {items}\n")


def _regression_tree(out: _TokenWriter, tree: RegressionTree) -> None:
    out.keyword("BASECLASS", end="")
    _write(out, tree.base_classes)
    for number, members, is_leaf in tree.nodes:
        keyword, end = ("TNODE", "\n") if is_leaf else ("NODE", " \n")
        out.keyword(keyword, number, len(members), *members, end=end)


def _binary_run(value: float, repeats: int, order: str) -> bytes:
    if isinstance(value, int):
        if repeats == 1:
            return struct.pack(f"{order}H", value)
        return struct.pack(f"{order}HB", value + MAX_SHORT + 1, repeats)
    # A weight less 2 announces a repeat count, but only some weights survive the subtraction.
    if repeats > 1 and value < 2 and float(np.float32(value - 2)) + 2 == value:
        return struct.pack(f"{order}fB", value - 2, repeats)
    return struct.pack(f"{order}f", value) * repeats


def _array(out: _TokenWriter, macro_type: str, array: Floats | Reference | None) -> None:
    if isinstance(array, Reference):
        out.macro(array)
    elif array is not None:
        out.keyword(ARRAY_KEYWORDS[macro_type], *array.shape[: 2 if macro_type == "x" else 1])
        if macro_type in "ic":
            for place, row in enumerate(array):
                out.numbers(row[place:])
        else:
            out.numbers(array)


_WRITERS: dict[type, Callable[[_TokenWriter, Any], None]] = {
    Reference: _TokenWriter.macro,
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
