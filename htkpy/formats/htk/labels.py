"""Label files: `[start [end]] name [score] {tag [score]}` lines, and `///` alternatives."""

import logging
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cache, partial
from itertools import filterfalse, pairwise, repeat, zip_longest
from operator import gt
from typing import TypeAlias

from htkpy._types import StrPath
from htkpy.data.labels import Label, Tag, Transcription
from htkpy.errors import FormatError
from htkpy.formats.htk.strings import (
    UNICODE,
    NameStyle,
    format_decimal,
    is_quoted,
    parse_name,
    split_fields,
)
from htkpy.formats.text import read_text, write_text

Parser: TypeAlias = Callable[[list[str], int], Transcription]
"""Turns one transcription's trimmed lines, and the number of the first, into its labels."""

Field: TypeAlias = tuple[str, Iterable[object]]
"""A % format, and its value on each line."""

FILE_PATTERN = re.compile(r'"(.*[/*].*\.\w+|.*\.(lab|rec))"')
"""A line that opens an entry of a master label file, and so cannot be a label."""

_is_number = re.compile(r"[-+]?(\d++\.?+\d*+|\.\d++)([eE][-+]?\d++)?|-inf").fullmatch
_could_be_numbers = re.compile(r"[-+.0-9eE]+").fullmatch
# These build a named tuple twice as fast as its constructor does.
_new_label = partial(tuple.__new__, Label)
_new_tag = partial(tuple.__new__, Tag)
_MAX_TIME = 1 << 62


def read_labels(path: StrPath) -> Transcription:
    """An HTK label file, with times in ticks of 100 ns. Raises `FormatError` for a faulty line."""
    return parse_labels(read_text(path), LabelParser(path))


def write_labels(
    path: StrPath,
    transcription: Transcription,
    style: NameStyle = UNICODE,
    *,
    rounded: bool = False,
) -> None:
    """Write an HTK label file. Scores keep all their digits, or HTK's six decimals if `rounded`."""
    write_text(path, LabelWriter(style, rounded)(transcription))


def parse_labels(text: str, parser: Parser) -> Transcription:
    return parser(trimmed_lines(text), 1)


def trimmed_lines(text: str) -> list[str]:
    return list(map(str.strip, text.split("\n")))


