"""The trainer's files: shards of speech, their alignments, and a checkpoint."""

from collections.abc import Iterable, Sequence
from itertools import accumulate, pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from htkpy.errors import FormatError
from htkpy.formats.packed import Packed, read_packed, write_packed


class _Rows(Packed, tag="htkpy-training-rows"):
    lengths: list[list[int]]
    """Of the cells of each column, which are stored end to end."""


class Workspace(NamedTuple):
    """Named tables in a folder that all workers can reach. It is only a cache.

    A table has a row for each utterance of a shard, and each of its cells is an array.
    """

    folder: Path

    def path(self, name: str) -> Path:
        return self.folder / f"{name}.arrays"

    def save(self, name: str, rows: Iterable[Sequence[Any]]) -> None:
        columns = list(zip(*rows, strict=True))
        arrays = {str(number): np.concatenate(cells) for number, cells in enumerate(columns)}
        write_packed(self.path(name), _Rows(1, [[*map(len, cells)] for cells in columns]), arrays)

    def load(self, name: str) -> list[tuple[Any, ...]]:
        try:
            header, arrays = read_packed(self.path(name), _Rows, latest=1)
        except FormatError as error:
            cause = f"is damaged. Delete {self.folder}, and run again."
            raise FormatError(error.path, cause) from None
        columns = (
            [column[start:end] for start, end in pairwise(accumulate(lengths, initial=0))]
            for column, lengths in zip(arrays.values(), header.lengths, strict=True)
        )
        return list(zip(*columns, strict=True))

    def discard(self, start: str = "") -> None:
        """Delete the tables whose names begin with `start`."""
        for path in self.folder.glob(f"{start}*.arrays"):
            path.unlink()
