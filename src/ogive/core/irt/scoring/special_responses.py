"""Rules that depend on which responses were special codes: items not reached, and whether a test was attempted.

Under those rules a `Codebook` marks each special code as SPECIAL or NOT_REACHED, with the score that it stands for as
its value. The marks must be settled here before any estimator sees the responses.
"""

import numpy as np

from ogive.core.irt.models.coding import NOT_REACHED, SPECIAL
from ogive.core.irt.models.responses import FRACTIONAL, MISSING, NO_VALUES, Responses
from ogive.core.numerics.arrays import Ints


def count_real_responses(marked: Responses) -> Ints:
    """How many of each person's responses are no special code."""
    return np.count_nonzero((marked.codes != MISSING) & (marked.codes > SPECIAL), axis=1)


def settle_marks(marked: Responses, keep_first: bool) -> Responses:
    """Make the run of NOT_REACHED that ends each test not given, and any other mark its score.

    The codes are changed in place, so that whoever else holds them sees what was scored.
    """
    codes, values = marked
    if not values.size:
        return marked
    is_candidate = codes == NOT_REACHED
    is_reached = (codes != MISSING) & ~is_candidate
    is_reached_later = np.logical_or.accumulate(is_reached[:, ::-1], axis=1)[:, ::-1]
    is_in_run = is_candidate & ~is_reached_later
    if keep_first:
        is_in_run &= is_in_run.cumsum(axis=1) > 1
    codes[is_in_run] = MISSING

    is_marked = codes <= SPECIAL
    scores = values[is_marked]
    codes[is_marked] = np.where(scores == np.floor(scores), scores, FRACTIONAL)
    return Responses(codes, values if (codes < MISSING).any() else NO_VALUES)
