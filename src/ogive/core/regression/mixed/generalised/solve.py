"""Mixed models of successes and counts, by maximum likelihood: from the model's arrays to a `MixedFit`."""

import functools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag

from ogive.core.errors import InvalidInputError, TooLargeError, listed, quoted
from ogive.core.inference.profile import Peak
from ogive.core.numerics.arrays import Floats
from ogive.core.numerics.covariance import inverse_information
from ogive.core.numerics.optimisers import Objective, maximise
from ogive.core.numerics.progress import Progress, silent
from ogive.core.numerics.quadrature import gauss_hermite
from ogive.core.regression.limit import LEAST_GAIN_OVER_LIMIT
from ogive.core.regression.mixed import checks, restarts
from ogive.core.regression.mixed.fit import (
    MixedFit,
    SecondEstimate,
    SphericalEffects,
    components,
    singular_notices,
    theta_covariance,
)
from ogive.core.regression.mixed.generalised.adaptive import Adaptive
from ogive.core.regression.mixed.generalised.fixed_part import FixedPart, fixed_part
from ogive.core.regression.mixed.generalised.laplace import Laplace, Problem
from ogive.core.regression.mixed.generalised.response import Counts
from ogive.core.regression.mixed.grouping import Grouping
from ogive.core.regression.mixed.limits import MixedPeak
from ogive.core.regression.mixed.random_design import RandomDesign
from ogive.core.regression.mixed.search import Solution, Surface

MAX_ADAPTIVE_NODES = 2_500
# Rows times nodes: about a minute for each evaluation.
MAX_ADAPTIVE_TERMS = 1_000_000_000

# SDs of the effects on the scale of the link, found by trial: a typical one, and one that leaves them all but fixed.
_FIRST_SD = 0.6
_LARGE_SD = 5.0
# At a further start, β is first brought to within a standard error of its best value for that θ.
_BETA_TOLERANCE = 1.0
_MOST_BETA_STEPS = 10


def fit_generalised(
    counts: Counts,
    x: Floats,
    offset: Floats,
    groupings: Sequence[Grouping],
    points: int = 1,
    progress: Progress = silent,
) -> MixedFit:
    """Overwrites `x` (N, P). `points` counts the nodes for each effect; 1 is the Laplace approximation."""
    _check(counts, groupings, x.shape[1], points)
    fixed = fixed_part(counts, x, offset, progress)
    design = RandomDesign(groupings)
    surface = _surface(Problem(counts, fixed.x, fixed.offset, design), points, progress)
    theta = np.where(design.layout.diagonal, _FIRST_SD, 0.0)
    start: Floats = np.concatenate([theta, fixed.start, [] if fixed.second is None else [fixed.second]])
    if not math.isfinite(surface.value(start)):
        raise InvalidInputError(f"The likelihood of {quoted(counts.name)} overflows. Check the offset and the weights.")
    solution = _highest_maximum(surface, start)
    if counts.family.limit:
        at_limit = Problem(replace(counts, second=math.inf), fixed.x, fixed.offset, design)
        limit_surface = _surface(at_limit, points, lambda _, message: surface.report(message))
        solution = _limit_if_as_high(limit_surface, solution, theta)
    return _result(fixed, solution)


def _surface(problem: Problem, points: int, progress: Progress) -> Surface[Laplace]:
    evaluate: Callable[[Floats], Laplace] = functools.partial(Laplace, problem)
    if points > 1:
        rule = gauss_hermite(points, len(problem.design.groupings[0].names))
        evaluate = functools.partial(Adaptive, problem, rule)
    return Surface(evaluate, problem.design.layout, progress)


def _highest_maximum(surface: Surface[Laplace], start: Floats) -> Solution[Laplace]:
    first = surface.maximise(start)
    return restarts.highest_maximum(surface, first, _further_starts(surface, first), surface.maximise)


def _limit_if_as_high(at_limit: Surface[Laplace], solution: Solution[Laplace], theta: Floats) -> Solution[Laplace]:
    """Fit the family's limit too (see `regression.limit`). It sets out from `theta`, since an SD of 0 would stay 0."""
    start = np.concatenate([theta, solution.point.beta])
    if not math.isfinite(at_limit.value(start)):
        return solution
    other = _highest_maximum(at_limit, start)
    return other if other.point.value >= solution.point.value - LEAST_GAIN_OVER_LIMIT else solution


