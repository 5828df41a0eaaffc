"""The files of `HERest -p`, in binary or as text. Their layout was found by experiment.

    for each model:  "name"  examples  its sums  123456
    then:            the sums of the codebooks, if there are any  log likelihood  frames

Counts are 32-bit integers and the rest 32-bit floats, big-endian. Nothing says how many sums there
are: that follows from the models and from what is updated (`train.accumulator_layout`).
"""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from htkpy._types import Floats, StrPath
from htkpy.errors import FormatError
from htkpy.formats.files import write_bytes
from htkpy.formats.htk.strings import UNICODE, NameStyle, parse_name

_MARK = 123456
_NAME = re.compile(rb'\s*("(?:[^"\\\n]|\\.)*")\r?\n')
_FIELD = re.compile(rb"\s*(\S+)")


class ModelSums(NamedTuple):
    name: str
    examples: int
    values: Floats


class Accumulators(NamedTuple):
    models: Sequence[ModelSums]
    codebooks: Floats
    log_likelihood: float
    frames: int


def write_htk_accumulators(
    path: StrPath, sums: Accumulators, *, binary: bool = True, style: NameStyle = UNICODE
) -> None:
    def numbers(values: Floats | Sequence[float], kind: str) -> bytes:
        if binary:
            return np.asarray(values, f">{kind}4").tobytes()
        return "".join(f" {x:e}" if kind == "f" else f" {x}" for x in values).encode() + b"\n"

    parts = []
    for name, examples, values in sums.models:
        parts.append(style(name, '"').encode(errors="surrogateescape") + b"\n")
        parts += numbers([examples], "i"), numbers(values, "f"), numbers([_MARK], "i")
    parts += numbers([*sums.codebooks, sums.log_likelihood], "f"), numbers([sums.frames], "i")
    write_bytes(path, b"".join(parts))


def parse_htk_accumulators(
    data: bytes, path: StrPath, size_of: Callable[[str | None], int]
) -> Accumulators:
    """`size_of` is asked for the number of sums of each model in turn, and then for None's."""
    cursor, models = _Cursor(data, path), list[ModelSums]()
    while (name := cursor.name()) is not None:
        examples, values = cursor.count(), cursor.numbers(size_of(name))
        if cursor.count() != _MARK:
            raise FormatError(path, f"the sums of '{name}' do not end where they should")
        models.append(ModelSums(name, examples, values))
    if not models:
        raise FormatError(path, "is not an accumulator file: it starts with no model's name")
    last, frames = cursor.numbers(size_of(None) + 1), cursor.count()
    if data[cursor.at :].strip():
        raise FormatError(path, "goes on after the sums of the last model")
    return Accumulators(models, last[:-1], float(last[-1]), frames)


class _Cursor:
    def __init__(self, data: bytes, path: StrPath) -> None:
        self.data, self.path, self.at = data, path, 0
        self.binary = b"\0" in data

    def name(self) -> str | None:
        if not (match := _NAME.match(self.data, self.at)):
            return None
        self.at = match.end()
        return parse_name(match[1].decode(errors="surrogateescape"), self.path, None)

    def count(self) -> int:
        if (value := self.numbers(1, "i")[0]) < 0 or value % 1:
            raise FormatError(self.path, f"expected a count before byte {self.at}, found {value:g}")
        return int(value)

    def numbers(self, count: int, kind: str = "f") -> Floats:
        try:
            if self.binary:
                values = np.frombuffer(self.data, f">{kind}4", count, self.at)
                self.at += 4 * count
            else:
                values = np.array([float(self._field()) for _ in range(count)])
        except ValueError:
            raise FormatError(self.path, f"expected {count} numbers at byte {self.at}") from None
        if not np.isfinite(values).all():
            raise FormatError(self.path, f"has a number that is not finite before byte {self.at}")
        return values.astype(np.float64)

    def _field(self) -> bytes:
        match = _FIELD.match(self.data, self.at)
        self.at = match.end() if match else self.at
        return match[1] if match else b""
