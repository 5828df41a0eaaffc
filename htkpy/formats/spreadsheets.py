"""CSV as spreadsheets save it, the names that people give its columns, and labels as a table."""

import csv
import io
import logging
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from decimal import Decimal
from typing import TypeAlias

from htkpy._types import StrPath
from htkpy.data.labels import Label, Transcription
from htkpy.data.tiers import Interval, Tier, Tiers, is_timed
from htkpy.data.words import canonical
from htkpy.errors import FormatError, some_of
from htkpy.formats.files import stem_of, suffix_of
from htkpy.formats.omissions import leave_out
from htkpy.formats.text import parse_float, read_text, write_text
from htkpy.formats.times import checked_span, parse_seconds, seconds_text, to_ticks

logger = logging.getLogger("htkpy")

Row: TypeAlias = tuple[int, list[str]]
"""Its first line, and its cells."""
TITLE_ROWS = 20
_Numbered: TypeAlias = dict[int, Label]
"""Labels by their lines."""
_COLUMNS = ("utterance", "tier", "start", "end", "label", "score")
_NAMES = {
    "start": "start begin onset tmin xmin from beg",
    "end": "end stop offset tmax xmax to finish",
    "duration": "duration dur length",
    "label": "label annotation word phone phoneme name value mark",
    "text": "text sentence transcript transcription words prompt",
    "utterance": "path file filename audio audiopath audiofilepath wav wavfilename recording "
    "utterance utt",
    "tier": "tier type level",
    "score": "score confidence conf",
    "speaker": "speaker client participant",
    "channel": "channel",
}
_UNITS = {"ms": 1e-3, "msec": 1e-3, "milliseconds": 1e-3}
_FILLERS = {"time", "s", "sec", "secs", "seconds", "ss", "id", *_UNITS}
_DECLARED = re.compile(r'\s*"?sep=([,;\t|])"?[^\n]*', re.IGNORECASE)
_UNQUOTED = (
    r'(?<![^{mark}\n]) *(?:"(?:(?:[^"{mark}]|"")*+|(?:[^"\n]|"")*+)" *(?![^{mark}\n])'
    r'|([^{mark}\n"]*+"[^{mark}\n]*))'
)
"""A cell that is rightly quoted, or else as a group one with quotation marks that is not."""
# A spreadsheet would run such a cell as a formula. An apostrophe before it makes it text.
_FORMULA = re.compile(r"'*[-+=@]")
_TOTALS = re.compile(r"(?i)((?:grand |sub-?)?totals?|sum|mean|average):?(\t+\d[^\t]*)*")
"""A row's cells between tabs, from the first that is filled."""


def read_rows(path: StrPath) -> Iterator[Row]:
    return parse_rows(read_text(path), path)


def parse_rows(text: str, path: StrPath) -> Iterator[Row]:
    """The rows that are not empty, with their line numbers. Cells are trimmed."""
    if declared := _DECLARED.match(text):
        separator, text = declared[1], text[declared.end() :]
    else:
        separator = _separator(text[:4096])
    if separator in "\t|":  # In Common Voice and LJ Speech, quotation marks are text.
        text = re.sub(_UNQUOTED.format(mark=separator), _quoted, text)
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    first, unpaired = 1, text.count('"') % 2
    try:
        for row in reader:
            cells = [cell.strip() for cell in row]
            if unpaired and any("\n" in cell for cell in cells):
                raise FormatError(path, "a quotation mark opens a cell, and none closes it", first)
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                yield first, cells
            first = reader.line_num + 1
    except csv.Error as error:
        raise FormatError(path, f"expected CSV: {error}", first) from None


def write_table(path: StrPath, rows: Iterable[Sequence[object]]) -> None:
    """Text stays text in a spreadsheet: a phone such as `+NOISE+` is not run as a formula."""
    separator = "\t" if suffix_of(path) == ".tsv" else ","
    writer = csv.writer(stream := io.StringIO(), delimiter=separator, lineterminator="\n")
    writer.writerows(map(_guarded, row) for row in rows)
    write_text(path, stream.getvalue())


