"""Small models as JSON: codebooks, unit lexicons, word templates and HERest's earlier sums."""

from collections.abc import Mapping

import msgspec
import numpy as np

from htkpy._types import Floats, StrPath
from htkpy.data.spelling import SILENT, Question, Tree, UnitLexicon
from htkpy.data.vq import WordAnalysis, WordTemplates
from htkpy.data.words import as_typed, canonical
from htkpy.errors import FormatError
from htkpy.formats.files import write_bytes
from htkpy.formats.versioned import Versioned, read_versioned, write_versioned

_TEMPLATE_VERSION = 2
"""Version 1 has no `margin_ms` or `mean_share`, and their defaults say what it did."""


class _CodebookFile(Versioned, tag="htkpy-codebooks"):
    codebooks: dict[str, list[list[float]]]


def read_codebooks(path: StrPath) -> dict[str, Floats]:
    """Named codebooks from JSON, each of shape (codewords, width), float32.

    Raises `FormatError` if the file is damaged or the codewords differ in length.
    """
    codebooks = read_versioned(path, _CodebookFile, latest=1).codebooks
    if len({len(row) for rows in codebooks.values() for row in rows}) > 1:
        raise FormatError(path, "the codewords differ in length")
    return {name: np.array(rows, np.float32) for name, rows in codebooks.items()}


def write_codebooks(path: StrPath, codebooks: Mapping[str, Floats]) -> None:
    """Write named codebooks, each of shape (codewords, width), as JSON."""
    content = _CodebookFile(
        1, {str(name): codebook.tolist() for name, codebook in codebooks.items()}
    )
    write_versioned(path, content)


class _UnitLexiconFile(Versioned, tag="htkpy-unit-lexicon"):
    lexicon: UnitLexicon


def read_unit_lexicon(path: StrPath) -> UnitLexicon:
    """Learned pronunciation rules, from JSON. Raises `FormatError` for a damaged file."""
    lexicon = read_versioned(path, _UnitLexiconFile, latest=1).lexicon
    used = {lexicon.rules.fallback, *(unit for units in lexicon.own.values() for unit in units)}
    pending: list[Tree] = list(lexicon.rules.trees.values())
    while pending:
        if isinstance(node := pending.pop(), Question):
            pending += node.yes, node.no
        elif node != SILENT:
            used.add(node)
    if outside := used.difference(range(len(lexicon.units))):
        raise FormatError(path, f"uses unit {min(outside)}, but names {len(lexicon.units)} units")
    return lexicon


def write_unit_lexicon(path: StrPath, lexicon: UnitLexicon) -> None:
    """Write learned pronunciation rules as JSON: the units, each letter's tree, and whole words."""
    own = {str(word): units for word, units in lexicon.own.items()}
    write_versioned(path, _UnitLexiconFile(1, UnitLexicon(lexicon.units, lexicon.rules, own)))


class _Template(msgspec.Struct):
    word: str
    codewords: list[int]


class _TemplateFile(Versioned, tag="htkpy-word-templates"):
    analysis: WordAnalysis
    codebook: list[list[float]]
    templates: list[_Template]


def read_word_templates(path: StrPath) -> WordTemplates:
    """The templates that `htkpy.units.enroll_words` makes, from JSON.

    Raises `FormatError` for a damaged file or a later version.
    """
    file = read_versioned(path, _TemplateFile, latest=_TEMPLATE_VERSION)
    analysis = file.analysis
    if min(analysis.rate, analysis.window_ms, analysis.shift_ms) <= 0:
        raise FormatError(path, "the analysis needs a positive rate, window and shift")
    if not (0 <= analysis.margin_ms < 1e6 and 0 <= analysis.mean_share <= 1):
        raise FormatError(path, "the analysis needs a margin from 0, and a mean share from 0 to 1")
    if {len(row) for row in file.codebook} != {analysis.cepstra + 1}:
        raise FormatError(path, f"expected codewords of {analysis.cepstra + 1} values")
    if not file.templates:
        raise FormatError(path, "has no templates")
    for number, template in enumerate(file.templates, 1):
        codes = template.codewords
        if not codes or not 0 <= min(codes) <= max(codes) < len(file.codebook):
            raise FormatError(path, f"template {number} does not fit the codebook")
    return WordTemplates(
        analysis,
        np.array(file.codebook, np.float32),
        tuple(canonical(template.word) for template in file.templates),
        tuple(np.array(template.codewords, np.int32) for template in file.templates),
    )


def write_word_templates(path: StrPath, templates: WordTemplates) -> None:
    """Write word templates as JSON: the analysis, the codebook, and each take's codewords."""
    takes = zip(templates.words, templates.strings, strict=True)
    rows = [_Template(str(as_typed(word)), string.tolist()) for word, string in takes]
    file = _TemplateFile(_TEMPLATE_VERSION, templates.analysis, templates.codebook.tolist(), rows)
    write_bytes(path, msgspec.json.encode(file, enc_hook=float) + b"\n")


class _AccumulatorFile(Versioned, tag="htkpy-accumulators"):
    layout: str
    sums: dict[str, bytes]
    """Little-endian float64, in base 64."""


def read_accumulators(path: StrPath) -> tuple[str, dict[str, Floats]]:
    """The digest of the model set's layout, and flat arrays by name."""
    content = read_versioned(path, _AccumulatorFile, latest=1)
    for name, data in content.sums.items():
        if len(data) % 8 or not np.isfinite(np.frombuffer(data, "<f8")).all():
            raise FormatError(path, f"'{name}' is not a run of finite numbers")
    return content.layout, {name: np.frombuffer(data, "<f8") for name, data in content.sums.items()}
