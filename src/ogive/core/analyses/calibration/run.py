"""A calibration from start to end: plan, read the persons, fit, report."""

from dataclasses import replace

import numpy as np

from ogive.core.analyses.calibration.categories import constant_items, keep_used_categories
from ogive.core.analyses.calibration.persons import Persons, read_persons
from ogive.core.analyses.calibration.plan import Plan, make_plan, without_items
from ogive.core.analyses.calibration.report import report
from ogive.core.analyses.calibration.schema import CalibrationRequest
from ogive.core.analyses.calibration.summaries import one_thread
from ogive.core.errors import InvalidInputError, listed, quoted, suggestion
from ogive.core.irt.calibration.fit import Fit, check_size, fit
from ogive.core.irt.calibration.model.classes import as_steps, class_starts, step_model
from ogive.core.irt.calibration.search.starts import histogram_start, response_spreads, starting_models
from ogive.core.irt.models.item_priors import ItemPrior
from ogive.core.irt.models.joint_items import expanded, joints_of, second_owners
from ogive.core.irt.models.model import UNIT_SLOPE, Structure
from ogive.core.jobs.kinds import Outcome
from ogive.core.numerics.progress import Progress, silent
from ogive.core.numerics.stages import part_of
from ogive.core.store.services import Services

_HISTOGRAM_POINTS = 21
_CLASS_STARTS = 20
# Where the stages end, as shares of the progress.
_READ = 0.05
_FITTED = 0.9
_NORMAL_FIT_OF_HISTOGRAM = 0.1


def check(request: CalibrationRequest, services: Services) -> None:
    plan = make_plan(request, services)
    free = [item for item, anchored in zip(plan.bank.items, plan.anchored, strict=True) if not anchored]
    intercepts = sum(len(item.intercepts) for item in free)
    slopes = sum(item.model not in (*UNIT_SLOPE, "1pl") for item in free)
    check_size(intercepts + slopes, plan.settings, request.standard_errors, request.latent.distribution)
    if request.reference_group is not None and plan.background.group:
        column = plan.dataset.column(plan.background.group)
        if column.values is not None and column.type in ("text", "integer"):
            _reference(request, tuple(map(str, column.values)))


def run(request: CalibrationRequest, services: Services, progress: Progress) -> Outcome:
    plan, persons = read_items(request, make_plan(request, services), part_of(progress, 0.0, _READ))
    fit_model = _fit_classes if request.latent.distribution == "classes" else _fit_traits
    with one_thread():
        found = fit_model(request, plan, persons, part_of(progress, _READ, _FITTED))
        progress(_FITTED, "Scoring the persons and the items' fit")
        return report(request, plan, persons, found, services)


def read_items(request: CalibrationRequest, plan: Plan, progress: Progress) -> tuple[Plan, Persons]:
    """The persons, and the plan with only the items and categories that they bear out.

    The plan knew the whole dataset's summary, but an item may vary only in rows that are left out.
    """
    # A prior on the intercepts is about those at covariates of 0.
    centred = "intercept" not in _priors(request)

    def read(plan: Plan, progress: Progress) -> Persons:
        return read_persons(
            plan.dataset, plan.bank, plan.columns, plan.background, request.special_codes, progress, centred
        )

    persons = read(plan, progress)
    if constant := constant_items(plan.bank.items, plan.anchored, persons.responses):
        plan = without_items(plan, constant, request)
        persons = read(plan, silent)
    items = keep_used_categories(plan.bank.items, plan.anchored, persons.responses)
    return replace(plan, bank=replace(plan.bank, items=items)), persons


def _fit_traits(request: CalibrationRequest, plan: Plan, persons: Persons, progress: Progress) -> Fit:
    bank = expanded(plan.bank)
    sample = persons.sample(persons.answering(bank))
    structure = Structure.of(
        bank,
        np.append(plan.anchored, plan.anchored[second_owners(plan.bank)]),
        response_spreads(bank.arrays, sample),
        correlated=request.correlated,
        reference=_reference(request, persons.group_names),
        priors=_priors(request),
        groups=persons.group_names,
        covariates=persons.covariates,
    )
    is_histogram = request.latent.distribution == "histogram"
    distribution = "normal" if is_histogram else request.latent.distribution
    starts = starting_models(bank.arrays, structure, sample, distribution, joints_of(bank))
    if is_histogram:
        rough = replace(plan.settings, algorithm="em", tolerance=0.1, max_iterations=100)
        normal = fit(starts, structure, sample, rough, "none", part_of(progress, 0.0, _NORMAL_FIT_OF_HISTOGRAM))
        starts = [histogram_start(normal.model, request.latent.points or _HISTOGRAM_POINTS)]
        progress = part_of(progress, _NORMAL_FIT_OF_HISTOGRAM, 1.0)
    return fit(starts, structure, sample, plan.settings, request.standard_errors, progress)


def _fit_classes(request: CalibrationRequest, plan: Plan, persons: Persons, progress: Progress) -> Fit:
    size = plan.bank.arrays.size
    ids = tuple(item.id for item in plan.bank.items)
    classes = tuple(f"class{number + 1}" for number in range(request.latent.count or 0))
    sample = persons.sample(as_steps(persons.responses, size))
    items, structure = step_model(ids, size, classes, persons.group_names, persons.covariates)
    structure = replace(structure, reference=_reference(request, persons.group_names))
    starts = class_starts(items, sample, request.latent.starts or _CLASS_STARTS, request.seed)
    return fit(starts, structure, sample, plan.settings, request.standard_errors, progress)


def _reference(request: CalibrationRequest, names: tuple[str, ...]) -> int:
    """The reference group's place among the groups' `names`."""
    name = request.reference_group
    if name is None:
        return 0
    if name not in names:
        hint = suggestion(name, names) or f" The groups are {listed(names)}."
        raise InvalidInputError(f"There is no group {quoted(name)}.{hint}", "/reference_group")
    return names.index(name)


def _priors(request: CalibrationRequest) -> dict[str, ItemPrior]:
    return {role: ItemPrior(prior.distribution, *prior.numbers) for role, prior in request.priors or () if prior}
