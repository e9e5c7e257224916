"""A calibration from start to end."""

from dataclasses import replace

import numpy as np

from ogive.core.analyses.calibration import class_results, results, tables
from ogive.core.analyses.calibration.categories import gap_notices, keep_used_categories
from ogive.core.analyses.calibration.persons import Persons, read_persons
from ogive.core.analyses.calibration.plan import Plan, make_plan
from ogive.core.analyses.calibration.result_schema import CalibrationResult
from ogive.core.analyses.calibration.schema import CalibrationRequest
from ogive.core.analyses.calibration.summaries import fit_fields, one_thread, reliability
from ogive.core.analyses.quadratures.run import unused_option
from ogive.core.errors import InvalidInputError, Notice, listed, quoted, suggestion
from ogive.core.irt.calibration.fit import Fit, check_size, fit
from ogive.core.irt.calibration.model.classes import as_steps, class_starts, step_model
from ogive.core.irt.calibration.search.starts import histogram_start, response_spreads, starting_model
from ogive.core.irt.fit.item_fit import classical_statistics, mean_squares
from ogive.core.irt.fit.summed_score_fit import summed_score_fit
from ogive.core.irt.models.bank import Bank
from ogive.core.irt.models.item_priors import ItemPrior
from ogive.core.irt.models.joint_items import expanded, joints_of, second_owners
from ogive.core.irt.models.model import UNIT_SLOPE, Structure
from ogive.core.jobs.kinds import Outcome
from ogive.core.numerics.progress import Progress
from ogive.core.numerics.stages import part_of
from ogive.core.store.services import Services


def check(request: CalibrationRequest, services: Services) -> None:
    plan = make_plan(request, services)
    free = [item for item, anchored in zip(plan.bank.items, plan.anchored, strict=True) if not anchored]
    count = sum(len(item.intercepts) + (item.model not in (*UNIT_SLOPE, "1pl")) for item in free)
    check_size(count, plan.settings, request.standard_errors)
    if request.reference_group is not None and plan.background.group:
        column = plan.dataset.column(plan.background.group)
        if column.values is not None and column.type in ("text", "integer"):
            _reference(request, tuple(map(str, column.values)))


def run(request: CalibrationRequest, services: Services, progress: Progress) -> Outcome:
    plan, priors = make_plan(request, services), _priors(request)
    persons = read_persons(
        plan.dataset,
        plan.bank,
        plan.columns,
        plan.background,
        request.special_codes,
        part_of(progress, 0.0, 0.05),
        # A prior on the intercepts is about those at covariates of 0.
        centred="intercept" not in priors,
    )
    bank = replace(plan.bank, items=keep_used_categories(plan.bank.items, plan.anchored, persons.responses))
    classes = request.latent.distribution == "classes"
    with one_thread():
        found = (_fit_classes if classes else _fit_traits)(request, plan, bank, persons, part_of(progress, 0.05, 0.9))
        progress(0.9, "Scoring the persons and the items' fit")
        sample, posterior = found.rule.sample, found.rule.moments(found.model)
        if classes:
            statistics = classical_statistics(persons.sample(), bank.arrays.size, bank.arrays.slopes != 0)
        else:
            statistics = classical_statistics(sample, found.model.items.size, found.parameters.structure.loads)
            statistics |= mean_squares(found, posterior) | summed_score_fit(found.parameters, sample)
    estimates = (class_results if classes else results).estimates(found, bank, persons, posterior)
    stored, refusal = results.store_bank(estimates.bank, request.anchors, services)
    notices = [*plan.notices, *persons.notices, *gap_notices(bank.items, plan.anchored), *found.notices, *refusal]
    result = CalibrationResult(
        **fit_fields(found, persons, plan.dataset, notices + _prior_notices(request, found)),
        **estimates.fields,
        bank=stored,
        dimensions=list(estimates.bank.dimensions),
        reliability=reliability(sample, posterior),
    )
    scores = tables.score_columns(estimates.bank, estimates.theta[sample.row_of], estimates.sd[sample.row_of])
    person_rows = tables.person_table(plan.dataset, plan.columns, persons.positions, scores)
    return Outcome(result, {"scores": person_rows, "item_fit": tables.item_table(bank, statistics)})


def _fit_traits(request: CalibrationRequest, plan: Plan, bank: Bank, persons: Persons, progress: Progress) -> Fit:
    anchored, bank = np.append(plan.anchored, plan.anchored[second_owners(bank)]), expanded(bank)
    sample, items, distribution = persons.sample(persons.answering(bank)), bank.arrays, request.latent.distribution
    structure = Structure.of(
        bank,
        anchored,
        response_spreads(items, sample),
        correlated=request.correlated,
        reference=_reference(request, persons.group_names),
        priors=_priors(request),
        groups=persons.group_names,
        covariates=persons.covariates,
    )
    start = starting_model(
        items, structure, sample, "normal" if distribution == "histogram" else distribution, bank.prior, joints_of(bank)
    )
    if distribution == "histogram":
        rough = replace(plan.settings, algorithm="em", tolerance=0.1, max_iterations=100)
        normal = fit([start], structure, sample, rough, "none", part_of(progress, 0.0, 0.1))
        start, progress = histogram_start(normal.model, request.latent.points or 21), part_of(progress, 0.1, 1.0)
    return fit([start], structure, sample, plan.settings, request.standard_errors, progress)


def _fit_classes(request: CalibrationRequest, plan: Plan, bank: Bank, persons: Persons, progress: Progress) -> Fit:
    size, names = bank.arrays.size, tuple(f"class{number + 1}" for number in range(request.latent.count or 0))
    sample = persons.sample(as_steps(persons.responses, size))
    items, structure = step_model(
        tuple(item.id for item in bank.items), size, names, persons.group_names, persons.covariates
    )
    structure = replace(structure, reference=_reference(request, persons.group_names))
    starts = class_starts(items, sample, request.latent.starts or 20, request.seed)
    return fit(starts, structure, sample, plan.settings, request.standard_errors, progress)


def _reference(request: CalibrationRequest, names: tuple[str, ...]) -> int:
    if (name := request.reference_group) is None or name in names:
        return 0 if name is None else names.index(name)
    hint = suggestion(name, names) or f" The groups are {listed(names)}."
    raise InvalidInputError(f"There is no group {quoted(name)}.{hint}", "/reference_group")


def _priors(request: CalibrationRequest) -> dict[str, ItemPrior]:
    return {role: ItemPrior(prior.distribution, *prior.numbers) for role, prior in request.priors or () if prior}


def _prior_notices(request: CalibrationRequest, found: Fit) -> list[Notice]:
    priors, structure = _priors(request), found.parameters.structure
    idle = [role for role in priors if not np.isin(role, found.parameters.role)]
    notices = [unused_option(f"priors.{role}", f"items that have no free `{role}`") for role in idle]
    scaled = [f"`priors.{role}`" for role in ("slope", "intercept") if role in priors and role not in idle]
    if scaled and request.latent.distribution == "histogram" and not structure.located.all():
        message = (
            f"A histogram is standardised after its fit, so {' and '.join(scaled)} held on the scale of the normal "
            "fit that it started from, and the estimates are only near the posterior modes. Anchors fix the scale."
        )
        notices.append(Notice("approximate_prior", message))
    return notices
