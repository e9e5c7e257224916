"""Maximum likelihood in memory, for one family or for several components."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ogive.core.analyses.fitting.results import cluster_codes, count_of, finite
from ogive.core.analyses.regression import cases as choice_sets
from ogive.core.analyses.regression.plan import Plan
from ogive.core.analyses.regression.reading import Reader
from ogive.core.analyses.regression.report import Fit, Report
from ogive.core.analyses.regression.searches import check_size, free_mask, search_of
from ogive.core.analyses.regression.sharing import Labeller
from ogive.core.analyses.regression.tables import Fitted
from ogive.core.errors import InvalidInputError, Notice, TooLargeError, quoted
from ogive.core.formula import Design, Rows, require_rows, weight_values
from ogive.core.formula.design import MAX_DESIGN_CELLS
from ogive.core.numerics.arrays import Floats, Ints
from ogive.core.numerics.progress import Progress
from ogive.core.regression.basis import Basis, within_cases
from ogive.core.regression.component import Component
from ogive.core.regression.likelihood import Likelihood
from ogive.core.regression.maximum import find_maximum
from ogive.core.regression.responses import Response
from ogive.core.regression.responses.categories import RankLogit
from ogive.core.regression.responses.continuous import Logistic
from ogive.core.regression.responses.multivariate import MultivariateNormal


def fit_general(plan: Plan, rows: Rows, progress: Progress) -> Fit:
    require_rows(rows)
    request = plan.request
    rows, cases = choice_sets.by_case(rows, plan.case) if plan.case else (rows, None)
    given, clusters = weight_values(rows, request.weights), cluster_codes(rows, request.cluster)
    weights = given / given.mean() if request.weights else None
    cluster_count = count_of(clusters)
    readers = [Reader.over(equation, lambda: [rows], rows) for equation in plan.equations]
    responses = [_response(plan, reader, rows, cases) for reader in readers]
    notices = [notice for reader in readers for notice in (*reader.notices, *_label_notices(reader))]
    notices += [notice for response in responses for notice in _binary_notices(response)]
    if plan.case and cases is not None:
        choice_sets.require_constant(rows, cases, request.weights, given)
        choice_sets.require_constant(rows, cases, request.cluster, clusters)
        notices += choice_sets.incomplete_notices(rows, plan.case, cases)

    names, labeller = [e.name if request.components else None for e in plan.equations], Labeller(plan.shared)
    own = [
        label
        for name, reader, response in zip(names, readers, responses, strict=True)
        for label in labeller.labels(name, response, reader.design, reader.second)
    ]
    places = {label: place for place, label in enumerate(dict.fromkeys(own))}
    check_size(plan, len(own), cluster_count)
    _check_cells(readers, len(rows))
    components = [_component(*pair, rows, weights, cases) for pair in zip(readers, responses, strict=True)]
    model = Likelihood(components, weights, clusters, cases)
    slots = np.array([places[label] for label in own]) if plan.shared else None
    search = search_of(plan, cluster_count, float(given.mean()))
    found = find_maximum(model, free_mask(list(places)), search, slots, progress)
    gammas = [found.gamma[span] for span in model.spans]

    def pieces() -> Iterator[tuple[Ints, Sequence[Fitted]]]:
        positions = rows.positions
        # Choice sets are not in the file's order, so they make one piece.
        for block in model.blocks if cases is None else [slice(0, len(rows))]:
            yield positions[block], [fitted(*each, block) for each in zip(names, components, gammas, strict=True)]

    fields = _covariance_fields(names, components, gammas)
    fields["levels"] = None if request.components else readers[0].levels or None
    result = Report(plan, list(places), len(rows), cluster_count, notices).of_likelihood(found, **fields)
    reported = [label.part is not None for label in places]
    return Fit(result, pieces, found.covariance[np.ix_(reported, reported)])


def fitted(name: str | None, component: Component, gamma: Floats, rows: slice) -> Fitted:
    response, means = component.response, component.first.means
    with np.errstate(all="ignore"):
        predictors = component.predictors(gamma, rows)
        moments = response.moments(rows, predictors, gamma[component.spans[-1]])
    if means is not None:  # the basis is centred, and xβ is not
        predictors = predictors + means @ np.linalg.lstsq(component.first.factor, gamma[component.spans[0]])[0]
    parts = [*response.parts, *([response.second] if response.second else [])]
    return Fitted(moments, predictors, name, response.columns, parts)


def _response(plan: Plan, reader: Reader, rows: Rows, cases: Ints | None) -> Response:
    response = reader.equation.kind(reader.observed(rows, cases))
    reader.require_variation()
    if not plan.penalty:
        reader.require_replicates(len(rows))
    if isinstance(response, RankLogit):
        choice_sets.require_distinct_ranks(rows, response)
    return response


def _label_notices(reader: Reader) -> Iterator[Notice]:
    second = reader.second
    if reader.equation.kind.second == "second" and second and set(second.names) == set(reader.design.names):
        if not (second.formula.terms or second.formula.offsets or reader.design.formula.offsets):
            raise InvalidInputError("Two constant logits cannot be told apart: one of the formulas needs a predictor.")
        if set(second.formula.offsets) == set(reader.design.formula.offsets):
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
    second = Basis.of(reader.second.matrix(rows, "F"), weights, offset(reader.second)) if reader.second else None
    return Component(response, first.without_intercept() if response.intercept == "thresholds" else first, second)


def _covariance_fields(
    names: Sequence[str | None], components: Sequence[Component], gammas: Sequence[Floats]
) -> dict[str, Any]:
    found = {
        name: [list(map(finite, row)) for row in component.response.covariance(gamma[component.spans[-1]])]
        for name, component, gamma in zip(names, components, gammas, strict=True)
        if isinstance(component.response, MultivariateNormal)
    }
    return {"covariance": found[None]} if None in found else {"covariances": found or None}
