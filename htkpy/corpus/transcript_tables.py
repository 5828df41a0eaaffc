"""Transcripts in tables: under a heading, with none, or in FAVE's or Audacity's columns."""

import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TypeAlias

from htkpy.corpus.supervision import Supervision
from htkpy.errors import FormatError
from htkpy.formats.files import suffix_of
from htkpy.formats.label_columns import columns_of, named_cells, seconds_in, span_of
from htkpy.formats.sentences import is_id
from htkpy.formats.spreadsheets import parse_rows, unguarded
from htkpy.formats.text import parse_int

_Rows: TypeAlias = Sequence[tuple[int, list[str]]]
_SECONDS = r" *[0-9]{1,5}(?:[.,][0-9]*)?(?:e-?[0-9]+)? *"
"""HTK's labels may have tabs too, but their times are far larger."""
_FIXED_COLUMNS = {
    rf"[^\t]*\t[^\t]*\t{_SECONDS}\t{_SECONDS}(\t.*)?": ("code", "speaker", "start", "end", "text"),
    rf"{_SECONDS}\t{_SECONDS}(\t.*)?": ("start", "end", "text"),
}
"""FAVE's and Audacity's."""
_FIRST_CELL = re.compile(r"(?m)^([^,;\t|\n]++)(?:[;\t|]|,(?! )|(?<=\.\w{3}),|(?<=\d),)")
_TITLE_ROWS = 20
_PROSE_COMMA = "\ufffe"
"""Stands for a comma within a text while a table is parsed."""


def table_supervisions(
    text: str, path: Path, is_known: Callable[[str], bool] | None
) -> list[Supervision]:
    """Nothing if the text is no such table. `is_known` tells the names of the recordings.

    A column whose heading is missing or unusual is told by its content, where only one can be
    meant. Raises `FormatError` for a faulty row, or where the columns are ambiguous.
    """
    if is_table := suffix_of(path) in (".csv", ".tsv"):
        is_known = is_known or is_id
    head = [line for line in text[:8192].split("\n") if line.strip()][:_TITLE_ROWS]
    headings = [columns_of(re.split("[,;\t|]", line)).keys() for line in head]
    if not any("utterance" in names for names in headings) and (rows := _fixed(text, is_known)):
        return [_supervision(row, {"start": 1, "end": 1}, path, line) for line, row in rows]
    is_table |= any("text" in names and names & {"utterance", "start"} for names in headings)
    if not (is_table or (is_known and any(map(is_known, _FIRST_CELL.findall(text))))):
        return []
    rows_below, heading, columns = _below_heading(_parsed(text, path, head), is_known)
    if "start" in columns and "label" in columns and "text" not in columns:
        return []  # labels of words or phones, which have a reader of their own
    if "utterance" not in columns and is_known:
        for place, _ in _naming_cells(rows_below, columns, is_known).most_common(1):
            columns["utterance"] = place
    if not (columns.keys() & {"utterance", "start"} and rows_below):
        return []
    if "text" not in columns:
        columns["text"] = _text_column(rows_below, columns, "|" in head[0], path)
    if "end" in columns and "start" not in columns:
        raise FormatError(path, f"has the column {heading[columns['end']]!r}, but no start")
    units = {name: seconds_in("".join(heading[at : at + 1])) for name, at in columns.items()}
    width = len(heading) or max(columns.values()) + 1
    return [
        _supervision(named_cells(cells, columns, width, path, line), units, path, line)
        for line, cells in rows_below
        if cells != heading and len(cells) > 1
    ]


def _fixed(text: str, is_known: Callable[[str], bool] | None) -> list[tuple[int, dict[str, str]]]:
    """The rows of FAVE or Audacity, which know no quoting. The first line may be a heading."""
    numbered = enumerate(text.split("\n") if "\t" in text else (), 1)
    lines = [(n, line) for n, line in numbered if line.strip() and not line.startswith("\\")]
    for form, names in _FIXED_COLUMNS.items():
        fits = [bool(re.fullmatch(form, line)) for _, line in lines]
        if fits and 2 * sum(fits) >= len(fits):
            cells = [(n, line.split("\t", len(names) - 1)) for n, line in lines[fits.index(True) :]]
            if "code" in names and is_known and any(is_known(row[0]) for _, row in cells):
                names = ("utterance", *names[1:])
            return [(n, dict(zip(names, row, strict=False))) for n, row in cells]
    return []


def _parsed(text: str, path: Path, head: Sequence[str]) -> _Rows:
    """Where cells are parted by bare commas, one with a space after it is part of a text."""
    if 2 * sum(bool(re.match(r"[^,]*,\S", line)) for line in head) > len(head):
        text = re.sub(r', (?=[^\s"\d])', f"{_PROSE_COMMA} ", text)
    return [
        (line, [unguarded(cell.replace(_PROSE_COMMA, ",")) for cell in cells])
        for line, cells in parse_rows(text, path)
    ]


def _below_heading(
    rows: _Rows, is_known: Callable[[str], bool] | None
) -> tuple[_Rows, list[str], dict[str, int]]:
    """The heading is the row near the top that names the most columns, so titles are passed."""
    named = [columns_of(cells) if len(cells) > 1 else {} for _, cells in rows[:_TITLE_ROWS]]
    at = max(range(len(named)), key=lambda at: len(named[at]), default=0)
    data = is_known and any(any(map(is_known, c)) for _, c in rows[: at + 1] if len(c) > 1)
    if not named or len(named[at]) < 1 + bool(data):
        return rows, [], {}
    return rows[at + 1 :], rows[at][1], named[at]


def _naming_cells(
    rows: _Rows, columns: Mapping[str, int], is_known: Callable[[str], bool]
) -> Counter[int]:
    """How many cells of each column that is free name a recording."""
    taken = {place for name, place in columns.items() if name != "label"}
    cells = (cell for _, row in rows if len(row) > 1 for cell in enumerate(row))
    return Counter(place for place, cell in cells if place not in taken and is_known(cell))


def _text_column(rows: _Rows, columns: Mapping[str, int], piped: bool, path: Path) -> int:
    """The only one that is left. In LJ Speech's lines it is the last, where numbers are spelt."""
    taken = {place for name, place in columns.items() if name != "label"}
    letters = Counter[int]()
    for _, cells in rows:
        letters.update({at: len(cell) for at, cell in enumerate(cells) if cell and at not in taken})
    last = max(letters, default=0)
    if len(letters) == 1 or (piped and letters and 2 * letters[last] > max(letters.values())):
        return last
    cause = f"cannot tell which of its {len(letters) + len(taken)} columns holds the words"
    raise FormatError(path, f"{cause}. Give it a heading, such as file,speaker,text.")


def _supervision(
    row: Mapping[str, str], units: Mapping[str, float], path: Path, line: int
) -> Supervision:
    if "code" in row and not row.get("end"):
        raise FormatError(path, "expected a start and an end, as on the other lines", line)
    start, end = span_of(row, units, path, line)
    channel = parse_int(row["channel"], "a channel", path, line) - 1 if row.get("channel") else None
    if channel is not None and channel < 0:
        raise FormatError(path, "channels are counted from 1 here, as in Praat", line)
    speaker = unguarded((row.get("speaker") or row.get("code", "")).strip())
    said = row.get("text", "").strip()
    return Supervision(said, max(start or 0, 0), end, speaker, channel, row.get("utterance", ""))
