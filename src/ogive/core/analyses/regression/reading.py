"""From rows to an equation's model matrices and its checked response."""

import numpy as np
import polars as pl

from ogive.core.analyses.regression.plan import Equation
from ogive.core.analyses.regression.schema import MAX_RESPONSE_LEVELS
from ogive.core.errors import InvalidInputError, Notice, TooLargeError, listed, quoted
from ogive.core.families.links import LINKS
from ogive.core.formula import Design, Node, Rows, number_values, weight_values
from ogive.core.formula.factors import factor_values, is_factor, level_codes
from ogive.core.formula.rows import level_labels
from ogive.core.formula.survey import Batches, survey_levels
from ogive.core.numerics.arrays import Bools, Floats, Ints
from ogive.core.regression.linear import response_origin
from ogive.core.regression.responses import Observed
from ogive.core.regression.responses.counts import MAX_COUNT
from ogive.core.regression.responses.multivariate import Dirichlet

# How far a row's Dirichlet shares may sum from 1: unremarked, and at all.
_ROUNDED_SHARES = 1e-6
_UNEVEN_SHARES = 0.03
# A proportion times its trials is a whole count if it lies this near to one, as in R's `binomial`.
_ROUNDED_COUNT = 1e-3


class Reader:
    """Reads any batch of an equation's rows alike. It is made from passes over the `batches`, of which `sample` is one.

    `levels` are a categorical response's, in the order used. `origin` (K,) is taken off a response with constant
    leading digits, and must be added to its intercept and fitted values.
    """

    def __init__(self, equation: Equation, batches: Batches, sample: Rows) -> None:
        self.equation = equation
        self.second = Design.over(equation.second, batches) if equation.second else None
        self.design = Design.over(equation.formula, batches)
        self.notices = [*self.design.notices, *(self.second.notices if self.second else [])]
        self.levels: list[str] = []
        self.origin = np.zeros(len(equation.formula.response))
        # A categorical response's sorted values, and the place of each among the `levels`.
        self._values: pl.Series | None = None
        self._places = np.zeros(0, dtype=np.int64)
        # Whether the response holds proportions, whose trials are the weights.
        self._proportions = False
        # The range of each of the response's columns in the rows read so far.
        self._lowest = np.full(len(self.origin), np.inf)
        self._highest = np.full(len(self.origin), -np.inf)

        response = equation.formula.response[0]
        categorical = is_factor(response, sample)
        if equation.kind.reads == "levels" or (self._is_binary and (categorical or equation.spec.levels)):
            self._find_levels(response if categorical else Node("call", "factor", (response,)), batches)
        elif self._is_binary and equation.kind.reads == "trials" and equation.weights and equation.alone:
            self._proportions = any(_any_fraction(self.design.response(rows)) for rows in batches())
        elif equation.kind.location and equation.formula.intercept and equation.alone:
            self.origin = response_origin(self.design.response(sample))

    @property
    def _is_binary(self) -> bool:
        return self.equation.kind.reads in ("binary", "trials") and len(self.equation.formula.response) == 1

    def weights(self, rows: Rows) -> Floats:
        """The rows' weights (N,), which are all 1 if the column of weights holds the trials."""
        return weight_values(rows, None if self._proportions else self.equation.weights)

    def observed(self, rows: Rows, cases: Ints | None = None) -> Observed:
        equation = self.equation
        if self._values is None:
            labels = [node.label for node in equation.formula.response]
            y = self._numbers(rows, labels)
        else:
            labels = self.levels
            values = factor_values(equation.formula.response[0], rows, self.design.summaries)
            y = self._places[level_codes(values, self._values), None].astype(np.float64)
        self._lowest = np.minimum(self._lowest, y.min(axis=0))
        self._highest = np.maximum(self._highest, y.max(axis=0))
        if self._proportions:
            y = self._counts(rows, y[:, 0])
        elif self._is_binary and equation.kind.reads == "trials":
            y = np.stack([y[:, 0], 1.0 - y[:, 0]]).T
        elif self.origin.any():
            y = y - self.origin
        return Observed(y, labels, LINKS.index(equation.spec.link or "logit"), self._events(rows), cases)

    def with_origin(self, coefficients: Floats) -> Floats:
        """The `coefficients` with the origin of each of the response's columns added to that column's intercept."""
        moved = coefficients.copy()
        for column in np.flatnonzero(self.origin):
            moved[column * self.design.width] += self.origin[column]
        return moved

    def require_variation(self) -> None:
        """Refuse a response that was the same in all rows read. Counts may be, as long as they are not all 0."""
        formula, reads = self.equation.formula, self.equation.kind.reads
        counted = self._proportions or (reads == "trials" and len(formula.response) == 2)
        has_offset = bool(formula.offsets) and reads == "number"
        for node, low, high in zip(formula.response, self._lowest, self._highest, strict=True):
            if low == high and (low == 0 or not (counted or has_offset)):
                raise InvalidInputError(
                    f"The response {quoted(node.label)} never varies: it is {low:g} in every row used."
                )

    def require_replicates(self, count: int) -> None:
        """Refuse a factor that has a level for each of the `count` rows."""
        for design in filter(None, (self.design, self.second)):
            for variable, levels in design.levels.items():
                if len(levels) == count:
                    reason = "has a level for every row, which leaves nothing to estimate its effects from."
                    raise InvalidInputError(f"Factor {quoted(variable.label)} {reason}")

    def _numbers(self, rows: Rows, labels: list[str]) -> Floats:
        y = self.design.response(rows)
        kind = self.equation.kind
        if self._proportions:
            rows.require((y[:, 0] >= 0) & (y[:, 0] <= 1), labels[0], y[:, 0], "a proportion lies between 0 and 1")
        elif self._is_binary:
            wanted = "a binary response is 0 or 1. Name other codes in `levels`"
            if kind.reads == "trials":
                wanted += ", or give counts as cbind(successes, failures)"
            if kind.reads == "trials" and self.equation.alone:
                wanted += ", or proportions with their trials as `weights`"
            rows.require((y[:, 0] == 0) | (y[:, 0] == 1), labels[0], y[:, 0], wanted)
        else:
            for label, column in zip(labels, y.T, strict=True):
                rows.require(kind.allows(column), label, column, kind.support)
        return self._summing_to_one(rows, labels, y) if kind is Dirichlet else y

    def _counts(self, rows: Rows, proportions: Floats) -> Floats:
        """Successes and failures (N, 2)."""
        name, column = self.equation.name, self.equation.weights or ""
        trials = weight_values(rows, column)
        rows.require(trials <= MAX_COUNT, column, trials, f"the limit is {MAX_COUNT:g} trials")
        counts = np.column_stack([proportions * trials, (1.0 - proportions) * trials])
        whole = (np.abs(counts - np.rint(counts)) <= _ROUNDED_COUNT).all(axis=1) & (trials >= 1)
        notice = Notice(
            "fractional_counts",
            f"{quoted(name)} times its trials {quoted(column)} is not a whole number in every row, and is used "
            "as it is. The standard errors hold only if the weights are numbers of trials.",
        )
        if not whole.all() and notice not in self.notices:
            self.notices.append(notice)
        return np.where(whole[:, None], np.rint(counts), counts)

    def _summing_to_one(self, rows: Rows, labels: list[str], shares: Floats) -> Floats:
        sums = shares.sum(axis=1)
        if np.abs(sums - 1.0).max() <= _ROUNDED_SHARES:
            return shares
        rows.require(np.abs(sums - 1.0) <= _UNEVEN_SHARES, " + ".join(labels), sums, "a row's shares must sum to 1")
        self.notices.append(Notice("shares_rescaled", f"{listed(labels)} were rescaled to sum to 1 in each row."))
        return shares / sums[:, None]

    def _events(self, rows: Rows) -> Bools | None:
        name = self.equation.spec.event
        if not name:
            return None
        flags = number_values(rows, name)
        rows.require((flags == 0) | (flags == 1), name, flags, "an event is 1, or 0 where it is censored")
        if not flags.any():
            raise InvalidInputError(f"{quoted(name)} is 0 in every row used, so every response is censored.")
        return flags == 1

    def _find_levels(self, factor: Node, batches: Batches) -> None:
        name = quoted(self.equation.name)
        self._values = survey_levels([factor], batches, self.design.summaries)[factor]
        seen = level_labels(self._values).to_list()
        if len(seen) > MAX_RESPONSE_LEVELS:
            raise TooLargeError(f"The response {name} has {len(seen):,} levels; the limit is {MAX_RESPONSE_LEVELS}.")
        if len(seen) == 1:
            raise InvalidInputError(f"The response {name} never varies: it is {listed(seen)} in every row used.")
        if self._is_binary and len(seen) > 2:
            raise InvalidInputError(f"The response {name} must have two levels, but has {listed(seen)}.")
        given = self.equation.spec.levels
        self.levels = self._in_given_order(seen, given) if given else seen
        self._places = np.array([self.levels.index(level) for level in seen])
        if not given and self._values.dtype == pl.String and self.equation.kind.intercept == "thresholds":
            message = f"The text levels of {name} are taken in the order {listed(seen)}. `levels` can give another."
            self.notices.append(Notice("levels_sorted", message))

    def _in_given_order(self, seen: list[str], given: list[str]) -> list[str]:
        name = quoted(self.equation.name)
        at = f"{self.equation.at}/levels"
        if len(set(given)) < len(given):
            raise InvalidInputError("`levels` names a level twice.", at)
        if unlisted := [level for level in seen if level not in given]:
            raise InvalidInputError(f"The response {name} holds {listed(unlisted)}, which `levels` lacks.", at)
        if unseen := [level for level in given if level not in seen]:
            self.notices.append(Notice("unused_levels", f"No row used has {listed(unseen)} as its {name}."))
        return [level for level in given if level in seen]


def _any_fraction(values: Floats) -> bool:
    return bool(((values > 0) & (values < 1)).any())
