"""A dictionary that a spreadsheet saved, with a heading that names its columns in any order."""

import re

from htkpy._types import StrPath
from htkpy.formats.omissions import leave_out

WORD = r"(word|orthography|spelling|grapheme|headword|entry|token)s?"
PHONES = r"pron\w*|phon\w+|transcription|ipa|x?-?sampa|arpabet"
_COLUMNS = (WORD, r"prob\w*", PHONES)


def has_heading(text: str) -> bool:
    """Among the first lines, since a title may stand above it."""
    rows = (
        re.split(r'"?\s*[,;\t|]\s*"?', line[:400].strip('" '))
        for line in text[:4096].split("\n")[:8]
    )
    return any(map(_places, rows))


def as_tabbed(text: str, path: StrPath) -> str:
    """Its rows as `word [probability] phones`, each on the line that it had."""
    from htkpy.formats.spreadsheets import parse_rows

    lines: list[str] = []
    heading: list[str] = []
    places: list[int] = []
    for number, cells in parse_rows(text, path):
        if not places:
            heading, places = cells, _places(cells)
        elif cells != heading and len(cells) > places[0] and cells[places[0]]:
            lines += [""] * (number - 1 - len(lines))
            lines.append("\t".join(" ".join("".join(cells[at : at + 1]).split()) for at in places))
    for place, name in enumerate(heading):
        leave_out(f"the column {name!r}", places and name and place not in places)
    return "\n".join(lines) if places else text


def _places(cells: list[str]) -> list[int]:
    """Of the word, any probability and the phones. Empty if this is no heading."""
    word, weight, phones = (
        [at for at, cell in enumerate(cells) if re.fullmatch(name, cell, re.IGNORECASE)][:1]
        for name in _COLUMNS
    )
    return [*word, *weight, *phones] if word and phones else []
