"""Where kernels meet numba. Importing this takes several times as long as importing numpy."""

import pickle
from collections.abc import Callable
from contextlib import suppress
from functools import wraps
from typing import Any

import numba
from numba.core import serialize, types
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.registry import cpu_target
from numba.core.runtime import rtsys
from numba.extending import overload

from htkpy._runtime import kernel_cache
from htkpy.errors import HtkpyError

_Function = Callable[..., Any]

_QUICK_LOADING = ((0, 68),)
"""The versions of numba that are known to load machine code without their compiler."""


def dispatcher(
    function: _Function, options: dict[str, Any], name: Callable[[object], str] | None = None
) -> Any:
    """numba's form of `function`. It is cached if `name` gives the entry for each signature."""
    if numba.config.DISABLE_JIT:
        raise HtkpyError("htkpy's kernels run only when compiled. Unset NUMBA_DISABLE_JIT.")
    compiled = numba.njit(**options)(function)
    if name:
        compiled._cache = _Cache(name)
    return compiled


def overloaded(choose: _Function, options: dict[str, Any]) -> _Function:
    def stub() -> None:
        """Only names the overloads."""

    @wraps(choose)
    def body(*arguments: Any, **keywords: Any) -> Any:
        chosen = choose(*arguments, **keywords)
        return getattr(chosen, "py_func", chosen)

    options = dict(options)
    inline = options.pop("inline", "never")
    overload(stub, jit_options=options, strict=False, inline=inline)(body)
    return stub


def type_of(value: object) -> Any:
    cpu_target.typing_context.refresh()  # it has yet to hear of new overloads and intrinsics
    return cpu_target.typing_context.resolve_value_type(value)


class _Cache(NullCache):  # type: ignore[misc]
    """In place of numba's own, which goes by the date of one source file."""

    def __init__(self, name: Callable[[object], str]) -> None:
        self._name = name

    def load_overload(self, signature: Any, context: Any) -> Any:
        if (stored := kernel_cache.read(self._entry(signature, context))) is None:
            return None
        if numba.version_info.short in _QUICK_LOADING:
            rtsys.initialize(context)
        else:
            context.refresh()  # imports the whole compiler, and scipy
        try:
            parts = pickle.loads(stored)
        except (ImportError, AttributeError):  # it names a class that has moved
            return None
        return CompileResult._rebuild(context, *parts)

    def save_overload(self, signature: Any, result: Any) -> None:
        if not result.library.has_dynamic_globals:  # addresses that hold only in this process
            with suppress(pickle.PicklingError):
                stored = serialize.dumps(result._reduce())
                kernel_cache.write(self._entry(signature, result.target_context), stored)

    def _entry(self, signature: Any, context: Any) -> str:
        arguments = getattr(signature, "args", signature)
        return self._name((context.codegen().magic_tuple(), [*map(_spell_out, arguments)]))


def _spell_out(kind: Any) -> object:
    """A type's name leaves out the fields of a NamedTuple and the members of an enum."""
    members = [*map(_spell_out, kind)] if isinstance(kind, types.BaseTuple) else None
    function = kind.dispatcher if isinstance(kind, types.Dispatcher) else None
    return function or str(kind), getattr(kind, "instance_class", None), members
