"""Tables of results as CSV."""

import csv
import io
from collections.abc import Iterable, Sequence

from htkpy._types import StrPath
from htkpy.formats.spreadsheets import guarded
from htkpy.formats.text import write_text


def write_table(path: StrPath, rows: Iterable[Sequence[str | float]]) -> None:
    """Text stays text in a spreadsheet: a phone such as `+NOISE+` is not run as a formula."""
    csv.writer(stream := io.StringIO(), lineterminator="\n").writerows(
        [guarded(cell) if isinstance(cell, str) else cell for cell in row] for row in rows
    )
    write_text(path, stream.getvalue())
