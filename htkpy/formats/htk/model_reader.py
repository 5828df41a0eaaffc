"""Reads HMM definition files, by the grammar in the HTK Book's chapter on them."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from htkpy._types import Floats, StrPath
from htkpy.data.definitions import (
    AdaptationTransform,
    BaseClasses,
    Body,
    Component,
    Covariance,
    DiscreteTable,
    GaussianDefinition,
    GeneralState,
    GlobalOptions,
    InputTransform,
    LinearTransform,
    Macro,
    ModelDefinition,
    ModelFile,
    Reference,
    RegressionNode,
    RegressionTree,
    StateDefinition,
    Stream,
    TiedMixture,
    TransformSet,
)
from htkpy.data.signals import ParameterKind
from htkpy.errors import HtkpyError
from htkpy.formats.files import read_bytes
from htkpy.formats.filters import MODELS, file_kind
from htkpy.formats.htk.model_tokens import ARRAY_KEYWORDS, MAX_SHORT, TokenReader

_COVARIANCES = {ARRAY_KEYWORDS[macro_type]: macro_type for macro_type in "icx"}

_NAMED_OPTIONS = {
    **dict.fromkeys(("DIAGC", "INVDIAGC", "FULLC", "LLTC", "XFORMC"), "covariance"),
    **dict.fromkeys(("NULLD", "POISSOND", "GAMMAD", "GEND"), "duration"),
}
_AFTER_OPTIONS = ("BEGINHMM", "NUMSTATES", "STATE", "TRANSP", "ENDHMM")
MAX_PARENTS = 50
Part = TypeVar("Part")


@file_kind(MODELS)
def read_model_file(path: StrPath) -> ModelFile:
    """A text or binary file of models, transforms or regression classes.

    A definition with no macro header takes the file's name. `htkpy.hmm.assemble_models` makes a
    `ModelSet` of the result. Raises `FormatError` for a damaged file.
    """
    tokens = TokenReader(read_bytes(path), path)
    macros: list[Macro] = []
    while not tokens.at_end:
        header = tokens.token
        if isinstance(header, Reference) and header.type in _BODIES:
            tokens.advance()
        elif header == "BEGINHMM":
            header = Reference("h", Path(path).name)
        elif header == "MMFIDMASK" and not macros:
            header = Reference("j", Path(path).name)
        else:
            raise tokens.unexpected("a macro, such as ~o or ~h")
        macros.append(Macro(*header, _BODIES[header.type](tokens)))
    return ModelFile(tuple(macros))


def _options(tokens: TokenReader, earlier: GlobalOptions | None = None) -> GlobalOptions:
    found: dict[str, Any] = {}
    while isinstance(keyword := tokens.token, str) and keyword not in _AFTER_OPTIONS:
        if keyword in ("VECSIZE", "PROJSIZE"):
            found["vector_size" if keyword == "VECSIZE" else "nuisance_size"] = tokens.count(
                keyword
            )
        elif keyword == "STREAMINFO":
            found["stream_widths"] = _counted(tokens, keyword)
        elif keyword == "HMMSETID":
            found["set_id"] = _string(tokens, keyword)
        elif keyword in _NAMED_OPTIONS and tokens.accept(keyword):
            found[_NAMED_OPTIONS[keyword]] = keyword
        elif tokens.accept("INPUTXFORM"):
            found["input_transform"] = _or_reference(tokens, "j", _input_transform)
        elif tokens.accept("PARENTXFORM"):
            found["parent_transform"] = _or_reference(tokens, "a", _adaptation_transform)
        else:
            found["kind"] = _parameter_kind(tokens, "a global option or a parameter kind")
    return replace(earlier or GlobalOptions(covariance=None, duration=None), **found)


def _gaussian(tokens: TokenReader) -> GaussianDefinition:
    mean = _shared_array(tokens, "u")
    token = tokens.token
    variance: np.ndarray | Covariance | Reference
    if isinstance(token, str) and (macro_type := _COVARIANCES.get(token)):
        variance = Covariance(macro_type, _array(tokens, macro_type))
    elif isinstance(token, Reference) and token.type in _COVARIANCES.values():
        variance = _shared_array(tokens, token.type)
    else:
        variance = _shared_array(tokens, "v")
    return GaussianDefinition(mean, variance, _optional_number(tokens, "GCONST"))


def _mixture(tokens: TokenReader, size: int) -> StateDefinition:
    if size == 1 and tokens.token != "MIXTURE":
        return StateDefinition(1, (Component(1, 1.0, _or_reference(tokens, "m", _gaussian)),))
    tokens.expect("MIXTURE")
    components: dict[int, Component] = {}
    if whole := tokens.usual_mixture(size):
        tokens.advance()
        if tokens.token != "MIXTURE":
            return StateDefinition(size, whole)
        components = {component.number: component for component in whole}
    while tokens.token == "MIXTURE":
        usual = tokens.usual_component()
        number, weight = usual[:2] if usual else (tokens.integer(), tokens.number())
        if not 1 <= number <= size or number in components:
            raise tokens.error(f"<MIXTURE> {number} is repeated, or outside 1 to {size}")
        tokens.advance()
        gaussian = (
            GaussianDefinition(*usual[2:]) if usual else _or_reference(tokens, "m", _gaussian)
        )
        components[number] = Component(number, weight, gaussian)
    return StateDefinition(size, tuple(components[number] for number in sorted(components)))


def _stream(tokens: TokenReader, size: int) -> Stream:
    stream: Stream
    if tokens.token == "TMIX":
        name = tokens.string()
        stream = TiedMixture(name, np.array(tokens.repeated(size, integers=False), np.float32))
    elif tokens.token == "DPROB":
        stream = DiscreteTable(np.array(tokens.repeated(size, integers=True), np.int32))
    else:
        return _mixture(tokens, size)
    tokens.advance()
    return stream


def _state(tokens: TokenReader) -> StateDefinition | GeneralState:
    sizes: list[int] = []
    if tokens.token == "NUMMIXES":
        sizes = tokens.counts()
        if not all(1 <= size <= MAX_SHORT for size in sizes):
            raise tokens.error(f"<NUMMIXES> must be from 1 to {MAX_SHORT}")
        tokens.advance()
    weights = _optional_array(tokens, "w")
    streams: dict[int, Stream] = {}
    while tokens.token == "STREAM" or not streams:
        number = 1
        if tokens.token == "STREAM":
            number = tokens.integer()
            if number in streams or not 1 <= number <= (len(sizes) or MAX_SHORT):
                raise tokens.error(f"<STREAM> {number} is repeated, or has no <NUMMIXES>")
            tokens.advance()
        streams[number] = _stream(tokens, sizes[number - 1] if sizes else 1)
    if len(streams) != (expected := len(sizes) or max(streams)):
        raise tokens.unexpected(f"{expected} streams and not {len(streams)}")
    duration = _optional_array(tokens, "d")
    plain = len(streams) == 1 and weights is None and duration is None
    if plain and isinstance(streams[1], StateDefinition):
        return streams[1]
    return GeneralState(tuple(streams[number] for number in sorted(streams)), weights, duration)


def _model(tokens: TokenReader) -> ModelDefinition:
    tokens.skip("BEGINHMM")
    options = None if tokens.token == "NUMSTATES" else _options(tokens)
    size = tokens.count("NUMSTATES")
    if isinstance(tokens.token, str) and tokens.token not in _AFTER_OPTIONS:  # as in HTK 1.5
        options = _options(tokens, options)
    states: dict[int, StateDefinition | GeneralState | Reference] = {}
    while tokens.token == "STATE":
        number = tokens.integer()
        if not 2 <= number < size or number in states:
            raise tokens.error(f"<STATE> {number} is repeated, or outside 2 to {size - 1}")
        tokens.advance()
        states[number] = _or_reference(tokens, "s", _state)
    if len(states) != size - 2 or not states:
        raise tokens.unexpected(f"{max(size - 2, 1)} emitting states and not {len(states)}")
    transitions = _shared_array(tokens, "t")
    duration = None if tokens.token == "ENDHMM" else _optional_array(tokens, "d")
    tokens.skip("ENDHMM")
    return ModelDefinition(tuple(states[n] for n in sorted(states)), transitions, options, duration)


def _parameter_kind(tokens: TokenReader, wanted: str = "a parameter kind") -> ParameterKind:
    try:
        kind = ParameterKind.parse(str(tokens.token))
    except HtkpyError:
        raise tokens.unexpected(wanted) from None
    tokens.advance()
    return kind


def _linear_transform(tokens: TokenReader) -> LinearTransform:
    size = tokens.count("VECSIZE", wide=True)
    bias = _shared_array(tokens, "y") if tokens.accept("OFFSET") else None
    log_det = _optional_number(tokens, "LOGDET")
    sizes = _counted(tokens, "BLOCKINFO", wide=True)
    blocks = [_shared_array(tokens, "x") for _ in _each(tokens, "BLOCK", len(sizes))]
    return LinearTransform(size, sizes, tuple(blocks), bias, log_det, _optional_array(tokens, "v"))


def _input_transform(tokens: TokenReader) -> InputTransform:
    mask, kind = _string(tokens, "MMFIDMASK"), _parameter_kind(tokens)
    before_qualifiers = tokens.accept("PREQUAL")
    tokens.skip("LINXFORM")
    transform = _or_reference(tokens, "f", _linear_transform)
    return InputTransform(mask, kind, transform, before_qualifiers)


def _transform_set(tokens: TokenReader) -> TransformSet:
    kind = _string(tokens, "XFORMKIND", "MLLRMEAN", "MLLRVAR", "MLLRCOV", "CMLLR", "SEMIT")
    each = _each(tokens, "LINXFORM", tokens.count("NUMXFORMS", wide=True))
    return TransformSet(kind, tuple(_or_reference(tokens, "f", _linear_transform) for _ in each))


def _adaptation_transform(tokens: TokenReader, depth: int = 0) -> AdaptationTransform:
    if depth > MAX_PARENTS:
        raise tokens.error(f"a transform has more than {MAX_PARENTS} parents")
    adapt_kind = _string(tokens, "ADAPTKIND", "BASE", "TREE")
    tokens.skip("BASECLASS")
    classes = _or_reference(tokens, "b", _base_classes)
    parent = None
    if tokens.accept("PARENTXFORM"):
        parent = _or_reference(tokens, "a", lambda _: _adaptation_transform(tokens, depth + 1))
    tokens.skip("XFORMSET")
    transforms = _or_reference(tokens, "g", _transform_set)
    tokens.skip("XFORMWGTSET")
    assignment: list[int] = []
    while tokens.token == "CLASSXFORM" or not assignment:
        _numbered(tokens, "CLASSXFORM", len(assignment) + 1)
        assignment.append(tokens.integer(wide=True))
        tokens.advance()
    return AdaptationTransform(classes, transforms, tuple(assignment), adapt_kind, parent)


def _base_classes(tokens: TokenReader) -> BaseClasses:
    mask = _string(tokens, "MMFIDMASK")
    parameters = _string(tokens, "PARAMETERS", "MIXBASE", "MEANBASE", "COVBASE")
    classes = []
    for number in range(1, tokens.count("NUMCLASSES", wide=True) + 1):
        _numbered(tokens, "CLASS", number)
        classes.append(tokens.item_list())
        tokens.advance()
    return BaseClasses(tuple(classes), mask, parameters)


def _regression_tree(tokens: TokenReader) -> RegressionTree:
    tokens.skip("BASECLASS")
    classes = _or_reference(tokens, "b", _base_classes)
    nodes = []
    while tokens.token in ("NODE", "TNODE"):
        keyword, number = tokens.token, tokens.integer(wide=True)
        nodes.append(
            RegressionNode(number, _counted(tokens, keyword, wide=True), keyword == "TNODE")
        )
    if not nodes:
        raise tokens.unexpected("<NODE> or <TNODE>")
    return RegressionTree(classes, tuple(nodes))


def _string(tokens: TokenReader, keyword: str, *choices: str) -> str:
    tokens.expect(keyword)
    value = tokens.string()
    if choices and (value := value.upper()) not in choices:
        raise tokens.error(f"expected {' or '.join(choices)} after <{keyword}>, found {value!r}")
    tokens.advance()
    return value


def _optional_number(tokens: TokenReader, keyword: str) -> float | None:
    value = tokens.number() if tokens.token == keyword else None
    tokens.accept(keyword)
    return value


def _counted(tokens: TokenReader, keyword: str, *, wide: bool = False) -> tuple[int, ...]:
    """A count, and then as many integers."""
    tokens.expect(keyword)
    values = tuple(tokens.integer(wide=wide) for _ in range(tokens.integer(wide=wide)))
    tokens.advance()
    return values


def _each(tokens: TokenReader, keyword: str, count: int) -> Iterator[None]:
    """Stops at the body of each of `count` numbered parts."""
    for number in range(1, count + 1):
        _numbered(tokens, keyword, number)
        tokens.advance()
        yield


def _numbered(tokens: TokenReader, keyword: str, number: int) -> None:
    tokens.expect(keyword)
    if (found := tokens.integer(wide=True)) != number:
        raise tokens.error(f"expected <{keyword}> {number}, found <{keyword}> {found}")


def _or_reference(
    tokens: TokenReader, macro_type: str, parse: Callable[[TokenReader], Part]
) -> Part | Reference:
    if isinstance(reference := tokens.token, Reference) and reference.type == macro_type:
        tokens.advance()
        return reference
    return parse(tokens)


def _array(tokens: TokenReader, macro_type: str) -> Floats:
    tokens.expect(ARRAY_KEYWORDS[macro_type])
    size = tokens.integer()
    columns = tokens.integer() if macro_type == "x" else size
    if not (size and columns):
        raise tokens.error(f"<{tokens.token}> is empty")
    if macro_type in "tx":
        values = tokens.numbers(size * columns).reshape(size, columns)
    elif macro_type in "ic":
        triangle = tokens.numbers(size * (size + 1) // 2)
        values = np.zeros((size, size), np.float32)
        values[np.triu_indices(size)] = triangle
    else:
        values = tokens.numbers(size)
    tokens.advance()
    return values


def _shared_array(tokens: TokenReader, macro_type: str) -> Floats | Reference:
    return _or_reference(tokens, macro_type, lambda _: _array(tokens, macro_type))


def _optional_array(tokens: TokenReader, macro_type: str) -> Floats | Reference | None:
    """An array written out, or a reference to one, or None if neither comes next."""
    if tokens.token == ARRAY_KEYWORDS[macro_type] or tokens.at_reference(macro_type):
        return _shared_array(tokens, macro_type)
    return None


_BODIES: dict[str, Callable[[TokenReader], Body]] = {
    "o": _options,
    "h": _model,
    "s": _state,
    "m": _gaussian,
    "a": _adaptation_transform,
    "b": _base_classes,
    "r": _regression_tree,
    "g": _transform_set,
    "f": _linear_transform,
    "j": _input_transform,
    **{macro_type: partial(_array, macro_type=macro_type) for macro_type in ARRAY_KEYWORDS},
}
