"""What a regression needs to know of its response, beyond the family's log-density.

A row's distribution depends on V linear predictors, such as a log mean and a log shape, and on C constants that all
rows share, such as thresholds. A `Response` holds the data and gives, for a slice of the rows, the log-density's
derivatives in those (`terms`) and the fitted `moments`. The engine does the rest: see docs/adding-a-family.md.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import ClassVar, Literal, NamedTuple

import numpy as np
from scipy import special

from ogive.core.errors import Notice, quoted
from ogive.core.families.links import CLOGLOG, LOGIT, PROBIT
from ogive.core.families.rows import Terms
from ogive.core.numerics.arrays import Bools, Floats, Ints

# A starting probability is kept this far from 0 and 1, where a link is infinite.
_LEAST_PROBABILITY = 1e-12


@dataclass(frozen=True, eq=False)
class Observed:
    """`y` is (N, K), and `labels` names its columns; or it holds codes (N, 1), and `labels` names their levels.

    `events` (N,) is false where y is right-censored. `cases` (N,) numbers the choice sets, in ascending order.
    """

    y: Floats
    labels: Sequence[str]
    link: int = LOGIT
    events: Bools | None = None
    cases: Ints | None = None


@dataclass(frozen=True)
class Start:
    """Where the second predictor and the constants set out, and the natural size of a step in each parameter."""

    second: float = 0.0
    constants: Floats = field(default_factory=lambda: np.zeros(0))
    units: Floats | float = 1.0  # (V + C,)


class Moments(NamedTuple):
    """Each is (N, K), with a column for each of the response's `columns`. NaN stands for what does not exist."""

    observed: Floats
    mean: Floats
    variance: Floats


class Response(ABC):
    """A response whose rows have V predictors, one for each of `parts` and then `second`, and share C `constants`."""

    # How the formula's left side is read: one number, a `cbind`, levels, 0/1, 0/1 or counts of both, or ranks.
    reads: ClassVar[Literal["number", "columns", "levels", "binary", "trials", "ranks"]] = "number"
    # The request's fields that it takes.
    options: ClassVar[tuple[str, ...]] = ()
    # The part that a second formula predicts.
    second: ClassVar[str | None] = None
    # If it is a proper family even where `second` is +∞: the warning, about a {response}, that the fit is best there.
    limit: ClassVar[Notice | None] = None
    # Whether the formula has an intercept, or the constants (as thresholds) stand for it, or it cancels.
    intercept: ClassVar[Literal["own", "thresholds", "cancels"]] = "own"
    # Where the likelihood may have several maxima: amounts (V,) added to the predictors for further starts.
    restarts: ClassVar[tuple[tuple[float, ...], ...]] = ()
    # Whether adding a number to the response only adds it to the intercept.
    location: ClassVar[bool] = False
    # What `allows` asks of a value, for a message.
    support: ClassVar[str] = ""

    def __init__(self, observed: Observed) -> None:
        self.observed = observed
        self.y = observed.y
        self.parts: Sequence[str] = ["mean"]
        self.constants: Sequence[str] = []
        self.columns: Sequence[str] = []  # of its fitted values, if there are several

    @staticmethod
    def allows(y: Floats) -> Bools:
        """Which values are possible."""
        return np.isfinite(y)

    @abstractmethod
    def terms(self, rows: slice, predictors: Floats, constants: Floats, weights: Floats) -> Terms:
        """The log-density of some rows and its derivatives, at their `predictors` (N, V)."""

    @abstractmethod
    def moments(self, rows: slice, predictors: Floats, constants: Floats) -> Moments:
        """What the fitted values and residuals of some rows are made from."""

    def guess(self) -> Floats:
        """Rough values of the predictors of `parts`, to be regressed on the formula. They broadcast to (N, parts)."""
        return np.zeros((1, 1))

    def start(self, predictors: Floats, weights: Floats) -> Start:
        """The rest of a starting point, given that regression's fitted values (N, parts)."""
        return Start()

    def collapsed(self, predictors: Floats) -> bool:
        """Whether some row's distribution has shrunk to a point, where its density has no bound."""
        return False

    def limit_notices(self, name: str) -> list[Notice]:
        """What to say of the response called `name`, when it is fitted at its `limit`."""
        return [Notice(self.limit.code, self.limit.message.format(response=quoted(name)))] if self.limit else []


def quantile(link: int, p: Floats) -> Floats:
    """The z at which a link's F is p, which is kept off 0 and 1."""
    p = np.clip(p, _LEAST_PROBABILITY, 1.0 - _LEAST_PROBABILITY)
    if link == LOGIT:
        return special.logit(p)
    if link == PROBIT:
        return special.ndtri(p)
    if link == CLOGLOG:
        return np.log(-np.log1p(-p))
    return -np.log(-np.log(p))
