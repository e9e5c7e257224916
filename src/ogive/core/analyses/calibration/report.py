"""From a fit to a calibration's result, its tables and its stored bank."""

import numpy as np

from ogive.core.analyses.calibration import class_report, tables, trait_report
from ogive.core.analyses.calibration.calibration import Calibration
from ogive.core.analyses.calibration.categories import gap_notices
from ogive.core.analyses.calibration.copy_statistics import over_copies
from ogive.core.analyses.calibration.result_schema import CalibrationResult
from ogive.core.analyses.calibration.schema import CalibrationRequest
from ogive.core.analyses.calibration.stored_bank import store_bank
from ogive.core.analyses.calibration.summaries import fit_fields, reliability
from ogive.core.errors import Notice
from ogive.core.irt.calibration.fit import Fit
from ogive.core.irt.fit.item_fit import classical_statistics, mean_squares
from ogive.core.irt.fit.summed_score_fit import summed_score_fit
from ogive.core.jobs.kinds import Outcome
from ogive.core.notices import unused_option
from ogive.core.store.services import Services


def report(request: CalibrationRequest, calibration: Calibration, services: Services) -> Outcome:
    plan, persons, found, _, design = calibration
    sample = found.rule.sample
    posterior = found.rule.moments(found.model)
    if request.latent.distribution == "classes":
        estimates = class_report.estimates(found, plan.bank, persons, posterior)
        # The fit's own sample holds the items' binary steps.
        statistics = classical_statistics(persons.sample(), plan.bank.arrays.size, plan.bank.arrays.slopes != 0)
    else:
        estimates = trait_report.estimates(calibration, posterior, request.seed)
        statistics = classical_statistics(sample, found.model.items.size, found.parameters.structure.loads)
        statistics |= mean_squares(found, posterior) | summed_score_fit(found.parameters, sample)
        statistics = over_copies(statistics, found.parameters)

    stored, bank_notices = store_bank(estimates.bank, request.anchors, services)
    for group, bank in zip(estimates.fields["groups"], estimates.group_banks, strict=False):
        group.bank, refusals = (stored, []) if bank is estimates.bank else store_bank(bank, request.anchors, services)
        bank_notices += refusals
    notices = [
        *plan.notices,
        *persons.notices,
        *gap_notices(plan.bank.items, plan.anchored),
        *(design.notices if design else ()),
        *found.notices,
        *estimates.notices,
        *bank_notices,
        *_prior_notices(found),
    ]
    result = CalibrationResult(
        **fit_fields(found, persons, notices),
        **estimates.fields,
        bank=stored,
        persons=len(persons.positions),
        dimensions=list(estimates.bank.dimensions),
        dropped_items=plan.dropped_items,
        reliability=reliability(sample, estimates.theta, estimates.sd),
    )
    scores = tables.score_columns(estimates.bank, estimates.theta[sample.row_of], estimates.sd[sample.row_of])
    if plan.background.person is None:
        person_rows = tables.person_table(plan.dataset, plan.item_columns, persons.positions, scores)
    else:
        person_rows = tables.first_rows_table(plan.dataset, plan.background.of_person, persons.positions, scores)
    facets = {"facets": tables.facet_table(result.facets)} if result.facets else {}
    return Outcome(result, {"scores": person_rows, "item_fit": tables.item_table(plan.bank, statistics), **facets})


def _prior_notices(found: Fit) -> list[Notice]:
    structure = found.parameters.structure
    idle = [role for role in structure.priors if not np.isin(role, found.parameters.role)]
    notices = [unused_option(f"priors.{role}", f"items that have no free `{role}`") for role in idle]
    scaled = [f"`priors.{role}`" for role in ("slope", "intercept") if role in structure.priors and role not in idle]
    if scaled and found.model.latent.kind == "histogram" and not structure.located.all():
        message = (
            f"A histogram is standardised after its fit, so {' and '.join(scaled)} held on the scale of the normal "
            "fit that it started from, and the estimates are only near the posterior modes. Anchors fix the scale."
        )
        notices.append(Notice("approximate_prior", message))
    return notices
