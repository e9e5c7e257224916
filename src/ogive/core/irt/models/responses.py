"""Persons' responses as arrays."""

from typing import NamedTuple

import numpy as np

from ogive.core.numerics.arrays import Codes, Floats, Ints
from ogive.core.numerics.jit import leaf

# The codes that are not category numbers. Those below MISSING say that the response is in `values`.
MISSING = -1
FRACTIONAL = -2
VALUE = -3
CENSORED = -4

NO_VALUES: Floats = np.empty((0, 0))


class Responses(NamedTuple):
    """`codes` (persons, J), in C order, holds a category number, MISSING, FRACTIONAL, VALUE or CENSORED.

    Where it is FRACTIONAL, `values` (persons, J) holds a score k + f, which counts as category k with weight
    1 − f and category k + 1 with weight f. Where it is VALUE, `values` holds a count or a real response, and where
    CENSORED, what that response is known to exceed. If no code needs it, `values` may be empty.
    """

    codes: Codes
    values: Floats = NO_VALUES

    def rows(self, start: int, stop: int) -> "Responses":
        """A view of some persons."""
        return Responses(self.codes[start:stop], self.values[start:stop])

    def take(self, persons: Ints) -> "Responses":
        """A copy of some persons' responses."""
        return Responses(self.codes[persons], self.values[persons] if self.values.size else NO_VALUES)

    def columns(self, chosen: Ints) -> "Responses":
        """A copy of the responses to some items."""
        return Responses(
            self.codes.take(chosen, axis=1), self.values.take(chosen, axis=1) if self.values.size else NO_VALUES
        )


@leaf
def tally(responses: Responses, answered: Ints, raw_scores: Floats) -> int:
    """Write each person's number of responses and sum of category numbers; return how many scores are fractional."""
    fractional = 0
    for i in range(len(answered)):
        codes = responses.codes[i]
        # Narrow integers let the compiler take many items at once.
        count = total = np.int32(0)
        lowest = np.int8(0)
        for j in range(len(codes)):
            count = np.int32(count + np.int32(codes[j] != MISSING))
            total = np.int32(total + max(codes[j], np.int8(0)))
            lowest = min(lowest, codes[j])
        answered[i] = count
        raw_scores[i] = total
        if lowest < MISSING:  # Only then can some response be fractional.
            for j in range(len(codes)):
                if codes[j] == FRACTIONAL:
                    raw_scores[i] += responses.values[i, j]
                    fractional += 1
    return fractional
