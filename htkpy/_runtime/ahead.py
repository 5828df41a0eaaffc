"""Compiles a command's usual kernels on the other cores, while it works its way towards them.

`usual_kernels.json` lists them with the types of their arguments, slowest first.
`benchmarks/first_run.py` writes it. An entry that is out of date costs only time.
"""

import atexit
import json
import subprocess
import sys
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from htkpy._runtime import cache
from htkpy._runtime.image import from_plain

LIST = Path(__file__).with_name("usual_kernels.json")
_MOST_HELPERS = 3
"""The slowest kernel takes longer than a third of the list, so more would gain nothing."""


def has_list(command: str) -> bool:
    return command in json.loads(LIST.read_bytes())


def start_helpers(command: str, count: int) -> list[subprocess.Popen[bytes]]:
    """They end with this process. Each kernel is compiled by whoever comes to it first."""
    line, nowhere, helpers = [sys.executable, "-P", "-m", __name__, command], subprocess.DEVNULL, []
    with suppress(OSError):
        for _ in range(min(count, _MOST_HELPERS) if cache.folders() else 0):
            helpers.append(subprocess.Popen(line, stdin=nowhere, stdout=nowhere, stderr=nowhere))
            atexit.register(helpers[-1].wait)
            atexit.register(helpers[-1].kill)
    return helpers


def compile_usual(command: str) -> None:
    for module, name, types in json.loads(LIST.read_bytes())[command]:
        with suppress(Exception):
            getattr(import_module(module), name).compile_ahead(tuple(map(_example, types)))


def _example(described: Any) -> Any:
    """A value of the type that is described."""
    match described:
        case ["array", dtype, dimensions, order, writable]:
            array = np.zeros((4,) * dimensions, from_plain(dtype), "F" if order == "F" else "C")
            array.flags.writeable = writable
            return array[::2] if order == "A" else array
        case ["tuple", kind, members]:
            return tuple.__new__(from_plain(kind), map(_example, members))
        case ["value", kind, value]:
            return from_plain(kind)(value)
    return None


if __name__ == "__main__":
    import gc

    gc.disable()
    compile_usual(sys.argv[1])
