"""Eight doubles handled as one value inside kernels. Each of the eight places is called a lane.

LLVM maps a `Lanes` onto whatever vector registers the machine has. Unlike auto-vectorised loops, short sums
stay in registers, and their order, and so every bit of the result, is fixed. `+`, `-`, `*` and `/` work between
`Lanes` and with numbers. Only the first three functions can be called from Python, and none checks bounds.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic, models, overload, register_model

from ogive.core.numerics import simd_instructions as instructions
from ogive.core.numerics.arrays import Floats
from ogive.core.numerics.numba_internals import array_data, as_double, no_result

WIDTH = instructions.WIDTH
Lanes = Any


def padded(count: int) -> int:
    """`count` rounded up to whole `Lanes`."""
    return (count + WIDTH - 1) // WIDTH * WIDTH


def aligned_zeros(rows: int, columns: int) -> Floats:
    """Zeros of shape (rows, padded(columns)) in which no `Lanes` straddles two cache lines."""
    size = rows * padded(columns)
    memory = np.zeros(size + WIDTH)
    skipped = -memory.ctypes.data // memory.itemsize % WIDTH
    return memory[skipped : skipped + size].reshape(rows, padded(columns))


def aligned_copy(matrix: Floats) -> Floats:
    """`aligned_zeros` that start with the columns of `matrix`."""
    copy = aligned_zeros(*matrix.shape)
    copy[:, : matrix.shape[1]] = matrix
    return copy


class _LanesType(types.Type):  # type: ignore[misc]
    pass


_LANES = _LanesType("Lanes")
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, instructions.DOUBLES))

# An intrinsic is given its arguments' types, and returns its signature with a function that writes its code.
_intrinsic: Callable[[Callable[..., Any]], Callable[..., Any]] = intrinsic


def _operation(emit: Callable[..., Any], result_type: Any, *argument_types: Any) -> Any:
    """The signature and code of an operation whose arguments are `Lanes`, or numbers to be repeated."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vectors = [
            value if kind == _LANES else instructions.repeat(builder, as_double(context, builder, kind, value))
            for kind, value in zip(signature.args, values, strict=True)
        ]
        return emit(builder, *vectors)

    return result_type(*argument_types), generate


def _address(context: Any, builder: Any, signature: Any, values: Any, vector: Any = instructions.DOUBLES) -> Any:
    """Where a vector lies, for an intrinsic whose first arguments are an array and a flat position in it."""
    array, position = values[:2]
    data = array_data(context, builder, signature.args[0], array)
    return builder.bitcast(builder.gep(data, [position]), vector.as_pointer())


def _is_c_array(kind: Any, dtype: Any = types.float64) -> bool:
    return isinstance(kind, types.Array) and kind.layout == "C" and kind.dtype == dtype


@_intrinsic
def load(typing: Any, array: Any, start: Any) -> Any:
    """The eight values from flat position `start` of a C-ordered array."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values), align=8)

    return (_LANES(array, types.intp), generate) if _is_c_array(array) else None


@_intrinsic
def load_bytes(typing: Any, array: Any, start: Any) -> Any:
    """`load` for an array of int8."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _address(context, builder, signature, values, instructions.BYTES)
        return builder.sitofp(builder.load(address, align=1), instructions.DOUBLES)

    return (_LANES(array, types.intp), generate) if _is_c_array(array, types.int8) else None


@_intrinsic
def prefetch(typing: Any, array: Any, start: Any) -> Any:
    """Begin to bring flat position `start` of a C-ordered array into the cache."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        instructions.prefetch(builder, _address(context, builder, signature, values))
        return no_result(context)

    return (types.void(array, types.intp), generate) if _is_c_array(array) else None


@_intrinsic
def store(typing: Any, array: Any, start: Any, value: Any) -> Any:
    """Write eight values from flat position `start` of a C-ordered array."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _address(context, builder, signature, values), align=8)
        return no_result(context)

    return (types.none(array, types.intp, _LANES), generate) if _is_c_array(array) else None


@_intrinsic
def repeat(typing: Any, number: Any) -> Any:
    """One number in every lane."""
    return _operation(lambda builder, value: value, _LANES, number)


@_intrinsic
def ramp(typing: Any) -> Any:
    """0, 1, …, 7."""
    return _operation(lambda builder: instructions.DOUBLES([float(lane) for lane in range(WIDTH)]), _LANES)


@_intrinsic
def alternating(typing: Any) -> Any:
    """1, −1, …, −1."""
    return _operation(lambda builder: instructions.DOUBLES([(-1.0) ** lane for lane in range(WIDTH)]), _LANES)


@_intrinsic
def fma(typing: Any, a: Any, b: Any, c: Any) -> Any:
    """a·b + c."""
    return _operation(instructions.fma, _LANES, a, b, c)


@_intrinsic
def maximum(typing: Any, a: Any, b: Any) -> Any:
    """The larger value in each lane."""
    return _operation(instructions.maximum, _LANES, a, b)


@_intrinsic
def where_positive(typing: Any, x: Any, a: Any, b: Any) -> Any:
    """In each lane, a if x > 0 and otherwise b."""
    return _operation(instructions.where_positive, _LANES, x, a, b)


@_intrinsic
def exp(typing: Any, x: Any) -> Any:
    """eˣ to a relative 1e-14; exactly 0 below −700, and never infinite."""
    return _operation(instructions.exp, _LANES, x)


@_intrinsic
def total(typing: Any, x: Any) -> Any:
    """The sum of the lanes."""
    return _operation(instructions.total, types.float64, x)


@_intrinsic
def largest(typing: Any, x: Any) -> Any:
    """The largest of the lanes."""
    return _operation(instructions.largest, types.float64, x)


def _define(python_operator: Callable[..., Any], instruction: str) -> None:
    """Make an operator mean an LLVM instruction wherever one of its operands is a `Lanes`."""

    @_intrinsic
    def apply(typing: Any, a: Any, b: Any) -> Any:
        return _operation(lambda builder, *operands: getattr(builder, instruction)(*operands), _LANES, a, b)

    def choose_implementation(a, b):  # type: ignore[no-untyped-def]  # noqa: ANN001, ANN202
        # numba wants the same signature here as in the implementation, annotations included.
        return (lambda a, b: apply(a, b)) if _LANES in (a, b) else None

    overload(python_operator, jit_options={"forceinline": True})(choose_implementation)


_define(operator.add, "fadd")
_define(operator.iadd, "fadd")
_define(operator.sub, "fsub")
_define(operator.isub, "fsub")
_define(operator.mul, "fmul")
_define(operator.imul, "fmul")
_define(operator.truediv, "fdiv")
