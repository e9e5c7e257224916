"""From rows to an equation's model matrices and its checked response."""

from dataclasses import dataclass, field

import numpy as np
import polars as pl

from ogive.core.analyses.regression.plan import Equation
from ogive.core.analyses.regression.schema import MAX_RESPONSE_LEVELS
from ogive.core.errors import InvalidInputError, Notice, TooLargeError, listed, quoted
from ogive.core.families.links import LINKS
from ogive.core.formula import Design, Node, Rows, number_values
from ogive.core.formula.factors import factor_values, is_factor, level_codes
from ogive.core.formula.rows import level_labels
from ogive.core.formula.survey import Batches, survey_levels
from ogive.core.numerics.arrays import Floats, Ints
from ogive.core.regression.responses import Observed
from ogive.core.regression.responses.multivariate import Dirichlet

# How far a row's shares may sum from 1: unremarked, and at all.
_ROUNDED, _UNEVEN = 1e-6, 0.03


@dataclass
class Reader:
    """Reads any batch of rows alike. A categorical response has sorted `values`, whose places are `places`."""

    equation: Equation
    design: Design
    second: Design | None
    values: pl.Series | None = None
    places: Ints = field(default_factory=lambda: np.zeros(0, dtype=np.int64))
    levels: list[str] = field(default_factory=list)
    notices: list[Notice] = field(default_factory=list)
    _lowest: Floats | float = np.inf
    _highest: Floats | float = -np.inf

    @classmethod
    def over(cls, equation: Equation, batches: Batches, sample: Rows) -> "Reader":
        second = Design.over(equation.second, batches) if equation.second else None
        reader = cls(equation, Design.over(equation.formula, batches), second)
        reader.notices += [*reader.design.notices, *(second.notices if second else [])]
        reads, (node, *others) = equation.kind.reads, equation.formula.response
        two_levels = reads in ("binary", "trials") and not others and (is_factor(node, sample) or equation.spec.levels)
        if reads == "levels" or two_levels:
            reader._find_levels(node if is_factor(node, sample) else Node("call", "factor", (node,)), batches)
        return reader

    def observed(self, rows: Rows, cases: Ints | None = None) -> Observed:
        equation, events = self.equation, None
        labels = [node.label for node in equation.formula.response]
        if self.values is None:
            y = self._numbers(rows, labels)
        else:
            values = factor_values(equation.formula.response[0], rows, self.design.summaries)
            y, labels = self.places[level_codes(values, self.values), None].astype(np.float64), self.levels
        self._lowest, self._highest = np.minimum(self._lowest, y.min(axis=0)), np.maximum(self._highest, y.max(axis=0))
        if equation.kind.reads == "trials" and y.shape[1] == 1:
            y = np.stack([y[:, 0], 1.0 - y[:, 0]]).T
        if name := equation.spec.event:
            flags = number_values(rows, name)
            rows.require((flags == 0) | (flags == 1), name, flags, "an event is 1, or 0 where it is censored")
            if not (events := flags == 1).any():
                raise InvalidInputError(f"{quoted(name)} is 0 in every row used, so every response is censored.")
        return Observed(y, labels, LINKS.index(equation.spec.link or "logit"), events, cases)

    def require_variation(self) -> None:
        """Refuse a response that was the same in all rows read. Counts may be, as long as they are not all 0."""
        formula, reads = self.equation.formula, self.equation.kind.reads
        for node, low, high in zip(formula.response, np.ravel(self._lowest), np.ravel(self._highest), strict=True):
            counted = reads == "trials" and len(formula.response) == 2
            relative = bool(formula.offsets) and reads == "number"
            if low == high and not (low != 0 and (counted or relative)):
                raise InvalidInputError(
                    f"The response {quoted(node.label)} never varies: it is {low:g} in every row used."
                )

    def require_replicates(self, count: int) -> None:
        """Refuse a factor that has a level for each of the `count` rows."""
        for design in (self.design, self.second):
            for variable, levels in design.levels.items() if design else ():
                if len(levels) == count:
                    reason = "has a level for every row, which leaves nothing to estimate its effects from."
                    raise InvalidInputError(f"Factor {quoted(variable.label)} {reason}")

    def _numbers(self, rows: Rows, labels: list[str]) -> Floats:
        y, kind = self.design.response(rows), self.equation.kind
        if kind.reads in ("binary", "trials") and y.shape[1] == 1:
            wanted = "a binary response is 0 or 1. Name other codes in `levels`"
            wanted += ", or give counts as cbind(successes, failures)" * (kind.reads == "trials")
            rows.require((y[:, 0] == 0) | (y[:, 0] == 1), labels[0], y[:, 0], wanted)
            return y
        for label, column in zip(labels, y.T, strict=True):
            rows.require(kind.allows(column), label, column, kind.support)
        if kind is Dirichlet and np.abs((sums := y.sum(axis=1)) - 1.0).max() > _ROUNDED:
            rows.require(np.abs(sums - 1.0) <= _UNEVEN, " + ".join(labels), sums, "a row's shares must sum to 1")
            self.notices.append(Notice("shares_rescaled", f"{listed(labels)} were rescaled to sum to 1 in each row."))
            return y / sums[:, None]
        return y

    def _find_levels(self, factor: Node, batches: Batches) -> None:
        name, given, at = quoted(self.equation.name), self.equation.spec.levels, f"{self.equation.at}/levels"
        self.values = survey_levels([factor], batches, self.design.summaries)[factor]
        seen = self.levels = level_labels(self.values).to_list()
        if len(seen) > MAX_RESPONSE_LEVELS:
            raise TooLargeError(f"The response {name} has {len(seen):,} levels; the limit is {MAX_RESPONSE_LEVELS}.")
        if len(seen) == 1:
            raise InvalidInputError(f"The response {name} never varies: it is {listed(seen)} in every row used.")
        if self.equation.kind.reads != "levels" and len(seen) > 2:
            raise InvalidInputError(f"The response {name} must have two levels, but has {listed(seen)}.")
        if given:
            if len(set(given)) < len(given):
                raise InvalidInputError("`levels` names a level twice.", at)
            if unlisted := [level for level in seen if level not in given]:
                raise InvalidInputError(f"The response {name} holds {listed(unlisted)}, which `levels` lacks.", at)
            self.levels = [level for level in given if level in seen]
            if unseen := [level for level in given if level not in seen]:
                self.notices.append(Notice("unused_levels", f"No row used has {listed(unseen)} as its {name}."))
        elif self.values.dtype == pl.String and self.equation.kind.intercept == "thresholds":
            message = f"The text levels of {name} are taken in the order {listed(seen)}. `levels` can give another."
            self.notices.append(Notice("levels_sorted", message))
        self.places = np.array([self.levels.index(level) for level in seen])
