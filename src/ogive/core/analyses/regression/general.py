"""Maximum likelihood in memory, for one family or for several components."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ogive.core.analyses.fitting.results import cluster_codes, count_of, finite
from ogive.core.analyses.regression import cases as choice_sets
from ogive.core.analyses.regression.plan import Plan
from ogive.core.analyses.regression.reading import Reader
from ogive.core.analyses.regression.report import Fit, Report
from ogive.core.analyses.regression.searches import check_size, free_mask, search_of
from ogive.core.analyses.regression.sharing import Label, Labeller
from ogive.core.analyses.regression.tables import Fitted
from ogive.core.errors import InvalidInputError, Notice, TooLargeError, quoted
from ogive.core.formula import Design, Rows, require_rows
from ogive.core.formula.design import MAX_DESIGN_CELLS
from ogive.core.numerics.arrays import Floats, Ints
from ogive.core.numerics.progress import Progress
from ogive.core.regression.basis import Basis, within_cases
from ogive.core.regression.component import Component
from ogive.core.regression.likelihood import Likelihood
from ogive.core.regression.limit import find_maximum_or_limit
from ogive.core.regression.responses import Response
from ogive.core.regression.responses.categories import RankLogit
from ogive.core.regression.responses.continuous import Logistic
from ogive.core.regression.responses.multivariate import MultivariateNormal
from ogive.core.regression.reweighting import WeightedMaximum


def fit_general(plan: Plan, rows: Rows, progress: Progress) -> Fit:
    require_rows(rows)
    request = plan.request
    rows, cases = choice_sets.by_case(rows, plan.case) if plan.case else (rows, None)
    clusters = cluster_codes(rows, request.cluster)
    readers = [Reader(equation, lambda: [rows], rows) for equation in plan.equations]
    responses = [_response(plan, reader, rows, cases) for reader in readers]
    given_weights = readers[0].weights(rows)
    notices = [notice for reader in readers for notice in (*reader.notices, *_interchangeable_notices(reader))]
    notices += [notice for response in responses for notice in _binary_notices(response)]
    if plan.case and cases is not None:
        choice_sets.require_constant(rows, cases, request.weights, given_weights)
        choice_sets.require_constant(rows, cases, request.cluster, clusters)
        notices += choice_sets.incomplete_notices(rows, plan.case, cases)

    names = [equation.name if request.components else None for equation in plan.equations]
    labels, slots = _distinct_labels(plan, names, readers, responses)
    check_size(plan, len(slots), count_of(clusters))
    _check_cells(readers, len(rows))

    weights = given_weights / given_weights.mean() if request.weights else None
    components = [_component(*pair, rows, weights, cases) for pair in zip(readers, responses, strict=True)]
    model = Likelihood(components, weights, clusters, cases)
    search = search_of(plan, count_of(clusters), float(given_weights.mean()))
    model, found, at_limit = find_maximum_or_limit(
        model, free_mask(labels), search, slots if plan.shared else None, progress
    )
    components = list(model.components)
    for number in at_limit:
        notices += responses[number].limit_notices(plan.equations[number].name)
    gammas = [found.gamma[span] for span in model.spans]

    def pieces() -> Iterator[tuple[Ints, Sequence[Fitted]]]:
        positions = rows.positions
        # Choice sets are not in the file's order, so they make one piece.
        for block in model.blocks if cases is None else [slice(0, len(rows))]:
            each = zip(names, components, gammas, strict=True)
            yield positions[block], [fitted(*parts, block, readers[0].origin) for parts in each]

    fields = _covariance_fields(names, components, gammas)
    if not request.components:
        fields["levels"] = readers[0].levels or None
    report = Report(plan, labels, len(rows), count_of(clusters), notices)
    result = report.of_likelihood(replace(found, estimates=readers[0].with_origin(found.estimates)), **fields)
    reported = np.array([label.part is not None for label in labels])
    weighted = WeightedMaximum(found.surface, found.optimum.x, reported) if found.surface else None
    covariance = found.covariance[np.ix_(reported, reported)]
    return Fit(result, pieces, covariance, readers[0].design, lambda: [rows], rows, weighted, found)


def fitted(name: str | None, component: Component, gamma: Floats, rows: slice, origin: Floats) -> Fitted:
    response, basis = component.response, component.first
    with np.errstate(all="ignore"):
        predictors = component.predictors(gamma, rows)
        moments = response.moments(rows, predictors, gamma[component.constants])
    if basis.means is not None:  # The basis is centred, and xβ is not.
        beta = np.linalg.lstsq(basis.factor, gamma[component.spans[0]])[0]
        predictors = predictors + basis.means @ beta
    parts = [*response.parts, response.second] if response.second else response.parts
    return Fitted(moments, predictors, origin, name, response.columns, parts)


def _distinct_labels(
    plan: Plan, names: Sequence[str | None], readers: Sequence[Reader], responses: Sequence[Response]
) -> tuple[list[Label], Ints]:
    """The labels of the distinct coefficients, and the place among them of each component's coefficients."""
    labeller = Labeller(plan.shared)
    every_label = []
    for name, reader, response in zip(names, readers, responses, strict=True):
        every_label += labeller.labels(name, response, reader.design, reader.second)
    places = {label: place for place, label in enumerate(dict.fromkeys(every_label))}
    return list(places), np.array([places[label] for label in every_label])


