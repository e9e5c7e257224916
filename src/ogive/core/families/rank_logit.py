"""A ranking as a series of logit choices, each among the alternatives left (Beggs, Cardell and Hausman, 1981).

A row is an alternative. The rows of a choice set lie together, best first and the unranked last. All is done by
running sums, so a set costs time in proportion to its size.
"""

import math

import numpy as np

from ogive.core.families.rows import Terms
from ogive.core.numerics.arrays import Bools, Floats
from ogive.core.numerics.jit import kernel


def rank_logit_rows(ranked: Bools, last: Bools, utility: Floats, weights: Floats) -> Terms:
    """All are (N,), and `last` marks each set's last row. A row's value is that of its being chosen in its turn."""
    out = np.empty((4, len(utility)))
    _stages(np.array(ranked), np.array(last), np.array(utility), out)
    value, expected, own, rest = out

    def coupling(x: Floats) -> Floats:
        means = np.array(x, order="C")
        _means_of_the_rest(own, rest, means)
        return means.T * (weights * ranked) @ means

    return Terms(value, (ranked - expected)[:, None], -expected[:, None, None], coupling=coupling)


@kernel
def _stages(ranked: Bools, last: Bools, utility: Floats, out: Floats) -> None:
    """Writes a row's value; its chances summed over the turns; and its own and the later rows' chance in its turn."""
    total = 0.0
    for row in range(len(utility) - 1, -1, -1):
        gap = -math.inf if last[row] else total - utility[row]
        log_own = -max(gap, 0.0) - math.log1p(math.exp(-abs(gap)))
        total = utility[row] - log_own
        out[0, row], out[2, row], out[3, row] = log_own * ranked[row], math.exp(log_own), math.exp(gap + log_own)
    turns = 0.0
    for row in range(len(utility)):
        turns += ranked[row]
        out[1, row] = out[2, row] * turns
        turns *= out[3, row]


@kernel
def _means_of_the_rest(own: Floats, rest: Floats, x: Floats) -> None:
    """Replaces each row of `x` (N, P) by its expectation among the alternatives left in that row's turn."""
    for row in range(len(x) - 2, -1, -1):
        for column in range(x.shape[1]):
            x[row, column] = own[row] * x[row, column] + rest[row] * x[row + 1, column]
