"""ARPA back-off language models, of any order."""

import math
import re
from collections.abc import Callable, Iterator

from htkpy._types import StrPath
from htkpy.data.ngram import NEVER, NGram, NGramModel
from htkpy.data.words import canonical
from htkpy.errors import FormatError
from htkpy.formats.htk.strings import NameStyle, parse_name
from htkpy.formats.text import numbered_lines, parse_float, read_text, write_lines

_COUNT = re.compile(r"ngram\s+(\d{1,3})\s*=\s*(\d{1,18})", re.IGNORECASE)
_SECTION = re.compile(r"\\(\d{1,3})-grams:", re.IGNORECASE)
_WRITTEN_BY_HTK = re.compile(r"""\\(?:[0-7]{3}|['"])|"'\S*"\s""")


def read_arpa(path: StrPath, *, raw: bool | None = None) -> NGramModel:
    """HTK's quotes and escapes are decoded, unless `raw`.

    By default they are decoded where the file shows that HTK wrote it, so that `'n'` stays a word.
    """
    text = read_text(path)
    raw = not _WRITTEN_BY_HTK.search(text) if raw is None else raw
    lines = numbered_lines(text)
    if not any(line.lower() == "\\data\\" for _, line in lines):
        raise FormatError(path, "expected a \\data\\ line, found none")
    declared: dict[int, int] = {}
    tables: list[dict[tuple[str, ...], NGram]] = []
    words: dict[str, str] = {}
    for number, line in lines:
        if line.lower() == "\\end\\":
            break
        if section := _SECTION.fullmatch(line):
            if int(section[1]) != len(tables) + 1:
                raise FormatError(
                    path, f"expected \\{len(tables) + 1}-grams:, found {line}", number
                )
            tables.append({})
        elif tables:
            order, fields = len(tables), line.split()
            if not order < len(fields) <= order + 2:
                cause = f"expected a log probability and a {order}-gram, found '{line[:40]}'"
                raise FormatError(path, cause, number)
            for field in fields[1 : order + 1]:
                if field not in words:
                    words[field] = canonical(field) if raw else parse_name(field, path, number)
            scores = (fields[0], *fields[order + 1 :])
            entry = NGram(*(parse_float(s, "a log probability", path, number) for s in scores))
            tables[-1][tuple(words[field] for field in fields[1 : order + 1])] = entry
        elif count := _COUNT.fullmatch(line):
            declared[int(count[1])] = int(count[2])
        else:
            raise FormatError(path, f"expected 'ngram N=COUNT', found '{line[:40]}'", number)
    for order, size in (declared or {1: 1}).items():
        found = len(tables[order - 1]) if 0 < order <= len(tables) else 0
        if found < size or not tables:
            raise FormatError(path, f"the header declares {size} {order}-grams, found {found}")
    return NGramModel(tuple(tables))


def write_arpa(
    path: StrPath, model: NGramModel, style: NameStyle | None = None, *, rounded: bool = False
) -> None:
    """Words are written as they are, which every toolkit reads, or else in HTK's `style`.

    Scores read back exactly, unless they are `rounded` to HTK's four decimals.
    """
    write_lines(path, _lines(model, style, _rounded if rounded else _exact))


def _lines(
    model: NGramModel, style: NameStyle | None, text_of: Callable[[float], str]
) -> Iterator[str]:
    yield "\\data\\"
    yield from (f"ngram {n}={len(table)}" for n, table in enumerate(model.tables, 1))
    for order, table in enumerate(model.tables, 1):
        yield f"\n\\{order}-grams:"
        for words, (score, backoff) in table.items():
            fields = [text_of(score), " ".join(map(style, words) if style else words)]
            yield "\t".join(fields if backoff is None else [*fields, text_of(backoff)])
    yield "\n\\end\\"


def _rounded(value: float) -> str:
    return f"{NEVER}" if value <= NEVER else f"{value:.4f}"


def _exact(value: float) -> str:
    text = _rounded(value)
    return text if float(text) == value or value == -math.inf else repr(float(value))
