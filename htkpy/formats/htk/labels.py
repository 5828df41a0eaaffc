"""Label files: `[start [end]] name [score] {tag [score]}` lines, and `///` alternatives."""

import re
from collections.abc import Iterable, Iterator

from htkpy._types import StrPath
from htkpy.data.labels import Label, Tag, Transcription
from htkpy.errors import FormatError
from htkpy.formats.htk.strings import UNICODE, NameStyle, parse_name, split_fields
from htkpy.formats.text import read_lines, write_lines

_NUMBER = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]{1,2})?")
_is_number = _NUMBER.fullmatch


def read_labels(path: StrPath) -> Transcription:
    return parse_transcription(read_lines(path), path)


def write_labels(path: StrPath, transcription: Transcription, style: NameStyle = UNICODE) -> None:
    write_lines(path, format_transcription(transcription, style))


def parse_transcription(lines: Iterable[tuple[int, str]], path: StrPath) -> Transcription:
    alternatives: list[list[Label]] = [[]]
    for number, line in lines:
        if line == "///":
            alternatives.append([])
        else:
            alternatives[-1].append(_parse_label(split_fields(line), path, number))
    first, *others = map(tuple, alternatives)
    return Transcription(first, tuple(others))


def format_transcription(transcription: Transcription, style: NameStyle) -> Iterator[str]:
    yield from (_format_label(label, style) for label in transcription.labels)
    for labels in transcription.alternatives:
        yield "///"
        yield from (_format_label(label, style) for label in labels)


def _parse_label(fields: list[str], path: StrPath, line: int) -> Label:
    # The last field that could be a time is the name, so digits need no quotes.
    times: list[int | None] = [None, None]
    at = 0
    while at < min(2, len(fields) - 1) and _is_number(field := fields[at]):
        times[at] = int(field) if field.isdecimal() and len(field) < 19 else round(float(field))
        at += 1
    start, end = times
    if start is not None and end is not None and 0 <= end < start:
        raise FormatError(path, f"the label ends at {end}, before it starts at {start}", line)
    levels = []
    while at < len(fields):
        scored = at + 1 < len(fields) and _is_number(fields[at + 1])
        name = parse_name(fields[at], path, line)
        levels.append(Tag(name, float(fields[at + 1]) if scored else None))
        at += 2 if scored else 1
    return Label(levels[0].name, start, end, levels[0].score, tuple(levels[1:]))


def _format_label(label: Label, style: NameStyle) -> str:
    fields = [str(time) for time in (label.start, label.end) if time is not None]
    for name, score in ((label.name, label.score), *label.tags):
        fields.append(style(name, '"' if _is_number(name) or name in (".", "///") else ""))
        if score is not None:
            fields.append(f"{score:f}")
    return " ".join(fields)
