"""Persons' responses as arrays."""

from typing import NamedTuple

import numpy as np

from ogive.core.numerics.arrays import Codes, Floats

MISSING = -1
FRACTIONAL = -2

NO_VALUES: Floats = np.empty((0, 0))


class Responses(NamedTuple):
    """`codes` (persons, J), in C order, holds a category number, MISSING or FRACTIONAL.

    Where it is FRACTIONAL, `values` (persons, J) holds a score k + f, which counts as category k with weight
    1 − f and category k + 1 with weight f. Without fractional scores `values` may be empty.
    """

    codes: Codes
    values: Floats = NO_VALUES

    def rows(self, start: int, stop: int) -> "Responses":
        """A view of some persons."""
        return Responses(self.codes[start:stop], self.values[start:stop])
