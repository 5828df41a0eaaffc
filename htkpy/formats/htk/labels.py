"""Label files: `[start [end]] name [score] {tag [score]}` lines, and `///` alternatives."""

import re
from collections.abc import Callable, Iterable, Iterator
from functools import cache, partial
from typing import TypeAlias

from htkpy._types import StrPath
from htkpy.data.labels import Label, Tag, Transcription
from htkpy.errors import FormatError
from htkpy.formats.htk.strings import UNICODE, NameStyle, format_decimal, parse_name, split_fields
from htkpy.formats.text import read_lines, write_lines

Lines: TypeAlias = Iterable[tuple[int, str]]
Parser: TypeAlias = Callable[[Lines], Transcription]
"""Turns the numbered lines of one transcription into its labels."""

FILE_PATTERN = re.compile(r'"(.*[/*].*\.\w+|.*\.(lab|rec))"')
"""A line that opens an entry of a master label file, and so cannot be a label."""

_NUMBER = r"[-+]?+(?:[0-9]++\.?+[0-9]*+|\.[0-9]++)(?:[eE][-+]?+[0-9]{1,3})?+|-inf"
_is_number = re.compile(_NUMBER).fullmatch
_SCORED_NAME = rf"""\s++([^\s"']\S*+)(?<!\\)(?:\s++({_NUMBER})(?!\S))?+"""
# Nearly every line with times has this form, which one match takes apart.
_USUAL_LINE = re.compile(rf"([0-9]{{1,18}}+)\s++([0-9]{{1,18}}+){_SCORED_NAME}(?:{_SCORED_NAME})?+")
_MAX_TIME = 1 << 62


def read_labels(path: StrPath) -> Transcription:
    return parse_transcription(read_lines(path), path)


def write_labels(
    path: StrPath,
    transcription: Transcription,
    style: NameStyle = UNICODE,
    *,
    rounded: bool = False,
) -> None:
    """Scores keep all their digits, or HTK's six decimals if `rounded`."""
    write_lines(path, LabelWriter(style, rounded)(transcription))


def parse_transcription(lines: Lines, path: StrPath) -> Transcription:
    return LabelParser(path)(lines)


class LabelParser:
    """Parses the transcriptions of one file, and decodes each name only once."""

    def __init__(self, path: StrPath) -> None:
        self._path = path
        self._names: dict[str, str] = {}
        self._untimed: dict[str, Label] = {}

    def __call__(self, lines: Lines) -> Transcription:
        labels: list[Label] = []
        alternatives = [labels]
        names, untimed, match_usual = self._names, self._untimed, _USUAL_LINE.fullmatch
        new_label = partial(tuple.__new__, Label)  # twice as fast as Label(...)
        for number, line in lines:
            if known := untimed.get(line):
                labels.append(known)
            elif usual := match_usual(line):
                first, last, field, score, tag, tag_score = usual.groups()
                start, end = int(first), int(last)
                if end < start:
                    raise self._backwards(start, end, number)
                name = names.get(field) or self._name(field, number)
                tags: tuple[Tag, ...] = ()
                if tag:
                    tags = (Tag(self._name(tag, number), float(tag_score) if tag_score else None),)
                labels.append(new_label((name, start, end, score and float(score), tags)))
            elif line == "///":
                alternatives.append(labels := [])
            else:
                labels.append(label := self._label(split_fields(line), number))
                if label.start is None:
                    untimed[line] = label
        best, *others = map(tuple, alternatives)
        return Transcription(best, tuple(others))

    def _label(self, fields: list[str], line: int) -> Label:
        # The last field that could be a time is the name, so digits need no quotes.
        times: list[int | None] = [None, None]
        at = 0
        while at < min(2, len(fields) - 1) and _is_number(field := fields[at]):
            if not abs(float(field)) < _MAX_TIME:
                raise FormatError(self._path, f"expected a time, found '{field[:40]}'", line)
            times[at] = int(field) if field.isdecimal() and len(field) < 20 else round(float(field))
            at += 1
        start, end = times
        if start is not None and end is not None and 0 <= end < start:
            raise self._backwards(start, end, line)
        levels = []
        while at < len(fields):
            scored = at + 1 < len(fields) and _is_number(fields[at + 1])
            name = self._name(fields[at], line)
            levels.append(Tag(name, float(fields[at + 1]) if scored else None))
            at += 2 if scored else 1
        return Label(levels[0].name, start, end, levels[0].score, tuple(levels[1:]))

    def _name(self, field: str, line: int) -> str:
        if field not in self._names:
            self._names[field] = parse_name(field, self._path, line)
        return self._names[field]

    def _backwards(self, start: int, end: int, line: int) -> FormatError:
        cause = f"the label ends at {end}, before it starts at {start}"
        return FormatError(self._path, cause, line)


class LabelWriter:
    """Formats the transcriptions of one file, and encodes each name only once."""

    def __init__(self, style: NameStyle, rounded: bool) -> None:
        self._name = cache(partial(_format_name, style))
        self._score: Callable[[float], str] = "{:f}".format if rounded else format_decimal

    def __call__(self, transcription: Transcription) -> list[str]:
        lines = list(self._lines(transcription.labels))
        for labels in transcription.alternatives:
            lines += ["///", *self._lines(labels)]
        return lines

    def _lines(self, labels: Iterable[Label]) -> Iterator[str]:
        format_name, format_score = self._name, self._score
        for name, start, end, score, tags in labels:
            line = format_name(name)
            if start is not None:
                line = f"{start} {line}" if end is None else f"{start} {end} {line}"
            if score is not None:
                line += f" {format_score(score)}"
            for tag, tag_score in tags:
                line += f" {format_name(tag)}"
                if tag_score is not None:
                    line += f" {format_score(tag_score)}"
            yield line


def _format_name(style: NameStyle, name: str) -> str:
    field = style(name, '"' if _is_number(name) or name in (".", "///") else "")
    return style(name, "'") if FILE_PATTERN.fullmatch(field) else field
