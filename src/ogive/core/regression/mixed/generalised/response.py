"""Binomial and Poisson responses given the linear predictor, from the shared families."""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln

from ogive.core.families import binary, poisson
from ogive.core.numerics.arrays import Floats
from ogive.core.numerics.jit import leaf
from ogive.core.numerics.threads import run_blocks

# In place of a link's number.
_POISSON = -1
_BLOCK = 65_536
_STEP = 1e-4


@dataclass(frozen=True, eq=False)
class Response:
    """`counts` (N,), with their `failures` (N,) if binomial. Case `weights` (N,) multiply the rows' terms."""

    name: str
    counts: Floats
    failures: Floats | None
    weights: Floats
    link: int = 0

    @property
    def constant(self) -> float:
        """The binomial coefficients."""
        if self.failures is None:
            return 0.0
        ways = gammaln(self.counts + self.failures + 1.0) - gammaln(self.counts + 1.0) - gammaln(self.failures + 1.0)
        return float(self.weights @ ways)

    @property
    def rough_predictor(self) -> Floats:
        """Each row's own log count or log odds, moved off the edges."""
        return np.log((self.counts + 0.5) / (1.0 if self.failures is None else self.failures + 0.5))

    def terms(self, predictor: Floats) -> Floats:
        """Each row's log-likelihood, its slope, and minus its second derivative: shape (3, N)."""
        out = np.empty((3, len(predictor)))
        link, failures = (_POISSON, self.counts) if self.failures is None else (self.link, self.failures)
        # The intercept and the asymptotes of a plain curve.
        arguments = link, np.array([0.0, 0.0, 1.0]), self.counts, failures, self.weights, predictor, out
        run_blocks(lambda start, stop: _terms(start, stop, *arguments), len(predictor), _BLOCK)
        return out

    def curvature_slopes(self, predictor: Floats) -> Floats:
        """Minus the third derivatives (N,), which the families do not give: good to eight digits."""
        return (self.terms(predictor + _STEP)[2] - self.terms(predictor - _STEP)[2]) / (2.0 * _STEP)


@leaf
def _terms(
    start: int,
    stop: int,
    link: int,
    parameters: Floats,
    counts: Floats,
    failures: Floats,
    weights: Floats,
    predictor: Floats,
    out: Floats,
) -> None:
    for row in range(start, stop):
        value = first = second = 0.0
        if link == _POISSON:
            value, first, second = poisson.terms(counts[row], predictor[row], 0, parameters)
        else:
            for side in range(2):
                times = counts[row] if side else failures[row]
                if times > 0.0:
                    own = binary.terms(float(side), predictor[row], link, parameters)
                    value, first, second = value + times * own[0], first + times * own[1], second + times * own[2]
        out[0, row], out[1, row], out[2, row] = weights[row] * value, weights[row] * first, -weights[row] * second
