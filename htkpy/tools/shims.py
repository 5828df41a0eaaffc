"""Small programs named after HTK's, so that existing scripts run on htkpy by a change of PATH."""

import shlex
import sys
from pathlib import Path

from htkpy._types import StrPath
from htkpy.errors import HtkpyError, some_of
from htkpy.formats.files import atomic
from htkpy.tools.names import TOOL_NAMES

_MARK = "# An htkpy shim"


def write_shims(folder: StrPath) -> list[Path]:
    """The tools that htkpy leaves out get no shim, so a real one on the PATH still runs."""
    paths = [Path(folder, name) for name in TOOL_NAMES]
    if taken := [path.name for path in paths if path.exists() and not is_shim(path)]:
        raise HtkpyError(f"{folder}: already has {some_of(taken)}. Name a folder of its own.")
    for path in paths:
        command = shlex.join([sys.executable, "-P", "-m", "htkpy", path.name])
        with atomic(path) as draft:
            draft.write_text(f'#!/bin/sh\n{_MARK}\nexec {command} "$@"\n', "utf-8")
            draft.chmod(0o755)
    return paths


def is_shim(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return _MARK.encode() in file.read(64)
    except OSError:  # a program may be executable and not readable
        return False
