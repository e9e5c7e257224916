"""The scores of some persons, and the warnings that their responses give rise to."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from ogive.core.analyses.scores.fields import Fields, as_columns, as_rows
from ogive.core.errors import Notice, listed
from ogive.core.irt.integration.estimates import IMPRECISE, Estimator
from ogive.core.irt.models.responses import Responses
from ogive.core.numerics.arrays import Bools, Codes

_JUDGED_PERSONS = 16
_COARSE = 0.05


@dataclass(frozen=True)
class Report:
    """The scores of some persons. `integration` says what rule was used, if any."""

    fields: Fields
    dimensions: tuple[str, ...]
    integration: dict[str, Any] | None
    notices: list[Notice]

    def rows(self) -> list[dict[str, Any]]:
        return as_rows(self.fields)

    def columns(self) -> dict[str, pl.Series]:
        return as_columns(self.fields, self.dimensions)


def person_notices(method: str, fields: Fields, outcome: Codes, first_person: int) -> list[Notice]:
    """Persons are numbered from `first_person` + 1."""

    def notice(code: str, who: Bools, what: str) -> list[Notice]:
        numbers = (np.flatnonzero(who) + first_person + 1).tolist()
        return [Notice(code, f"{what} for person(s) {listed(numbers)}.")] if numbers else []

    notices = []
    if np.count_nonzero(outcome):
        what = "The integral may not be within its tolerance" if method == "eap" else "The search did not end"
        notices += notice("imprecise", outcome == IMPRECISE, what)
    if method in ("mle", "wle"):
        unknown = np.isnan(fields["theta"]).any(axis=1) & (fields["answered"] > 0)
        notices += notice("not_identified", unknown, "The answered items do not determine θ in some dimension")
    return notices


def coarse_rule_notices(judge: Estimator, responses: Responses, fields: Fields) -> list[Notice]:
    """Whether a rule that the user chose is far from the integral, as `judge` finds it for the first few persons."""
    exact = judge(responses.rows(0, _JUDGED_PERSONS))
    pairs = (fields["theta"], exact.theta), (fields["se"], np.sqrt(exact.covariance.diagonal(0, 1, 2)))
    if any((np.abs(found[:_JUDGED_PERSONS] - wanted) > _COARSE).any() for found, wanted in pairs):
        message = f"This rule is more than {_COARSE} from the integral for some persons. `auto` integration is not."
        return [Notice("coarse_rule", message)]
    return []
