"""Compiles the loops over frames and states.

A kernel takes flat arrays, checks nothing and releases the GIL. It stays behind a public function
that checks its input. Nothing here imports numba until there is something to compile.
"""

from collections.abc import Callable
from contextlib import suppress
from enum import Enum
from functools import update_wrapper
from importlib import import_module
from inspect import signature
from pathlib import Path
from typing import Any, TypeVar, cast

import numpy as np

from htkpy._runtime import cache, image
from htkpy._runtime.fingerprint import fingerprint

_Function = TypeVar("_Function", bound=Callable[..., Any])

_KERNEL = {
    "nogil": True,
    "fastmath": {"contract", "reassoc", "arcp", "nsz"},  # not "no infinities": log zero is -inf
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}
_INNER = {**_KERNEL, "_nrt": False, "no_cpython_wrapper": True}
_SCALARS = {bool, float, complex, type(None), *(np.dtype(code).type for code in "?bBhHiIlLqQfdFD")}
_C_FLAGS, _OTHER_FLAGS = 0x501, 0x502
"""Of an array: writable, aligned, and in C's order or else in Fortran's."""


def kernel(function: _Function, **changes: object) -> _Function:
    """Compile on first use, and keep the machine code on disk."""
    return cast(_Function, _Kernel(function, {**_KERNEL, **changes}))


def exact_kernel(function: _Function) -> _Function:
    """A kernel that rounds after each operation as written, so all processors agree on it."""
    return kernel(function, fastmath=False)


def inner(function: _Function) -> _Function:
    """A kernel's helper that allocates nothing, compiled without reference counting.

    numba otherwise counts references, atomically, to every array that a helper receives, which
    costs more than the work of a small helper.
    """
    return cast(_Function, Compiled(function, _INNER))


def inlined(function: _Function) -> _Function:
    """An `inner` that is copied into its callers, as a call passes seven words for each array."""
    return cast(_Function, Compiled(function, {**_INNER, "forceinline": True}))


class Compiled:
    """Stands for something that kernels can call, which `build` makes when numba meets it."""

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        update_wrapper(self, function)
        self.py_func, self.options = function, options
        self._built: Any = None

    def build(self) -> Any:
        return _compiler().dispatcher(self.py_func, self.options)

    def depends_on(self) -> object:
        """What decides the machine code, for `fingerprint`."""
        return self.py_func, self.options

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        raise TypeError(f"{self.py_func.__name__} works only inside a kernel")

    def __reduce__(self) -> str:
        return self.py_func.__qualname__

    @property
    def built(self) -> Any:
        if self._built is None:
            from numba.core.compiler_lock import global_compiler_lock

            with global_compiler_lock:
                self._built = self._built or self.build()
        return self._built

    @property
    def _numba_type_(self) -> Any:
        return _compiler().type_of(self.built)


class _Kernel(Compiled):
    """Runs the machine code that is stored for the types of its arguments, or else compiles it."""

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        super().__init__(function, options)
        self._ready: dict[object, Callable[..., Any]] = {}
        self._count = function.__code__.co_argcount

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        if keywords or len(arguments) != self._count:
            (bound := signature(self.py_func).bind(*arguments, **keywords)).apply_defaults()
            arguments = bound.args
        if (run := self._ready.get(kinds := _kinds(arguments))) is None:
            run = self._ready[kinds] = self._find(kinds, arguments)
        return run(*arguments)

    def compile_ahead(self, arguments: tuple[Any, ...]) -> None:
        """Raises TimeoutError if another process is already doing so."""
        self._find(_kinds(arguments), arguments, patient=False)

    def _find(self, kinds: object, arguments: tuple[Any, ...], patient: bool = True) -> Any:
        def compiled() -> Any:
            with suppress(IndexError):
                cache.before_compiling.pop()()
            return _compiler().compile_for(self.built, arguments)

        target = None if image.is_supported() else _compiler().target()
        return cache.stored(
            f"{self.py_func.__name__.strip('<>_')}-{fingerprint(self, kinds, target)}",
            compiled,
            lambda path, run: _compiler().machine_code(self.built, run).write(path),
            _load,
            patient,
        )


def _load(path: Path) -> Callable[..., Any]:
    code = image.MachineCode.read(path)
    return image.load(code) if code.layout else _compiler().load(code)


def _compiler() -> Any:
    return import_module("htkpy._runtime.compiler")


def _kinds(values: tuple[Any, ...]) -> tuple[object, ...]:
    """All that numba's types of `values` depend on. numba is asked only about unusual values."""
    kinds: list[object] = []
    for value in values:
        kind = type(value)
        if kind is np.ndarray:
            flags = value.flags.num
            kinds += value.dtype, value.ndim, flags & (_C_FLAGS if flags & 1 else _OTHER_FLAGS)
        elif kind in _SCALARS or (kind is int and -(2**63) < value < 2**63):
            kinds.append(kind)
        elif isinstance(value, tuple):
            kinds.append((kind, _kinds(value)))
        elif isinstance(value, Enum):
            kinds.append(kind)
        else:
            kinds.append(value if isinstance(value, Compiled) else str(_compiler().type_of(value)))
    return tuple(kinds)
