"""The commonest case of `binomial_rows`, eight rows at a time and without a branch."""

import numpy as np

from ogive.core.numerics import simd
from ogive.core.numerics.arrays import Floats
from ogive.core.numerics.jit import leaf


def logit_rows(counts: Floats, z: Floats) -> Floats:
    """The value and its two derivatives (3, N), for successes and failures (N, 2) at `z` (N,)."""
    work = np.empty((3, simd.padded(len(z))))
    work[0, : len(z)], work[1:, : len(z)], work[:, len(z) :] = z, counts.T, 0.0
    _overwrite(work)
    return work[:, : len(z)]


@leaf
def _overwrite(work: Floats) -> None:
    size = work.shape[1]
    for row in range(0, size, simd.WIDTH):
        z, successes, failures = simd.load(work, row), simd.load(work, size + row), simd.load(work, 2 * size + row)
        above, below = simd.maximum(0.0, z), simd.maximum(0.0, 0.0 - z)
        hit, miss = simd.exp(0.0 - below), simd.exp(0.0 - above)
        # log(1 + t) = 2·atanh(s) with s = t/(2 + t) ≤ ⅓, by a series that is exact to rounding there.
        odds = hit * miss
        s = odds / (2.0 + odds)
        square, series = s * s, simd.repeat(0.0)
        for power in range(31, 0, -2):
            series = simd.fma(series, square, 2.0 / power)
        trials, share = successes + failures, 1.0 / (1.0 + odds)
        simd.store(work, row, 0.0 - trials * s * series - successes * below - failures * above)
        simd.store(work, size + row, (successes * miss - failures * hit) * share)
        simd.store(work, 2 * size + row, 0.0 - trials * odds * share * share)
