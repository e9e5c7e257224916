"""A ranking as a series of logit choices, each among the alternatives left (Beggs, Cardell and Hausman, 1981).

A row is an alternative, with a utility u. The rows of a choice set lie together, best first and the unranked last.
In its turn, a ranked row is chosen with the probability exp(u)/Σ exp(u), summed over itself and the later rows of
its set. All is done by running sums, so a set costs time in proportion to its size.
"""

import math
from typing import NamedTuple

import numpy as np

from ogive.core.families.rows import Terms
from ogive.core.numerics.arrays import Bools, Floats
from ogive.core.numerics.jit import kernel


class _Turns(NamedTuple):
    """For each row (N,), what happens in its turn."""

    log_likelihood: Floats  # 0 for an unranked row
    chosen: Floats  # the probability that the row is chosen
    passed_over: Floats  # that a later row is
    expected: Floats  # the row's probabilities of being chosen, summed over its own turn and the earlier ones


def rank_logit_rows(ranked: Bools, last: Bools, utility: Floats, weights: Floats) -> Terms:
    """All are (N,), and `last` marks each set's last row. A row's value is that of its being chosen in its turn."""
    turns = _Turns(*np.empty((len(_Turns._fields), len(utility))))
    _take_turns(np.array(ranked), np.array(last), np.array(utility), turns)

    def coupling(x: Floats) -> Floats:
        means = np.array(x, order="C")
        _average_over_the_rest(turns, means)
        return means.T * (weights * ranked) @ means

    gradient = ranked - turns.expected
    return Terms(turns.log_likelihood, gradient[:, None], -turns.expected[:, None, None], coupling=coupling)


@kernel
def _take_turns(ranked: Bools, last: Bools, utility: Floats, turns: _Turns) -> None:
    log_later = 0.0  # log Σ exp(u) over the later rows of the set
    for row in range(len(utility) - 1, -1, -1):
        log_odds_against = -math.inf if last[row] else log_later - utility[row]
        log_chosen = -max(log_odds_against, 0.0) - math.log1p(math.exp(-abs(log_odds_against)))
        log_later = utility[row] - log_chosen
        turns.log_likelihood[row] = log_chosen if ranked[row] else 0.0
        turns.chosen[row] = math.exp(log_chosen)
        turns.passed_over[row] = math.exp(log_odds_against + log_chosen)

    # How often a choice is expected to fall on this row or a later one. It returns to 0 after a set's last row.
    reaching = 0.0
    for row in range(len(utility)):
        if ranked[row]:
            reaching += 1.0
        turns.expected[row] = turns.chosen[row] * reaching
        reaching *= turns.passed_over[row]


@kernel
def _average_over_the_rest(turns: _Turns, x: Floats) -> None:
    """Replace each row of `x` (N, P) by its expectation among the alternatives left in that row's turn."""
    for row in range(len(x) - 2, -1, -1):
        for column in range(x.shape[1]):
            x[row, column] = turns.chosen[row] * x[row, column] + turns.passed_over[row] * x[row + 1, column]
