"""Word templates, as JSON: the analysis, the codebook, and each take's word and codewords."""

import msgspec
import numpy as np

from htkpy._types import StrPath
from htkpy.data.templates import WordAnalysis, WordTemplates
from htkpy.data.words import as_typed, canonical
from htkpy.errors import FormatError
from htkpy.formats.files import write_bytes
from htkpy.formats.versioned import Versioned, read_versioned

_VERSION = 2
"""Version 1 has no `margin_ms` or `mean_share`, and their defaults say what it did."""


class _Template(msgspec.Struct):
    word: str
    codewords: list[int]


class _File(Versioned, tag="htkpy-word-templates"):
    analysis: WordAnalysis
    codebook: list[list[float]]
    templates: list[_Template]


def read_word_templates(path: StrPath) -> WordTemplates:
    """The templates that `htkpy.units.enroll_words` makes, from JSON.

    Raises `FormatError` for a damaged file or a later version.
    """
    file = read_versioned(path, _File, latest=_VERSION)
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
    file = _File(_VERSION, templates.analysis, templates.codebook.tolist(), rows)
    write_bytes(path, msgspec.json.encode(file, enc_hook=float) + b"\n")
