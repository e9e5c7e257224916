"""A fit against that of a smaller model, on the same rows."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ogive.core.analyses.fitting.inference.predictor import mean_square_factor
from ogive.core.analyses.fitting.inference.report import significance_fields
from ogive.core.analyses.fitting.inference.schema import ModelComparison
from ogive.core.errors import InvalidInputError, Notice, listed
from ogive.core.formula import Design
from ogive.core.formula.survey import Batches
from ogive.core.inference.hypotheses import extra_squares_test, likelihood_ratio_test
from ogive.core.numerics.arrays import Floats
from ogive.core.numerics.least_squares import without_aliases

# A column lies in the larger model if no more than this share of its length is left over.
_LEFT_OVER = 1e-7
# A smaller model cannot fit better. Two searches' ends may differ by this much all the same.
_SEARCH_ERROR = 1e-3


class Maximised(NamedTuple):
    """A model that was fitted by maximum likelihood. Its `parameter_count` leaves out thresholds, scales and shapes."""

    design: Design
    log_likelihood: float | None
    parameter_count: int
    converged: bool


def compare(
    larger: Maximised, smaller: Maximised, batches: Batches, least_squares_rows: int | None = None
) -> tuple[ModelComparison, list[Notice]]:
    """The likelihood-ratio test, or the F test if the number of `least_squares_rows` is given."""
    _require_nested(larger.design, smaller.design, batches)
    df = larger.parameter_count - smaller.parameter_count
    if df < 1:
        raise InvalidInputError(
            "`compare` must have fewer parameters than `formula`, but is the same model.", "/compare"
        )
    gain = math.nan
    if larger.log_likelihood is not None and smaller.log_likelihood is not None:
        gain = larger.log_likelihood - smaller.log_likelihood
    gain = max(gain, 0.0) if gain > -_SEARCH_ERROR else math.nan
    if least_squares_rows is None:
        test = likelihood_ratio_test(gain, df)
    else:
        test = extra_squares_test(gain, df, least_squares_rows, least_squares_rows - larger.parameter_count)
    notices = []
    if math.isnan(gain) or not (larger.converged and smaller.converged):
        message = "The comparison is in doubt: one of its two likelihoods has no maximum, or its search fell short."
        notices.append(Notice("doubtful_comparison", message))
    return ModelComparison(**significance_fields(test)), notices


def different_rows_error() -> InvalidInputError:
    return InvalidInputError("`compare` has a column that is missing in some of the rows that are used.", "/compare")


def _require_nested(larger: Design, smaller: Design, batches: Batches) -> None:
    """The smaller model's columns, and the change in the offset, must be combinations of the larger's columns."""

    def matrices() -> Iterator[Floats]:
        for rows in batches():
            offset = smaller.offset(rows) - larger.offset(rows)
            yield np.column_stack([larger.matrix(rows), smaller.matrix(rows), offset])

    names = np.array([*smaller.names, "its offset"])
    factor = mean_square_factor(matrices(), larger.width + len(names))
    spanning, tried = np.split(factor, [larger.width], axis=1)
    projection = without_aliases(factor, larger.width)
    left_over = tried - spanning[:, projection.kept] @ projection.coefficients
    is_outside = np.linalg.norm(left_over, axis=0) > _LEFT_OVER * np.linalg.norm(tried, axis=0)
    if is_outside.any():
        detail = f"`compare` is not nested in `formula`, which cannot express {listed(names[is_outside].tolist())}."
        raise InvalidInputError(detail, "/compare")
