"""The files of HTK's language-model tools: word maps, word lists and gram files.

Each begins with `Field = value` lines, which end at a line such as `\\Words\\`.
"""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from htkpy._types import Floats, Ints, StrPath
from htkpy.data.words import as_typed, canonical
from htkpy.errors import FormatError, UnsupportedError
from htkpy.formats.files import read_bytes, write_bytes
from htkpy.formats.filters import FileKind, file_kind
from htkpy.formats.htk.strings import NameStyle, parse_name, split_fields
from htkpy.formats.text import numbered_lines, parse_int, read_text, write_lines

_FIRST_WORD = 65536
"""Lower ids are those of classes."""
_WORD_MAP, _GRAMS = FileKind("LWMAP", 15150), FileKind("LGRAM", 15350)
_UTF8 = "utf-8", "surrogateescape"


@dataclass
class WordMap:
    """`words` and `counts` are keyed by id. `notes` are the fields Language and Source."""

    name: str
    sequence: int = 0
    raw: bool = True
    words: dict[int, str] = field(default_factory=dict)
    counts: dict[int, int] | None = None
    notes: dict[str, str] = field(default_factory=dict)

    def add(self, words: Iterable[str]) -> dict[str, int]:
        """Gives an id to each of `words` that has none, and returns the id of every word."""
        ids = {word: number for number, word in self.words.items()}
        new = [word for word in dict.fromkeys(words) if word not in ids]
        added = dict(enumerate(new, max([_FIRST_WORD - 1, *self.words]) + 1))
        self.words |= added
        return ids | {word: number for number, word in added.items()}


class _Fields(dict[str, str]):
    """Keyed in lower case."""

    def __init__(self, text: str, path: StrPath) -> None:
        pairs = (line.partition("=") for line in text.split("\n"))
        super().__init__((key.strip().lower(), value.strip()) for key, _, value in pairs)
        self.path = path

    def __missing__(self, key: str) -> str:
        raise FormatError(self.path, f"its header lacks the field '{key}'")

    def integer(self, key: str) -> int:
        return parse_int(self[key], f"a number for '{key}'", self.path, None)


def _rows(path: StrPath, raw: bool) -> tuple[_Fields, Iterator[tuple[int, list[str]]]]:
    """The header, which may be empty, and the numbered fields of each line after it."""
    text = read_text(path)
    end = re.search(r"(?im)^[ \t]*\\(words|classes)\\[ \t]*$", text)
    header = _Fields(text[: end.end()] if end else "", path)
    raw = header.get("escmode", "HTK").upper() != "HTK" if end else raw
    skipped = text.count("\n", 0, end.end()) + 1 if end else 0

    def fields(line: str, number: int) -> list[str]:
        word, *rest = re.findall(r"[^ \t]+", line) if raw else split_fields(line)
        return [canonical(word) if raw else parse_name(word, path, number), *rest]

    return header, ((n, fields(line, n)) for n, line in numbered_lines(text) if n > skipped)


@file_kind(_WORD_MAP)
def read_word_map(path: StrPath) -> WordMap:
    header, rows = _rows(path, False)
    name, counted = header["name"], "WFC" in header["fields"].upper()
    words, counts = {}, {}
    for line, (word, *rest) in rows:
        values = [parse_int(value, "an id or a count", path, line) for value in rest]
        if len(values) != 1 + counted or not 0 <= values[0] < 1 << 24 or values[0] in words:
            raise FormatError(path, f"expected a new id{' and a count' * counted}", line)
        words[values[0]], counts[values[0]] = word, values[-1]
    if len(words) != (declared := header.integer("entries")):
        raise FormatError(path, f"the header declares {declared} words, found {len(words)}")
    sequence = header.integer("seqno") if "seqno" in header else 0
    notes = {key.title(): header[key] for key in ("language", "source") if key in header}
    raw = header.get("escmode", "HTK").upper() != "HTK"
    return WordMap(name, sequence, raw, words, counts if counted else None, notes)


