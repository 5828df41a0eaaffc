"""A dictionary that a spreadsheet saved, with its columns in any order and perhaps a heading."""

import re
from collections.abc import Sequence

from htkpy._types import StrPath
from htkpy.formats.omissions import leave_out

WORD = r"(word|orthography|spelling|grapheme|headword|entry|token)s?"
PHONES = r"pron\w*|phon\w+|transcription|ipa|x?-?sampa|arpabet"
_COLUMNS = {"word": WORD, "probability": r"prob\w*", "phones": PHONES}
_TABLE_ROW = re.compile(
    r'"?[^\s,;"]+"?[,;] ?[^\s,;]|"[^"]*"\t"'  # with commas or quotes
    r"|[^\t]+\t[^\d\t\[][^\t]* [^\t]+\t\S|\S+( \S+)+\t\S+$"  # with notes, or with the phones first
)


def has_heading(text: str) -> bool:
    """Among the first lines, since a title may stand above it."""
    lines = text[:4096].split("\n")[:8]
    return any(_columns(re.split(r'"?\s*[,;\t|]\s*"?', line[:400].strip('" '))) for line in lines)


def is_table(text: str) -> bool:
    """Whether it has a heading, or most of its first lines can only be a spreadsheet's rows."""
    fits = [bool(_TABLE_ROW.match(line[:400])) for line in text[:4096].split("\n") if line.strip()]
    return has_heading(text) or 2 * sum(fits) > len(fits)


def as_tabbed(text: str, path: StrPath) -> str:
    """Its rows as `word [probability] phones`, each on the line that it had."""
    from htkpy.formats.spreadsheets import below_heading, parse_rows

    heading, columns, rows = below_heading(parse_rows(text, path), _columns)
    places = list(columns.values()) or _by_content([cells for _, cells in rows[:200]])
    lines: list[str] = []
    for number, cells in rows:
        if len(cells) > 1 and "".join(cells[places[0] :][:1]):
            lines += [""] * (number - 1 - len(lines))
            lines.append("\t".join(" ".join("".join(cells[at : at + 1]).split()) for at in places))
    for place, name in enumerate(heading):
        leave_out(f"the column {name!r}", name and place not in places)
    return "\n".join(lines)


def _columns(cells: Sequence[str]) -> dict[str, int]:
    """Empty if this is no heading."""
    columns = {
        column: at
        for column, names in _COLUMNS.items()
        for at, cell in reversed(list(enumerate(cells)))
        if re.fullmatch(names, cell, re.IGNORECASE)
    }
    return columns if columns.keys() >= {"word", "phones"} else {}


def _by_content(rows: Sequence[Sequence[str]]) -> list[int]:
    """The phones are the first cells that mostly have spaces, or else fill the rest of the row."""
    columns = [["".join(row[at : at + 1]) for row in rows] for at in range(3)]
    second, third = (set(" ".join(column).split()) for column in columns[1:])
    for at in (1, 2, 0) if 2 * len(second & third) <= len(third) else ():
        if 2 * sum(" " in cell for cell in columns[at]) > len(rows):
            weighted = at == 2 and re.fullmatch(r"[\d.,]+", columns[1][-1])
            return [0, 1, 2] if weighted else [int(at == 0), at]
    return list(range(100))  # more cells than any word has
