"""What follows from a least-squares fit to whitened rows, and its correction for errors in variables."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ogive.core.numerics.arrays import Floats, Ints
from ogive.core.numerics.covariance import Meat, StandardErrors, inverse_information, sandwich
from ogive.core.numerics.least_squares import LeastSquares, qr_factor, stack_factor

# Residuals below this share of the response are the rounding of an exact fit.
EXACT_FIT = 1e-13
# Numbers written with 15 digits are off by up to 3e-15 of themselves, as a root mean square.
_WRITTEN_ROUNDING = 4e-15
# A response whose range is below this share of its size has four or more constant leading digits.
_NARROW_RANGE = 1e-4
# That is judged from this many of the first rows.
_ORIGIN_ROWS = 1_000


class Residuals(NamedTuple):
    """Some whitened rows: their kept columns `x` (N, Q), their `residuals` (N,) and their `clusters` (N,)."""

    x: Floats
    residuals: Floats
    clusters: Ints | None = None


@dataclass(frozen=True)
class Variation:
    """A whitened response's sums of squares, gathered without cancellation in the R of [intercept, y].

    `origin` has been taken off the response.
    """

    intercept: bool
    origin: float = 0.0
    factor: Floats = field(default_factory=lambda: np.zeros((2, 2)))

    def plus(self, x: Floats, y: Floats) -> "Variation":
        """With more rows. The first column of `x` (N, P) is the whitened intercept, if there is one."""
        constant = x[:, :1] if self.intercept else np.ones((len(y), 1))
        return Variation(self.intercept, self.origin, stack_factor(self.factor, qr_factor(constant, y[:, None])))

    @property
    def whole(self) -> float:
        """The sum of squares about the origin."""
        return float(np.square(self.factor[:, 1]).sum())

    @property
    def total(self) -> float:
        """What R² is a share of: about the mean if there is an intercept, and otherwise about 0, as in R."""
        return self.beyond_rounding(float(self.factor[1, 1] ** 2)) if self.intercept else self.whole

    def beyond_rounding(self, squares: float, term_sizes: float = 0.0) -> float:
        """A sum of squared residuals, or 0 if rounding accounts for it.

        `term_sizes` is Σ |βⱼ|·‖xⱼ‖, which is far more than the fitted values' length where the terms cancel.
        """
        of_origin = abs(self.origin * float(self.factor[0, 0]))
        noise = EXACT_FIT * math.sqrt(self.whole) + _WRITTEN_ROUNDING * (of_origin + term_sizes)
        return squares if squares > noise**2 else 0.0


def response_origin(y: Floats) -> Floats:
    """What to take off each column of `y` (N, K), lest sums lose its last digits: its first value, or usually 0.

    The subtraction is exact, since the two numbers are so near each other.
    """
    ranges = np.ptp(y[:_ORIGIN_ROWS], axis=0)
    return np.where(ranges < _NARROW_RANGE * np.abs(y[0]), y[0], 0.0)


def gaussian_log_likelihood(squares: float, count: int, log_determinant: float) -> float:
    """The maximum over σ, given the residual sum of `squares` and the log-determinant of the errors' covariance/σ²."""
    return -0.5 * (count * (math.log(math.tau * squares / count) + 1.0) + log_determinant) if squares > 0 else math.nan


def linear_covariance(
    kind: StandardErrors, root: Floats, blocks: Iterable[Residuals], squares: float, count: int, cluster_count: int = 0
) -> Floats:
    """Shape (Q, Q), where root·root′ = (X′X)⁻¹. The outer product is that of the normal likelihood, with σ in it."""
    rank = len(root)
    if count <= rank:
        return np.full((rank, rank), np.nan)
    if kind == "classical" or not squares:
        return squares / (count - rank) * root @ root.T
    sd = math.sqrt(squares / count)
    with_sigma = kind == "outer_product"
    meat = Meat(kind, rank + 1 if with_sigma else rank, cluster_count)
    for x, residuals, clusters in blocks:
        standardised = residuals[:, None] / sd
        scores = x @ root * standardised
        if with_sigma:
            scores = np.hstack([scores, standardised**2 - 1.0])
        meat.add([meat.part(scores, None, clusters)])
    return sandwich(sd * root, inverse_information(meat.total())[:rank, :rank] if with_sigma else meat.total())


@dataclass(frozen=True)
class Correction:
    """The solution of (X′X − S)β = X′y (Fuller, 1987, section 2.2), for whitened rows.

    `places` (E,) are the error-prone columns among those kept, and `shares` (N, E) each row's part of S's entries.
    """

    found: LeastSquares
    places: Ints
    shares: Floats

    @property
    def _error_root(self) -> Floats:
        """A matrix (E, Q) whose cross product is S in the orthonormal coordinates."""
        return np.sqrt(self.shares.sum(axis=0))[:, None] * self.found.root[self.places]

    @property
    def error_fractions(self) -> Floats:
        """How much of each column's variation apart from the other columns is said to be error."""
        return np.square(self._error_root).sum(axis=1)

    @property
    def margin(self) -> float:
        """The least eigenvalue of X′X − S relative to X′X. A solution needs it to be positive."""
        return 1.0 - float(np.linalg.norm(self._error_root, 2)) ** 2 if len(self.places) else 1.0

    @property
    def _bread(self) -> Floats:
        return self.found.root @ np.linalg.inv(np.eye(len(self.found.factor)) - self._error_root.T @ self._error_root)

    def coefficients(self) -> Floats:
        return self._bread @ (self.found.factor @ self.found.coefficients[:, 0])

    def error_squares(self, beta: Floats) -> float:
        """β′Sβ: the part of the residuals' sum of squares that is the predictors' error."""
        return float(self.shares.sum(axis=0) @ np.square(beta[self.places]))

    def covariance(self, beta: Floats, blocks: Iterable[Residuals], meat: Meat) -> Floats:
        """The sandwich of the estimating equations Σ xᵢeᵢ + Sᵢβ = 0."""
        root, start = self.found.root, 0
        for x, residuals, clusters in blocks:
            errors = self.shares[start : start + len(x)] * beta[self.places]
            start += len(x)
            meat.add([meat.part(x @ root * residuals[:, None] + errors @ root[self.places], None, clusters)])
        return sandwich(self._bread, meat.total())
