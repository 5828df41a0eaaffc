"""The LLVM instructions behind each function of `simd`, as numba's `intrinsic` takes them."""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import lower_builtin, models, register_model, type_callable

from htkpy._runtime.simd import WIDTH

_FLOATS = ir.VectorType(ir.FloatType(), WIDTH)
_INTEGERS = ir.VectorType(ir.IntType(32), WIDTH)


class _LanesType(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_LANES = _LanesType()
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _FLOATS))


def _arithmetic(operation: Callable[[Any, Any], Any], instruction: str) -> None:
    type_callable(operation)(lambda _: lambda a, b: _LANES if a == b == _LANES else None)
    lower_builtin(operation, _LANES, _LANES)(
        lambda _, builder, __, values: getattr(builder, instruction)(*values, flags=["contract"])
    )


_arithmetic(operator.add, "fadd")
_arithmetic(operator.sub, "fsub")
_arithmetic(operator.mul, "fmul")
_arithmetic(operator.truediv, "fdiv")


def _all(value: float, kind: Any = _FLOATS) -> Any:
    return ir.Constant(kind, [value] * WIDTH)


def _address(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> Any:
    first = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(first, [index]), _FLOATS.as_pointer())


def _holds_floats(array: Any) -> bool:
    return bool(array.dtype == types.float32 and array.layout == "C")


def load(_: Any, array: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, array, *values), align=4)

    return (_LANES(array, types.int64), emit) if _holds_floats(array) else None


def store(_: Any, array: Any, index: Any, lanes: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        builder.store(values[2], _address(context, builder, array, *values[:2]), align=4)
        return context.get_dummy_value()

    return (types.void(array, types.int64, _LANES), emit) if _holds_floats(array) else None


def splat(_: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        first = builder.insert_element(_all(0.0), values[0], ir.IntType(32)(0))
        return builder.shuffle_vector(first, first, _all(0, _INTEGERS))

    return _LANES(types.float32), emit


def _transpose_square(_: Any, source: Any, start: Any, stride: Any, target: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        def row(kind: Any, array: Any, first: Any, step: Any, number: int) -> Any:
            offset = builder.add(first, builder.mul(step, step.type(number)))
            return _address(context, builder, kind, array, offset)

        half = WIDTH // 2
        rows = [
            builder.load(row(source, values[0], values[1], values[2], n), align=4)
            for n in range(WIDTH)
        ]
        woven = [lane // 2 + lane % 2 * WIDTH for lane in range(WIDTH)]
        masks = [ir.Constant(_INTEGERS, [lane + skip for lane in woven]) for skip in (0, half)]
        for _ in range(4):  # four perfect shuffles swap the four bits of row and column
            pairs = zip(rows[:half], rows[half:], strict=True)
            rows = [builder.shuffle_vector(a, b, mask) for a, b in pairs for mask in masks]
        for n, lanes in enumerate(rows):
            builder.store(
                lanes, row(target, values[3], values[4], values[4].type(WIDTH), n), align=4
            )
        return context.get_dummy_value()

    signature = types.void(source, types.int64, types.int64, target, types.int64)
    return (signature, emit) if _holds_floats(source) and _holds_floats(target) else None


def _larger(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


def maximum(_: Any, a: Any, b: Any) -> Any:
    return _LANES(_LANES, _LANES), lambda _, builder, __, values: _larger(builder, *values)


def _reduction(combine: Callable[[Any, Any, Any], Any]) -> Any:
    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        (lanes,) = values
        for turn in (8, 4, 2, 1):
            turned = ir.Constant(_INTEGERS, [lane ^ turn for lane in range(WIDTH)])
            lanes = combine(builder, lanes, builder.shuffle_vector(lanes, lanes, turned))
        return builder.extract_element(lanes, ir.IntType(32)(0))

    return lambda _, lanes: (types.float32(_LANES), emit)


largest, lane_sum = _reduction(_larger), _reduction(ir.IRBuilder.fadd)


def gather(_: Any, array: Any, indices: Any, start: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        table = context.make_array(array)(context, builder, values[0]).data
        places = builder.gep(
            context.make_array(indices)(context, builder, values[1]).data, values[2:]
        )
        lanes = _all(0.0)
        for lane in map(ir.IntType(32), range(WIDTH)):
            value = builder.load(builder.gep(table, [builder.load(builder.gep(places, [lane]))]))
            lanes = builder.insert_element(lanes, value, lane)
        return lanes

    fits = _holds_floats(array) and indices.dtype == types.int32 and indices.layout == "C"
    return (_LANES(array, indices, types.int64), emit) if fits else None


def where_less(_: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", *values[:2]), *values[2:])

    return _LANES(_LANES, _LANES, _LANES, _LANES), emit


def _polynomial(builder: Any, x: Any, coefficients: list[float]) -> Any:
    """Horner's rule, from the highest power down."""
    total = _all(coefficients[0])
    for coefficient in coefficients[1:]:
        product = builder.fmul(total, x, flags=["contract"])
        total = builder.fadd(product, _all(coefficient), flags=["contract"])
    return total


_LN2 = 0.6931471805599453


def exp(_: Any, lanes: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        # e^x = 2^n e^r with |r| <= ln(2)/2, where six terms of Taylor's series are enough.
        x = _larger(builder, values[0], _all(-60.0))
        floor = cgutils.get_or_insert_function(
            builder.module, ir.FunctionType(_FLOATS, [_FLOATS]), f"llvm.floor.v{WIDTH}f32"
        )
        n = builder.call(floor, [_polynomial(builder, x, [1 / _LN2, 0.5])])
        r = builder.fsub(x, builder.fmul(n, _all(_LN2)))
        series = _polynomial(builder, r, [1 / 720, 1 / 120, 1 / 24, 1 / 6, 1 / 2, 1.0, 1.0])
        exponent = builder.shl(builder.fptosi(n, _INTEGERS), _all(23, _INTEGERS))
        return builder.bitcast(builder.add(builder.bitcast(series, _INTEGERS), exponent), _FLOATS)

    return _LANES(_LANES), emit


def log(_: Any, lanes: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        # x = 2^n m with m within a factor sqrt(2) of 1, and ln m = 2 atanh((m - 1) / (m + 1)).
        bits = builder.bitcast(values[0], _INTEGERS)
        n = builder.ashr(builder.sub(bits, _all(0x3F3504F3, _INTEGERS)), _all(23, _INTEGERS))
        m = builder.bitcast(builder.sub(bits, builder.shl(n, _all(23, _INTEGERS))), _FLOATS)
        z = builder.fdiv(builder.fsub(m, _all(1.0)), builder.fadd(m, _all(1.0)))
        series = _polynomial(builder, builder.fmul(z, z), [2 / 7, 2 / 5, 2 / 3, 2.0])
        whole = builder.fmul(builder.sitofp(n, _FLOATS), _all(_LN2))
        return builder.fadd(whole, builder.fmul(z, series))

    return _LANES(_LANES), emit
