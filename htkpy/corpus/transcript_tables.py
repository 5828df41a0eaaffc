"""Transcripts in tables: under a heading, with none, or in FAVE's or Audacity's columns."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path

from htkpy.corpus.supervision import Supervision
from htkpy.errors import FormatError
from htkpy.formats.files import suffix_of
from htkpy.formats.sentences import is_id
from htkpy.formats.spreadsheets import (
    TITLE_ROWS,
    Row,
    below_heading,
    columns_of,
    parse_rows,
    timed_rows,
)
from htkpy.formats.text import parse_int

_SECONDS = r" *[0-9]{1,5}(?:[.,][0-9]*)?(?:e-?[0-9]+)? *"
"""HTK's labels may have tabs too, but their times are far larger."""
_FIXED_COLUMNS = {
    rf"[^\t]*\t[^\t]*\t{_SECONDS}\t{_SECONDS}(\t.*)?": ["code", "speaker", "start", "end", "text"],
    rf"{_SECONDS}\t{_SECONDS}(\t.*)?": ["start", "end", "text"],
}
"""FAVE's and Audacity's."""
_FIRST_CELL = re.compile(r"(?m)^([^,;\t|\n]++)(?:[;\t|]|,(?! )|(?<=\.\w{3}),|(?<=\d),)")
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
    head = [line for line in text[:8192].split("\n") if line.strip()][:TITLE_ROWS]
    headings = [columns_of(re.split("[,;\t|]", line)).keys() for line in head]
    is_table |= any("text" in names and names & {"utterance", "start"} for names in headings)
    heading, columns, rows = _fixed(text, path)
    if not rows or any("utterance" in names for names in headings):
        if not (is_table or (is_known and any(map(is_known, _FIRST_CELL.findall(text))))):
            return []
        heading, columns, rows = below_heading(_parsed(text, path, head), partial(_named, is_known))
    if "start" in columns and "label" in columns and "text" not in columns:
        return []  # labels of words or phones, which have a reader of their own
    if "utterance" not in columns and is_known:
        for place, _ in _naming_cells(rows, columns, is_known).most_common(1):
            columns["utterance"] = place
    if not (columns.keys() & {"utterance", "start"} and rows):
        return []
    if "text" not in columns:
        columns["text"] = _text_column(rows, columns, "|" in head[0], path)
    supervisions = []
    for line, row, (start, end) in timed_rows(rows, heading, columns, path):
        channel = parse_int(row.get("channel") or "1", "a channel", path, line) - 1
        if channel < 0:
            raise FormatError(path, "channels are counted from 1 here, as in Praat", line)
        if start is None and end is not None:
            raise FormatError(path, "has an end, but no start", line)
        if row.get("text") or (start is None and len(row) > 1):  # not a note, nor a total
            said = Supervision(row.get("text", ""), max(start or 0, 0), end, row.get("speaker", ""))
            own = channel if row.get("channel") else None
            supervisions.append(said._replace(channel=own, recording=row.get("utterance", "")))
    return supervisions


def _fixed(text: str, path: Path) -> tuple[list[str], dict[str, int], list[Row]]:
    """FAVE's or Audacity's table, which knows no quoting. Its first line may be a heading."""
    numbered = enumerate(text.split("\n") if "\t" in text else (), 1)
    lines = [(n, line) for n, line in numbered if line.strip() and not line.startswith("\\")]
    for form, heading in _FIXED_COLUMNS.items():
        fits = [bool(re.fullmatch(form, line)) for _, line in lines]
        if fits and 2 * sum(fits) >= len(fits):
            if False in fits[(first := fits.index(True)) :]:
                cause = "expected a start and an end between tabs, as on the other lines"
                raise FormatError(path, cause, lines[fits.index(False, first)][0])
            cells = ((n, line.split("\t", len(heading) - 1)) for n, line in lines[first:])
            rows = [(n, [cell.strip() for cell in row]) for n, row in cells]
            columns = columns_of(heading)
            if "speaker" in columns and not any(row[1] for _, row in rows):
                columns["speaker"] = 0
            return heading, columns, rows
    return [], {}, []


def _parsed(text: str, path: Path, head: Sequence[str]) -> Iterator[Row]:
    """Where cells are parted by bare commas, one with a space after it is part of a text."""
    if 2 * sum(bool(re.match(r"[^,]*,\S", line)) for line in head) > len(head):
        text = re.sub(r', (?=[^\s"\d])', f"{_PROSE_COMMA} ", text)
    for line, cells in parse_rows(text, path):
        yield line, [cell.replace(_PROSE_COMMA, ",") for cell in cells]


def _named(is_known: Callable[[str], bool] | None, cells: Sequence[str]) -> dict[str, int]:
    """A row that names a recording is no heading, even if it says no more than `start`."""
    columns = columns_of(cells)
    return {} if len(columns) < 2 and is_known and any(map(is_known, cells)) else columns


def _naming_cells(
    rows: Sequence[Row], columns: Mapping[str, int], is_known: Callable[[str], bool]
) -> Counter[int]:
    """How many cells of each column that is free name a recording."""
    taken = {place for name, place in columns.items() if name != "label"}
    cells = (cell for _, row in rows if len(row) > 1 for cell in enumerate(row))
    return Counter(place for place, cell in cells if place not in taken and is_known(cell))


def _text_column(rows: Sequence[Row], columns: Mapping[str, int], piped: bool, path: Path) -> int:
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
