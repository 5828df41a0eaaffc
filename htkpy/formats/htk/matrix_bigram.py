"""Matrix bigrams: each word and then its row of probabilities, where `p*n` repeats a value."""

import re
from collections.abc import Iterator

import numpy as np

from htkpy._types import Floats, StrPath
from htkpy.data.ngram import MatrixBigram
from htkpy.errors import FormatError
from htkpy.formats.filters import LANGUAGE_MODEL, file_kind
from htkpy.formats.htk.strings import UNICODE, NameStyle, parse_name, split_fields
from htkpy.formats.text import read_lines, write_lines

MAX_WORDS = 20_000
_RUN = re.compile(r"((?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)(?:\*([0-9]{1,9}))?")


@file_kind(LANGUAGE_MODEL)
def read_matrix_bigram(path: StrPath) -> MatrixBigram:
    """HTK's matrix bigram. Raises `FormatError` unless it is square, with one row for each word."""
    rows = [(number, split_fields(line)) for number, line in read_lines(path)]
    if not 2 <= len(rows) <= MAX_WORDS:
        raise FormatError(path, f"expected from 2 to {MAX_WORDS:,} rows, found {len(rows):,}")
    words: dict[str, None] = {}
    runs = []
    for number, (field, *values) in rows:
        if (word := parse_name(field, path, number)) in words:
            raise FormatError(path, f"'{word}' has two rows", number)
        words[word] = None
        runs.append([_run(value, path, number) for value in values])
        if (found := sum(count for _, count in runs[-1])) != len(rows):
            cause = f"expected {len(rows)} probabilities, one for each row, found {found}"
            raise FormatError(path, cause, number)
    matrix = np.empty((len(rows), len(rows)))
    for row, pairs in zip(matrix, runs, strict=True):
        row[:] = np.repeat([value for value, _ in pairs], [count for _, count in pairs])
    return MatrixBigram(tuple(words), matrix)


@file_kind(LANGUAGE_MODEL)
def write_matrix_bigram(path: StrPath, bigram: MatrixBigram, style: NameStyle = UNICODE) -> None:
    """Write HTK's matrix bigram. Probabilities keep seven digits."""
    rows = zip(bigram.words, bigram.probabilities, strict=True)
    write_lines(path, (f"{style(word):<8}  {' '.join(_runs(row))}" for word, row in rows))


def _run(field: str, path: StrPath, line: int) -> tuple[float, int]:
    if not (match := _RUN.fullmatch(field)) or float(match[1]) > 1.001:
        raise FormatError(path, f"expected a probability, found '{field[:40]}'", line)
    return float(match[1]), int(match[2] or 1)


def _runs(row: Floats) -> Iterator[str]:
    single = row.astype(np.float32)
    starts = np.flatnonzero(np.diff(single, prepend=np.nan))
    for value, count in zip(row[starts], np.diff(starts, append=len(row)), strict=True):
        text = f"{value:e}".replace(".000000e+00", "")
        yield text if count == 1 else f"{text}*{count}"
