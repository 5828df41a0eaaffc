"""Reads a binary file from start to end, checking each size against the bytes that are left."""

from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from htkpy._types import StrPath
from htkpy.errors import FormatError
from htkpy.formats.htk.parameters import ByteOrder


class Cursor:
    def __init__(self, data: bytes, path: StrPath, at: int = 0, order: ByteOrder = "<") -> None:
        self.data, self.path, self.at, self.order = data, path, at, order

    @property
    def left(self) -> int:
        return len(self.data) - self.at

    def error(self, cause: str) -> FormatError:
        return FormatError(self.path, cause)

    def array(self, dtype: DTypeLike, count: int, what: str) -> NDArray[Any]:
        """A read-only view, in the file's byte order."""
        stored = np.dtype(dtype).newbyteorder(self.order)
        if not 0 <= (size := count * stored.itemsize) <= self.left:
            raise self.error(
                f"cut off or damaged: {what} should take {size:,} bytes from byte {self.at:,}, "
                f"and {self.left:,} are left"
            )
        self.at += size
        return np.frombuffer(self.data, stored, count, self.at - size)

    def take(self, count: int, what: str) -> bytes:
        return self.array("u1", count, what).tobytes()

    def counts(self, count: int, what: str, least: int = 0) -> list[int]:
        """32-bit numbers that say how many of something there are."""
        values: list[int] = self.array("i4", count, what).tolist()
        if values and min(values) < least:
            raise self.error(f"damaged: {what} before byte {self.at:,} cannot be {min(values)}")
        return values

    def count(self, what: str) -> int:
        return self.counts(1, what)[0]

    def finish(self) -> None:
        if self.left:
            raise self.error(f"damaged: {self.left:,} bytes follow the end, at byte {self.at:,}")
