"""Runs a tool's command line on real HTK."""

import logging
import os
import shlex
import shutil
import subprocess
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from htkpy._types import StrPath
from htkpy.errors import HtkpyError
from htkpy.tools.names import SPHINX_TOOLS
from htkpy.tools.shims import is_shim

logger = logging.getLogger("htkpy")


@dataclass(frozen=True)
class RealHtk:
    """HTK's own programs: those in `folder`, or else in `HTK_BIN`, or else on the PATH.

    Sphinx's are likewise in `sphinx_folder`, or in `SPHINX_BIN`, or on the PATH.
    """

    folder: StrPath | None = None
    sphinx_folder: StrPath | None = None

    def find(self, name: str) -> Path:
        """The program's absolute path. Raises `HtkpyError` if there is none but htkpy's shim."""
        toolkit = _toolkit(name)
        given = self.folder if toolkit == "HTK" else self.sphinx_folder
        chosen = given or os.environ.get(f"{toolkit.upper()}_BIN")
        places = [os.fspath(chosen)] if chosen else os.get_exec_path()
        found = [Path(path) for place in places if (path := shutil.which(name, path=place))]
        if real := next((path for path in found if not is_shim(path)), None):
            return real.absolute()
        raise HtkpyError(
            f"real {toolkit}'s {name} is not {f'in {chosen}' if chosen else 'on the PATH'}"
            + (f": {found[0]} is htkpy's own shim. " if found else ". ")
            + f"Name the folder of {toolkit}'s programs "
            + f"with --{toolkit.lower()}-bin or {toolkit.upper()}_BIN."
        )

    def run(self, name: str, arguments: Sequence[str]) -> str:
        """Run a tool, and return what it printed. Its warnings go to the logger.

        Raises `HtkpyError`, with the tool's own message, if it fails.
        """
        done = subprocess.run(
            [name, *arguments],
            executable=self.find(name),
            stdin=subprocess.DEVNULL,
            capture_output=True,
            # In another locale HTK can take a byte of an Arabic letter for a space.
            env={**os.environ, "LC_ALL": "C"},
        )
        printed, complaint = (data.decode(errors="replace") for data in (done.stdout, done.stderr))
        if done.returncode:
            status = done.returncode
            ending = f"exit status {status}" if status > 0 else f"signal {-status}"
            details = (complaint.strip() or printed.strip()).splitlines()[-12:]
            line = shlex.join([name, *arguments])
            raise HtkpyError(
                "\n  ".join([f"real {_toolkit(name)} stopped with {ending} on", line, *details])
            )
        if warnings := [x.strip() for x in (printed + complaint).splitlines() if "WARNING [" in x]:
            more = f" (and {len(warnings) - 1} more warnings)" if len(warnings) > 1 else ""
            logger.warning("real HTK's %s: %s%s", name, warnings[0], more)
        return printed


def _toolkit(name: str) -> str:
    return "Sphinx" if name in SPHINX_TOOLS else "HTK"


def choose_backend(backend: str, htk_bin: StrPath | None = None) -> RealHtk | None:
    """What `--backend` and `--htk-bin` ask for: None is htkpy's own tools."""
    if backend not in ("builtin", "htk"):
        raise HtkpyError(f"the backend is 'builtin' or 'htk', not '{backend}'")
    if backend == "builtin" and htk_bin:
        raise HtkpyError("--htk-bin has no effect without --backend htk")
    return RealHtk(htk_bin) if backend == "htk" else None
