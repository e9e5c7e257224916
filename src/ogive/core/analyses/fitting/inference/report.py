"""The tests, marginal means and predictions that a request asks of a `Predictor`."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ogive.core.analyses.fitting.inference import schema
from ogive.core.analyses.fitting.inference.checks import named_variable
from ogive.core.analyses.fitting.inference.combinations import ReferenceGrid, type_three_hypothesis
from ogive.core.analyses.fitting.inference.new_rows import coded, new_rows
from ogive.core.analyses.fitting.inference.predictor import Predictor
from ogive.core.analyses.fitting.results import finite, records
from ogive.core.analyses.fitting.schema import Coefficient
from ogive.core.errors import InvalidInputError, Notice, TooLargeError, listed, pointer, quoted
from ogive.core.formula import Design, Node, Rows, Term, term_label
from ogive.core.inference.estimates import Combined, wald_limits
from ogive.core.inference.hypotheses import Significance, adjusted_p, wald_test
from ogive.core.numerics.arrays import Floats
from ogive.core.numerics.progress import Progress

MAX_PAIRS = 5_000


class RandomPart(NamedTuple):
    """For each new row (N,), the sum of its levels' predicted `effects`, and that sum's `variance` in new levels."""

    effects: Floats
    variance: Floats


def add_combinations(
    result: schema.InferenceResult,
    request: schema.InferenceFields,
    predictor: Predictor,
    progress: Progress,
    random_part: Callable[[Rows], RandomPart] | None = None,
) -> list[Notice]:
    """Fill in the result's `anova`, `means` and `predictions`, and warn of those that cannot be estimated."""
    if request.anova:
        result.anova = [_term_test(predictor, term) for term in predictor.design.formula.terms]
    if request.means is not None:
        result.means = _all_means(request.means, predictor, request.level, progress)
    if request.predict is not None:
        result.predictions = _predictions(request.predict, predictor, request.level, random_part)
    return list(_not_estimable_notices(result))


def significance_fields(test: Significance) -> dict[str, Any]:
    return {name: finite(value) for name, value in test._asdict().items()} | {"df": test.df}


def set_profile_limits(coefficients: Sequence[Coefficient], limits: Floats) -> list[str]:
    """Put `limits` (P, 2) in place of Wald's. Gives the names of the estimates for which one was not found."""
    for row, (lower, upper) in zip(coefficients, limits, strict=True):
        row.lower = finite(lower)
        row.upper = finite(upper)
    return [row.name for row in coefficients if row.estimate is not None and None in (row.lower, row.upper)]


def no_limit_notices(names: Sequence[str]) -> list[Notice]:
    message = f"A profile limit of {listed(names, 20)} is null: the likelihood has no maximum, or was not seen to fall"
    return [Notice("no_profile_limit", f"{message} far enough on that side.")] if names else []


def _term_test(predictor: Predictor, term: Term) -> schema.TermTest:
    test = wald_test(predictor.estimates, type_three_hypothesis(predictor.design, term))
    return schema.TermTest(name=term_label(term), **significance_fields(test))


def _all_means(
    specs: Sequence[schema.MeansSpec], predictor: Predictor, confidence: float, progress: Progress
) -> list[schema.MarginalMeans]:
    design = predictor.design
    factors = [_factors(spec, design, pointer("means", place)) for place, spec in enumerate(specs)]
    pairs = sum(math.comb(len(design.levels[own]), 2) * (len(design.levels[by]) if by else 1) for own, by in factors)
    if pairs > MAX_PAIRS:
        raise TooLargeError(f"`means` would compare {pairs:,} pairs; the limit is {MAX_PAIRS:,}.", "/means")

    grid = ReferenceGrid(design, predictor.batches)
    results: list[schema.MarginalMeans] = []
    for spec, (factor, by) in zip(specs, factors, strict=True):
        means = schema.MarginalMeans(factor=spec.factor, by=spec.by, adjust=spec.adjust, cells=[], pairs=[])
        labels = grid.labels(factor)
        for code, group in enumerate(grid.labels(by) if by else [None]):
            progress(len(results) / len(specs), f"marginal means of {spec.factor}")
            cells = grid.cells(factor, {by: code} if by else {})
            rows = _estimate_records(predictor, _with_offset(predictor, cells, grid.offset), confidence)
            means.cells += [
                schema.MarginalMean(name=label, group=group, **row) for label, row in zip(labels, rows, strict=True)
            ]
            means.pairs += _pairs(predictor, cells, labels, group, spec)
        results.append(means)
    return results


