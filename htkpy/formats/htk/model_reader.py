"""Reads HMM definition files, by the grammar in the HTK Book's chapter on them."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from htkpy._types import StrPath
from htkpy.data.definitions import (
    Body,
    Component,
    Covariance,
    DiscreteTable,
    GaussianDefinition,
    GeneralState,
    GlobalOptions,
    Macro,
    ModelDefinition,
    ModelFile,
    Reference,
    StateDefinition,
    Stream,
    TiedMixture,
)
from htkpy.formats.files import read_bytes
from htkpy.formats.filters import MODELS, file_kind
from htkpy.formats.htk import transform_reader as transforms
from htkpy.formats.htk.model_arrays import (
    array_or_reference,
    optional_array,
    or_reference,
    read_array,
)
from htkpy.formats.htk.model_tokens import ARRAY_KEYWORDS, MAX_SHORT, TokenReader

_COVARIANCES = {ARRAY_KEYWORDS[macro_type]: macro_type for macro_type in "icx"}

_AFTER_OPTIONS = ("BEGINHMM", "NUMSTATES", "STATE", "TRANSP", "ENDHMM")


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
    options = earlier or GlobalOptions(covariance=None, duration=None)
    while isinstance(keyword := tokens.token, str) and keyword not in _AFTER_OPTIONS:
        if keyword == "VECSIZE":
            options = replace(options, vector_size=tokens.count(keyword))
        elif keyword == "PROJSIZE":
            options = replace(options, nuisance_size=tokens.count(keyword))
        elif keyword == "STREAMINFO":
            widths = tuple(tokens.integer() for _ in range(tokens.integer()))
            options = replace(options, stream_widths=widths)
            tokens.advance()
        elif keyword == "HMMSETID":
            options = replace(options, set_id=tokens.string())
            tokens.advance()
        elif keyword in ("DIAGC", "INVDIAGC", "FULLC", "LLTC", "XFORMC"):
            options = replace(options, covariance=keyword)
            tokens.advance()
        elif keyword in ("NULLD", "POISSOND", "GAMMAD", "GEND"):
            options = replace(options, duration=keyword)
            tokens.advance()
        elif keyword == "INPUTXFORM":
            tokens.advance()
            transform = or_reference(tokens, "j", transforms.input_transform)
            options = replace(options, input_transform=transform)
        elif keyword == "PARENTXFORM":
            tokens.advance()
            parent = or_reference(tokens, "a", transforms.adaptation_transform)
            options = replace(options, parent_transform=parent)
        else:
            kind = transforms.parameter_kind(tokens, "a global option or a parameter kind")
            options = replace(options, kind=kind)
    return options


def _gaussian(tokens: TokenReader) -> GaussianDefinition:
    mean = array_or_reference(tokens, "u")
    token = tokens.token
    variance: np.ndarray | Covariance | Reference
    if isinstance(token, str) and (macro_type := _COVARIANCES.get(token)):
        variance = Covariance(macro_type, read_array(tokens, macro_type))
    elif isinstance(token, Reference) and token.type in _COVARIANCES.values():
        variance = array_or_reference(tokens, token.type)
    else:
        variance = array_or_reference(tokens, "v")
    gconst = None
    if tokens.token == "GCONST":
        gconst = tokens.number()
        tokens.advance()
    return GaussianDefinition(mean, variance, gconst)


def _mixture(tokens: TokenReader, size: int) -> StateDefinition:
    if size == 1 and tokens.token != "MIXTURE":
        return StateDefinition(1, (Component(1, 1.0, or_reference(tokens, "m", _gaussian)),))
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
        gaussian = GaussianDefinition(*usual[2:]) if usual else or_reference(tokens, "m", _gaussian)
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
    weights = optional_array(tokens, "w")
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
    duration = optional_array(tokens, "d")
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
        states[number] = or_reference(tokens, "s", _state)
    if len(states) != size - 2 or not states:
        raise tokens.unexpected(f"{max(size - 2, 1)} emitting states and not {len(states)}")
    transitions = array_or_reference(tokens, "t")
    duration = None if tokens.token == "ENDHMM" else optional_array(tokens, "d")
    tokens.skip("ENDHMM")
    return ModelDefinition(tuple(states[n] for n in sorted(states)), transitions, options, duration)


_BODIES: dict[str, Callable[[TokenReader], Body]] = {
    "o": _options,
    "h": _model,
    "s": _state,
    "m": _gaussian,
    "a": transforms.adaptation_transform,
    "b": transforms.base_classes,
    "r": transforms.regression_tree,
    "g": transforms.transform_set,
    "f": transforms.linear_transform,
    "j": transforms.input_transform,
    **{macro_type: partial(read_array, macro_type=macro_type) for macro_type in ARRAY_KEYWORDS},
}
