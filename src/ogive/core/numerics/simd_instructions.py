"""The LLVM instructions behind `simd`. Each function takes llvmlite's builder and vectors of eight doubles."""

import math
from collections.abc import Callable
from typing import Any

from llvmlite import ir

WIDTH = 8

DOUBLES = ir.VectorType(ir.DoubleType(), WIDTH)
BYTES = ir.VectorType(ir.IntType(8), WIDTH)
_INTEGERS = ir.VectorType(ir.IntType(64), WIDTH)
_INT32 = ir.IntType(32)
_INDICES = ir.VectorType(_INT32, WIDTH)

_MANTISSA_BITS = 52
_EXPONENT_BIAS = 1023
# Between these arguments eˣ is neither infinite nor subnormal.
_LOWEST_EXPONENT = -700.0
_HIGHEST_EXPONENT = 709.0
# ln 2 in two parts, of which the first has so few bits that its product with a whole number is exact.
_LN2_HIGH = 0.6931471803691238
_LN2_LOW = 1.9082149292705877e-10
_TAYLOR_TERMS = 12


def _constant(number: float) -> Any:
    return DOUBLES([number] * WIDTH)


def _call(builder: Any, name: str, result_type: Any, arguments: list[Any]) -> Any:
    """Call one of LLVM's own functions, which a module must declare once."""
    function = builder.module.globals.get(name)
    if function is None:
        function_type = ir.FunctionType(result_type, [argument.type for argument in arguments])
        function = ir.Function(builder.module, function_type, name)
    return builder.call(function, arguments)


def repeat(builder: Any, double: Any) -> Any:
    first_lane = builder.insert_element(DOUBLES(None), double, _INT32(0))
    return builder.shuffle_vector(first_lane, first_lane, _INDICES(None))


def prefetch(builder: Any, address: Any) -> None:
    for_reading = _INT32(0)
    into_every_level = _INT32(3)
    as_data = _INT32(1)
    _call(builder, "llvm.prefetch.p0", ir.VoidType(), [address, for_reading, into_every_level, as_data])


def fma(builder: Any, a: Any, b: Any, c: Any) -> Any:
    return _call(builder, f"llvm.fmuladd.v{WIDTH}f64", DOUBLES, [a, b, c])


def maximum(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


def where_positive(builder: Any, x: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", x, _constant(0.0)), a, b)


def total(builder: Any, x: Any) -> Any:
    return _fold(builder, builder.fadd, x)


def largest(builder: Any, x: Any) -> Any:
    return _fold(builder, lambda a, b: maximum(builder, a, b), x)


def _fold(builder: Any, combine: Callable[[Any, Any], Any], x: Any) -> Any:
    """Combine each lane with the one four away, then two, then one, which leaves the result in all."""
    distance = WIDTH // 2
    while distance:
        partners = builder.shuffle_vector(x, x, _INDICES([lane ^ distance for lane in range(WIDTH)]))
        x = combine(x, partners)
        distance //= 2
    return builder.extract_element(x, _INT32(0))


def exp(builder: Any, argument: Any) -> Any:
    """eˣ = 2ⁿ·eʳ, where n is the whole number nearest to x/ln 2 and r = x − n·ln 2."""
    highest = _constant(_HIGHEST_EXPONENT)
    x = builder.select(builder.fcmp_ordered(">", argument, highest), highest, argument)

    # Adding 1.5·2⁵² rounds n and leaves it in the lowest bits, from where a shift makes it the exponent of 2ⁿ.
    rounder = _constant(1.5 * 2**_MANTISSA_BITS + _EXPONENT_BIAS)
    shifted = fma(builder, x, _constant(1 / math.log(2)), rounder)
    n = builder.fsub(shifted, rounder)
    exponent_bits = builder.shl(builder.bitcast(shifted, _INTEGERS), _INTEGERS([_MANTISSA_BITS] * WIDTH))
    power_of_two = builder.bitcast(exponent_bits, DOUBLES)

    r = fma(builder, n, _constant(-_LN2_HIGH), x)
    r = fma(builder, n, _constant(-_LN2_LOW), r)
    series = _polynomial(builder, [1 / math.factorial(k) for k in range(_TAYLOR_TERMS)], r)

    underflows = builder.fcmp_ordered("<", x, _constant(_LOWEST_EXPONENT))
    return builder.select(underflows, _constant(0.0), builder.fmul(series, power_of_two))


def _polynomial(builder: Any, coefficients: list[float], x: Any) -> Any:
    """Σ coefficients[k]·xᵏ by Estrin's scheme, a tree in which the multiplications overlap."""
    terms = [_constant(coefficient) for coefficient in coefficients]
    power = x
    while len(terms) > 1:
        pairs = [terms[k : k + 2] for k in range(0, len(terms), 2)]
        terms = [fma(builder, pair[1], power, pair[0]) if len(pair) == 2 else pair[0] for pair in pairs]
        power = builder.fmul(power, power)
    return terms[0]
