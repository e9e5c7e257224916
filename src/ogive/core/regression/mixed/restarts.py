"""Further starts, for a likelihood that has more than one maximum in the variance components.

The usual cause is a predictor whose slope within groups differs from its slope between them. One maximum then has a
small variance and about the slope between groups, and the other a large variance and about the slope within them.
Very unequal groups can do the same. So a factor is tried again from a large variance and from a small one, with the
other factors where the first search left them.

Every factor of a small model is tried. In a large one, a factor is tried only if Hausman's (1978) statistic shows that
the two slopes conflict, which takes no factorisation.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from ogive.core.numerics.arrays import Floats
from ogive.core.regression.mixed.layout import Layout
from ogive.core.regression.mixed.pattern import Pattern
from ogive.core.regression.mixed.search import P, Solution, Surface
from ogive.core.regression.search import CLOSE_MAXIMUM

# Up to this many rows times entries of θ, trying every factor takes a fraction of a second.
_SMALL_MODEL = 10_000
# With L balanced groups, −2·log-likelihood is L·log v + S/v + H(v) in the variance v of a group's mean, where H is
# Hausman's statistic. A second maximum needs H of the order of L; a quarter of L leaves a margin.
_CONFLICT_PER_LEVEL = 0.25
_CONFLICT_P_VALUE = 1e-3
# A combination of columns with less than this share of its variation within the levels has no slope there.
_LEAST_WITHIN_SHARE = 1e-9
# The small start gives a level's effect this many standard errors of an average level's mean as its SD.
_SMALL_SD = 0.3
# A further start is followed to this distance from its maximum. Ends that differ by less than `_SAME_HEIGHT` in
# log-likelihood, four times what that distance leaves to gain, are taken for one maximum.
_SCOUTING_TOLERANCE = 0.1
_SAME_HEIGHT = 0.02


@dataclass(frozen=True, eq=False)
class WorkingModel:
    """The weighted linear model at a maximum: Z′WZ on the `pattern`, Z′WX (Q, P) and X′WX (P, P).

    `scores` (Q, 1) is Z′W times the conditional residuals, in units of the residual SD.
    """

    pattern: Pattern
    ztz: Floats
    ztx: Floats
    xtx: Floats
    scores: Floats

    def slopes_conflict(self, factor: int) -> bool:
        """Whether treating one of the factor's effects as fixed would move β far enough for a second maximum."""
        layout = self.pattern.layout
        if not len(self.xtx):
            return False
        by_chance = special.chdtri(len(self.xtx), _CONFLICT_P_VALUE)
        threshold = max(_CONFLICT_PER_LEVEL * layout.levels[factor], by_chance)
        return any(self._hausman(factor, effect) > threshold for effect in range(layout.effect_counts[factor]))

    def _hausman(self, factor: int, effect: int) -> float:
        """The score statistic for β with one effect free at every level, and all other effects held."""
        layout = self.pattern.layout
        sizes = self.pattern.diagonal_blocks(self.ztz)[factor][:, effect, effect]
        sums = layout.by_level(self.ztx, factor)[:, effect]
        means = sums / np.where(sizes > _LEAST_WITHIN_SHARE * sizes.max(), sizes, np.inf)[:, None]
        score = layout.part(self.scores, factor)[effect] @ means
        information, axes = np.linalg.eigh(self.xtx - sums.T @ means)
        varies = information > _LEAST_WITHIN_SHARE * np.trace(self.xtx)
        return float((np.square(score @ axes)[varies] / information[varies]).sum())


def doubtful_factors(layout: Layout, rows: int, working_model: Callable[[], WorkingModel]) -> list[int]:
    """The factors whose variance may have another maximum."""
    factors = range(len(layout.levels))
    if rows * len(layout.entries) <= _SMALL_MODEL:
        return list(factors)
    model = working_model()
    return [factor for factor in factors if model.slopes_conflict(factor)]


def small_sd(pattern: Pattern, ztz: Floats, factor: int) -> float:
    """An SD at which the effects of an average level are shrunk nearly to zero."""
    mean_size = float(pattern.diagonal_blocks(ztz)[factor][:, 0, 0].mean())
    return _SMALL_SD / math.sqrt(max(mean_size, 1.0))


def with_sd(layout: Layout, x: Floats, factor: int, sd: float) -> Floats:
    """`x` with one factor's effects made independent, each with this SD."""
    entries = np.flatnonzero(layout.entries[:, 0] == factor)
    moved = x.copy()
    moved[entries] = np.where(layout.diagonal[entries], sd, 0.0)
    return moved


def highest_maximum(
    surface: Surface[P],
    first: Solution[P],
    starts: Iterable[Floats],
    solve: Callable[[Floats], Solution[P]],
    bounded: bool = True,
) -> Solution[P]:
    """The highest of the `first` solution and those that `solve` finds near the maxima that the `starts` lead to.

    Unless the likelihood is `bounded`, a search that does not converge is on its way to a pole, and is ignored.
    """
    best = first
    heights = [first.optimum.value]
    maxima = [first.optimum.value] if first.optimum.converged else []
    for x, height in _scouted(surface, starts):
        if height < best.optimum.value - CLOSE_MAXIMUM - _SAME_HEIGHT or _is_among(height, heights):
            continue
        try:
            other = solve(x)
        except np.linalg.LinAlgError:
            continue
        heights += [height, other.optimum.value]
        if other.optimum.converged:
            maxima.append(other.optimum.value)
        if other.optimum.value > best.optimum.value + _SAME_HEIGHT / 2 and (bounded or other.optimum.converged):
            best = other
    gaps = [best.optimum.value - height for height in maxima]
    return replace(best, lead=min((gap for gap in gaps if gap > _SAME_HEIGHT / 2), default=None))


def _scouted(surface: Surface[P], starts: Iterable[Floats]) -> Iterator[tuple[Floats, float]]:
    """Where a rough search from each start ends, and the log-likelihood there."""
    for start in starts:
        try:
            end = surface.approach(start, _SCOUTING_TOLERANCE, _first_step(surface.layout, start))
        except np.linalg.LinAlgError:
            continue
        yield end.x, end.value


def _first_step(layout: Layout, start: Floats) -> float:
    """No longer than the least SD that is not zero, lest the search leap over a maximum near zero."""
    sds = np.abs(start[np.flatnonzero(layout.diagonal)])
    return float(sds[sds > 0].min(initial=1.0))


def _is_among(height: float, heights: Iterable[float]) -> bool:
    return any(abs(height - known) < _SAME_HEIGHT for known in heights)
