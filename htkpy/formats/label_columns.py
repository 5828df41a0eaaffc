"""What the columns of a table of labels or transcripts hold, under the names that people use."""

import re
from collections.abc import Sequence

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