def _response(plan: Plan, reader: Reader, rows: Rows, cases: Ints | None) -> Response:
    response = reader.equation.kind(reader.observed(rows, cases))
    reader.require_variation()
    if not plan.penalty:
        reader.require_replicates(len(rows))
    if isinstance(response, RankLogit):
        choice_sets.require_distinct_ranks(rows, response)
    return response


def _interchangeable_notices(reader: Reader) -> Iterator[Notice]:
    """The two logits of `max_bernoulli` are told apart only by their formulas."""
    first, second = reader.design, reader.second
    if reader.equation.kind.second != "second" or second is None or set(second.names) != set(first.names):
        return
    if not (second.formula.terms or second.formula.offsets or first.formula.offsets):
        raise InvalidInputError("Two constant logits cannot be told apart: one of the formulas needs a predictor.")
    if set(second.formula.offsets) == set(first.formula.offsets):
        message = f"Both logits of {quoted(reader.equation.name)} have the same terms, so they could be swapped."
        yield Notice("interchangeable_parts", message)


def _binary_notices(response: Response) -> Iterator[Notice]:
    if isinstance(response, Logistic) and np.isin(response.y, (0.0, 1.0)).all():
        message = f"{quoted(response.observed.labels[0])} is 0 or 1, but the family 'logistic' is for real numbers."
        yield Notice("binary_response", f"{message} Logistic regression is the family 'binomial'.")


def _check_cells(readers: Sequence[Reader], count: int) -> None:
    widths = [design.width for reader in readers for design in (reader.design, reader.second) if design]
    # One matrix that is too large by itself gets a message that names its widest term.
    if count * max(widths) <= MAX_DESIGN_CELLS < count * sum(widths):
        size = f"{count:,} rows × {sum(widths):,} columns"
        raise TooLargeError(f"The model matrices would have {size} in all; the limit is {MAX_DESIGN_CELLS:,} cells.")


def _component(reader: Reader, response: Response, rows: Rows, weights: Floats | None, cases: Ints | None) -> Component:
    def offset(design: Design) -> Floats | None:
        return design.offset(rows) if design.formula.offsets else None

    x = reader.design.matrix(rows, "F")
    if response.intercept == "cancels" and cases is not None:
        x = within_cases(x[:, 1:], cases)
    first = Basis.of(x, weights, offset(reader.design))
    if response.intercept == "thresholds":
        first = first.without_intercept()
    second = Basis.of(reader.second.matrix(rows, "F"), weights, offset(reader.second)) if reader.second else None
    return Component(response, first, second)


def _covariance_fields(
    names: Sequence[str | None], components: Sequence[Component], gammas: Sequence[Floats]
) -> dict[str, Any]:
    """The residuals' covariance for each multivariate normal response."""
    found = {
        name: [list(map(finite, row)) for row in component.response.covariance(gamma[component.constants])]
        for name, component, gamma in zip(names, components, gammas, strict=True)
        if isinstance(component.response, MultivariateNormal)
    }
    return {"covariance": found[None]} if None in found else {"covariances": found or None}
