"""The scores of some persons, with the warnings that their responses give rise to."""

from typing import Any, NamedTuple, cast

import numpy as np
import polars as pl

from ogive.core.analyses.scores.block import TOO_FEW_RESPONSES, Block
from ogive.core.analyses.scores.fields import Fields, as_columns, as_rows
from ogive.core.analyses.scores.plan import ScoringPlan
from ogive.core.errors import Notice, listed
from ogive.core.irt.integration.estimates import IMPRECISE, REFINED, Integrator
from ogive.core.irt.models.responses import Responses
from ogive.core.numerics.arrays import Bools, Codes

# A rule that the user chose is held against the integral for the first few persons, and is coarse if it is this far
# off in θ or its error.
_CHECKED_PERSONS = 16
_COARSE = 0.05


class Report(NamedTuple):
    fields: Fields
    dimensions: tuple[str, ...]
    integration: dict[str, Any] | None
    """The rule that was used, if the method integrates."""
    notices: list[Notice]

    def rows(self) -> list[dict[str, Any]]:
        return as_rows(self.fields)

    def columns(self) -> dict[str, pl.Series]:
        return as_columns(self.fields, self.dimensions)


def make_report(plan: ScoringPlan, responses: Responses, scored: Block, first_person: int) -> Report:
    """Warnings number the persons from `first_person` + 1."""
    notices = plan.notices + _person_notices(plan.method, scored, first_person)
    if scored.fractional and "guess" not in plan.codebook.special.values():
        notices.append(Notice("fractional_scores", "Responses between 0 and 1 were taken as fractional scores."))
    if plan.has_chosen_rule:
        notices += _coarse_rule_notices(plan, responses, scored.fields)
    return Report(scored.fields, plan.bank.dimensions, _integration_used(plan, scored.outcome), notices)


def _integration_used(plan: ScoringPlan, outcome: Codes) -> dict[str, Any] | None:
    if plan.method != "eap":
        return None
    rule = cast(Integrator, plan.estimator)
    used = {"method": rule.method, "points": rule.points}
    if np.count_nonzero(outcome):
        used["refined"] = int((outcome >= REFINED).sum())
    return used


def _person_notices(method: str, scored: Block, first_person: int) -> list[Notice]:
    notices = []
    if np.count_nonzero(scored.outcome):
        what = "The integral may not be within its tolerance" if method == "eap" else "The search did not end"
        notices += _notice_of_persons("imprecise", what, scored.outcome == IMPRECISE, first_person)
    if method in ("mle", "wle", "tcc"):
        is_undetermined = np.isnan(scored.fields["theta"]).any(axis=1) & (scored.fields["answered"] > 0)
        is_undetermined &= scored.fields["status"].values != TOO_FEW_RESPONSES
        what = "The answered items do not determine θ in some dimension"
        notices += _notice_of_persons("not_identified", what, is_undetermined, first_person)
    return notices


def _notice_of_persons(code: str, what: str, is_concerned: Bools, first_person: int) -> list[Notice]:
    numbers = (np.flatnonzero(is_concerned) + first_person + 1).tolist()
    return [Notice(code, f"{what} for person(s) {listed(numbers)}.")] if numbers else []


def _coarse_rule_notices(plan: ScoringPlan, responses: Responses, fields: Fields) -> list[Notice]:
    exact = plan.posterior(responses.rows(0, _CHECKED_PERSONS))
    exact_se = np.minimum(np.sqrt(exact.covariance.diagonal(0, 1, 2)), plan.rules.max_se or np.inf)
    theta_error = np.abs(fields["theta"][:_CHECKED_PERSONS] - exact.theta)
    se_error = np.abs(fields["se"][:_CHECKED_PERSONS] - exact_se)
    if (theta_error > _COARSE).any() or (se_error > _COARSE).any():
        message = f"This rule is more than {_COARSE} from the integral for some persons. `auto` integration is not."
        return [Notice("coarse_rule", message)]
    return []
