"""Eight doubles handled as one value inside kernels.

LLVM maps a `Lanes` onto whatever vector registers the machine has. Unlike auto-vectorised loops, short sums
stay in registers, and their order, and so every bit of the result, is fixed. `+`, `-`, `*` and `/` work between
`Lanes` and with numbers. None of these functions can be called from Python, and none checks bounds.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from ogive.core.numerics.arrays import Floats

WIDTH = 8
Lanes = Any

_DOUBLES = ir.VectorType(ir.DoubleType(), WIDTH)
_INTEGERS = ir.VectorType(ir.IntType(64), WIDTH)
_BYTES = ir.VectorType(ir.IntType(8), WIDTH)
_INDICES = ir.VectorType(ir.IntType(32), WIDTH)


class _LanesType(types.Type):  # type: ignore[misc]
    pass


_LANES = _LanesType("Lanes")
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _DOUBLES))


def padded(count: int) -> int:
    """`count` rounded up to whole `Lanes`."""
    return -(-count // WIDTH) * WIDTH


def aligned_zeros(rows: int, columns: int) -> Floats:
    """Zeros of shape (rows, padded(columns)) in which no `Lanes` straddles two cache lines."""
    size = rows * padded(columns)
    room = np.zeros(size + WIDTH)
    skip = -room.ctypes.data // 8 % WIDTH
    return room[skip : skip + size].reshape(rows, padded(columns))


def aligned_copy(matrix: Floats) -> Floats:
    """`aligned_zeros` that start with the columns of `matrix`."""
    copy = aligned_zeros(*matrix.shape)
    copy[:, : matrix.shape[1]] = matrix
    return copy


def _widened(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if kind == _LANES:
        return value
    number = context.cast(builder, value, kind, types.float64)
    first = builder.insert_element(_DOUBLES(None), number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, _INDICES(None))


def _operation(emit: Callable[..., Any], result: Any, *kinds: Any) -> Any:
    """The signature and code of an operation whose arguments are `Lanes`, or numbers to be repeated."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit(builder, *(_widened(context, builder, *pair) for pair in zip(signature.args, values, strict=True)))

    return result(*kinds), generate


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    return builder.bitcast(builder.gep(data, [values[1]]), _DOUBLES.as_pointer())


def _is_table(kind: Any, dtype: Any = types.float64) -> bool:
    return isinstance(kind, types.Array) and kind.layout == "C" and kind.dtype == dtype


def _fma(builder: Any, a: Any, b: Any, c: Any) -> Any:
    shape = ir.FunctionType(_DOUBLES, [_DOUBLES] * 3)
    return builder.call(cgutils.get_or_insert_function(builder.module, shape, f"llvm.fmuladd.v{WIDTH}f64"), [a, b, c])


