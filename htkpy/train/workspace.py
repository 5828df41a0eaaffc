"""The trainer's files: shards of speech, their alignments, and a checkpoint."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from htkpy.errors import FormatError
from htkpy.formats.packed import Packed, read_packed, write_packed


class _Group(Packed, tag="htkpy-training-arrays"):
    pass


class Workspace(NamedTuple):
    """Named groups of arrays in a folder that all workers can reach. It is only a cache."""

    folder: Path

    def path(self, name: str) -> Path:
        return self.folder / f"{name}.arrays"

    def save(self, name: str, arrays: Mapping[str, Any]) -> None:
        write_packed(self.path(name), _Group(1), arrays)

    def load(self, name: str) -> dict[str, Any]:
        try:
            return read_packed(self.path(name), _Group, latest=1)[1]
        except FormatError as error:
            cause = f"is damaged. Delete {self.folder}, and run again."
            raise FormatError(error.path, cause) from None

    def discard(self, start: str = "") -> None:
        """Delete the groups whose names begin with `start`."""
        for path in self.folder.glob(f"{start}*.arrays"):
            path.unlink()
