"""A whole fit: the best of some starts, the search, the conventions of the result, its errors and its warnings."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ogive.core.errors import Notice, TooLargeError
from ogive.core.irt.calibration.errors import diagnostics
from ogive.core.irt.calibration.errors.covariance import (
    Errors,
    flat_directions,
    full_covariance,
    with_thin_directions_mended,
)
from ogive.core.irt.calibration.errors.information import information_at
from ogive.core.irt.calibration.errors.many_items import approximate_covariance
from ogive.core.irt.calibration.errors.uncertainty import Covariance
from ogive.core.irt.calibration.model.identification import conventional, transformed
from ogive.core.irt.calibration.model.likelihood import Likelihood, Point
from ogive.core.irt.calibration.model.parameters import Parameters
from ogive.core.irt.calibration.search.maximise import Search, Settings
from ogive.core.irt.calibration.search.runaways import separated, separated_difficulties
from ogive.core.irt.integration.marginal.choice import choose_rule
from ogive.core.irt.integration.marginal.rule import NodeRule
from ogive.core.irt.models.model import Model, Structure, parameter_places
from ogive.core.irt.models.sample import Sample
from ogive.core.numerics.arrays import Bools, Floats
from ogive.core.numerics.optimisers import Optimum
from ogive.core.numerics.progress import Progress, silent
from ogive.core.numerics.stages import part_of

MAX_MATRIX_PARAMETERS = 4_000

# Up to so many responses times nodes, and parameters, identification is checked although no errors are wanted.
_FREE_CHECK_CELLS = 3_000_000
_FREE_CHECK_PARAMETERS = 300
# Each of several starts is searched to within so many standard errors, in so many iterations at most.
_ROUGH_TOLERANCE = 0.02
_ROUGH_ITERATIONS = 300
# Rough searches whose log-likelihoods differ by less than this have found the same maximum.
_SAME_MAXIMUM = 0.05
# A second maximum is close if the likelihood ratio is under 150: short of Kass and Raftery's very strong evidence.
_CLOSE_MAXIMUM = 5.0
# Where the stages end, as shares of the progress.
_STARTS_DONE = 0.4
_SEARCH_DONE = 0.6
_SEARCH_DONE_WITHOUT_ERRORS = 0.95


@dataclass(frozen=True, eq=False)
class Fit:
    parameters: Parameters  # whose `base` is the fitted model
    point: Point
    optimum: Optimum
    covariance: Covariance | None  # of x; None if no errors were asked for
    notices: list[Notice]

    @property
    def model(self) -> Model:
        return self.parameters.base

    @property
    def rule(self) -> NodeRule:
        return self.point.rule


class _Start(NamedTuple):
    model: Model
    iterations: int
    notices: list[Notice]


def fit(
    starts: Sequence[Model],
    structure: Structure,
    sample: Sample,
    settings: Settings,
    errors: Errors = "observed",
    progress: Progress = silent,
) -> Fit:
    """Maximise from the best of some starts. With the sample's clusters, `sandwich` errors are clustered."""
    check_size(len(Parameters.of(starts[0], structure, sample)), settings, errors, starts[0].latent.kind)
    starts_done = _STARTS_DONE if len(starts) > 1 else 0.0
    search_done = _SEARCH_DONE_WITHOUT_ERRORS if errors == "none" else _SEARCH_DONE

    origin = _search_origin(starts[0], structure, settings)
    centred = [transformed(start, origin, np.ones(len(origin))) for start in starts] if origin.any() else starts
    start = _best_start(centred, structure, sample, settings, part_of(progress, 0.0, starts_done))
    searched = Parameters.of(start.model, structure, sample, searching=True)
    search = Search(searched, sample, settings, part_of(progress, starts_done, search_done), start.iterations).run()

    runaways = search.runaways + separated(searched, search.model, search.point.rule)
    runaways += separated_difficulties(searched, search.point)
    boundary = diagnostics.on_boundary(searched, search.point.x, search.is_no_lower)
    held = np.any([boundary, *(runaway.columns for runaway in runaways)], axis=0)

    model = _moved_back(search.model, origin, starts[0], structure) if origin.any() else search.model
    parameters = Parameters.of(conventional(model, structure, sample), structure, sample)
    point = _final_point(parameters, search)
    notices = [
        *start.notices,
        *(diagnostics.runaway_notices(runaways, structure.names) or _search_notices(search)),
        *diagnostics.singular_notices(parameters),
        *diagnostics.boundary_notices(searched, boundary),
    ]
    converged = search.converged and not runaways
    optimum = Optimum(
        point.x, point.value, point.gradient, search.distance, settings.algorithm, search.iterations, converged
    )
    held = np.isin(parameters.first, searched.first[held])
    covariance, doubts = _covariance(parameters, point, held, settings, errors, part_of(progress, search_done, 1.0))
    return Fit(parameters, point, optimum, covariance, notices + doubts)


