"""A kernel that cuts a block of CSV into cells, and reads those that are numbers in their canonical text.

A number's canonical text is the one that writing it gives, so storing the number loses nothing of the cell. For an
integer that rules out a plus sign and leading zeros. For a float it is the text with the fewest digits that reads back
as that float and, of several such, the nearest (Steele and White 1990). `cells.narrowed` finds out by writing each
number again. This proves the same from the digits, several times as fast, and leaves the rest to `narrowed`.
"""

from typing import NamedTuple

import numpy as np
from numba import int64, uint64

from ogive.core.numerics.arrays import Ints
from ogive.core.numerics.jit import inline, leaf

# The kinds of cell. Each is a bit, so that one number holds all the kinds in a column.
EMPTY, INTEGER, FLOAT, OTHER = 1, 2, 4, 8
# The value of an empty cell. No INTEGER is so large, and as a float's bits it is NaN.
NO_VALUE = 2**63 - 1

_QUOTE, _RETURN, _NEWLINE, _ZERO, _NINE, _MINUS, _POINT = b'"\r\n09-.'
# Words of eight bytes that are all 0x0F, the digit 0, and 6.
_LOWER_HALVES = 0x0F0F0F0F0F0F0F0F
_ZEROS = 0x3030303030303030
_SIXES = 0x0606060606060606
_EVEN_BYTES = 0x00FF00FF00FF00FF
_EVEN_BYTE_PAIRS = 0x0000FFFF0000FFFF
_FIRST_FOUR_BYTES = 0x00000000FFFFFFFF
# One more digit after so many could overflow.
_LONGEST = 10**17
# A decimal of up to 15 digits is the shortest text of its nearest float.
_SHORT = 10**15
# Floats hold the powers of ten up to this one exactly.
_MOST_PLACES = 22
_TENS = np.array([float(10**k) for k in range(_MOST_PLACES + 1)])
_FIVES = np.array([5**k for k in range(_MOST_PLACES + 1)])
# polars writes smaller floats with an exponent.
_LEAST_FLOAT = 1e-5
# A positive float is mantissa·2^exponent. Its bits are exponent + _BIAS, and then the mantissa less _LEAST_MANTISSA.
_MANTISSA_BITS = 52
_LEAST_MANTISSA = 2**_MANTISSA_BITS
_BIAS = 1075
_SIGN_BIT = -(2**63)


class Cells(NamedTuple):
    """A block's cells, by column. A value is an INTEGER itself, a FLOAT's bits, or where an OTHER cell starts."""

    kinds: np.ndarray  # (width, records)
    values: Ints  # (width, records)