@file_kind(_WORD_MAP)
def write_word_map(path: StrPath, word_map: WordMap, style: NameStyle) -> None:
    counts = word_map.counts
    header = {"Name": word_map.name, "SeqNo": word_map.sequence, "Entries": len(word_map.words)}
    header["EscMode"] = "RAW" if word_map.raw else "HTK"
    header["Fields"] = "ID" if counts is None else "ID,WFC"
    lines = [*(f"{key} = {value}" for key, value in (header | word_map.notes).items()), "\\Words\\"]
    for number, word in sorted(word_map.words.items()):
        count = "" if counts is None else f"\t{counts.get(number, 0)}"
        lines.append(f"{as_typed(word) if word_map.raw else style(word, chr(92))}\t{number}{count}")
    write_lines(path, lines)


@file_kind(FileKind("LCMAP", 15250))
def read_vocabulary(path: StrPath, raw: bool) -> list[str]:
    """A word list, with or without a header."""
    header, rows = _rows(path, raw)
    if "\\classes\\" in header:
        raise UnsupportedError(f"{path}: class maps are not supported. Give a list of words.")
    return [row[0] for _, row in rows]


@file_kind(_GRAMS)
def read_grams(path: StrPath, word_map: WordMap) -> tuple[Ints, Floats]:
    """Rows of ids, and their counts. A count over 255 is spread over rows that are the same."""
    text, mark, body = read_bytes(path).partition(b"\\Grams\\\n")
    header = _Fields(text.decode(*_UTF8) if mark else "", path)
    order, (word, _, number) = header.integer("ngram"), header.get("wmcheck", "").rpartition(" ")
    if not f"{word_map.name}%".startswith(f"{header['wmap']}%"):
        raise FormatError(path, f"is for the word map {header['wmap']}, not {word_map.name}")
    checked = word_map.words.get(int(number)) if number.isdecimal() else None
    newer = "seqno" in header and header.integer("seqno") > word_map.sequence
    if newer or checked not in (None, canonical(word)):
        raise FormatError(path, f"was made with another version of the word map {word_map.name}")
    if not 0 < order <= 99 or len(body) % (3 * order + 1):
        raise FormatError(path, f"does not hold whole n-grams of the order {order}")
    rows = np.frombuffer(body, np.uint8).reshape(-1, 3 * order + 1)
    ids = rows[:, 0:-1:3].astype(np.int32) << 16 | rows[:, 1:-1:3].astype(np.int32) << 8
    ids |= rows[:, 2:-1:3]
    starts = np.append(True, (ids[1:] != ids[:-1]).any(axis=1))[: len(ids)]
    if starts.sum() != (declared := header.integer("entries")):
        raise FormatError(path, f"the header declares {declared} n-grams, found {starts.sum()}")
    places = np.arange(len(ids))
    return ids, rows[:, -1] * 256.0 ** (places - np.maximum.accumulate(places * starts)).clip(max=7)


@file_kind(_GRAMS)
def write_grams(path: StrPath, ids: Ints, counts: Ints, word_map: WordMap, source: str) -> None:
    """The rows of `ids` must be distinct, and sorted by the bytes of their words."""
    words = word_map.words
    check = sorted(words)[len(words) // 2]
    header: Mapping[str, object] = {
        "NGram": ids.shape[1],
        "WMap": word_map.name,
        "SeqNo": word_map.sequence,
        "Entries": len(ids),
        "Gram1": " ".join(as_typed(words[number]) for number in ids[0]),
        "GramN": " ".join(as_typed(words[number]) for number in ids[-1]),
        "WMCheck": f"{as_typed(words[check])} {check}",
        "Source": source,
    }
    text = "".join(f"{key} = {value}\n" for key, value in header.items() if value != "")
    owners, digits = np.nonzero(counts[:, None] >> np.arange(0, 40, 8))
    packed = ids.astype(">u4").view(np.uint8).reshape(len(ids), -1, 4)[owners, :, 1:]
    rows = np.column_stack([packed.reshape(len(owners), -1), counts[owners] >> 8 * digits & 255])
    write_bytes(path, f"{text}\\Grams\\\n".encode(*_UTF8) + rows.astype(np.uint8).tobytes())
