"""Writes HMM definition files in HTK's layout."""

from htkpy._types import StrPath
from htkpy.data.definitions import (
    Body,
    GaussianDefinition,
    GlobalOptions,
    ModelDefinition,
    ModelFile,
    Reference,
    StateDefinition,
)
from htkpy.formats.files import write_bytes
from htkpy.formats.htk.model_tokens import TokenWriter
from htkpy.formats.htk.strings import UNICODE, NameStyle

_ARRAY_KEYWORDS = {"u": "MEAN", "v": "VARIANCE", "t": "TRANSP"}


def write_model_file(
    path: StrPath, models: ModelFile, *, binary: bool = False, style: NameStyle = UNICODE
) -> None:
    out = TokenWriter(binary, style)
    for macro in models.macros:
        out.macro(Reference(macro.type, macro.name))
        _write(out, macro.type, macro.body)
    write_bytes(path, b"".join(out.parts))


def _write(out: TokenWriter, macro_type: str, part: Body | Reference) -> None:
    if isinstance(part, Reference):
        out.macro(part)
    elif isinstance(part, GaussianDefinition):
        _write(out, "u", part.mean)
        _write(out, "v", part.variance)
        if part.gconst is not None:
            out.keyword("GCONST", float(part.gconst))
    elif isinstance(part, StateDefinition):
        _state(out, part)
    elif isinstance(part, ModelDefinition):
        _model(out, part)
    elif isinstance(part, GlobalOptions):
        _options(out, part)
    else:
        out.keyword(_ARRAY_KEYWORDS[macro_type], len(part))
        out.numbers(part)


def _options(out: TokenWriter, options: GlobalOptions) -> None:
    if options.set_id is not None:
        out.keyword("HMMSETID", UNICODE(options.set_id))
    if options.stream_widths:
        out.keyword("STREAMINFO", len(options.stream_widths), *options.stream_widths)
    if options.vector_size is not None:
        out.keyword("VECSIZE", options.vector_size, end="")
    out.keyword(options.duration, end="")
    if options.kind is not None:
        out.keyword(str(options.kind), end="")
    out.keyword(options.covariance)


def _state(out: TokenWriter, state: StateDefinition) -> None:
    if state.size > 1:
        out.keyword("NUMMIXES", state.size)
    for number, weight, gaussian in state.components:
        if state.size > 1 or weight != 1:
            out.keyword("MIXTURE", number, float(weight))
        _write(out, "m", gaussian)


def _model(out: TokenWriter, model: ModelDefinition) -> None:
    out.keyword("BEGINHMM")
    if model.options is not None:
        _options(out, model.options)
    out.keyword("NUMSTATES", len(model.states) + 2)
    for number, state in enumerate(model.states, 2):
        out.keyword("STATE", number)
        _write(out, "s", state)
    _write(out, "t", model.transitions)
    out.keyword("ENDHMM")
