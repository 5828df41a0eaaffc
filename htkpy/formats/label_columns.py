"""The names that people and programs give to the columns of a table of labels."""

import re
from collections.abc import Sequence

_NAMES = {
    "start": "start begin onset tmin xmin from beg",
    "end": "end stop offset tmax xmax to finish",
    "duration": "duration dur length",
    "label": "label text annotation transcript transcription word phone phoneme name value mark",
    "utterance": "utterance utt file filename recording",
    "tier": "tier type level",
    "score": "score confidence conf",
    "speaker": "speaker",
}
_UNITS = {"ms": 1e-3, "msec": 1e-3, "milliseconds": 1e-3}
_FILLERS = {"time", "s", "sec", "secs", "seconds", "ss", "id", *_UNITS}


def columns_of(cells: Sequence[str]) -> dict[str, int]:
    """The place of each column that is known. Of two names for one, the more usual wins.

    >>> columns_of(["Begin Time (ms)", "notes", "end_time", "Word"])
    {'start': 0, 'end': 2, 'label': 3}
    """
    bare = [" ".join(word for word in _words(cell) if word not in _FILLERS) for cell in cells]
    places = {
        column: next((bare.index(name) for name in names.split() if name in bare), None)
        for column, names in _NAMES.items()
    }
    return {column: place for column, place in places.items() if place is not None}


def is_label_heading(cells: Sequence[str]) -> bool:
    """Two of the three columns that labels need. Its reader names the one that is missing."""
    found = columns_of(cells)
    return ("start" in found) + ("end" in found or "duration" in found) + ("label" in found) >= 2


def seconds_in(heading: str) -> float:
    """The unit of a column of times."""
    words = _words(heading)
    return 1.0 if "ss" in words else next((_UNITS[word] for word in words if word in _UNITS), 1.0)


def _words(cell: str) -> list[str]:
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])|(?=time)", " ", cell[:80]).lower())
