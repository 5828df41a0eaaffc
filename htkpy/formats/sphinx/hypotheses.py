"""What Sphinx's decoders write: `hypseg` files, and the JSON of PocketSphinx 5.

The JSON has an object for each utterance, with words, phones and states. A `hypseg` line is

    utterance S scale T total A acoustic L language {first acoustic language word} last
"""

import json
import math
import re
from collections.abc import Iterable
from typing import Any, NamedTuple

from htkpy._types import StrPath
from htkpy.data.signals import TICKS_PER_SECOND
from htkpy.data.words import canonical
from htkpy.errors import FormatError
from htkpy.formats.text import join_fields, parse_int, read_lines, read_text, write_lines
from htkpy.formats.times import checked_span, to_ticks

MAX_DEPTH = 16
_CONTENT = re.compile(r"\S")


class DecodedWord(NamedTuple):
    """A word of a `hypseg` line, with Sphinx's scores. It lasts from frame `first` to the next."""

    first: int
    acoustic: int
    language: int
    word: str


class DecodedUtterance(NamedTuple):
    """One line of a `hypseg` file.

    `last` is the line's last number, and the scores are those after S, T, A and L.
    """

    utterance: str
    words: tuple[DecodedWord, ...]
    last: int
    scale: int = 0
    total: int = 0
    acoustic: int = 0
    language: int = 0

    @property
    def frame_count(self) -> int:
        """PocketSphinx, whose scale is 0, ends with the last frame, and Sphinx-3 with the count."""
        return self.last + (self.scale == 0)


def read_hypseg(path: StrPath) -> list[DecodedUtterance]:
    """A Sphinx decoder's words, frames and scores. Raises `FormatError` for a faulty line."""
    return [_utterance(line, path, number) for number, line in read_lines(path)]


def write_hypseg(path: StrPath, utterances: Iterable[DecodedUtterance]) -> None:
    """Write a `hypseg` line for each utterance. Raises `HtkpyError` for a name with a space."""
    write_lines(path, (join_fields(map(str, _fields(u)), path) for u in utterances))


def _utterance(line: str, path: StrPath, number: int) -> DecodedUtterance:
    name, *fields = map(canonical, line.split())
    if "".join(fields[0:8:2]).upper() != "STAL" or len(fields) % 4 != 1:
        cause = "expected S, T, A and L scores, four fields for each word, and a last frame"
        raise FormatError(path, f"{cause}, found '{line[:40]}'", number)

    def integers(texts: Iterable[str]) -> list[int]:
        return [parse_int(text, "a frame or a score", path, number) for text in texts]

    starts, acoustic, language = (integers(fields[at::4]) for at in (8, 9, 10))
    if starts != sorted(starts) or starts[0] < 0:
        raise FormatError(path, "expected frame numbers that rise from 0", number)
    words = tuple(map(DecodedWord, starts, acoustic, language, fields[11::4]))
    return DecodedUtterance(name, words, starts[-1], *integers(fields[1:8:2]))


def _fields(u: DecodedUtterance) -> list[str | int]:
    scores: list[str | int] = ["S", u.scale, "T", u.total, "A", u.acoustic, "L", u.language]
    return [u.utterance, *scores, *(field for word in u.words for field in word), u.last]


class TimedText(NamedTuple):
    """An utterance, or one of its `parts`. Times are in ticks from the start of the audio."""

    text: str
    start: int
    end: int
    probability: float = 1.0
    parts: tuple["TimedText", ...] = ()


def read_pocketsphinx(path: StrPath) -> list[TimedText]:
    """The utterances in the JSON that PocketSphinx 5 prints. Raises `FormatError` if damaged."""
    text, decoder, utterances = read_text(path), json.JSONDecoder(parse_int=float), []
    at = seen = 0
    line = 1
    while start := _CONTENT.search(text, at):
        line, seen = line + text.count("\n", seen, start.start()), start.start()
        try:
            content, at = decoder.raw_decode(text, start.start())
        except json.JSONDecodeError as error:
            raise FormatError(path, f"expected JSON: {error.msg}", error.lineno) from None
        except RecursionError:
            raise FormatError(path, f"is nested over {MAX_DEPTH} deep", line) from None
        utterances.append(_decode(content, path, line, 1))
    return utterances


def write_pocketsphinx(path: StrPath, utterances: Iterable[TimedText]) -> None:
    """Write PocketSphinx 5's JSON, with an utterance on each line."""
    encoder = json.JSONEncoder(ensure_ascii=False, separators=(",", ":"))
    write_lines(path, (encoder.encode(_encode(utterance)) for utterance in utterances))


def _decode(content: object, path: StrPath, line: int, depth: int) -> TimedText:
    if depth > MAX_DEPTH:
        raise FormatError(path, f"is nested over {MAX_DEPTH} deep", line)
    match {"p": 1.0, "w": [], **content} if isinstance(content, dict) else None:
        case {"b": float(b), "d": float(d), "p": float(p), "t": str(text), "w": list(parts)} if (
            math.isfinite(p) and not re.search("[\ud800-\udfff]", text)
        ):
            start = to_ticks(b, path, line)
            span = checked_span(start, start + to_ticks(d, path, line), path, line)
            inside = tuple(_decode(part, path, line, depth + 1) for part in parts)
            return TimedText(canonical(text), *span, p, inside)
    raise FormatError(path, f"expected an object with b, d and t, found {content!r:.40}", line)


def _encode(item: TimedText) -> dict[str, Any]:
    begin, length = item.start / TICKS_PER_SECOND, (item.end - item.start) / TICKS_PER_SECOND
    content = {"b": begin, "d": length, "p": item.probability, "t": item.text}
    return {**content, "w": [_encode(part) for part in item.parts]} if item.parts else content
