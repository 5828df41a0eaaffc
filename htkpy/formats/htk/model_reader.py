"""Reads HMM definition files, by the grammar in the HTK Book's chapter on them."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

from htkpy._types import Floats, StrPath
from htkpy.data.definitions import (
    Body,
    Component,
    GaussianDefinition,
    GlobalOptions,
    Macro,
    ModelDefinition,
    ModelFile,
    Reference,
    StateDefinition,
)
from htkpy.data.signals import ParameterKind
from htkpy.errors import HtkpyError
from htkpy.formats.files import read_bytes
from htkpy.formats.htk.model_tokens import TokenReader

Part = TypeVar("Part")


def read_model_file(path: StrPath) -> ModelFile:
    """A text or binary file. A model with no `~h` header takes the file's name."""
    tokens = TokenReader(read_bytes(path), path)
    macros = []
    while not tokens.at_end:
        header = tokens.token
        if header == "BEGINHMM":
            macros.append(Macro("h", Path(path).name, _model(tokens)))
        elif isinstance(header, Reference) and header.type in _BODIES:
            tokens.advance()
            macros.append(Macro(*header, _BODIES[header.type](tokens)))
        else:
            raise tokens.unexpected(f"a macro (~{' ~'.join(_BODIES)})")
    return ModelFile(tuple(macros))


def _or_reference(
    tokens: TokenReader, macro_type: str, parse: Callable[[TokenReader], Part]
) -> Part | Reference:
    if isinstance(reference := tokens.token, Reference) and reference.type == macro_type:
        tokens.advance()
        return reference
    return parse(tokens)


def _count(tokens: TokenReader, keyword: str) -> int:
    tokens.expect(keyword)
    count = tokens.integer()
    tokens.advance()
    return count


def _array(tokens: TokenReader, keyword: str, dimensions: int = 1) -> Floats:
    tokens.expect(keyword)
    size = tokens.integer()
    if size == 0:
        raise tokens.error(f"<{keyword}> is empty")
    values = tokens.numbers(size**dimensions).reshape((size,) * dimensions)
    tokens.advance()
    return values


def _options(tokens: TokenReader) -> GlobalOptions:
    options = GlobalOptions()
    while isinstance(keyword := tokens.token, str) and keyword not in ("BEGINHMM", "NUMSTATES"):
        if keyword == "VECSIZE":
            options = replace(options, vector_size=tokens.integer())
        elif keyword == "STREAMINFO":
            widths = tuple(tokens.integer() for _ in range(tokens.integer()))
            options = replace(options, stream_widths=widths)
        elif keyword == "HMMSETID":
            options = replace(options, set_id=tokens.string())
        elif keyword in ("DIAGC", "INVDIAGC", "FULLC", "LLTC", "XFORMC"):
            options = replace(options, covariance=keyword)
        elif keyword in ("NULLD", "POISSOND", "GAMMAD", "GEND"):
            options = replace(options, duration=keyword)
        else:
            try:
                options = replace(options, kind=ParameterKind.parse(keyword))
            except HtkpyError:
                raise tokens.unexpected("a global option or a parameter kind") from None
        tokens.advance()
    return options


def _mean(tokens: TokenReader) -> Floats:
    return _array(tokens, "MEAN")


def _variance(tokens: TokenReader) -> Floats:
    return _array(tokens, "VARIANCE")


def _transitions(tokens: TokenReader) -> Floats:
    return _array(tokens, "TRANSP", dimensions=2)


def _gaussian(tokens: TokenReader) -> GaussianDefinition:
    mean = _or_reference(tokens, "u", _mean)
    variance = _or_reference(tokens, "v", _variance)
    gconst = None
    if tokens.token == "GCONST":
        gconst = tokens.number()
        tokens.advance()
    return GaussianDefinition(mean, variance, gconst)


def _state(tokens: TokenReader) -> StateDefinition:
    size = _count(tokens, "NUMMIXES") if tokens.token == "NUMMIXES" else 1
    if tokens.token == "STREAM":
        _count(tokens, "STREAM")
    if size == 1 and tokens.token != "MIXTURE":
        return StateDefinition(1, (Component(1, 1.0, _or_reference(tokens, "m", _gaussian)),))
    tokens.expect("MIXTURE")
    components: dict[int, Component] = {}
    while tokens.token == "MIXTURE":
        number, weight = tokens.integer(), tokens.number()
        if not 1 <= number <= size or number in components:
            raise tokens.error(f"<MIXTURE> {number} is repeated, or outside 1 to {size}")
        tokens.advance()
        components[number] = Component(number, weight, _or_reference(tokens, "m", _gaussian))
    return StateDefinition(size, tuple(components[number] for number in sorted(components)))


def _model(tokens: TokenReader) -> ModelDefinition:
    tokens.expect("BEGINHMM")
    tokens.advance()
    options = None if tokens.token == "NUMSTATES" else _options(tokens)
    size = _count(tokens, "NUMSTATES")
    states: dict[int, StateDefinition | Reference] = {}
    while tokens.token == "STATE":
        number = tokens.integer()
        if not 2 <= number < size or number in states:
            raise tokens.error(f"<STATE> {number} is repeated, or outside 2 to {size - 1}")
        tokens.advance()
        states[number] = _or_reference(tokens, "s", _state)
    if len(states) != size - 2 or not states:
        raise tokens.unexpected(f"{max(size - 2, 1)} emitting states and not {len(states)}")
    transitions = _or_reference(tokens, "t", _transitions)
    tokens.expect("ENDHMM")
    tokens.advance()
    return ModelDefinition(tuple(states[n] for n in sorted(states)), transitions, options)


_BODIES: dict[str, Callable[[TokenReader], Body]] = {
    "o": _options,
    "h": _model,
    "s": _state,
    "m": _gaussian,
    "u": _mean,
    "v": _variance,
    "t": _transitions,
}
