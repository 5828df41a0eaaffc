"""Sixteen float32 values in one register, for kernels.

numba vectorises simple loops, but keeps their running sums in memory. `Lanes` keeps them in
registers. LLVM splits the sixteen lanes over narrower registers on processors that need it.
The functions work only inside kernels, on C-contiguous float32 arrays, and check no bounds.
"""

# mypy: disable-error-code="empty-body"

from collections.abc import Callable
from functools import cache
from importlib.util import source_hash
from pathlib import Path
from typing import Any, Protocol, TypeVar, cast

import numpy as np

from htkpy._runtime.jit import Compiled, inner, kernel
from htkpy._types import Floats, Ints

_Function = TypeVar("_Function", bound=Callable[..., Any])

WIDTH = 16


class Lanes(Protocol):
    def __add__(self, other: "Lanes", /) -> "Lanes": ...
    def __sub__(self, other: "Lanes", /) -> "Lanes": ...
    def __mul__(self, other: "Lanes", /) -> "Lanes": ...
    def __truediv__(self, other: "Lanes", /) -> "Lanes": ...


class _Instruction(Compiled):
    """The function of the same name in `simd_ir`, which is imported only to compile."""

    def build(self) -> Any:
        from numba.extending import intrinsic

        from htkpy._runtime import simd_ir

        return intrinsic(getattr(simd_ir, self.py_func.__name__))

    def depends_on(self) -> object:
        return self.py_func.__name__, WIDTH, _hash_of_instructions()


@cache
def _hash_of_instructions() -> bytes:
    return source_hash(Path(__file__).with_name("simd_ir.py").read_bytes())


def _instruction(declaration: _Function) -> _Function:
    return cast(_Function, _Instruction(declaration, {}))


@_instruction
def load(array: Floats, index: int) -> Lanes:
    """Sixteen values from a flat index of an array."""


@_instruction
def store(array: Floats, index: int, lanes: Lanes) -> None:
    """The reverse of `load`."""


@_instruction
def splat(value: float) -> Lanes:
    """One value in every lane."""


@_instruction
def gather(array: Floats, indices: Ints, start: int) -> Lanes:
    """The values at sixteen int32 `indices`, from `start` on."""


@_instruction
def maximum(a: Lanes, b: Lanes) -> Lanes:
    """Lane by lane."""


@_instruction
def where_less(a: Lanes, b: Lanes, then: Lanes, otherwise: Lanes) -> Lanes:
    """Lane by lane."""


@_instruction
def largest(lanes: Lanes) -> float:
    """Of the sixteen."""


@_instruction
def lane_sum(lanes: Lanes) -> float:
    """Of the sixteen."""


@_instruction
def exp(lanes: Lanes) -> Lanes:
    """Good to six digits from -60 to 80. Anything less counts as -60, which avoids denormals."""


@_instruction
def log(lanes: Lanes) -> Lanes:
    """Good to six digits, for positive arguments."""


@_instruction
def _transpose_square(source: Floats, start: int, stride: int, target: Floats, index: int) -> None:
    """Sixteen rows of sixteen values, one every `stride`, into a lane each."""


@inner
def fill_lanes(rows: Floats, stride: int, count: int, size: int, lanes: Floats) -> None:
    """Put `count` rows of `size` values, one every `stride`, in a lane each. Both are flat."""
    if count == WIDTH and size >= WIDTH:
        for first in range(0, size, WIDTH):
            column = min(first, size - WIDTH)  # the last square overlaps the one before
            _transpose_square(rows, column, stride, lanes, column * WIDTH)
        return
    for lane in range(count):
        for column in range(size):
            lanes[column * WIDTH + lane] = rows[lane * stride + column]


@kernel
def aligned(count: int) -> Floats:
    """Room for `count` Lanes that starts on a cache line, as a load across two costs double."""
    room = np.empty((count + 1) * WIDTH, np.float32)
    skip = WIDTH - np.int64(room.ctypes.data) // 4 % WIDTH
    return room[skip : skip + count * WIDTH]
