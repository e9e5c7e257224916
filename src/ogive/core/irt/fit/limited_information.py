"""M2 (Maydeu-Olivares and Joe, 2005) and C2 (Cai and Monroe, 2014), with the indices that rest on them.

Let e be the observed less the expected moments, V their covariance, and Δ (M, P) their derivatives by the parameters:

    X = min over t of (e − Δt)′V⁻¹(e − Δt),    on M − rank Δ degrees of freedom

Groups are independent, so each is whitened by its own V, and one least-squares problem joins them. The baseline of CFI
and TLI is the same test of independent items with each group's observed shares.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize, special

from ogive.core.irt.fit.margins import Categories, Margins, probabilities
from ogive.core.irt.fit.moment_covariance import (
    BLOCK_CELLS,
    as_moments,
    moment_count,
    overlaps,
    pair_places,
    person_covariance,
)
from ogive.core.irt.models.model import Model
from ogive.core.irt.models.sample import Sample
from ogive.core.numerics.arrays import Floats
from ogive.core.numerics.progress import Progress

# A central difference with this step in the search's coordinates is good to about 1e-9.
_STEP = 1e-4
# A parameter that moves no moment by more than this moves none.
_NO_EFFECT = 1e-9
# A column of Δ adds to the rank if this share of its length is new: well above the differences' error.
_NEW_SHARE = 1e-6
# A moment that never varies, or whose variance the others explain but for this share, is left out.
_LEAST_VARIANCE = 1e-14
_LEAST_OWN_SHARE = 1e-10
_INTERVAL_PERCENTILES = (0.95, 0.05)


class Group(NamedTuple):
    """A group's model, its persons, and their `observed_tables`."""

    margins: Margins
    sample: Sample
    tables: Floats


class Test(NamedTuple):
    statistic: float
    df: int


class Indices(NamedTuple):
    p_value: float
    rmsea: float
    rmsea_interval: list[float]
    cfi: float
    tli: float


class _Whitened(NamedTuple):
    residuals: Floats
    derivatives: Floats


def moment_tests(
    groups: Sequence[Group], models_at: Callable[[Floats], list[Model]], x: Floats, progress: Progress
) -> tuple[Test, Test]:
    """The test of the model, and that of the baseline. `models_at` gives each group's model near the estimates `x`."""
    derivatives = _derivatives(groups, models_at, x, progress)
    whitened = []
    baselines = []
    for number, group in enumerate(groups):
        progress(0.5 + 0.5 * number / len(groups), "Weighing the moments")
        observed = _Observed(group)
        covariance = _model_covariance(group.margins)
        expected = _moments(group.margins, group.margins.base)
        whitened.append(observed.whitened(expected, derivatives[number], covariance))
        baselines.append(_minimum(observed.whitened(*_independent(group.margins.categories, observed.shares))))
    joined = _Whitened(*map(np.concatenate, zip(*whitened, strict=True)))
    return _minimum(joined), Test(sum(test.statistic for test in baselines), sum(test.df for test in baselines))


def indices(test: Test, baseline: Test, persons: float) -> Indices:
    """For a test with some degrees of freedom."""
    statistic, df = test
    excess = max(statistic - df, 0.0)
    interval = [_noncentrality(test, percentile) for percentile in _INTERVAL_PERCENTILES]
    rmsea, *rmsea_interval = (math.sqrt(value / (persons * df)) for value in (excess, *interval))
    cfi = 1 - excess / max(baseline.statistic - baseline.df, excess) if excess else 1.0
    baseline_ratio = baseline.statistic / baseline.df if baseline.df else math.nan
    tli = (baseline_ratio - statistic / df) / (baseline_ratio - 1 or math.nan)
    return Indices(float(special.chdtrc(df, statistic)), rmsea, rmsea_interval, cfi, tli)


def _noncentrality(test: Test, percentile: float) -> float:
    """That which puts the statistic at a percentile of the noncentral χ², or else 0."""
    statistic, df = test
    if special.chdtr(df, statistic) <= percentile:
        return 0.0
    # The root of a noncentral χ² is near that of its noncentrality, with an SD of 1 at most.
    ceiling = (math.sqrt(statistic) + 5) ** 2
    return float(optimize.brentq(lambda value: special.chndtr(statistic, df, value) - percentile, 0.0, ceiling))


