"""ARPA back-off language models.

Fields are parted by ASCII blanks only, so a word may hold a no-break space. Lines are parsed a
block at a time by `bytes.split` and numpy, which needs no compiled code to start.
"""

import io
import math
import re
from typing import NoReturn

import numpy as np

from htkpy._types import Floats, Ints, StrPath
from htkpy.data.ngram import NEVER, NGramList, NGramModel
from htkpy.data.ngram_store import NGramStore
from htkpy.data.words import canonical
from htkpy.errors import FormatError
from htkpy.formats.files import read_bytes, write_bytes
from htkpy.formats.filters import LANGUAGE_MODEL, file_kind
from htkpy.formats.htk.binary_ngrams import pack_section, unpack_sections
from htkpy.formats.htk.strings import NameStyle, parse_name
from htkpy.formats.text import decode_text, parse_float

_COUNT = re.compile(r"ngram\s+(\d{1,3})\s*[=~]\s*(\d{1,18})", re.IGNORECASE)
_HEADING = re.compile(rb"\\(?:(data)\\|(end)\\|(\d{1,3})-grams:)[ \t]*$", re.I | re.M)
_WRITTEN_BY_HTK = re.compile(r"""\\(?:[0-7]{3}|['"])|"'\S*"\s""")
_UTF8 = "utf-8", "surrogateescape"
"""HTK's tools pass other bytes through."""
_BLOCK_BYTES = 1 << 18
_BLOCK_LINES = 1 << 15
_IS_BLANK = np.array([bytes([byte]).isspace() for byte in range(256)])


def read_arpa(path: StrPath, *, raw: bool | None = None) -> NGramModel:
    """An ARPA back-off model of log10 scores, as text or in the binary form of HTK's LBuild.

    HTK's quotes and escapes are decoded, unless `raw`. By default they are decoded where the file
    shows that HTK wrote it, so that `'n'` stays a word. Raises `FormatError` for a damaged file.
    """
    model, preamble = read_arpa_with_preamble(path, raw)
    if preamble.startswith("COUNTS\n"):
        raise FormatError(path, "holds counts, which only LPlex reads. Build it without LBuild -x.")
    return model


@file_kind(LANGUAGE_MODEL)
def read_arpa_with_preamble(path: StrPath, raw: bool | None) -> tuple[NGramModel, str]:
    data, packed = read_bytes(path), b""
    if re.search(rb"\nngram 2~\d", data[:_BLOCK_BYTES]):
        data, _, packed = data.partition(b"\n\\2-grams:\n")
    if not data.isascii() or any(byte in data for byte in b"\r\0\x1a"):
        data = decode_text(data, path).encode(*_UTF8)
    parser = _Parser(data, path)
    header, *sections = parser.sections()
    declared = parser.declared_counts(*header)
    orders = [parser.section(order, *span) for order, span in enumerate(sections, 1)]
    try:
        orders += unpack_sections(packed, len(parser.fields)) if packed else ()
    except (ValueError, IndexError):
        raise FormatError(path, "its binary n-grams are damaged or cut short") from None
    for order, size in (declared or {1: 1}).items():
        found = len(orders[order - 1].scores) if 0 < order <= len(orders) else 0
        if found < size or not orders:
            raise FormatError(path, f"the header declares {size} {order}-grams, found {found}")
    words, numbers = parser.vocabulary(raw)
    if len(words) < len(numbers):  # some word was spelt in two ways
        orders = [listed._replace(ngrams=numbers[listed.ngrams]) for listed in orders]
    return NGramModel.from_lists(words, orders), data[: header[0]].decode(*_UTF8)


class _Numbering(dict[bytes, int]):
    def __missing__(self, field: bytes) -> int:
        self[field] = number = len(self)
        return number


