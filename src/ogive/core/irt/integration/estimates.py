"""What every estimator of θ takes and gives."""

from typing import NamedTuple, Protocol

import numpy as np

from ogive.core.irt.models.responses import Responses
from ogive.core.numerics.arrays import Codes, Floats, Ints

# How a person's estimate came about. REFINED marks one that needed the slower of an estimator's two methods,
# and IMPRECISE one that did not reach its tolerance or did not converge.
PLAIN, AT_BOUND, REFINED, IMPRECISE = range(4)

# Doubles in one table. Past the first figure items are grouped less, and past the second there is no table.
GROUPED_TABLE_CELLS = 1 << 20
MAX_TABLE_CELLS = 1 << 23

# Rough seconds for one item at one point, evaluated or looked up. They serve limits, never results.
EVALUATION_COST = 3e-8
LOOKUP_COST = 1e-10


class Estimates(NamedTuple):
    """NaN marks what does not exist. `log_likelihood` is the marginal one, which only posterior means have."""

    theta: Floats  # (N, D)
    covariance: Floats  # (N, D, D)
    log_likelihood: Floats  # (N,)
    outcome: Codes  # (N,)

    @classmethod
    def empty(cls, persons: int, dimensions: int) -> "Estimates":
        return cls(
            np.empty((persons, dimensions)),
            np.empty((persons, dimensions, dimensions)),
            np.empty(persons),
            np.zeros(persons, np.int8),
        )

    def rows(self, start: int, stop: int) -> "Estimates":
        """A view of some persons."""
        span = slice(start, stop)
        return Estimates(self.theta[span], self.covariance[span], self.log_likelihood[span], self.outcome[span])

    def put(self, persons: Ints, other: "Estimates") -> None:
        """Overwrite some persons' estimates with those of `other`, in turn."""
        self.theta[persons], self.covariance[persons], self.log_likelihood[persons], self.outcome[persons] = other


class Estimator(Protocol):
    """Built once for some items, then called from any thread. No person's result depends on another's responses."""

    nbytes: int
    """The memory that its tables hold."""
    cost: float
    """Rough seconds for an ordinary person."""
    overhead: float
    """Rough seconds that a call may take however few its persons."""

    def __call__(self, responses: Responses) -> Estimates: ...


class Integrator(Estimator, Protocol):
    """An estimator of posterior means and covariances."""

    method: str
    points: int | None