def columns_of(cells: Sequence[str]) -> dict[str, int]:
    """The place of each column that is known. Of two names for one, the more usual wins.

    With no start beside it, an offset is the start, as in NeMo's lists.

    >>> columns_of(["Begin Time (ms)", "notes", "end_time", "Word"]), columns_of(["offset", "dur"])
    ({'start': 0, 'end': 2, 'label': 3}, {'start': 0, 'duration': 1})
    """
    bare = ["".join(word for word in _words(cell) if word not in _FILLERS) for cell in cells]
    if "offset" in bare and not any(name in bare for name in _NAMES["start"].split()):
        bare[bare.index("offset")] = "start"
    places = {
        column: next((bare.index(name) for name in names.split() if name in bare), None)
        for column, names in _NAMES.items()
    }
    return {column: place for column, place in places.items() if place is not None}


def is_label_heading(cells: Sequence[str]) -> bool:
    """Whether it has a file and a text, or two of the three columns that timed labels need."""
    found = columns_of(cells).keys()
    needed = {"start"}, {"end", "duration"}, {"label", "text"}
    return found >= {"utterance", "text"} or sum(bool(found & names) for names in needed) >= 2


def seconds_in(heading: str) -> float:
    """The unit of a column of times."""
    words = _words(heading)
    return 1.0 if "ss" in words else next((_UNITS[word] for word in words if word in _UNITS), 1.0)


def _words(cell: str) -> list[str]:
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])|(?=time)", " ", cell[:80]).lower())


def below_heading(
    rows: Iterable[Row], columns_in: Callable[[Sequence[str]], dict[str, int]]
) -> tuple[list[str], dict[str, int], list[Row]]:
    """The heading, the places of its known columns, and the rows below it that do not repeat it.

    It is the row near the top that names the most columns, so a title may stand above it.
    """
    rows = list(rows)
    named = [columns_in(cells) if len(cells) > 1 else {} for _, cells in rows[:TITLE_ROWS]]
    if not any(named):
        return [], {}, rows
    at = named.index(max(named, key=len))
    return rows[at][1], named[at], [row for row in rows[at:] if row[1] != rows[at][1]]


def timed_rows(
    rows: Iterable[Row], heading: Sequence[str], columns: Mapping[str, int], path: StrPath
) -> Iterator[tuple[int, dict[str, str], tuple[int | None, int | None]]]:
    """Each row's line, its cells by their columns, and any start and end, in ticks.

    A row of totals is left out.
    """
    units = {name: seconds_in(heading[at]) for name, at in columns.items() if at < len(heading)}
    width = max(len(heading), max(columns.values()) + 1)
    for line, cells in rows:
        if len(cells) > width:
            remedy = "Name each column, and put a text with a comma or a semicolon in quotes."
            raise FormatError(path, f"expected {width} cells, found {len(cells)}. {remedy}", line)
        row = {name: _unguarded(cells[at]) for name, at in columns.items() if at < len(cells)}
        if (totals := _TOTALS.fullmatch("\t".join(cells).strip())) and _sums(totals[1], row):
            leave_out("the row of totals")
            continue
        start, end, length = (
            to_ticks(parse_seconds(row[name], path, line) * units[name], path, line)
            if row.get(name)
            else None
            for name in ("start", "end", "duration")
        )
        if start is not None and end is None and length is not None:
            end = start + length
        if start is not None and end is not None:
            checked_span(start, end, path, line)
        yield line, row, (start, end)