class _Parser:
    """Spans are offsets in `data`. Lines are counted only for an error."""

    def __init__(self, data: bytes, path: StrPath) -> None:
        self.data, self.path, self.fields = data, path, _Numbering()

    def line_at(self, offset: int) -> int:
        return self.data.count(b"\n", 0, offset) + 1

    def sections(self) -> list[tuple[int, int]]:
        """The spans of the header and of each order's lines."""
        spans: list[tuple[int, int]] = []
        for heading in _HEADING.finditer(self.data):
            line = self.data.rfind(b"\n", 0, heading.start()) + 1
            if self.data[line : heading.start()].strip() or bool(heading[1]) == bool(spans):
                continue
            if spans:
                spans[-1] = spans[-1][0], line
            if heading[2]:
                break
            if heading[3] and int(heading[3]) != len(spans):
                cause = f"expected \\{len(spans)}-grams:, found {heading[0].decode().strip()}"
                raise FormatError(self.path, cause, self.line_at(line))
            spans.append((heading.end(), len(self.data)))
        if not spans:
            raise FormatError(self.path, "expected a \\data\\ line, found none")
        return spans

    def declared_counts(self, begin: int, end: int) -> dict[int, int]:
        declared = {}
        for number, line in enumerate(self.data[begin:end].split(b"\n"), self.line_at(begin)):
            if count := _COUNT.fullmatch(text := line.decode(*_UTF8).strip()):
                declared[int(count[1])] = int(count[2])
            elif text:
                cause = f"expected 'ngram N=COUNT', found '{text[:40]}'"
                raise FormatError(self.path, cause, number)
        return declared

    def section(self, order: int, begin: int, end: int) -> NGramList:
        blocks: list[NGramList] = []
        while not blocks or begin < end:
            stop = self.data.find(b"\n", begin + _BLOCK_BYTES, end) + 1 or end
            try:
                blocks.append(self._block(order, self.data[begin:stop]))
            except ValueError:
                self._blame(order, begin, stop)
            begin = stop
        return NGramList(*map(np.concatenate, zip(*blocks, strict=True)))

    def _block(self, order: int, text: bytes) -> NGramList:
        """Raises ValueError for a bad line."""
        codes = np.frombuffer(b"\n" + text + b"\n", np.uint8)
        blank = _IS_BLANK.take(codes)
        starts = np.flatnonzero(blank[:-1] & ~blank[1:])
        before = np.searchsorted(starts, np.flatnonzero(codes == ord("\n")))
        lengths = np.diff(before)
        firsts, weighted = before[:-1][lengths > 0], lengths[lengths > 0] - order - 1
        if len(weighted) and not 0 <= weighted.min() <= weighted.max() <= 1:
            raise ValueError
        fields = np.fromiter(text.split(), object, len(starts))
        words = fields[firsts[:, None] + np.arange(1, order + 1)].ravel().tolist()
        ngrams = np.fromiter(map(self.fields.__getitem__, words), np.int32, len(words))
        backoffs = np.full(len(firsts), np.nan)
        backoffs[weighted > 0] = _numbers(fields[firsts[weighted > 0] + order + 1].tolist())
        return NGramList(ngrams.reshape(-1, order), _numbers(fields[firsts].tolist()), backoffs)

    def _blame(self, order: int, begin: int, end: int) -> NoReturn:
        for number, line in enumerate(self.data[begin:end].split(b"\n"), self.line_at(begin)):
            fields = [field.decode("ascii", "replace") for field in line.split()]
            if fields and not order < len(fields) <= order + 2:
                found = line.decode(*_UTF8).strip()[:40]
                cause = f"expected a log probability and a {order}-gram, found '{found}'"
                raise FormatError(self.path, cause, number)
            for field in fields[:1] + fields[order + 1 :]:
                parse_float(field, "a log probability", self.path, number)
        raise FormatError(self.path, f"expected {order}-grams", self.line_at(begin))

    def vocabulary(self, raw: bool | None) -> tuple[tuple[str, ...], Ints]:
        """The distinct words, and the word of each distinct field."""
        text = b"\n".join([*self.fields, b""]).decode(*_UTF8)
        raw = not _WRITTEN_BY_HTK.search(text) if raw is None else raw
        words: dict[str, int] = {}
        numbers = [
            words.setdefault(canonical(field) if raw else self._unescaped(field), len(words))
            for field in text.split("\n")[:-1]
        ]
        return tuple(words), np.array(numbers, np.int32)

    def _unescaped(self, field: str) -> str:
        try:
            return parse_name(field, self.path, None)
        except FormatError as error:
            line = self.line_at(self.data.find(field.encode(*_UTF8)))
            raise FormatError(self.path, error.cause, line) from None


def _numbers(fields: list[bytes]) -> Floats:
    values = np.fromiter(map(float, fields), np.float64, len(fields))
    if np.isnan(values).any():
        raise ValueError
    return values


@file_kind(LANGUAGE_MODEL)
def write_arpa(
    path: StrPath,
    model: NGramModel | NGramStore,
    style: NameStyle | None = None,
    *,
    rounded: bool = False,
    preamble: str = "",
    binary: bool = False,
) -> None:
    """Write an ARPA back-off model, of log10 scores.

    Words are written as they are, which every toolkit reads, or else in HTK's `style`.

    Scores read back exactly, unless they are `rounded` to HTK's four decimals. `binary` is
    LBuild's form, for a model that lists its unigrams in the order of its words.
    """
    model = model.to_model() if isinstance(model, NGramStore) else model
    words = np.array([style(word) if style else word for word in model.words], object)
    data = io.BytesIO()
    data.write(f"{preamble}\\data\\\n".encode())
    for order, listed in enumerate(model.orders, 1):
        data.write(f"ngram {order}{'=~'[binary and order > 1]}{len(listed.scores)}\n".encode())
    for order, listed in enumerate(model.orders, 1):
        data.write(f"\n\\{order}-grams:\n".encode())
        if binary and order > 1:
            data.write(pack_section(listed, len(words)))
            continue
        for begin in range(0, len(listed.scores), _BLOCK_LINES):
            ngrams, scores, backoffs = listed.rows(slice(begin, begin + _BLOCK_LINES))
            weights = np.full(len(scores), "", object)
            weighted = ~np.isnan(backoffs)
            weights[weighted] = [f"\t{text}" for text in _texts(backoffs[weighted], rounded)]
            columns = _texts(scores, rounded), *words[ngrams].T.tolist(), weights.tolist()
            line = "%s\t" + " ".join(["%s"] * order) + "%s\n"
            text = "".join(map(line.__mod__, zip(*columns, strict=True)))
            data.write(text.encode(*_UTF8))
    data.write(b"\n\\end\\\n")
    write_bytes(path, data.getvalue())


def _texts(values: Floats, rounded: bool) -> list[str]:
    distinct, places = np.unique(values, return_inverse=True)
    if distinct.dtype == np.float32:  # whose further digits mean nothing
        distinct = np.array([float(f"{value:.7g}") for value in distinct.tolist()])
    texts = list(map(_rounded if rounded else _exact, distinct.tolist()))
    return list(map(texts.__getitem__, places.tolist()))


def _rounded(value: float) -> str:
    return f"{NEVER}" if value <= NEVER else f"{value:.4f}"


def _exact(value: float) -> str:
    text = _rounded(value)
    return text if float(text) == value or value == -math.inf else repr(float(value))