def read_cells(data: np.ndarray, separator: int, width: int, lines: int) -> Cells | None:
    """The cells in bytes that end with a line feed. None if a record has not `width` of them, or a quote is amiss."""
    most_records = min(lines, len(data) // width)
    cells = Cells(np.empty((width, most_records), np.uint8), np.empty((width, most_records), np.int64))
    records = _read_records(data, separator, cells.kinds, cells.values)
    return Cells(cells.kinds[:, :records], cells.values[:, :records]) if records else None


@leaf
def _read_records(data: np.ndarray, separator: int, kinds: np.ndarray, values: Ints) -> int:
    """Returns the number of records, or 0 if the block is not regular."""
    width, most_records = kinds.shape
    at = 0
    for record in range(most_records):
        for column in range(width):
            terminator = separator if column < width - 1 else _NEWLINE
            # One digit or none is the bulk of any response file. Gaps fall at random, so the two share a branch.
            is_digit = _is_digit(data, at)
            stop = at + 1 if is_digit else at
            if _byte(data, stop) == terminator:
                kinds[column, record] = INTEGER if is_digit else EMPTY
                values[column, record] = _byte(data, at) - _ZERO if is_digit else NO_VALUE
                at = stop + 1
                continue

            start = at
            kind, value, at = _number(data, start, separator)
            if not _ends_cell(data, at, separator):
                kind = OTHER
                at = _cell_end(data, start, separator)
                if at < 0:
                    return 0
            kinds[column, record] = kind
            values[column, record] = start if kind == OTHER else value

            if _byte(data, at) == _RETURN:
                at += 1
            if _byte(data, at) != terminator:
                return 0
            at += 1
        if at == len(data):
            return record + 1
    return 0


@inline
def _byte(data: np.ndarray, at: int) -> int:
    """An unsigned index spares numba its test for a negative one."""
    return int64(data[uint64(at)])


@inline
def _is_digit(data: np.ndarray, at: int) -> bool:
    return _ZERO <= _byte(data, at) <= _NINE


@inline
def _ends_cell(data: np.ndarray, at: int, separator: int) -> bool:
    byte = _byte(data, at)
    if byte == _RETURN:
        return _byte(data, at + 1) == _NEWLINE
    return byte in (separator, _NEWLINE)


@inline
def _cell_end(data: np.ndarray, at: int, separator: int) -> int:
    """Where the cell that starts `at` ends, or −1 if a quote is left open or stands in the middle of it."""
    if _byte(data, at) != _QUOTE:
        while not _ends_cell(data, at, separator):
            if _byte(data, at) == _QUOTE:
                return -1
            at += 1
        return at
    # A doubled quote reads as one quoted stretch right after another.
    while _byte(data, at) == _QUOTE:
        at += 1
        while at < len(data) and _byte(data, at) != _QUOTE:
            at += 1
        if at == len(data):
            return -1
        at += 1
    return at if _ends_cell(data, at, separator) else -1


@inline
def _digits(data: np.ndarray, at: int, number: int) -> tuple[int, int]:
    """The `number` with the digits that follow appended to it, and where they stop."""
    while _is_digit(data, at) and number < _LONGEST:
        number = 10 * number + (_byte(data, at) - _ZERO)
        at += 1
    return number, at


@inline
def _decimals(data: np.ndarray, at: int, number: int) -> tuple[int, int]:
    """`_digits` for the long run after a decimal point, which is taken eight at a time while it lasts."""
    while at + 8 <= len(data) and number < _LONGEST // 10**7:
        eight = _eight_digits(data, at)
        if eight < 0:
            break
        number = 10**8 * number + eight
        at += 8
    return _digits(data, at, number)


@inline
def _eight_digits(data: np.ndarray, at: int) -> int:
    """The number that eight bytes spell, or −1 unless all are digits. They are worked on together, as one word."""
    word = 0
    for k in range(8):
        word |= _byte(data, at + k) << (8 * k)
    word ^= _ZEROS
    # A byte is now below 10 if its upper half is empty, and stays so when 6 is added.
    if word & ~_LOWER_HALVES or (word + _SIXES) & ~_LOWER_HALVES:
        return -1
    # Neighbours merge into numbers of two digits, then of four, then of eight. The first digit is the lowest byte.
    pairs = _merged(word, digits=1) & _EVEN_BYTES
    fours = _merged(pairs, digits=2) & _EVEN_BYTE_PAIRS
    return _merged(fours, digits=4) & _FIRST_FOUR_BYTES


@inline
def _merged(word: int, digits: int) -> int:
    """In a word of numbers with so many `digits` and as many bytes, append to each the digits of the next."""
    return word * 10**digits + (word >> (8 * digits))


@inline
def _number(data: np.ndarray, start: int, separator: int) -> tuple[int, int, int]:
    """The kind and the value of the number at `start`, and where it stops, which need not be where its cell does."""
    is_negative = _byte(data, start) == _MINUS and separator != _MINUS
    first_digit = start + 1 if is_negative else start
    whole, point = _digits(data, first_digit, 0)
    if point == start:
        return EMPTY, NO_VALUE, point
    has_leading_zero = point > first_digit + 1 and _byte(data, first_digit) == _ZERO
    if point == first_digit or has_leading_zero:
        return OTHER, 0, point
    if _byte(data, point) != _POINT or separator == _POINT:
        if is_negative and whole == 0:
            return OTHER, 0, point
        return INTEGER, -whole if is_negative else whole, point

    digits, stop = _decimals(data, point + 1, whole)
    bits = _float_bits(digits, stop - point - 1)
    if bits < 0:
        return OTHER, 0, stop
    return FLOAT, bits | _SIGN_BIT if is_negative else bits, stop


@inline
def _float_bits(digits: int, places: int) -> int:
    """The bits of the float whose canonical text is `digits` with so many decimal `places`, or −1 if none is found."""
    if not 1 <= places <= _MOST_PLACES:
        return -1
    quotient = digits / _TENS[places]
    if 0 < quotient < _LEAST_FLOAT:
        return -1
    bits = int(np.float64(quotient).view(np.int64))
    if digits >= _SHORT:
        return _long_float_bits(digits, places, bits)
    # Both numbers of the quotient were exact, so it is the nearest float (Clinger 1990). A whole one ends in ".0".
    return bits if places == 1 or digits % 10 else -1


@inline
def _long_float_bits(digits: int, places: int, estimate: int) -> int:
    """`_float_bits` for 16 digits or more, from the bits of a float that may be a neighbour of the nearest.

    Times 10^places·2^shift, with shift = −exponent − places, the text is digits·2^shift and the float is
    mantissa·5^places. So on that scale all distances are whole numbers, and the comparisons are exact.
    """
    mantissa = _LEAST_MANTISSA + (estimate & (_LEAST_MANTISSA - 1))
    shift = _BIAS - (estimate >> _MANTISSA_BITS) - places
    # Floats lie closer together below a power of two than above it, so its neighbourhood is left unproved.
    if shift < 0 or not _LEAST_MANTISSA + 2 < mantissa < 2 * _LEAST_MANTISSA - 2:
        return -1
    text_spacing = 1 << shift
    float_spacing = _FIVES[places]
    # Both products overflow, but their difference is small, and unsigned arithmetic gets it right modulo 2⁶⁴.
    excess = int64(uint64(digits) * uint64(text_spacing) - uint64(mantissa) * uint64(float_spacing))

    step = int(np.rint(excess / float_spacing))  # to the nearest float
    excess -= step * float_spacing

    # The text and the float must each be the other's nearest, and neither text with a digit less may read as the float.
    are_nearest = 2 * abs(excess) < min(float_spacing, text_spacing)
    to_shorter_below = digits % 10 * text_spacing - excess
    to_shorter_above = 10 * text_spacing - to_shorter_below
    is_shortest = 2 * min(to_shorter_below, to_shorter_above) > float_spacing
    return estimate + step if are_nearest and is_shortest else -1