class LabelParser:
    """Parses the transcriptions of one file.

    Lines that are just a name share one label. Tools write the others in columns of times, names
    and scores, and a whole column converts several times faster than its fields do. Anything else
    goes line by line. If `lenient`, a label that ends before it starts gets only a warning.
    """

    def __init__(self, path: StrPath, *, lenient: bool = False) -> None:
        self._path, self._lenient, self._warned = path, lenient, False
        self._names: dict[str, str] = {"": ""}
        self._bare = cache(self._bare_label)

    def __call__(self, lines: list[str], first: int) -> Transcription:
        cuts = [at for at, line in enumerate(lines) if line == "///"] if "///" in lines else []
        lists = []
        for before, after in pairwise([-1, *cuts, len(lines)]):
            part = lines[before + 1 : after]
            lists.append(self._labels(part, first + before + 1))
        return Transcription(lists[0], tuple(lists[1:]))

    def _labels(self, lines: list[str], first: int) -> tuple[Label, ...]:
        try:
            try:
                return tuple(map(self._bare, filter(None, lines)))
            except KeyError:
                return tuple(self._by_columns(filter(None, lines)))
        except (LookupError, ValueError, FormatError):
            return tuple(self._by_lines(lines, first))

    def _bare_label(self, line: str) -> Label:
        """Raises KeyError unless the line is just a name."""
        if len(line.split()) > 1:
            raise KeyError(line)
        return Label(self._column_of_names([line])[0])

    def _by_columns(self, lines: Iterable[str]) -> Iterator[Label]:
        """Raises if a column is not of one kind. A short line's missing fields are empty."""
        columns = list(zip_longest(*map(str.split, lines), fillvalue=""))
        starts: Iterable[int | None] = repeat(None)
        ends: Iterable[int | None] = repeat(None)
        if len(columns) > 2 and all(columns[2]) and "".join(columns[0] + columns[1]).isdecimal():
            first, last = (list(map(int, columns.pop(0))) for _ in range(2))
            if max(last) >= _MAX_TIME or any(map(gt, first, last)):
                raise ValueError
            starts, ends = first, last
        levels = []
        while columns:
            names = self._column_of_names(columns.pop(0))
            scores: Iterable[float | None] = repeat(None)
            if columns and _could_be_numbers("".join(columns[0])):
                scores = [float(field) if field else None for field in columns.pop(0)]
            levels.append((names, scores))
        tags: Iterable[tuple[Tag, ...]] = repeat(())
        for higher, marks in levels[1:]:
            rows = zip(tags, higher, marks, strict=False)
            tags = [(*low, _new_tag((name, mark))) if name else low for low, name, mark in rows]
        return map(_new_label, zip(levels[0][0], starts, ends, levels[0][1], tags, strict=False))

    def _column_of_names(self, fields: Sequence[str]) -> list[str]:
        for field in filterfalse(self._names.__contains__, fields):
            self._name(field, None)
        return list(map(self._names.__getitem__, fields))

    def _by_lines(self, lines: list[str], first: int) -> Iterator[Label]:
        last_end = None
        for number, line in enumerate(lines, first):
            if not line:
                continue
            label = self._label(split_fields(line), number)
            start, end = label.start, label.end
            if start is not None and end is not None and 0 <= end < start:
                # HVite -o C moves both ends inwards by half a frame, even for a skipped sp.
                if end == last_end:
                    label = label._replace(start=(start + end) // 2, end=(start + end) // 2)
                else:
                    self._doubt(f"the label ends at {end}, before it starts at {start}", number)
            last_end = end
            yield label

    def _doubt(self, cause: str, line: int) -> None:
        error = FormatError(self._path, cause, line)
        if not self._lenient:
            raise error
        if not self._warned:
            logging.getLogger("htkpy").warning("%s. Such times are kept, as in HTK.", error)
        self._warned = True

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
        levels = []
        while at < len(fields):
            scored = at + 1 < len(fields) and _is_number(fields[at + 1])
            name = self._name(fields[at], line)
            levels.append(Tag(name, float(fields[at + 1]) if scored else None))
            at += 2 if scored else 1
        return Label(levels[0].name, start, end, levels[0].score, tuple(levels[1:]))

    def _name(self, field: str, line: int | None) -> str:
        if field in self._names:
            return self._names[field]
        name = parse_name(field, self._path, line)
        # A number, an open quote or a last backslash means something else beside other fields.
        unfinished = (field[0] in "\"'" and not is_quoted(field)) or "\\" in field[-2:]
        if name and not (unfinished or _is_number(field)):
            self._names[field] = name
        return name


class LabelWriter:
    """Formats the transcriptions of one file, and encodes each name only once.

    A name that is a number is quoted. With `bare_numbers` it is not, as in HTK, where it follows
    both times or a score, or stands alone, and so still reads back as a name.
    """

    def __init__(self, style: NameStyle, rounded: bool, *, bare_numbers: bool = False) -> None:
        self._rounded, self._quoted = rounded, _EncodedNames(style, quote_numbers=True)
        self._bare = _EncodedNames(style, quote_numbers=False) if bare_numbers else self._quoted

    def names(self, after_numbers: bool) -> Mapping[str, str]:
        """Each name as a field that follows both times or a score, or else as any other field."""
        return self._bare if after_numbers else self._quoted

    def __call__(self, transcription: Transcription) -> str:
        """The lines, each with its line end."""
        return "///\n".join(map(self._text, transcription.lists))

    def _text(self, labels: Sequence[Label]) -> str:
        if not labels:
            return ""
        names, starts, ends, scores, tags = zip(*labels, strict=True)
        if None in starts:  # an end alone would read as a start
            ends = tuple(None if s is None else end for s, end in zip(starts, ends, strict=True))
        alone = not (any(tags) or any(x is not None for x in (*starts, *scores)))
        fields = [
            _field(starts, "%s "),
            _field(ends, "%s "),
            ("%s", map(self.names(alone or None not in ends).__getitem__, names)),
            _field(scores, " %f") if self._rounded else _field(_decimals(scores), " %s"),
            ("%s", map(self._tags, tags, scores)) if any(tags) else None,
        ]
        return format_lines([field for field in fields if field], len(labels))

    def _tags(self, tags: Iterable[Tag], score: float | None) -> str:
        text = ""
        for tag in tags:
            text += f" {self.names(score is not None)[tag.name]}"
            score = tag.score
            if score is not None:
                text += f" {score:f}" if self._rounded else f" {format_decimal(score)}"
        return text


def format_lines(fields: Sequence[Field], count: int) -> str:
    """One format operation makes all the lines, several times faster than one for each."""
    line, values = "", [object()] * (len(fields) * count)
    for place, (form, column) in enumerate(fields):
        line += form
        values[place :: len(fields)] = column
    return f"{line}\n" * count % tuple(values)


def _field(column: Sequence[object], form: str) -> Field | None:
    """Some or all of the lines may lack it."""
    if not (missing := column.count(None)):
        return form, column
    if missing == len(column):
        return None
    return "%s", ["" if value is None else form % value for value in column]


def _decimals(scores: Iterable[float | None]) -> list[str | None]:
    return [None if score is None else format_decimal(score) for score in scores]


class _EncodedNames(dict[str, str]):
    def __init__(self, style: NameStyle, quote_numbers: bool) -> None:
        self._style, self._quote_numbers = style, quote_numbers

    def __missing__(self, name: str) -> str:
        quoted = (self._quote_numbers and _is_number(name)) or name in (".", "///")
        field = self._style(name, '"' if quoted else "")
        self[name] = self._style(name, "'") if FILE_PATTERN.fullmatch(field) else field
        return self[name]
