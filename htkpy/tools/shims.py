"""Small programs named after HTK's, so that existing scripts run on htkpy by a change of PATH."""

import os
import shlex
import sys
from importlib.util import source_hash
from pathlib import Path

from htkpy._runtime import cache
from htkpy.errors import HtkpyError, some_of
from htkpy.tools.names import SPHINX_TOOLS, TOOL_NAMES

CLIENT = str(Path(__file__).with_name("client.py"))
_MARK = "An htkpy shim"
_WINDOWS = sys.platform == "win32"


def write_shims(folder: Path | str) -> list[Path]:
    """The tools that htkpy leaves out get no shim, so a real one on the PATH still runs.

    Windows gets `.cmd` files for its own shells, beside the scripts for Git Bash and Cygwin.
    """
    from htkpy.formats.outputs import RECORD, folder_of_results  # `htkpy run` imports numpy later

    names = (*TOOL_NAMES, *SPHINX_TOOLS)
    shims = {name: _shell_script(name) for name in names}
    if _WINDOWS:
        shims |= {f"{name}.cmd": _batch_file(name) for name in names}
    paths = [Path(folder, name) for name in (*shims, *(f"{name}.exe" for name in names))]
    if taken := [path.name for path in paths if path.exists() and not is_shim(path)]:
        raise HtkpyError(f"{folder}: already has {some_of(taken)}. Name a folder of its own.")
    # The shims of earlier releases have no record.
    with folder_of_results(folder, force=not Path(folder, RECORD).exists()) as draft:
        for name, content in shims.items():
            (draft / name).write_bytes(content)
            (draft / name).chmod(0o755)
    return [Path(folder, name) for name in shims]


def cached_shims() -> Path:
    """Shims in the user's cache, where jobs that outlive a script still find them."""
    if not cache.folders():
        raise HtkpyError("there is no folder for the shims. Set HTKPY_CACHE_DIR to a private one.")
    script = b"".join(map(_shell_script, names := (*TOOL_NAMES, *SPHINX_TOOLS)))
    folder = cache.folders()[-1] / f"shims-{source_hash(script).hex()}"
    paths = [folder, *map(folder.joinpath, names)]
    if any(os.path.lexists(path) and not cache.is_private(path) for path in paths):
        from shutil import rmtree

        rmtree(folder)
    if not all(map(cache.is_private, paths)):
        folder.mkdir(0o755, exist_ok=True)
        write_shims(folder)
    return folder


def path_advice(folder: Path) -> str:
    """The command that puts `folder` first on the PATH."""
    if _WINDOWS:
        return f'set "PATH={folder.resolve()};%PATH%"'
    return f'export PATH={shlex.quote(str(folder.resolve()))}:"$PATH"'


def _python_flags() -> str:
    """A calling script may set PYTHONPATH for another Python. Heed it only if this one needs it."""
    needed = any(os.environ.get(f"PYTHON{name}") for name in ("PATH", "HOME", "USERBASE"))
    return "-P" if needed else "-PE"


def _shell_script(tool: str) -> bytes:
    command = shlex.join([sys.executable, _python_flags(), "-m", "htkpy", tool])
    client = shlex.join([sys.executable, "-IS", CLIENT])
    warm = f'[ -z "$HTKPY_SERVER" ] || exec {client} {command} "$@"'
    return os.fsencode(f'#!/bin/sh\n# {_MARK}\n{warm}\nexec {command} "$@"\n')


def _batch_file(tool: str) -> bytes:
    """cmd reads it in the console's code page, so the user's own folder goes by its variable."""
    python = sys.executable.replace("%", "%%")
    home = os.environ.get("USERPROFILE", "").replace("%", "%%")
    if home and python.startswith(f"{home}\\"):
        python = "%USERPROFILE%" + python.removeprefix(home)
    text = f'@rem {_MARK}\r\n@"{python}" {_python_flags()} -m htkpy {tool} %*\r\n'
    try:
        return text.encode("ascii" if text.isascii() else "oem")
    except UnicodeEncodeError:
        raise HtkpyError(
            f"a .cmd file cannot spell {sys.executable}. Install Python in another folder."
        ) from None


def is_shim(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return _MARK.encode() in file.read(64)
    except OSError:  # a program may be executable and not readable
        return False
