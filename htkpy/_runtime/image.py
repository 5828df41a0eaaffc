"""Runs a compiled kernel with neither numba nor LLVM, on Linux for x86-64.

The machine code is numba's own, with the wrapper that takes and returns Python objects. It needs
only to be put in memory and told where three small C modules of numba's are.
"""

import builtins
import ctypes
import os
import pickle
import struct
import sys
import threading
from collections.abc import Callable
from functools import cache
from importlib.machinery import PathFinder
from importlib.util import module_from_spec
from typing import Any, NamedTuple

from htkpy._runtime.fingerprint import package_folder, processor

PAGE = 4096
UNPICKLE = "numba_unpickle"
"""The function by which machine code gets a class or an exception from the bytes that it holds."""
_READ_WRITE, _READ_EXECUTE, _PRIVATE_ANONYMOUS = 0x3, 0x5, 0x22

_constants: dict[int, object] = {}
"""By address, what the images in memory point to. Neither is ever freed."""
_loading = threading.Lock()


class Image(NamedTuple):
    """A kernel as it will lie in memory. Places are bytes from the start of `content`."""

    content: bytes
    read_only: int
    """The size of the pages of code and constants, which come first."""
    entry: int
    pointers: list[tuple[int, str, int]]
    """A place, the C symbol (or "", the image) whose address goes there, and what is added."""
    pickles: list[tuple[int, bytes]]
    environments: list[tuple[int, list[object]]]
    """A place for the address of one of numba's environments, and its constants."""


def is_supported() -> bool:
    return sys.platform == "linux" and os.uname().machine == "x86_64" and bool(processor())


def load(stored: bytes) -> Callable[..., Any] | None:
    """The function in a pickled `Image`, or None where the system forbids running it."""
    image: Image = pickle.loads(stored)
    libc, functions = _libc(), _runtime()[0]
    start = libc.mmap(None, len(image.content), _READ_WRITE, _PRIVATE_ANONYMOUS, -1, 0)
    if start == -1:
        raise MemoryError
    content = bytearray(image.content)
    for place, symbol, added in image.pointers:
        struct.pack_into("q", content, place, (address_of(symbol) if symbol else start) + added)
    for place, pickled in image.pickles:
        _constants[start + place] = pickle.loads(pickled)
    for place, constants in image.environments:
        _constants[start + place] = environment = functions.Environment({})
        environment.consts.extend(constants)
        struct.pack_into("q", content, place, id(environment))
    ctypes.memmove(start, bytes(content), len(content))
    if libc.mprotect(start, image.read_only, _READ_EXECUTE):
        return None
    entry, environment = start + image.entry, functions.Environment({})
    return functions.make_function(functions, "kernel", "", entry, environment, None)  # type: ignore[no-any-return]


@cache
def address_of(symbol: str) -> int:
    """What numba would link `symbol` to. Raises AttributeError for one that is unknown."""
    if symbol.startswith("PyExc_"):
        return id(getattr(builtins, symbol.removeprefix("PyExc_")))
    return ctypes.cast(_runtime()[1].get(symbol) or _libc()[symbol], ctypes.c_void_p).value or 0


def _runtime() -> tuple[Any, dict[str, Any]]:
    """numba's maker of functions, and the addresses of its C helpers."""
    with _loading:  # a second copy would be freed while code pointed into it
        return _load_runtime()


@cache
def _load_runtime() -> tuple[Any, dict[str, Any]]:
    functions, helpers = _extension("_dynfunc"), _extension("_helperlib")
    memory = _extension("core.runtime._nrt_python")
    memory.memsys_use_cpython_allocator()  # as numba will, if it is imported later
    symbols = dict(helpers.c_helpers)  # the functions of libm go by their plain names
    for prefix, module in ("numba_", helpers), ("numba_", functions), ("NRT_", memory):
        for name, address in module.c_helpers.items():
            symbols[name if name.startswith("_nrt") else prefix + name] = address
    # numba's own would import numba. This one runs no Python, in which a Ctrl-C would be lost.
    symbols[UNPICKLE] = ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.c_void_p)(_constants.__getitem__)
    return functions, symbols


def _extension(name: str) -> Any:
    """One of numba's C modules, without the packages above it."""
    folder, name = package_folder("numba").joinpath(*name.split(".")[:-1]), f"numba.{name}"
    if name not in sys.modules:
        spec = PathFinder.find_spec(name, [str(folder)])
        if spec is None or spec.loader is None:
            raise ModuleNotFoundError(f"No module named '{name}'", name=name)
        spec.loader.exec_module(sys.modules.setdefault(name, module_from_spec(spec)))
    return sys.modules[name]


@cache
def _libc() -> ctypes.CDLL:
    """With all else that Python has loaded, itself included."""
    libc, size, number = ctypes.CDLL(None), ctypes.c_ssize_t, ctypes.c_int
    libc.mmap.argtypes = ctypes.c_void_p, size, number, number, number, size
    libc.mmap.restype, libc.mprotect.argtypes = size, (size, size, number)
    return libc
