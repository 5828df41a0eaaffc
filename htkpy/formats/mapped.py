"""Files of arrays that are mapped into memory, so that they open in milliseconds."""

import mmap
from typing import BinaryIO

import numpy as np

from htkpy._types import Records


def map_file(file: BinaryIO) -> mmap.mmap:
    """Writable, since numba compiles anew for read-only arrays. Changes do not reach the file."""
    return mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_COPY)


class ArrayReader:
    """Takes arrays in turn from `offset` on, each starting at a multiple of `alignment` bytes."""

    def __init__(self, content: mmap.mmap | bytearray, offset: int, alignment: int = 1) -> None:
        self._content, self.offset, self._alignment = content, offset, alignment

    def take(self, number_type: str, length: int) -> Records:
        """Without copying. Raises `ValueError` if the content has no such array."""
        start = self.offset + -self.offset % self._alignment
        try:
            array = np.frombuffer(self._content, np.dtype(number_type), length, start)
        except (TypeError, OverflowError) as error:
            raise ValueError(error) from None
        self.offset = start + array.nbytes
        return array
