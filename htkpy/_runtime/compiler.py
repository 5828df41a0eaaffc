"""Where kernels meet numba. Importing this takes several times as long as importing numpy."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba
from numba import _dynfunc
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target
from numba.core.runtime import rtsys

from htkpy._runtime import image
from htkpy._runtime.image import MachineCode, to_plain
from htkpy._runtime.linker import link
from htkpy.errors import HtkpyError

_Function = Callable[..., Any]

_NOT_INHERITED = {"_nrt": True, "forceinline": False}
"""Unless these are given, a function takes them from whichever caller is compiled first."""
_OLDEST, _NEWEST = (0, 61), (0, 68)
"""The versions of numba whose private parts `image.py` is known to use rightly."""


def dispatcher(function: _Function, options: dict[str, Any]) -> Any:
    """numba's form of `function`."""
    if numba.config.DISABLE_JIT:
        raise HtkpyError("htkpy's kernels run only when compiled. Unset NUMBA_DISABLE_JIT.")
    return numba.njit(**_NOT_INHERITED | options)(function)


def type_of(value: object) -> Any:
    cpu_target.typing_context.refresh()  # it has yet to hear of a new intrinsic
    return cpu_target.typing_context.resolve_value_type(value)


def target() -> object:
    """The system and the processor that numba compiles for."""
    return cpu_target.target_context.codegen().magic_tuple()


def compile_for(compiled: Any, arguments: tuple[Any, ...]) -> _Function:
    """A dispatcher's function for such arguments."""
    return compiled.compile(tuple(map(compiled.typeof_pyval, arguments)))  # type: ignore[no-any-return]


@global_compiler_lock  # type: ignore[untyped-decorator]
def machine_code(compiled: Any, run: _Function) -> MachineCode:
    """What to store of `run`. This leans on numba's private parts, so it may raise anything."""
    (result,) = (each for each in compiled.overloads.values() if each.entry_point is run)
    if result.library.has_dynamic_globals or result.reload_init:
        raise ValueError("this code holds only in the process that compiled it")
    environments = (result.environment, *result._find_referenced_environments())
    code = MachineCode(
        result.library.serialize_using_object_code()[2],
        result.fndesc.llvm_cpython_wrapper_name,
        {each.env_name: to_plain(tuple(each.consts)) for each in environments},
    )
    if image.is_supported() and _OLDEST <= numba.version_info.short <= _NEWEST:
        with suppress(Exception):  # then numba will load it
            image.load(linked := link(code))
            return linked
    return code


@global_compiler_lock  # type: ignore[untyped-decorator]
def load(code: MachineCode) -> _Function:
    """The function in code that is not linked."""
    context = cpu_target.target_context
    if numba.version_info.short == _NEWEST:
        rtsys.initialize(context)
    else:
        context.refresh()  # imports the whole compiler, and scipy
    library = context.codegen().unserialize_library((code.entry, "object", code.parts))
    for name, constants in code.environments.items():
        context.codegen().set_env(name, image.environment(constants))
    entry = library.get_pointer_to_function(code.entry)
    return _dynfunc.make_function(_dynfunc, "kernel", "", entry, image.environment([]), library)  # type: ignore[no-any-return]
