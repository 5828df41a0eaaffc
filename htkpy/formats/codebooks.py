"""Named codebooks, as JSON: `{"format", "version", "codebooks": {name: [[value, ...], ...]}}`."""

from collections.abc import Mapping

import numpy as np

from htkpy._types import Floats, StrPath
from htkpy.errors import FormatError
from htkpy.formats.versioned import Versioned, read_versioned, write_versioned


class _File(Versioned, tag="htkpy-codebooks"):
    codebooks: dict[str, list[list[float]]]


def read_codebooks(path: StrPath) -> dict[str, Floats]:
    """Named codebooks from JSON, each of shape (codewords, width), float32.

    Raises `FormatError` if the file is damaged or the codewords differ in length.
    """
    codebooks = read_versioned(path, _File, latest=1).codebooks
    if len({len(row) for rows in codebooks.values() for row in rows}) > 1:
        raise FormatError(path, "the codewords differ in length")
    return {name: np.array(rows, np.float32) for name, rows in codebooks.items()}


def write_codebooks(path: StrPath, codebooks: Mapping[str, Floats]) -> None:
    """Write named codebooks, each of shape (codewords, width), as JSON."""
    content = _File(1, {str(name): codebook.tolist() for name, codebook in codebooks.items()})
    write_versioned(path, content)
