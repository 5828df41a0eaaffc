"""A hash of everything that decides a kernel's machine code, found without importing numba.

That is its bytecode and, transitively, the functions, classes and constants that it names, with
the versions of the compilers and the processor. Paths, dates and line numbers play no part, so
checkouts share their kernels, and an edit recompiles only those that it changes.
"""

import marshal
import os
import sys
from collections.abc import Iterator
from functools import cache
from importlib.util import find_spec, source_hash
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

_LAYOUT = 2
"""Of the entries in the cache. Raise it when `MachineCode`, or how it is linked, changes."""
_VERSIONED = {"numpy", "numba", "llvmlite", *sys.stdlib_module_names}
"""Packages whose contents follow from their versions."""
_HARMLESS = {"NUMBA_CACHE_DIR", "NUMBA_NUM_THREADS", "NUMBA_THREADING_LAYER", "NUMBA_DISABLE_JIT"}
_PLAIN = {str, bytes, int, float, bool, type(None)}
_PROCESSOR_FIELDS = (b"vendor_id", b"cpu family", b"model", b"flags")


def fingerprint(*values: object) -> str:
    return source_hash(marshal.dumps((_platform(), _describe(values, {})), 0)).hex()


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


def _describe(value: Any, seen: dict[int, int]) -> Any:
    """Plain data, for `marshal`. `seen` numbers the functions, which may call each other."""
    if type(value) in _PLAIN:
        return value
    if isinstance(value, tuple | list):
        return [_describe_class(type(value)), *[_describe(part, seen) for part in value]]
    if isinstance(value, type):
        return _describe_class(value)
    if isinstance(value, np.dtype):
        return repr(value) if value.names else value.str
    if isinstance(value, np.ndarray):
        return repr(value.dtype), value.shape, value.strides, source_hash(value.tobytes())
    if isinstance(value, dict):
        return [(_describe(key, seen), _describe(part, seen)) for key, part in value.items()]
    if isinstance(value, set | frozenset):
        return sorted(map(repr, value))
    if isinstance(value, CodeType):
        code = value.co_code, value.co_exceptiontable, value.co_names, value.co_varnames
        return code, value.co_argcount, _describe(value.co_consts, seen)
    if isinstance(value, ModuleType):
        return value.__name__
    if not callable(value):
        return repr(value)
    if id(value) in seen:
        return "function", seen[id(value)]
    seen[id(value)] = len(seen)
    return _describe_function(value, seen)


@cache
def _describe_class(kind: type) -> str:
    """With the fields of a NamedTuple, and the members of an enum."""
    insides = [getattr(kind, name, "") for name in ("_fields", "_field_defaults", "__members__")]
    return f"{kind.__module__}.{kind.__qualname__}{insides}"


def _describe_function(function: Any, seen: dict[int, int]) -> object:
    if hasattr(function, "depends_on"):
        return type(function).__name__, _describe(function.depends_on(), seen)
    name = getattr(function, "__module__", None) or "", getattr(function, "__qualname__", "")
    if _is_versioned(name[0]):
        return name, getattr(function, "__name__", "")
    if not isinstance(function, FunctionType):
        return _describe(getattr(function, "__wrapped__", None) or repr(function), seen)
    code, cells = function.__code__, [cell.cell_contents for cell in function.__closure__ or ()]
    named = _look_up([*dict.fromkeys(_names_in(code))], function.__globals__, ())
    parts = code, function.__defaults__, *cells, *named
    return name, _describe(parts, seen)


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names_in(constant)


def _look_up(names: list[str], scope: dict[str, Any], within: tuple[object, ...]) -> Iterator[Any]:
    """What the names mean in `scope`, and as attributes of the modules that they name there."""
    for name in names:
        if name in scope:
            yield (value := scope[name])
            ours = isinstance(value, ModuleType) and not _is_versioned(value.__name__)
            if ours and value not in within:
                yield from _look_up(names, vars(value), (*within, value))


def _is_versioned(module: str) -> bool:
    return module.partition(".")[0] in _VERSIONED