def read_label_csv(path: StrPath) -> dict[str, Tiers | Transcription]:
    """A table of labels, by utterance id. Raises `FormatError` for a faulty heading or row.

    The columns are `label`, and any of `start`, `end` (in seconds), `utterance`, `tier`, `score`.
    Usual other names serve too, such as `begin`, `duration (ms)`, `text`, `file` and `speaker`. An
    utterance without times comes as a Transcription.
    """
    heading, columns, rows = below_heading(read_rows(path), columns_of)
    if "text" in columns:
        columns.setdefault("label", columns.pop("text"))
    timed = {"start", "end"} if columns.keys() & {"start", "end"} else set()
    if missing := {"label", *timed} - {*columns, "end" * ("duration" in columns)}:
        names = some_of(list(map(repr, heading)), 8) or "a heading"
        cause = f"expected the column '{min(missing)}' in {names}"
        raise FormatError(path, f"{cause}. For features, give --from features-csv.")
    for place, name in enumerate(heading):
        is_kept = place in columns.values() and place != columns.get("channel")
        leave_out(f"the column {name!r}", name and not is_kept)
    found: dict[str, dict[tuple[str, str], _Numbered]] = {}
    for number, row, span in timed_rows(rows, heading, columns, path):
        if span[0] is None and not row.get("label"):
            continue  # a note between the rows, or their sums
        score = row.get("score", "").replace(",", ".")
        known = score.upper() not in ("", "NA", "N/A", "NAN", "NULL", "NONE")
        value = parse_float(score, "a score", path, number) if known else None
        tiers = found.setdefault(row.get("utterance") or stem_of(path), {})
        tier = tiers.setdefault((row.get("speaker", ""), row.get("tier", "")), {})
        tier[number] = Label(row.get("label", ""), *span, value)
    return {name: _utterance(tiers, path) for name, tiers in found.items()}


def write_label_csv(path: StrPath, utterances: Mapping[str, Tiers | Transcription]) -> None:
    """Write the columns `utterance,tier,start,end,label,score`, with times in seconds.

    Tabs part the cells if the name ends in `.tsv`.
    """
    rows: list[Sequence[object]] = [_COLUMNS]
    for name, content in utterances.items():
        for tier, labels in _tiers(content):
            for text, start, end, score, _ in labels.labels:
                times = (None if t is None else Decimal(seconds_text(t)) for t in (start, end))
                rows.append([name, tier, *times, text, score])
    write_table(path, rows)


def _sums(word: str, row: Mapping[str, str]) -> bool:
    """`total` may also be a label, or the name of a recording that has one."""
    label = row.get("text") or row.get("label")
    if "start" not in row:
        return label != word
    return not (label and row["start"][:1].isdigit())


def _separator(head: str) -> str:
    """Where commas are decimal marks, every row also has another separator."""
    rows = [row for row in re.sub(r'"([^"]*)"', _inert, head).split("\n") if row.strip()] or [""]
    heading = [row for row in rows if is_label_heading(re.split(r"\s*[,;\t|]\s*", row.strip()))]
    rows = heading[:1] or rows
    return next(
        (mark for mark in ";\t|" if 2 * sum(mark in row.strip() for row in rows) > len(rows)), ","
    )


def _quoted(cell: re.Match[str]) -> str:
    return '"' + cell[1].replace('"', '""') + '"' if cell[1] else cell[0]


def _inert(quoted: re.Match[str]) -> str:
    return re.sub(r"[,;\t|\n]", " ", quoted[1])


def _utterance(tiers: Mapping[tuple[str, str], _Numbered], path: StrPath) -> Tiers | Transcription:
    """The keys are a speaker and a tier, either of which may be empty."""
    labels = {line: label for tier in tiers.values() for line, label in tier.items()}
    untimed = [line for line, label in labels.items() if None in (label.start, label.end)]
    names = [" - ".join(filter(None, key)) or "labels" for key in tiers]
    if not untimed:
        return Tiers.spanning(
            Tier(name, tuple(sorted(map(_interval, tier.values()), key=lambda i: i.start)))
            for name, tier in zip(names, tiers.values(), strict=True)
        )
    if len(tiers) > 1:
        cause = "expected a start and an end, which labels need where there are several tiers"
        raise FormatError(path, cause, min(untimed))
    if len(untimed) < len(labels):
        logger.warning("%s:%d: lacks a start or an end, which other rows have", path, untimed[0])
    leave_out("the name of a tier that lacks times", names != ["labels"])
    return Transcription(tuple(labels.values()))


def _interval(label: Label) -> Interval:
    return Interval(label.name, label.start or 0, label.end or 0, label.score)


def _tiers(content: Tiers | Transcription) -> list[tuple[str, Transcription]]:
    if isinstance(content, Transcription):
        if not is_timed(content):
            return [("labels", content.level(content.depth - 1))]
        content = Tiers.from_transcription(content)
    return [(tier.name, tier.transcription()) for tier in content.tiers]


def _guarded(cell: object) -> object:
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell


def _unguarded(cell: str) -> str:
    return canonical(cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell)