class _Observed:
    """A group's observed moments. Those that nobody answered are not `kept`."""

    def __init__(self, group: Group) -> None:
        categories = group.margins.categories
        persons = categories.by_pair(group.tables)
        answering = np.diag(persons)[categories.item]
        counts = as_moments(categories, answering, persons)
        sums = as_moments(categories, np.diag(group.tables), categories.by_pair(group.tables, 1, 1))
        self.kept = np.flatnonzero(counts)
        self.moments = sums[self.kept] / counts[self.kept]
        self.shares = np.diag(group.tables) / np.where(answering > 0, answering, 1.0)
        self.overlaps = overlaps(categories, group.sample, self.kept)

    def whitened(self, expected: Floats, derivatives: Floats, covariance: Floats) -> _Whitened:
        """L⁻¹e and L⁻¹Δ, for V = LL′, from a person's `covariance`, which is used up. Redundant moments go."""
        if len(self.kept) < len(covariance):
            covariance = covariance[np.ix_(self.kept, self.kept)]
        varies = np.diag(covariance) > _LEAST_VARIANCE
        covariance *= self.overlaps
        scales = np.where(varies, np.diag(covariance), np.inf) ** -0.5
        covariance *= scales
        covariance *= scales[:, None]
        factor, pivots, rank, _ = linalg.lapack.dpstrf(covariance.T, _LEAST_OWN_SHARE, lower=True, overwrite_a=True)
        order = pivots[:rank] - 1
        columns = np.column_stack((self.moments - expected[self.kept], derivatives[self.kept])) * scales[:, None]
        solved = linalg.solve_triangular(factor[:rank, :rank], columns[order], lower=True, check_finite=False)
        return _Whitened(solved[:, 0], solved[:, 1:])


def _minimum(whitened: _Whitened) -> Test:
    residuals, derivatives = whitened
    lengths = np.linalg.norm(derivatives, axis=0)
    if not lengths.any():
        return Test(float(residuals @ residuals), len(residuals))
    directions = derivatives[:, lengths > 0] / lengths[lengths > 0]
    step, _, rank, _ = linalg.lstsq(directions, residuals, _NEW_SHARE, check_finite=False, lapack_driver="gelsy")
    left = residuals - directions @ step
    return Test(float(left @ left), len(residuals) - int(rank))


def _moments(margins: Margins, model: Model) -> Floats:
    return as_moments(margins.categories, *margins.shares_and_products(model))


def _derivatives(
    groups: Sequence[Group], models_at: Callable[[Floats], list[Model]], x: Floats, progress: Progress
) -> Floats:
    """Δ for each group: (G, M, P)."""
    derivatives = np.zeros((len(groups), moment_count(groups[0].margins.categories.size), len(x)))
    for p, step in enumerate(_STEP * np.eye(len(x))):
        progress(0.5 * p / len(x), "Differentiating the moments")
        for into, group, above, below in zip(
            derivatives, groups, models_at(x + step), models_at(x - step), strict=True
        ):
            if not np.array_equal(above.vector, below.vector):
                change = (_moments(group.margins, above) - _moments(group.margins, below)) / (2 * _STEP)
                into[:, p] = change if np.abs(change).max() > _NO_EFFECT else 0.0
    return derivatives


def _model_covariance(margins: Margins) -> Floats:
    items = margins.base.items
    theta, masses = margins.joint_nodes()
    step = BLOCK_CELLS // moment_count(items.size)
    spans = (slice(start, start + step) for start in range(0, len(masses), step))
    blocks = ((probabilities(items, items.slopes @ theta[:, span]), masses[span]) for span in spans)
    return person_covariance(margins.categories, blocks)


def _independent(categories: Categories, shares: Floats) -> tuple[Floats, Floats, Floats]:
    """Of independent items with these `shares` (R,): the moments, Δ by the shares above 0, and the covariance."""
    means = categories.by_item(shares[:, None], 1)[:, 0]
    expected = as_moments(categories, shares, np.outer(means, means))
    places = pair_places(categories)
    free = np.flatnonzero(categories.score > 0)
    derivatives = np.eye(len(expected), len(free))
    for p, (j, score) in enumerate(zip(categories.item[free], categories.score[free], strict=True)):
        others = places[j] >= 0
        derivatives[places[j, others], p] = score * means[others]
    return expected, derivatives, person_covariance(categories, [(shares[:, None], np.ones(1))])
