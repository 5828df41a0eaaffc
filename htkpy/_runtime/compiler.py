"""Where kernels meet numba. Importing this takes several times as long as importing numpy."""

import pickle
from collections.abc import Callable
from contextlib import AbstractContextManager, suppress
from typing import Any

import numba
from numba.core import serialize, types
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.registry import cpu_target
from numba.core.runtime import rtsys

from htkpy._runtime import kernel_cache
from htkpy._runtime.linker import link
from htkpy.errors import HtkpyError

_Function = Callable[..., Any]

_NOT_INHERITED = {"_nrt": True, "forceinline": False}
"""Unless these are given, a function takes them from whichever caller is compiled first."""
_QUICK_LOADING = ((0, 68),)
"""The versions of numba that are known to load machine code without their compiler."""


def dispatcher(
    function: _Function, options: dict[str, Any], name: Callable[[object], str] | None = None
) -> Any:
    """numba's form of `function`. It is cached if `name` gives the entry for each signature."""
    if numba.config.DISABLE_JIT:
        raise HtkpyError("htkpy's kernels run only when compiled. Unset NUMBA_DISABLE_JIT.")
    compiled = numba.njit(**_NOT_INHERITED | options)(function)
    if name:
        compiled._cache = _Cache(name)
    return compiled


def type_of(value: object) -> Any:
    cpu_target.typing_context.refresh()  # it has yet to hear of a new intrinsic
    return cpu_target.typing_context.resolve_value_type(value)


def compile_for(compiled: Any, arguments: tuple[Any, ...]) -> tuple[_Function, bytes | None]:
    """A dispatcher's function for such arguments, and its pickled `Image` if it can have one."""
    signature = tuple(map(compiled.typeof_pyval, arguments))
    run = compiled.compile(signature)
    if parts := compiled._cache.parts.get(signature):
        with _optional():
            (_, _, (elf, _)), description, own, *_, initialisers, others = parts
            environments = {each.env_name: each.consts for each in (own, *others)}
            if not initialisers:
                entry = description.llvm_cpython_wrapper_name
                return run, serialize.dumps(link(elf, entry, environments))
    return run, None


def _optional() -> AbstractContextManager[None]:
    """Caching takes numba's private interface. A change there must cost only time."""
    return suppress(Exception)


class _Cache(NullCache):  # type: ignore[misc]
    """In place of numba's own, which goes by the date of one source file."""

    def __init__(self, name: Callable[[object], str]) -> None:
        self._name = name
        self.parts: dict[object, Any] = {}
        """By signature, what `CompileResult` reduces itself to."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        with _optional():
            if stored := kernel_cache.read(self._entry(signature, context)):
                if numba.version_info.short in _QUICK_LOADING:
                    rtsys.initialize(context)
                else:
                    context.refresh()  # imports the whole compiler, and scipy
                self.parts[signature] = pickle.loads(stored)
                return CompileResult._rebuild(context, *self.parts[signature])
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with _optional():
            if not result.library.has_dynamic_globals:  # addresses that hold only in this process
                self.parts[signature] = result._reduce()
                stored = serialize.dumps(self.parts[signature])
                kernel_cache.write(self._entry(signature, result.target_context), stored)

    def _entry(self, signature: Any, context: Any) -> str:
        arguments = getattr(signature, "args", signature)
        return self._name((context.codegen().magic_tuple(), [*map(_spell_out, arguments)]))


def _spell_out(kind: Any) -> object:
    """A type's name leaves out the fields of a NamedTuple and the members of an enum."""
    members = [*map(_spell_out, kind)] if isinstance(kind, types.BaseTuple) else None
    function = kind.dispatcher if isinstance(kind, types.Dispatcher) else None
    return function or str(kind), getattr(kind, "instance_class", None), members