def check_size(count: int, settings: Settings, errors: Errors, distribution: str) -> None:
    """Refuse a fit of at least `count` parameters that needs their full matrix, if that is too large."""
    allowed = ("none",) if distribution == "classes" else ("observed", "none")
    if count > MAX_MATRIX_PARAMETERS and (errors not in allowed or settings.algorithm != "em"):
        raise TooLargeError(
            f"The model has {count:,} parameters or more. Past {MAX_MATRIX_PARAMETERS:,}, a fit needs the algorithm "
            f"`em`, and `standard_errors` must be `{'` or `'.join(allowed)}`."
        )


def _search_origin(start: Model, structure: Structure, settings: Settings) -> Floats:
    """Far from θ = 0, slopes and intercepts are nearly collinear, so the search measures θ from where anchors put it.

    It cannot if a rule, a prior on the intercepts, or a user's range of nodes is stated on the anchors' own scale.
    It need not if every item is an anchor, which saves the E-step that would follow the move back.
    """
    stated = structure.restrictions or "intercept" in structure.priors or settings.integration.method == "rectangular"
    if stated or structure.anchored.all():
        return np.zeros(start.latent.dimensions)
    return np.where(structure.located, start.populations[structure.reference].mean, 0.0)


def _moved_back(model: Model, origin: Floats, start: Model, structure: Structure) -> Model:
    """From the search's origin to the anchors' own, with the anchors exactly as they were given."""
    model = transformed(model, -origin, np.ones(len(origin)))
    owner, _ = parameter_places(model.items)
    restored = np.where(structure.anchored[owner], start.items.parameters, model.items.parameters)
    return replace(model, items=model.items._replace(parameters=restored))


def _best_start(
    starts: Sequence[Model], structure: Structure, sample: Sample, settings: Settings, progress: Progress
) -> _Start:
    """The highest end of a rough search from each start."""
    if len(starts) == 1:
        return _Start(starts[0], 0, [])
    most = min(settings.max_iterations or _ROUGH_ITERATIONS, _ROUGH_ITERATIONS)
    rough = replace(settings, algorithm="em", tolerance=_ROUGH_TOLERANCE, max_iterations=most)
    ends = []
    for number, start in enumerate(starts):

        def report(part: float, text: str, number: int = number) -> None:
            progress((number + part) / len(starts), f"Start {number + 1} of {len(starts)}")

        search = Search(Parameters.of(start, structure, sample, searching=True), sample, rough, report).run()
        ends.append(_End(search.point.value / sample.mean_weight, search.converged, search.model, search.iterations))
    best, *others = sorted(ends, key=lambda end: -end.value)

    notices = []
    # Only random starts say anything about the maxima that were not found.
    if best.model.latent.kind == "classes" and best.value - others[0].value > _SAME_MAXIMUM:
        message = f"Only one of {len(starts)} starts reached the highest maximum, so a higher one may exist."
        notices.append(Notice("local_maximum", f"{message} Use more `starts`."))
    leads = [best.value - end.value for end in others if end.converged and best.value - end.value > _SAME_MAXIMUM]
    if leads and leads[0] < _CLOSE_MAXIMUM:
        message = (
            "The likelihood has several maxima. The highest one found is reported; the next is lower by only "
            f"{leads[0] * sample.mean_weight:.2g}, which the standard errors do not allow for."
        )
        notices.append(Notice("several_maxima", message))
    return _Start(best.model, best.iterations, notices)


