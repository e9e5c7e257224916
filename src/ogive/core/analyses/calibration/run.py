"""A calibration from start to end: plan, read the persons, fit, report."""

from dataclasses import replace
from itertools import compress

import numpy as np

from ogive.core.analyses.calibration.calibration import Calibration
from ogive.core.analyses.calibration.categories import constant_items, keep_used_categories
from ogive.core.analyses.calibration.difficulty import DifficultyDesign, category_pools, difficulty_design
from ogive.core.analyses.calibration.exploratory_plan import identifying_rules
from ogive.core.analyses.calibration.long_data import by_person
from ogive.core.analyses.calibration.persons import Persons, read_persons
from ogive.core.analyses.calibration.plan import Plan, make_plan, without_items
from ogive.core.analyses.calibration.report import report
from ogive.core.analyses.calibration.rules import engine_rules, item_prior, origin_is_arbitrary
from ogive.core.analyses.calibration.schema import CalibrationRequest
from ogive.core.errors import InvalidInputError, listed, quoted, suggestion
from ogive.core.irt.calibration.constraints import constrain
from ogive.core.irt.calibration.fit import Fit, check_size, fit
from ogive.core.irt.calibration.model.classes import as_steps, class_starts, step_model
from ogive.core.irt.calibration.search.starts import (
    exploratory_start,
    histogram_start,
    response_spreads,
    starting_models,
)
from ogive.core.irt.models.joint_items import expanded, joints_of, second_owners
from ogive.core.irt.models.model import UNIT_SLOPE, Structure
from ogive.core.jobs.kinds import Outcome
from ogive.core.numerics.arrays import Ints
from ogive.core.numerics.blas import one_thread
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
    engine_rules(request, plan)
    if not request.constraints:
        free = list(compress(plan.bank.items, ~plan.anchored & ~plan.covered))
        intercepts = sum(len(item.intercepts) for item in free)
        slopes = sum(item.model not in (*UNIT_SLOPE, "1pl") for item in free)
        check_size(intercepts + slopes, plan.settings, request.standard_errors, request.latent.distribution)
    if request.reference_group is not None and plan.background.group:
        column = plan.dataset.column(plan.background.group)
        if column.values is not None and column.type in ("text", "integer"):
            _reference(request, tuple(map(str, column.values)))


def run(request: CalibrationRequest, services: Services, progress: Progress) -> Outcome:
    calibration = calibrate(request, services, part_of(progress, 0.0, _FITTED))
    progress(_FITTED, "Scoring the persons and the items' fit")
    with one_thread():
        return report(request, calibration, services)


def calibrate(request: CalibrationRequest, services: Services, progress: Progress) -> Calibration:
    """The fit alone, with no report and no stored bank."""
    plan, persons = read_items(request, make_plan(request, services), part_of(progress, 0.0, _READ))
    fitting = part_of(progress, _READ, 1.0)
    with one_thread():
        if request.latent.distribution == "classes":
            found = _fit_classes(request, plan, persons, fitting)
            return Calibration(plan, persons, found, _same_for_all(found.parameters.structure))
        design = difficulty_design(plan.difficulty, plan, persons) if plan.difficulty else None
        return _fit_traits(request, plan, persons, design, fitting)


def read_items(request: CalibrationRequest, plan: Plan, progress: Progress) -> tuple[Plan, Persons]:
    """The persons, and the plan with only the items and categories that they bear out.

    The plan knew the whole dataset's summary, but an item may vary only in rows that are left out.
    """
    centred = origin_is_arbitrary(request, plan)

    def read(plan: Plan, progress: Progress) -> Persons:
        return read_persons(
            plan.dataset, plan.bank, plan.columns, plan.background, request.special_codes, progress, centred
        )

    persons = read(plan, progress)
    sharing = plan.covered & (plan.difficulty is not None and not plan.difficulty.crosses_item_with_step)
    if constant := constant_items(plan.bank.items, plan.anchored, persons.responses, sharing):
        plan = without_items(plan, constant, request)
        persons = read(plan, silent)
    plan, persons = by_person(plan, persons)
    pools = category_pools(plan, persons.occasions)
    items = keep_used_categories(plan.bank.items, plan.anchored, persons.responses, persons.source, pools)
    return replace(plan, bank=replace(plan.bank, items=items)), persons


def _fit_traits(
    request: CalibrationRequest, plan: Plan, persons: Persons, design: DifficultyDesign | None, progress: Progress
) -> Calibration:
    # The engine's items are the plan's, and then either second predictors or repeated responses.
    bank = expanded(plan.bank)
    source = np.append(np.arange(len(bank.items)), persons.repeats)
    anchored = np.append(plan.anchored, plan.anchored[second_owners(plan.bank)])[source]
    bank = replace(bank, items=tuple(bank.items[j] for j in source))
    sample = persons.sample(persons.answering(bank))
    structure = Structure.of(
        bank,
        anchored,
        response_spreads(bank.arrays, sample),
        correlated=request.correlated or plan.rotation is not None,
        reference=_reference(request, persons.group_names),
        priors={role: item_prior(prior) for role, prior in request.priors or () if prior},
        groups=persons.group_names,
        covariates=persons.covariates,
    )
    is_histogram = request.latent.distribution == "histogram"
    distribution = "normal" if is_histogram else request.latent.distribution
    rules = engine_rules(request, plan)
    if plan.rotation:
        starts = [exploratory_start(bank.arrays, structure, sample, source)]
        rules += identifying_rules(starts[0].items.slopes[: len(plan.columns)], origin_is_arbitrary(request, plan))
    else:
        starts = starting_models(bank.arrays, structure, sample, distribution, joints_of(bank))

    item_of = _same_for_all(structure)
    if rules or design or len(persons.repeats):
        constrained = constrain(starts[0], structure, sample, rules, source, design.form if design else None)
        loads = constrained.structure.loads[: len(source)]
        if not plan.rotation and not np.array_equal(loads, structure.loads):
            # Slopes that are fixed at 0 tell the dimensions apart, as a Q-matrix does.
            starts = starting_models(
                bank.arrays, replace(structure, loads=loads), sample, distribution, joints_of(bank)
            )
        starts = [constrained.start(start) for start in starts]
        structure, sample, item_of = constrained.structure, constrained.sample, constrained.item_of

    if is_histogram:
        _require_links(structure)
        rough = replace(plan.settings, algorithm="em", tolerance=0.1, max_iterations=100)
        normal = fit(starts, structure, sample, rough, "none", part_of(progress, 0.0, _NORMAL_FIT_OF_HISTOGRAM))
        starts = [histogram_start(normal.model, request.latent.points or _HISTOGRAM_POINTS)]
        progress = part_of(progress, _NORMAL_FIT_OF_HISTOGRAM, 1.0)
    found = fit(starts, structure, sample, plan.settings, request.standard_errors, progress)
    return Calibration(plan, persons, found, item_of[:, : len(source) - len(persons.repeats)], design)


def _same_for_all(structure: Structure) -> Ints:
    """`Calibration.item_of` where no item differs between groups."""
    return np.tile(np.arange(len(structure.names)), (len(structure.groups), 1))


def _require_links(structure: Structure) -> None:
    """A histogram's masses cannot be held to a mean or a variance, so its groups must be linked by their items."""
    if structure.restrictions and not np.isnan(np.delete(structure.restrictions.moments, structure.reference, 0)).all():
        message = "With a histogram, the groups must share some slope and some intercept. All are `by_group`."
        raise InvalidInputError(message, "/constraints")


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
