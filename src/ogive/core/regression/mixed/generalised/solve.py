"""Binomial and Poisson mixed models by maximum likelihood."""

import functools
import math
from collections.abc import Callable, Sequence

import numpy as np

from ogive.core.errors import InvalidInputError, TooLargeError, listed, quoted
from ogive.core.numerics.arrays import Floats
from ogive.core.numerics.covariance import inverse_information
from ogive.core.numerics.least_squares import least_squares
from ogive.core.numerics.progress import Progress, silent
from ogive.core.numerics.quadrature import gauss_hermite
from ogive.core.regression.mixed import checks
from ogive.core.regression.mixed.fit import MixedFit, components, singular_notices, theta_covariance
from ogive.core.regression.mixed.generalised.adaptive import Adaptive
from ogive.core.regression.mixed.generalised.laplace import Laplace, Problem
from ogive.core.regression.mixed.generalised.response import Response
from ogive.core.regression.mixed.grouping import Grouping
from ogive.core.regression.mixed.random_design import RandomDesign
from ogive.core.regression.mixed.search import Surface

MAX_ADAPTIVE_NODES = 2_500
# Rows times nodes: about a minute for each evaluation.
MAX_ADAPTIVE_TERMS = 1_000_000_000


def fit_generalised(
    response: Response,
    x: Floats,
    offset: Floats,
    groupings: Sequence[Grouping],
    points: int = 1,
    progress: Progress = silent,
) -> MixedFit:
    """`x` is (N, P) and `offset` (N,). `points` counts the nodes for each effect; 1 is the Laplace approximation."""
    _check(response, groupings, x.shape[1], points)
    plain = least_squares(x, (response.rough_predictor - offset)[:, None])
    back, design = plain.root * math.sqrt(len(x)), RandomDesign(groupings)
    layout, size = design.layout, len(design.layout.entries)
    problem = Problem(response, x[:, plain.kept] @ back, offset, design)
    evaluate: Callable[[Floats], Laplace] = functools.partial(Laplace, problem)
    if points > 1:
        evaluate = functools.partial(Adaptive, problem, gauss_hermite(points, len(groupings[0].names)))
    surface = Surface(evaluate, layout, progress)
    start: Floats = np.concatenate([0.6 * layout.diagonal, plain.factor @ plain.coefficients[:, 0] / math.sqrt(len(x))])
    if not math.isfinite(surface.value(start)):
        raise InvalidInputError(
            f"The likelihood of {quoted(response.name)} overflows. Check the offset and the weights."
        )
    summit = surface.climb(start)
    point, information = summit.point, summit.information
    across, fixed = information[size:, :size], information[size:, size:]
    spread, flat = theta_covariance(layout, point.theta, information[:size, :size])
    singular = singular_notices(layout, point.theta)
    return MixedFit(
        kept=plain.kept,
        coefficients=back @ point.beta,
        covariance=back @ inverse_information(fixed - across @ spread @ across.T) @ back.T,
        components=components(design, point.roots, point.modes, design.pattern.diagonal_blocks(point.inverse)),
        log_likelihood=point.value + response.constant,
        parameter_count=len(start),
        singular=bool(singular),
        optimum=summit.optimum,
        notices=singular + flat,
    )


def _check(response: Response, groupings: Sequence[Grouping], coefficients: int, points: int) -> None:
    checks.check_groupings(groupings, coefficients)
    if response.failures is None:
        checks.check_varies(response.name, response.counts)
    elif (response.counts + response.failures).max() == 1.0:
        checks.check_varies(response.name, response.counts)
        checks.check_replicated(response.name, response.counts, groupings)
    elif not (response.counts.any() and response.failures.any()):
        raise InvalidInputError(f"The outcome {quoted(response.name)} never varies: all its trials end alike.")
    if points == 1:
        return
    labels = listed([grouping.label for grouping in groupings])
    if len(groupings) > 1 or groupings[0].shares is not None:
        detail = f"Adaptive quadrature needs one grouping factor with one level in each row, not {labels}."
        raise InvalidInputError(f"{detail} Use `points` 1, the Laplace approximation.", "/points")
    nodes = points ** len(groupings[0].names)
    if nodes > MAX_ADAPTIVE_NODES or nodes * len(response.counts) > MAX_ADAPTIVE_TERMS:
        raise TooLargeError(
            f"{points} points for each effect of {labels} make {nodes:,} nodes. The limits are {MAX_ADAPTIVE_NODES:,} "
            f"nodes and {MAX_ADAPTIVE_TERMS:,} rows × nodes.",
            "/points",
        )
