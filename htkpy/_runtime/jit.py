"""Compiles the loops over frames and states.

A kernel takes flat arrays, checks nothing and releases the GIL. It stays behind a public function
that checks its input. numba notices an edit only in the kernel's own file, so run `make clean`
after editing a kernel that another file calls (`_simd`, `hmm.density`).
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Everything but "no infinities": log zero is -inf.
_FAST_MATH = {"contract", "reassoc", "arcp", "nsz"}
_OPTIONS = {"nogil": True, "fastmath": _FAST_MATH, "error_model": "numpy", "no_cfunc_wrapper": True}
_QUICK_LOADING = ((0, 68),)
"""The versions of numba with which `_load_without_compiler` has been tested."""


def kernel(function: _Function, **changes: object) -> _Function:
    """Compile on first use, and keep the machine code on disk where that is possible."""
    options: dict[str, Any] = {**_OPTIONS, **changes}
    try:
        compiled = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # a read-only install with no writable cache folder
        return cast(_Function, numba.njit(**options)(function))
    if numba.version_info.short in _QUICK_LOADING:
        _load_without_compiler(compiled._cache)
    return cast(_Function, compiled)


def exact_kernel(function: _Function) -> _Function:
    """A kernel that rounds after each operation as written, so all processors agree on it."""
    return kernel(function, fastmath=False)


def inner(function: _Function) -> _Function:
    """A kernel's helper that allocates nothing, compiled without reference counting.

    numba otherwise counts references, atomically, to every array that a helper receives, which
    costs more than the work of a small helper.
    """
    return cast(_Function, numba.njit(_nrt=False, no_cpython_wrapper=True, **_OPTIONS)(function))


def _load_without_compiler(cache: Any) -> None:
    """numba imports its whole compiler, and scipy, before it loads finished machine code.

    That is half a second of every command. Skipping it takes numba's private interface.
    """
    from numba.core.runtime import rtsys

    def load(signature: Any, context: Any) -> Any:
        rtsys.initialize(context)
        with cache._guard_against_spurious_io_errors():
            return cache._load_overload(signature, context)

    cache.load_overload = load
