"""A hash of everything that decides a kernel's machine code, found without importing numba.

That is its bytecode and, transitively, the functions, classes and constants that it names, with
the versions of the compilers and the processor. Paths, dates and line numbers play no part, so
checkouts share their kernels, and an edit recompiles only those that it changes.
"""

import os
import sys
from collections.abc import Iterator
from functools import cache
from importlib.util import find_spec, source_hash
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

_LAYOUT = 1
"""Of the entries in the cache."""
_VERSIONED = {"numpy", "numba", "llvmlite", *sys.stdlib_module_names}
"""Packages whose contents follow from their versions."""
_HARMLESS = {"NUMBA_CACHE_DIR", "NUMBA_NUM_THREADS", "NUMBA_THREADING_LAYER", "NUMBA_DISABLE_JIT"}
_PROCESSOR_FIELDS = (b"vendor_id", b"cpu family", b"model", b"flags")


def fingerprint(*values: object) -> str:
    return source_hash("\0".join([_platform(), *_describe(values, {})]).encode()).hex()


def package_folder(name: str) -> Path:
    """Where a package is installed, without importing it."""
    if (spec := find_spec(name)) is None or spec.origin is None:
        raise ModuleNotFoundError(f"No module named '{name}'", name=name)
    return Path(spec.origin).parent


@cache
def processor() -> bytes:
    """The model and its instruction sets, where Linux tells them, and otherwise nothing."""
    lines = []
    try:
        with Path("/proc/cpuinfo").open("rb") as file:
            while line := file.readline().strip():  # the first core only
                lines.append(line)
    except OSError:
        return b""
    return b"\n".join(line for line in lines if line.startswith(_PROCESSOR_FIELDS))


@cache
def _platform() -> str:
    compilers = [
        source_hash(path.read_bytes()) if path.exists() else path.parent.stat().st_mtime
        for path in (package_folder(name) / "_version.py" for name in ("numba", "llvmlite"))
    ]
    names = sorted(name for name in os.environ if name.startswith("NUMBA_"))
    settings = [(name, os.environ[name]) for name in names if name not in _HARMLESS]
    return repr((_LAYOUT, sys.version, np.__version__, compilers, settings, processor()))


def _describe(value: Any, seen: dict[int, int]) -> Iterator[str]:
    """`seen` numbers the functions that have been described, which may call each other."""
    if isinstance(value, type):
        yield f"{value.__module__}.{value.__qualname__}"
        members = getattr(value, "__members__", None)  # of an enum
        yield repr((getattr(value, "_fields", 0), getattr(value, "_field_defaults", 0), members))
    elif isinstance(value, tuple | list):
        for part in type(value), len(value), *value:
            yield from _describe(part, seen)
    elif isinstance(value, dict):
        yield from _describe(list(value.items()), seen)
    elif isinstance(value, set | frozenset):
        yield repr(sorted(map(repr, value)))
    elif isinstance(value, np.ndarray):
        yield repr((value.dtype, value.shape, value.strides, source_hash(value.tobytes())))
    elif isinstance(value, CodeType):
        yield repr((value.co_code, value.co_exceptiontable, value.co_names, value.co_varnames))
        yield from _describe((value.co_argcount, *value.co_consts), seen)
    elif isinstance(value, ModuleType):
        yield value.__name__
    elif not callable(value):
        yield repr(value)
    elif id(value) in seen:
        yield f"function {seen[id(value)]}"
    else:
        seen[id(value)] = len(seen)
        yield from _describe(_parts_of(value), seen)


def _parts_of(function: Any) -> object:
    if hasattr(function, "depends_on"):
        return type(function), function.depends_on()
    name = getattr(function, "__module__", None) or "", getattr(function, "__qualname__", "")
    if _is_versioned(name[0]):
        return name
    if not isinstance(function, FunctionType):
        return getattr(function, "__wrapped__", None) or repr(function)
    code, cells = function.__code__, [cell.cell_contents for cell in function.__closure__ or ()]
    named = _look_up(list(dict.fromkeys(_names_in(code))), function.__globals__, ())
    return name, code, function.__defaults__, cells, list(named), _overloads_beside(function)


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names_in(constant)


def _look_up(names: list[str], scope: dict[str, Any], within: tuple[object, ...]) -> Iterator[Any]:
    """What the names mean in `scope`, and as attributes of the modules that they name there."""
    for name in names:
        if name in scope:
            yield name, (value := scope[name])
            ours = isinstance(value, ModuleType) and not _is_versioned(value.__name__)
            if ours and value not in within:
                yield from _look_up(names, vars(value), (*within, value))


def _overloads_beside(function: FunctionType) -> list[object]:
    """numba's `overload` gives a function a body that it does not name. Any neighbour may be it."""
    if not getattr(function.__globals__.get("overload"), "__module__", "").startswith("numba"):
        return []
    return [value for value in function.__globals__.values() if isinstance(value, FunctionType)]


def _is_versioned(module: str) -> bool:
    return module.partition(".")[0] in _VERSIONED
