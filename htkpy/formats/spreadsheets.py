"""CSV as spreadsheets save it, and labels as such a table."""

import csv
import io
import re
from collections.abc import Iterator, Mapping

from htkpy._types import StrPath
from htkpy.data.labels import Label, Transcription
from htkpy.data.tiers import Interval, Tier, Tiers, is_timed
from htkpy.data.words import canonical
from htkpy.errors import FormatError
from htkpy.formats.files import stem_of
from htkpy.formats.text import parse_float, read_text, write_text
from htkpy.formats.times import checked_span, parse_ticks, seconds_text

_COLUMNS = ("utterance", "tier", "start", "end", "label", "score")
_DECLARED = re.compile(r'\s*"?sep=([,;\t|])"?[^\n]*', re.IGNORECASE)
# A spreadsheet would run such a cell as a formula. An apostrophe before it makes it text.
_FORMULA = re.compile(r"'*[-+=@]")


def read_rows(path: StrPath) -> Iterator[tuple[int, list[str]]]:
    return parse_rows(read_text(path), path)


def parse_rows(text: str, path: StrPath) -> Iterator[tuple[int, list[str]]]:
    """The rows that are not empty, with their line numbers. Cells are trimmed."""
    if declared := _DECLARED.match(text):
        separator, text = declared[1], text[declared.end() :]
    else:
        separator = _separator(text[:4096])
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    try:
        for row in reader:
            cells = [cell.strip() for cell in row]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                yield reader.line_num, cells
    except csv.Error as error:
        raise FormatError(path, f"expected CSV: {error}", reader.line_num) from None


def is_label_heading(cells: list[str]) -> bool:
    return {"start", "end", "label"} <= {cell.lower() for cell in cells}


def read_label_csv(path: StrPath) -> dict[str, Tiers | Transcription]:
    """Columns `start`, `end` (in seconds) and `label`, and any of `utterance`, `tier`, `score`.

    An utterance without times comes as a Transcription.
    """
    rows = read_rows(path)
    heading = next((cells for _, cells in rows if is_label_heading(cells)), None)
    if heading is None:
        raise FormatError(path, "expected a heading with start, end and label, found none")
    found: dict[str, dict[str, list[Label]]] = {}
    for number, cells in rows:
        if len(cells) > len(heading):
            raise FormatError(path, f"expected {len(heading)} cells, found {len(cells)}", number)
        if cells != heading:
            row = dict(zip(map(str.lower, heading), map(_unguarded, cells), strict=False))
            if not any(map(row.get, ("start", "end", "label"))):  # a note between the rows
                continue
            tiers = found.setdefault(row.get("utterance") or stem_of(path), {})
            tiers.setdefault(row.get("tier") or "labels", []).append(_label(row, path, number))
    return {name: _utterance(name, tiers, path) for name, tiers in found.items()}


def write_label_csv(path: StrPath, utterances: Mapping[str, Tiers | Transcription]) -> None:
    writer = csv.writer(stream := io.StringIO(), lineterminator="\n")
    writer.writerow(_COLUMNS)
    for name, content in utterances.items():
        for tier, labels in _tiers(content):
            for label in labels.labels:
                times = ("" if t is None else seconds_text(t) for t in (label.start, label.end))
                writer.writerow(
                    [guarded(name), guarded(tier), *times, guarded(label.name), label.score]
                )
    write_text(path, stream.getvalue())


def _separator(head: str) -> str:
    """Where commas are decimal marks, every row also has another separator."""
    rows = [row for row in re.sub(r'"[^"]*"', "", head).split("\n") if row.strip()] or [""]
    heading = [row for row in rows if is_label_heading(re.split(r"\s*[,;\t|]\s*", row.strip()))]
    rows = heading[:1] or rows
    return next(
        (mark for mark in ";\t|" if 2 * sum(mark in row.strip() for row in rows) > len(rows)), ","
    )


def _label(row: Mapping[str, str], path: StrPath, line: int) -> Label:
    start, end = (parse_ticks(row[k], path, line) if row.get(k) else None for k in ("start", "end"))
    if start is not None and end is not None:
        checked_span(start, end, path, line)
    score = row.get("score", "").replace(",", ".")
    value = parse_float(score, "a score", path, line) if score else None
    return Label(row.get("label", ""), start, end, value)


def _utterance(name: str, tiers: Mapping[str, list[Label]], path: StrPath) -> Tiers | Transcription:
    timed = [
        Tier(
            tier,
            tuple(
                Interval(n, a, b, s) for n, a, b, s, _ in labels if a is not None and b is not None
            ),
        )
        for tier, labels in tiers.items()
    ]
    if all(len(tier.intervals) == len(tiers[tier.name]) for tier in timed):
        return Tiers.spanning(timed)
    if len(tiers) > 1:
        raise FormatError(path, f"{name!r} has several tiers, so each of its labels needs times")
    return Transcription(tuple(*tiers.values()))


def _tiers(content: Tiers | Transcription) -> list[tuple[str, Transcription]]:
    if isinstance(content, Transcription):
        if not is_timed(content):
            return [("labels", content.level(content.depth - 1))]
        content = Tiers.from_transcription(content)
    return [(tier.name, tier.transcription()) for tier in content.tiers]


def guarded(text: str) -> str:
    return f"'{text}" if _FORMULA.match(text) else text


def _unguarded(cell: str) -> str:
    return canonical(cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell)
