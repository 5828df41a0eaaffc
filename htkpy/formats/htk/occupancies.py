"""The statistics file that `HERest -s` writes and HHEd's `LS` and `RO` read.

Each line has a running number, a physical model, how often it stood in the transcripts, and the
frames that each of its emitting states accounts for. A tied state shows its whole occupancy in
every model that uses it.
"""

from collections.abc import Mapping
from typing import NamedTuple

from htkpy._types import StrPath
from htkpy.errors import FormatError
from htkpy.formats.htk.strings import UNICODE, NameStyle, parse_name, split_fields
from htkpy.formats.text import parse_float, parse_int, read_lines, write_lines


class ModelOccupancy(NamedTuple):
    """How often a model stood in the transcripts, and the frames of each of its emitting states."""

    examples: int
    states: tuple[float, ...]


def read_occupancies(path: StrPath) -> dict[str, ModelOccupancy]:
    """Each model's line of the file that `HERest -s` writes, in order.

    Raises `FormatError` for a faulty line, or for a model that is listed twice.
    """
    models: dict[str, ModelOccupancy] = {}
    for line, text in read_lines(path):
        fields = split_fields(text)
        if len(fields) < 4:
            cause = "expected a number, a model, its examples and its states' occupancies"
            raise FormatError(path, cause, line)
        parse_int(fields[0], "a running number", path, line)
        if (name := parse_name(fields[1], path, line)) in models:
            raise FormatError(path, f"the model '{name}' is listed twice", line)
        examples = parse_int(fields[2], "a number of examples", path, line)
        states = tuple(parse_float(field, "an occupancy", path, line) for field in fields[3:])
        if not all(0 <= count < float("inf") for count in (examples, *states)):
            raise FormatError(path, f"'{name}' has a count that is negative or infinite", line)
        models[name] = ModelOccupancy(examples, states)
    return models


def write_occupancies(
    path: StrPath, models: Mapping[str, ModelOccupancy], style: NameStyle = UNICODE
) -> None:
    """Write the statistics file that HHEd's `LS` and `RO` read."""
    lines = []
    for number, (name, (examples, states)) in enumerate(models.items(), 1):
        quoted, counts = style(name, '"'), "".join(f" {count:10f}" for count in states)
        lines.append(f"{number:4} {quoted:>14} {examples:4} {counts}")
    write_lines(path, lines)
