"""A whole fit: the search, the conventions of the result, its errors and its warnings."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from ogive.core.errors import Notice, TooLargeError
from ogive.core.irt.calibration.errors import diagnostics
from ogive.core.irt.calibration.errors.uncertainty import Uncertainty
from ogive.core.irt.calibration.model.identification import conventional
from ogive.core.irt.calibration.model.likelihood import Likelihood, Point
from ogive.core.irt.calibration.model.parameters import Parameters
from ogive.core.irt.calibration.search.maximise import Search, Settings, information_at
from ogive.core.irt.integration.marginal.choice import choose_rule
from ogive.core.irt.integration.marginal.rule import NodeRule
from ogive.core.irt.models.model import Model, Structure
from ogive.core.irt.models.sample import Sample
from ogive.core.numerics.arrays import Bools, Floats
from ogive.core.numerics.covariance import inverse_information, sandwich
from ogive.core.numerics.optimisers import Optimum
from ogive.core.numerics.optimisers.differences import jacobian
from ogive.core.numerics.progress import Progress, silent
from ogive.core.numerics.stages import part_of

MAX_MATRIX_PARAMETERS = 4_000

Errors = Literal["observed", "outer_product", "sandwich", "none"]
# Responses times nodes for which identification is checked although no errors are wanted.
_FREE_CHECK = 3_000_000
_ROUGH_ITERATIONS = 300


@dataclass(frozen=True, eq=False)
class Fit:
    """`covariance` (P, P) is that of x: NaN for a number that is not identified, and 0 for one on its boundary."""

    parameters: Parameters
    point: Point
    rule: NodeRule
    optimum: Optimum
    covariance: Floats | None
    notices: list[Notice]

    @property
    def model(self) -> Model:
        return self.parameters.base

    def uncertainty(self, function: Callable[[Model], Floats] | None = None) -> Uncertainty:
        """That of a function's values by the delta method, or of `Model.vector`."""
        parameters, x = self.parameters, self.point.x
        if self.covariance is None:
            return Uncertainty(
                np.full(len(function(self.model) if function else self.model.vector), -1), np.zeros((0, 0))
            )
        if function is None:
            slopes = parameters.values(x)[1]
            return Uncertainty(parameters.column, self.covariance * slopes * slopes[:, None])
        return Uncertainty.propagated(jacobian(lambda x: function(parameters.model(x)), x), self.covariance)


def fit(
    starts: Sequence[Model],
    structure: Structure,
    sample: Sample,
    settings: Settings,
    errors: Errors = "observed",
    progress: Progress = silent,
) -> Fit:
    """Maximise from the best of some starts. With the sample's clusters, `sandwich` errors are clustered."""
    check_size(len(Parameters.of(starts[0], structure, sample)), settings, errors)
    share = 0.95 if errors == "none" else 0.6
    start, made, notices = _best_start(starts, structure, sample, settings, part_of(progress, 0.0, 0.4))
    climbing = part_of(progress, 0.4 if len(starts) > 1 else 0.0, share)
    search = Search(Parameters.of(start, structure, sample, searching=True), sample, settings, climbing, made).run()
    model = conventional(search.model, structure, sample)
    parameters, rule, point = Parameters.of(model, structure, sample), search.rule, search.point
    x = parameters.x(model)
    if np.array_equal(model.vector, search.model.vector) and np.array_equal(
        parameters.column, search.parameters.column
    ):
        point = _rescaled(point, x, parameters, search.parameters)
    else:
        rule = choose_rule(model, structure, sample, settings.integration, search.level + 1)
        point = Likelihood(parameters, rule).at(x)
    runaway = diagnostics.runaway_notices(search.parameters, search.model, sample)
    edge = diagnostics.on_boundary(search.parameters, search.point.x)
    notices += [*_search_notices(search), *runaway, *diagnostics.collapse_notices(parameters, model)]
    notices += diagnostics.boundary_notices(search.parameters, edge)
    converged = search.converged and not runaway
    optimum = Optimum(x, point.value, point.gradient, search.distance, settings.algorithm, search.iterations, converged)
    result = Fit(parameters, point, rule, optimum, None, notices)
    if errors == "none" and (sample.answered.sum() * rule.points > _FREE_CHECK or len(x) > 300):
        flat = diagnostics.unidentified_by_form(parameters)
        return replace(result, notices=notices + diagnostics.unidentified_notices(parameters, flat))
    held = np.isin(parameters.first, search.parameters.first[edge])
    return _with_errors(result, held, settings, errors, part_of(progress, share, 1.0))


