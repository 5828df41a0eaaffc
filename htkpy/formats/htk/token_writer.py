"""Writes the tokens of HMM definitions, which `model_tokens` describes."""

import struct
from itertools import groupby

import numpy as np

from htkpy._types import Floats, Ints
from htkpy.data.definitions import Reference
from htkpy.errors import HtkpyError
from htkpy.formats.htk.model_tokens import CODES, MAX_SHORT
from htkpy.formats.htk.scientific import format_arrays
from htkpy.formats.htk.strings import NameStyle

_MAX_REPEAT = 255


class TokenWriter:
    def __init__(self, binary: bool, style: NameStyle, byte_order: str = ">") -> None:
        self._binary, self._style, self._order = binary, style, byte_order
        self._parts: list[bytes] = []
        self._arrays: dict[int, Floats] = {}  # by their place in `_parts`, to format all at once

    def content(self) -> bytes:
        for place, text in zip(self._arrays, format_arrays([*self._arrays.values()]), strict=True):
            self._parts[place] = text
        return b"".join(self._parts)

    def macro(self, reference: Reference) -> None:
        if reference.type == "o":
            self.text("~o\n")
        else:
            name = self._style(reference.name, '"')
            self.text(f"~{reference.type} {name}" + ("" if self._binary else "\n"))

    def text(self, text: str) -> None:
        self._parts.append(text.encode(errors="surrogateescape"))

    def end_line(self) -> None:
        self.text("" if self._binary else "\n")

    def keyword(self, keyword: str, *values: float, end: str = "\n", wide: bool = False) -> None:
        """Values of type int are counts."""
        if self._binary and keyword in CODES:
            layout = "".join(["HI"[wide] if isinstance(value, int) else "f" for value in values])
            try:
                self._parts.append(
                    struct.pack(f"{self._order}cB{layout}", b":", CODES[keyword], *values)
                )
            except (struct.error, OverflowError):
                raise HtkpyError(f"<{keyword}> has a number too large for a binary file") from None
        else:
            line = f"<{keyword}>"
            for value in values:
                line += f" {value}" if isinstance(value, int) else f" {value:e}"
            self._parts.append((line + end).encode(errors="surrogateescape"))

    def string(self, keyword: str, value: str, *, gap: str = " ", end: str = "\n") -> None:
        self.keyword(keyword, end="")
        self.text(gap + self._style(value, '"' if "<" in value else "") + end)

    def numbers(self, values: Floats) -> None:
        """A vector, or a matrix row by row."""
        if self._binary:
            self._parts.append(values.astype(f"{self._order}f4").tobytes())
        else:
            self._arrays[len(self._parts)] = values
            self._parts.append(b"")

    def tied_mixture(self, name: str, weights: Floats) -> None:
        self.keyword("TMIX", end="")
        self.text(" " + self._style(name, '"') + ("" if self._binary else "\n"))
        self._repeated(weights.astype(np.float32).tolist())

    def discrete_table(self, costs: Ints) -> None:
        self.keyword("DPROB")
        self._repeated(costs.tolist())

    def _repeated(self, values: list[float]) -> None:
        for value, run in groupby(values):
            whole, rest = divmod(len(list(run)), _MAX_REPEAT)
            for repeats in filter(None, [_MAX_REPEAT] * whole + [rest]):
                if self._binary:
                    self._parts.append(_binary_run(value, repeats, self._order))
                else:
                    self.text(f" {value}" if isinstance(value, int) else f" {value:e}")
                    self.text(f"*{repeats}" if repeats > 1 else "")
        self.end_line()


def _binary_run(value: float, repeats: int, order: str) -> bytes:
    if isinstance(value, int):
        if repeats == 1:
            return struct.pack(f"{order}H", value)
        return struct.pack(f"{order}HB", value + MAX_SHORT + 1, repeats)
    # A weight less 2 announces a repeat count, but only some weights survive the subtraction.
    if repeats > 1 and value < 2 and float(np.float32(value - 2)) + 2 == value:
        return struct.pack(f"{order}fB", value - 2, repeats)
    return struct.pack(f"{order}f", value) * repeats
