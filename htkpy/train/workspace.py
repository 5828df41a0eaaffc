"""The trainer's files: shards of speech, their alignments, and a checkpoint."""

import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from htkpy.errors import FormatError
from htkpy.formats.files import atomic, file_error


class Workspace(NamedTuple):
    """Named groups of arrays in a folder that all workers can reach. It is only a cache."""

    folder: Path

    def save(self, name: str, arrays: Mapping[str, Any]) -> None:
        with atomic(self.folder / f"{name}.npz") as draft, draft.open("wb") as file:
            np.savez(file, **arrays)

    def load(self, name: str) -> dict[str, Any]:
        path = self.folder / f"{name}.npz"
        try:
            with path.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
                return dict(arrays)
        except OSError as error:
            raise file_error("read", path, error) from error
        except (ValueError, EOFError, zipfile.BadZipFile):
            raise FormatError(path, f"is damaged. Delete {self.folder}, and run again.") from None

    def discard(self, start: str = "") -> None:
        """Delete the groups whose names begin with `start`."""
        for path in self.folder.glob(f"{start}*.npz"):
            path.unlink()