def _further_starts(surface: Surface[Laplace], first: Solution[Laplace]) -> Iterator[Floats]:
    point, layout = first.point, surface.layout
    for factor in restarts.doubtful_factors(layout, point.design.rows, point.working_model):
        for sd in (_LARGE_SD, restarts.small_sd(point.pattern, point.ztz, factor)):
            theta = restarts.with_sd(layout, point.theta, factor, sd)
            yield np.concatenate([theta, _best_beta(surface, theta, np.append(point.beta, point.second))])


def _best_beta(surface: Surface[Laplace], theta: Floats, beta: Floats) -> Floats:
    """Roughly the β and s that suit θ. With those of the first maximum, the search would only go back there."""
    count = len(theta)
    given_theta = Objective(
        lambda beta: surface.value(np.append(theta, beta)),
        lambda beta: surface.at(np.append(theta, beta)).gradient[count:],
        lambda beta: -surface.at(np.append(theta, beta)).average_information[count:, count:],
    )
    return maximise(given_theta, beta, tolerance=_BETA_TOLERANCE, max_iterations=_MOST_BETA_STEPS).x


def _result(fixed: FixedPart, solution: Solution[Laplace]) -> MixedFit:
    point, information = solution.point, solution.curvature.information
    count = len(point.theta)
    covariance_of_theta, unidentified = theta_covariance(point.layout, point.theta, information[:count, :count])
    # The information for β and s that is left when θ is estimated too: the Schur complement.
    between = information[count:, :count]
    covariance = inverse_information(information[count:, count:] - between @ covariance_of_theta @ between.T)
    width = len(point.beta)
    of_beta = fixed.axes @ covariance[:width, :width] @ fixed.axes.T
    family = point.response.family
    second = None
    limit_notices = []
    if family.second and point.second.size:
        second = SecondEstimate(family.second, point.second.item(), float(covariance[width, width]))
    elif family.second:
        second = SecondEstimate(family.second, math.nan, math.nan)
        limit_notices = family.limit_notices(point.response.name)
    separated = np.isin(np.flatnonzero(fixed.kept), fixed.separated)
    effects = SphericalEffects(point.modes, point.pattern.diagonal_blocks(point.inverse))
    singular = singular_notices(point.layout, point.theta)
    return MixedFit(
        kept=fixed.kept,
        coefficients=fixed.origin + fixed.axes @ point.beta,
        covariance=np.where(separated | separated[:, None], np.nan, of_beta),
        components=components(point.design, point.roots, effects),
        log_likelihood=point.value,
        parameter_count=count + len(separated) + (1 if second else 0),
        singular=bool(singular),
        optimum=solution.optimum,
        notices=singular + unidentified + limit_notices,
        lead=solution.lead,
        peak=functools.partial(_peak, fixed, solution),
        separated=tuple(fixed.separated),
        second=second,
    )


def _peak(fixed: FixedPart, solution: Solution[Laplace]) -> MixedPeak:
    point = solution.point
    slopes = np.pad(block_diag(fixed.axes, np.eye(len(point.second))), ((0, 0), (len(point.theta), 0)))
    peak = Peak(solution.surface.approximate, solution.optimum.x, solution.curvature.information)
    return MixedPeak(peak, point.design, slopes)


def _check(counts: Counts, groupings: Sequence[Grouping], coefficients: int, points: int) -> None:
    checks.check_groupings(groupings, coefficients)
    y = counts.family.y
    single_trials = y.shape[1] == 2 and (y[:, 0] + y[:, 1]).max() == 1.0
    if single_trials:
        checks.check_replicated(counts.name, y[:, 0], groupings)
    if points == 1:
        return
    labels = listed([grouping.label for grouping in groupings])
    if len(groupings) > 1 or groupings[0].shares is not None:
        detail = f"Adaptive quadrature needs one grouping factor with one level in each row, not {labels}."
        raise InvalidInputError(f"{detail} Use `points` 1, the Laplace approximation.", "/points")
    nodes = points ** len(groupings[0].names)
    if nodes > MAX_ADAPTIVE_NODES or nodes * len(y) > MAX_ADAPTIVE_TERMS:
        raise TooLargeError(
            f"{points} points for each effect of {labels} make {nodes:,} nodes. The limits are {MAX_ADAPTIVE_NODES:,} "
            f"nodes and {MAX_ADAPTIVE_TERMS:,} rows × nodes.",
            "/points",
        )
