"""Binomial and Poisson mixed models by maximum likelihood."""

import functools
import math
from collections.abc import Callable, Sequence

import numpy as np

from ogive.core.errors import InvalidInputError, TooLargeError, listed, quoted
from ogive.core.numerics.arrays import Floats
from ogive.core.numerics.covariance import inverse_information
from ogive.core.numerics.progress import Progress, silent
from ogive.core.numerics.quadrature import gauss_hermite
from ogive.core.regression.mixed import checks
from ogive.core.regression.mixed.fit import MixedFit, components, singular_notices, theta_covariance
from ogive.core.regression.mixed.generalised.adaptive import Adaptive
from ogive.core.regression.mixed.generalised.fixed_part import fixed_part
from ogive.core.regression.mixed.generalised.laplace import Laplace, Problem
from ogive.core.regression.mixed.generalised.response import Counts
from ogive.core.regression.mixed.grouping import Grouping
from ogive.core.regression.mixed.random_design import RandomDesign
from ogive.core.regression.mixed.search import Surface

MAX_ADAPTIVE_NODES = 2_500
# Rows times nodes: about a minute for each evaluation.
MAX_ADAPTIVE_TERMS = 1_000_000_000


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
    fixed, design = fixed_part(counts, x, offset, progress), RandomDesign(groupings)
    layout, size = design.layout, len(design.layout.entries)
    problem = Problem(counts, fixed.x, fixed.offset, design)
    evaluate: Callable[[Floats], Laplace] = functools.partial(Laplace, problem)
    if points > 1:
        evaluate = functools.partial(Adaptive, problem, gauss_hermite(points, len(groupings[0].names)))
    surface = Surface(evaluate, layout, progress)
    start: Floats = np.concatenate([0.6 * layout.diagonal, fixed.start])
    if not math.isfinite(surface.value(start)):
        raise InvalidInputError(f"The likelihood of {quoted(counts.name)} overflows. Check the offset and the weights.")
    summit = surface.climb(start)
    point, information = summit.point, summit.information
    spread, flat = theta_covariance(layout, point.theta, information[:size, :size])
    inner = inverse_information(
        information[size:, size:] - information[size:, :size] @ spread @ information[:size, size:]
    )
    unknown = np.isin(np.flatnonzero(fixed.kept), fixed.separated)
    singular = singular_notices(layout, point.theta)
    return MixedFit(
        kept=fixed.kept,
        coefficients=fixed.origin + fixed.axes @ point.beta,
        covariance=np.where(unknown | unknown[:, None], np.nan, fixed.axes @ inner @ fixed.axes.T),
        components=components(design, point.roots, point.modes, design.pattern.diagonal_blocks(point.inverse)),
        log_likelihood=point.value,
        parameter_count=size + len(unknown),
        singular=bool(singular),
        optimum=summit.optimum,
        notices=singular + flat,
        separated=tuple(fixed.separated),
    )


def _check(counts: Counts, groupings: Sequence[Grouping], coefficients: int, points: int) -> None:
    checks.check_groupings(groupings, coefficients)
    y = counts.family.y
    if y.shape[1] == 2 and (y[:, 0] + y[:, 1]).max() == 1.0:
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