def _factors(spec: schema.MeansSpec, design: Design, at: str) -> tuple[Node, Node | None]:
    factor = _factor(spec.factor, design, f"{at}/factor")
    by = None if spec.by is None else _factor(spec.by, design, f"{at}/by")
    if by == factor:
        raise InvalidInputError(f"`by` must be another factor than {quoted(spec.factor)}.", f"{at}/by")
    return factor, by


def _factor(name: str, design: Design, at: str) -> Node:
    factor = named_variable(name, list(design.levels), at)
    for other in (*design.formula.variables, *design.formula.offsets):
        if other != factor and set(other.columns) & set(factor.columns):
            detail = f"{quoted(other.label)} cannot be held still while {quoted(factor.label)} varies. Use `predict`."
            raise InvalidInputError(detail, at)
    return factor


def _pairs(
    predictor: Predictor, cells: Floats, labels: Sequence[str], group: str | None, spec: schema.MeansSpec
) -> list[schema.MarginalPair]:
    earlier, later = np.triu_indices(len(cells), 1)
    differences = predictor.estimates.combine(cells[earlier] - cells[later])
    p_values = adjusted_p(differences, len(cells), spec.adjust)
    rows = records(estimate=differences.values, se=differences.se, df=differences.df, p_value=p_values)
    return [
        schema.MarginalPair(name=f"{labels[first]} - {labels[second]}", group=group, **row)
        for first, second, row in zip(earlier.tolist(), later.tolist(), rows, strict=True)
    ]


def _predictions(
    given: Sequence[schema.NewRow],
    predictor: Predictor,
    confidence: float,
    random_part: Callable[[Rows], RandomPart] | None,
) -> list[schema.Prediction]:
    if not given:
        return []
    rows = new_rows(given, predictor.design.formula, next(iter(predictor.batches())).frame.schema)
    fixed = _with_offset(predictor, *coded(predictor.design, rows))
    predictions = [schema.Prediction(**row) for row in _estimate_records(predictor, fixed, confidence)]
    random = random_part(rows) if random_part else None
    if random is not None:
        for prediction, conditional in zip(predictions, fixed.values + random.effects, strict=True):
            prediction.conditional = finite(conditional)
    if predictor.sigma is not None:
        variances = fixed.se**2 + predictor.sigma**2 + (0.0 if random is None else random.variance)
        limits = wald_limits(fixed._replace(se=np.sqrt(variances)), confidence)
        for prediction, pair in zip(predictions, limits, strict=True):
            prediction.prediction_interval = pair.tolist() if np.isfinite(pair).all() else None
    return predictions


def _with_offset(predictor: Predictor, combinations: Floats, offset: Floats | float) -> Combined:
    combined = predictor.estimates.combine(combinations)
    return combined._replace(values=combined.values + offset)


def _estimate_records(predictor: Predictor, combined: Combined, confidence: float) -> list[dict[str, Any]]:
    lower, upper = wald_limits(combined, confidence).T
    response = predictor.inverse_link(combined.values)
    return records(
        estimate=combined.values, se=combined.se, df=combined.df, lower=lower, upper=upper, response=response
    )


def _not_estimable_notices(result: schema.InferenceResult) -> Iterator[Notice]:
    unknown = [("the test of", [test.name for test in result.anova or () if test.statistic is None])]
    for means in result.means or ():
        for subject, rows in (("means", means.cells), ("differences", means.pairs)):
            names = [f"{row.name} in {row.group}" if means.by else row.name for row in rows if row.se is None]
            unknown.append((f"the {subject} of {quoted(means.factor)} at", names))
    numbers = [str(number) for number, row in enumerate(result.predictions or (), 1) if row.se is None]
    unknown.append(("the prediction of new row", numbers))
    for subject, names in unknown:
        if names:
            causes = "an empty cell, an aliased column, separation, or too little data for the errors"
            yield Notice(
                "not_estimable", f"The data do not determine {subject} {listed(names, 20)}. Look for {causes}."
            )