def _larger(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


def _folded(builder: Any, combine: Callable[[Any, Any], Any], value: Any) -> Any:
    step = WIDTH
    while step := step // 2:
        value = combine(value, builder.shuffle_vector(value, value, _INDICES([i ^ step for i in range(WIDTH)])))
    return builder.extract_element(value, ir.IntType(32)(0))


def _exp(builder: Any, argument: Any) -> Any:
    def constant(number: float) -> Any:
        return _DOUBLES([number] * WIDTH)

    # x = n·ln 2 + r. Adding 1.5·2⁵² rounds n and leaves it in the low bits, from where it becomes an exponent.
    rounder = constant(1.5 * 2**52 + 1023)
    x = builder.select(builder.fcmp_ordered(">", argument, constant(709.0)), constant(709.0), argument)
    shifted = _fma(builder, x, constant(1 / math.log(2)), rounder)
    n = builder.fsub(shifted, rounder)
    r = _fma(builder, n, constant(-1.9082149292705877e-10), _fma(builder, n, constant(-0.6931471803691238), x))
    # Taylor's series to r¹¹, summed as a tree so that the multiplications overlap.
    parts, power = [constant(1 / math.factorial(k)) for k in range(12)], r
    while len(parts) > 1:
        pairs = [parts[i : i + 2] for i in range(0, len(parts), 2)]
        parts = [_fma(builder, pair[1], power, pair[0]) if len(pair) == 2 else pair[0] for pair in pairs]
        power = builder.fmul(power, power)
    scale = builder.bitcast(builder.shl(builder.bitcast(shifted, _INTEGERS), _INTEGERS([52] * WIDTH)), _DOUBLES)
    return builder.select(builder.fcmp_ordered("<", x, constant(-700.0)), constant(0.0), builder.fmul(parts[0], scale))


_intrinsic: Callable[[Callable[..., Any]], Callable[..., Any]] = intrinsic


@_intrinsic
def load(typing: Any, array: Any, start: Any) -> Any:
    """The eight values from flat position `start` of a C-ordered array."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values), align=8)

    return (_LANES(array, types.intp), generate) if _is_table(array) else None


@_intrinsic
def load_bytes(typing: Any, array: Any, start: Any) -> Any:
    """`load` for an array of int8."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        place = builder.bitcast(_address(context, builder, signature, values), _BYTES.as_pointer())
        return builder.sitofp(builder.load(place, align=1), _DOUBLES)

    return (_LANES(array, types.intp), generate) if _is_table(array, types.int8) else None


@_intrinsic
def prefetch(typing: Any, array: Any, start: Any) -> Any:
    """Begin to bring flat position `start` of a C-ordered array into the cache."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        place, number = _address(context, builder, signature, values), ir.IntType(32)
        shape = ir.FunctionType(ir.VoidType(), [place.type, number, number, number])
        hint = cgutils.get_or_insert_function(builder.module, shape, "llvm.prefetch.p0")
        # For reading, into every level, as data.
        builder.call(hint, [place, number(0), number(3), number(1)])
        return context.get_dummy_value()

    return (types.void(array, types.intp), generate) if _is_table(array) else None


@_intrinsic
def store(typing: Any, array: Any, start: Any, value: Any) -> Any:
    """Write eight values from flat position `start` of a C-ordered array."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _address(context, builder, signature, values), align=8)
        return context.get_dummy_value()

    return (types.none(array, types.intp, _LANES), generate) if _is_table(array) else None


@_intrinsic
def repeat(typing: Any, number: Any) -> Any:
    """One number in every lane."""
    return _operation(lambda builder, value: value, _LANES, number)


@_intrinsic
def ramp(typing: Any) -> Any:
    """0, 1, …, 7."""
    return _operation(lambda builder: _DOUBLES([float(i) for i in range(WIDTH)]), _LANES)


@_intrinsic
def alternating(typing: Any) -> Any:
    """1, −1, …, −1."""
    return _operation(lambda builder: _DOUBLES([(-1.0) ** i for i in range(WIDTH)]), _LANES)


@_intrinsic
def fma(typing: Any, a: Any, b: Any, c: Any) -> Any:
    """a·b + c."""
    return _operation(_fma, _LANES, a, b, c)


@_intrinsic
def maximum(typing: Any, a: Any, b: Any) -> Any:
    """The larger value in each lane."""
    return _operation(_larger, _LANES, a, b)


@_intrinsic
def exp(typing: Any, x: Any) -> Any:
    """eˣ to a relative 1e-14; exactly 0 below −700, and never infinite."""
    return _operation(_exp, _LANES, x)


@_intrinsic
def total(typing: Any, x: Any) -> Any:
    """The sum of the lanes."""
    return _operation(lambda builder, value: _folded(builder, builder.fadd, value), types.float64, x)


@_intrinsic
def largest(typing: Any, x: Any) -> Any:
    """The largest of the lanes."""
    return _operation(lambda b, value: _folded(b, lambda *pair: _larger(b, *pair), value), types.float64, x)


def _define(python_operator: Callable[..., Any], instruction: str) -> None:
    @_intrinsic
    def apply(typing: Any, a: Any, b: Any) -> Any:
        return _operation(lambda builder, *pair: getattr(builder, instruction)(*pair), _LANES, a, b)

    overload(python_operator, jit_options={"forceinline": True})(
        lambda a, b: (lambda a, b: apply(a, b)) if _LANES in (a, b) else None
    )


_define(operator.add, "fadd")
_define(operator.iadd, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.imul, "fmul")
_define(operator.truediv, "fdiv")
