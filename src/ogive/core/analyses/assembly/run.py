"""Searching for the forms, and reporting them."""

import numpy as np

from ogive.core.analyses.assembly.plan import AssemblyPlan, make_plan
from ogive.core.analyses.assembly.schema import AssembledForm, AssemblyRequest, AssemblyResult
from ogive.core.designs.feasibility import explain_conflict
from ogive.core.errors import InvalidInputError, Notice, TooLargeError
from ogive.core.irt.delivery.assembly import Assembled, Forms, assemble, parallel_forms
from ogive.core.irt.delivery.programmes.highs import Effort
from ogive.core.irt.models.items import Items
from ogive.core.irt.models.likelihood_table import category_curves, first_categories, information_curves
from ogive.core.jobs.kinds import Outcome
from ogive.core.numerics.arrays import Bools, Floats
from ogive.core.numerics.progress import Progress, silent
from ogive.core.schemas.base import ResultWarning
from ogive.core.store.services import Services


def run(request: AssemblyRequest, services: Services, progress: Progress) -> Outcome:
    plan = make_plan(request, services)
    forms = parallel_forms(plan.blueprint, request.forms, request.max_uses)
    information, expected_scores = _item_curves(plan.design.bank.arrays, plan.points)

    def watch(seconds: float) -> None:
        progress(min(seconds / request.seconds, 1.0), "Searching for forms")

    effort = Effort(absolute_gap=request.tolerance, seconds=request.seconds)
    assembled = assemble(forms, information, plan.targets, effort, watch)
    is_in_form = _require_forms(assembled, forms, request.seconds)
    return Outcome(_result(plan, assembled, is_in_form, information, expected_scores))


def warm(services: Services) -> None:
    bank = {"items": [{"id": name, "model": "2pl", "b": 0.0} for name in "ab"]}
    request = {"design": {"bank": bank, "stop": {"max_items": 1}}, "targets": [{"theta": [0.0]}]}
    run(AssemblyRequest.model_validate(request), services, silent)


def _item_curves(items: Items, points: Floats) -> tuple[Floats, Floats]:
    """Each item's information and expected category number at each point: both (Q, J)."""
    z = items.slopes @ points.T
    information = information_curves(items, z)[0] * np.square(items.slopes).sum(axis=1, keepdims=True)
    item_of_category = np.repeat(np.arange(len(z)), items.size)
    category_numbers = np.arange(len(item_of_category)) - first_categories(items.size)[item_of_category]
    expected_scores = np.zeros(z.shape)
    np.add.at(expected_scores, item_of_category, category_numbers[:, None] * np.exp(category_curves(items, z, 0)))
    return information.T, expected_scores.T


def _require_forms(assembled: Assembled, forms: Forms, seconds: float) -> Bools:
    if assembled.is_in_form is not None:
        return assembled.is_in_form
    if not assembled.is_proven:
        message = f"No forms were found in {seconds:g} seconds, though there may be some. Allow more, or ask for fewer."
        raise TooLargeError(message, "/seconds")
    explanation = explain_conflict(forms.programme, forms.group_of_row, forms.names)
    raise InvalidInputError(f"The forms cannot all meet the blueprint. {explanation}", "/design")


def _result(
    plan: AssemblyPlan, assembled: Assembled, is_in_form: Bools, information: Floats, expected_scores: Floats
) -> AssemblyResult:
    form_information = is_in_form @ information.T  # (F, Q)
    if plan.targets is None:
        objective = form_information.min()
        bound = max(assembled.bound, objective)
    else:
        objective = np.abs(form_information - plan.targets).max()
        bound = min(assembled.bound, objective)

    notices = list(plan.design.notices)
    if not assembled.is_proven:
        message = f"The time ran out with an objective of {objective:.4g}. Other forms may come as near as {bound:.4g}."
        notices.append(Notice("not_optimal", message))
    forms = [
        AssembledForm(
            items=[plan.design.ids[j] for j in positions],
            information=information[:, positions].sum(axis=1).tolist(),
            expected_score=expected_scores[:, positions].sum(axis=1).tolist(),
        )
        for positions in sorted(np.flatnonzero(form).tolist() for form in is_in_form)
    ]
    warnings = [ResultWarning.model_validate(notice) for notice in notices]
    return AssemblyResult(objective=objective, bound=bound, optimal=assembled.is_proven, forms=forms, warnings=warnings)
