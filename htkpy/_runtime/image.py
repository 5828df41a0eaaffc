"""A kernel as it is stored, and running it with neither numba nor LLVM, on Linux for x86-64.

The machine code is numba's own, with the wrapper that takes and returns Python objects. It needs
only to be put in memory and told where three small C modules of numba's are.
"""

import builtins
import ctypes
import json
import os
import struct
import sys
import threading
from ast import literal_eval
from collections.abc import Callable
from functools import cache, reduce
from importlib import import_module
from importlib.machinery import PathFinder
from importlib.util import module_from_spec, source_hash
from itertools import accumulate, pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from htkpy._runtime.fingerprint import package_folder, processor

PAGE = 4096
UNPICKLE = "numba_unpickle"
"""The function by which machine code gets a class or an exception from the bytes that it holds."""
_READ_WRITE, _READ_EXECUTE, _PRIVATE_ANONYMOUS = 0x3, 0x5, 0x22

_constants: dict[int, object] = {}
"""By address, what the images in memory point to. Neither is ever freed."""
_loading = threading.Lock()


class MachineCode(NamedTuple):
    """On disk: a checksum, a line of JSON, and the parts."""

    parts: tuple[bytes, ...]
    """The object file and its bitcode or, once it is linked, the bytes that will lie in memory."""
    entry: str
    """The symbol of the function."""
    environments: dict[str, Any]
    """By symbol, the constants in each of numba's environments, as `to_plain` gives them."""
    layout: "CodeLayout | None" = None

    def write(self, path: Path) -> None:
        header = json.dumps(([*map(len, self.parts)], *self[1:])).encode()
        content = b"".join([header, b"\n", *self.parts])
        path.write_bytes(source_hash(content) + content)

    @classmethod
    def read(cls, path: Path) -> "MachineCode":
        """Raises ValueError for a damaged file."""
        stored = path.read_bytes()
        if stored[:8] != source_hash(stored[8:]):
            raise ValueError(f"{path} is damaged")
        header, _, content = stored[8:].partition(b"\n")
        sizes, entry, environments, layout = json.loads(header)
        parts = tuple(content[start:end] for start, end in pairwise([0, *accumulate(sizes)]))
        return cls(parts, entry, environments, layout and CodeLayout(*layout))


class CodeLayout(NamedTuple):
    """Of linked code. Places are bytes from its start."""

    read_only: int
    """The size of the pages of code and constants, which come first."""
    symbols: dict[str, int]
    """The places of the entry and of the environments."""
    pointers: list[tuple[int, str, int]]
    """A place, the C symbol (or "", the image) whose address goes there, and what is added."""
    objects: list[tuple[int, Any]]
    """A place that stands for a class or an exception, and that as `to_plain` gives it."""


def to_plain(value: Any) -> Any:
    """A constant of a kernel as JSON can hold it. Raises ValueError where there is no such form."""
    plain: Any = None
    if type(value) is tuple:
        return [*map(to_plain, value)]
    if isinstance(value, str | int | float):
        plain = value
    elif isinstance(value, type):
        plain = {"class": [value.__module__, *value.__qualname__.split(".")]}
    elif isinstance(value, np.dtype):
        plain = {"dtype": str(value) if value.names else repr(value.str)}
    elif type(value).__module__.startswith("llvmlite"):  # in the KeyError of numba's dictionaries
        return None
    if from_plain(plain) != value:
        raise ValueError(f"{value!r} cannot be stored")
    return plain


def from_plain(plain: Any) -> Any:
    match plain:
        case list():
            return tuple(map(from_plain, plain))
        case {"class": [module, *names]}:
            return reduce(getattr, names, import_module(module))
        case {"dtype": text}:
            return np.dtype(literal_eval(text))
    return plain


def is_supported() -> bool:
    return sys.platform == "linux" and os.uname().machine == "x86_64" and bool(processor())


def load(code: MachineCode) -> Callable[..., Any]:
    """The function in linked code. Raises OSError where the system forbids running it."""
    assert code.layout
    read_only, symbols, pointers, objects = code.layout
    libc, functions, content = _libc(), _runtime()[0], bytearray(*code.parts)
    start = libc.mmap(None, len(content), _READ_WRITE, _PRIVATE_ANONYMOUS, -1, 0)
    if start == -1:
        raise MemoryError
    for place, symbol, added in pointers:
        struct.pack_into("q", content, place, (address_of(symbol) if symbol else start) + added)
    _constants.update((start + place, from_plain(plain)) for place, plain in objects)
    for name in symbols.keys() & code.environments:
        struct.pack_into("q", content, symbols[name], id(environment(code.environments[name])))
    ctypes.memmove(start, bytes(content), len(content))
    if libc.mprotect(start, read_only, _READ_EXECUTE):
        raise OSError("memory cannot be made executable")
    entry = start + symbols[code.entry]
    return functions.make_function(functions, "kernel", "", entry, environment([]), None)  # type: ignore[no-any-return]


def environment(constants: list[Any]) -> object:
    """One of numba's, which is never freed."""
    made = _extension("_dynfunc").Environment({})
    made.consts.extend(from_plain(constants))
    return _constants.setdefault(id(made), made)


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