def check_size(count: int, settings: Settings, errors: Errors) -> None:
    """Refuse a fit of at least `count` parameters that needs their full matrix, if that is too large."""
    if count > MAX_MATRIX_PARAMETERS and (errors != "none" or settings.algorithm != "em"):
        raise TooLargeError(
            f"The model has {count:,} parameters or more. Past {MAX_MATRIX_PARAMETERS:,}, a fit needs "
            '`"standard_errors": "none"` and the algorithm `em`.'
        )


def _rescaled(point: Point, x: Floats, parameters: Parameters, before: Parameters) -> Point:
    """A point in other units."""
    assert point.complete is not None
    ratio = parameters.values(x)[1] / before.values(point.x)[1]
    return replace(point, x=x, gradient=point.gradient * ratio, complete=point.complete * ratio * ratio[:, None])


def _best_start(
    starts: Sequence[Model], structure: Structure, sample: Sample, settings: Settings, progress: Progress
) -> tuple[Model, int, list[Notice]]:
    """The highest end of a rough search from each start, and the iterations that led to it."""
    if len(starts) == 1:
        return starts[0], 0, []
    most = min(settings.max_iterations or _ROUGH_ITERATIONS, _ROUGH_ITERATIONS)
    ends, rough = [], replace(settings, algorithm="em", tolerance=0.02, max_iterations=most)
    for number, start in enumerate(starts):

        def report(part: float, text: str, number: int = number) -> None:
            progress((number + part) / len(starts), f"Start {number + 1} of {len(starts)}")

        search = Search(Parameters.of(start, structure, sample, searching=True), sample, rough, report).run()
        ends.append((search.point.value, search.model, search.iterations))
    (best, model, made), (second, _, _) = sorted(ends, key=lambda end: -end[0])[:2]
    message = (
        f"Only one of {len(starts)} starts reached the highest maximum, so a higher one may exist. Use more `starts`."
    )
    return model, made, [Notice("local_maximum", message)] if best - second > 0.05 else []


def _search_notices(search: Search) -> list[Notice]:
    notices = []
    if not search.converged:
        assert search.point.complete is not None
        pulls = np.abs(search.point.gradient) / np.sqrt(np.abs(search.point.complete.diagonal()) + 1e-300)
        names = diagnostics.named(search.parameters, pulls >= 0.5 * pulls.max())
        message = f"The search stopped short of the maximum after {search.iterations:,} iterations."
        notices.append(Notice("not_converged", f"{message} The gradient is largest for {names}."))
    if search.roughness:
        advice = " Use more points, or leave `integration` out." if search.settings.integration.method != "auto" else ""
        message = f"The integration is rough: a finer rule changes the log-likelihood by {search.roughness:.3g}."
        notices.append(Notice("rough_integration", message + advice))
    return notices


def _with_errors(result: Fit, held: Bools, settings: Settings, errors: Errors, progress: Progress) -> Fit:
    """Numbers that are `held` on their boundary count as known."""
    parameters, point, size = result.parameters, result.point, len(result.point.x)
    assert point.complete is not None
    matrices = information_at(Likelihood(parameters, result.rule), point.x, settings.integration, progress)
    inner, flat = np.ix_(~held, ~held), np.zeros(size, bool)
    matrices = type(matrices)(*(matrix[inner] for matrix in matrices))
    accuracy = 1e-5 if parameters.base.latent.dimensions < 3 or result.rule.method in ("exact", "closed_form") else 3e-4
    flat[~held] = diagnostics.flat_directions(matrices, point.complete.toarray()[inner], accuracy)
    flat |= diagnostics.unidentified_by_form(parameters)
    notices = result.notices + diagnostics.unidentified_notices(parameters, flat)
    if errors == "none":
        return replace(result, notices=notices)
    bread, covariance = matrices.outer if errors == "outer_product" else matrices.observed, np.zeros((size, size))
    kept = np.ix_(~flat[~held], ~flat[~held])
    inverse = inverse_information(bread[kept])
    covariance[np.ix_(~held & ~flat, ~held & ~flat)] = (
        sandwich(inverse, matrices.meat[kept]) if errors == "sandwich" else inverse
    )
    covariance[flat] = covariance[:, flat] = np.nan
    return replace(result, covariance=covariance, notices=notices)
