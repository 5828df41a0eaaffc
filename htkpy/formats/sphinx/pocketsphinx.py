"""The JSON that PocketSphinx 5 prints: an object for each utterance, with words, phones, states."""

import json
import math
import re
from collections.abc import Iterable
from typing import Any, NamedTuple

from htkpy._types import StrPath
from htkpy.data.signals import TICKS_PER_SECOND
from htkpy.data.words import canonical
from htkpy.errors import FormatError
from htkpy.formats.text import read_text, write_lines
from htkpy.formats.times import checked_span, to_ticks

MAX_DEPTH = 16
_CONTENT = re.compile(r"\S")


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