class _End(NamedTuple):
    """Of a rough search. Its `value` is for weights with a mean of 1."""

    value: float
    converged: bool
    model: Model
    iterations: int


def _final_point(parameters: Parameters, search: Search) -> Point:
    """The search's last point in the coordinates of the fitted model. If that is the same model, it needs no E-step."""
    model = parameters.base
    x = parameters.x(model)
    last = search.point
    if np.array_equal(model.vector, search.model.vector) and np.array_equal(
        parameters.column, search.parameters.column
    ):
        ratio = parameters.natural(x).first_derivative / search.parameters.natural(last.x).first_derivative
        return replace(last, x=x, gradient=last.gradient * ratio, metric=(last.metric * ratio * ratio[:, None]).tocsc())
    level = search.level if search.runaways else search.level + 1
    rule = choose_rule(model, parameters.structure, search.sample, search.settings.integration, level)
    point = Likelihood(parameters, rule).at(x)
    assert point is not None, "The search has computed this likelihood in other coordinates."
    return point


def _search_notices(search: Search) -> list[Notice]:
    notices = []
    if not search.converged:
        point = search.point
        in_errors = np.abs(point.gradient) / np.sqrt(np.abs(point.metric.diagonal()) + np.finfo(float).tiny)
        names = diagnostics.named(search.parameters, in_errors >= 0.5 * in_errors.max())
        message = f"The search stopped short of the maximum after {search.iterations:,} iterations."
        notices.append(Notice("not_converged", f"{message} The gradient is largest for {names}."))
    if search.roughness:
        advice = " Use more points, or leave `integration` out." if search.settings.integration.method != "auto" else ""
        message = f"The integration is rough: a finer rule changes the log-likelihood by {search.roughness:.3g}."
        notices.append(Notice("rough_integration", message + advice))
    return notices


def _covariance(
    parameters: Parameters, point: Point, held: Bools, settings: Settings, errors: Errors, progress: Progress
) -> tuple[Covariance | None, list[Notice]]:
    """With warnings of what is approximate or not identified. Numbers that are `held` count as known."""
    flat = diagnostics.unidentified_by_form(parameters)
    cells = point.rule.sample.answered.sum() * point.rule.points
    if errors == "none" and (cells > _FREE_CHECK_CELLS or len(parameters) > _FREE_CHECK_PARAMETERS):
        return None, diagnostics.unidentified_notices(parameters, flat)

    notices = []
    if len(parameters) > MAX_MATRIX_PARAMETERS:
        covariance = approximate_covariance(parameters, point, held | flat, progress)
        flat |= covariance.unknown
        message = (
            f"With {len(parameters):,} parameters, the standard errors are approximate. They allow for the uncertain "
            "scale of θ, but otherwise take each item by itself, and are too small if persons answer few items."
        )
        notices.append(Notice("approximate_errors", message))
    else:
        matrices = information_at(Likelihood(parameters, point.rule), point.x, settings.integration, progress)
        matrices = with_thin_directions_mended(parameters, point, matrices)
        flat |= flat_directions(parameters, point, matrices, held)
        covariance = full_covariance(matrices, errors, held, flat)
    notices += diagnostics.unidentified_notices(parameters, flat)
    unknown = covariance.unknown | flat | diagnostics.on_singular_edge(parameters)
    return None if errors == "none" else covariance._replace(unknown=unknown), notices
