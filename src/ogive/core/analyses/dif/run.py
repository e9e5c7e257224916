"""A DIF analysis from start to end: read the scores, screen each focal group, report."""

import numpy as np

from ogive.core.analyses.dif.models import as_categories
from ogive.core.analyses.dif.plan import CALIBRATED, Plan, make_plan, reference_place
from ogive.core.analyses.dif.report import Comparison, report
from ogive.core.analyses.dif.schema import DifRequest
from ogive.core.analyses.item_analysis.answers import Answers, ScoredItem, read_answers
from ogive.core.formula import grouping
from ogive.core.formula.rows import MAX_MAGNITUDE, float_values
from ogive.core.irt.dif.calibrated import CalibratedMethod
from ogive.core.irt.dif.logistic import logistic
from ogive.core.irt.dif.mantel_haenszel import mantel_haenszel
from ogive.core.irt.dif.matching import FOCAL, REFERENCE, ObservedScoreMethod, TwoGroups
from ogive.core.irt.dif.screening import screen
from ogive.core.irt.dif.sibtest import sibtest
from ogive.core.jobs.kinds import Outcome
from ogive.core.numerics.arrays import Bools, Floats
from ogive.core.numerics.blas import one_thread
from ogive.core.numerics.progress import Progress
from ogive.core.numerics.stages import part_of
from ogive.core.store.services import Services

_OBSERVED_SCORE_TESTS = {"mantel_haenszel": mantel_haenszel, "logistic": logistic, "sibtest": sibtest}
# Where reading ends, as a share of the progress.
_READ = 0.1


def run(request: DifRequest, services: Services, progress: Progress) -> Outcome:
    plan = make_plan(request, services)
    answers = read_answers(plan.scoring, part_of(progress, 0.0, _READ), plan.group, [plan.match] if plan.match else [])
    factor = grouping(answers.rows, plan.group)
    names = factor.levels.to_list()
    reference = reference_place(request, names)
    focal_groups = [g for g in range(len(names)) if g != reference]
    stage_ends = np.linspace(_READ, 1.0, len(names)).tolist()

    comparisons = []
    with one_thread():
        for number, focal in enumerate(focal_groups):
            groups = _two_groups(plan, answers, factor.codes == reference, factor.codes == focal)
            stage = part_of(progress, stage_ends[number], stage_ends[number + 1])
            comparisons.append(_compare(request, plan, groups, names[focal], stage))
    return report(request, answers, names[reference], comparisons)


def _compare(request: DifRequest, plan: Plan, groups: TwoGroups, name: str, progress: Progress) -> Comparison:
    method: CalibratedMethod | ObservedScoreMethod
    if request.method in CALIBRATED:
        bank, codes = as_categories(plan.scoring.items, groups.scores, plan.models)
        is_wald = request.method == "wald"
        method = CalibratedMethod(bank, codes, groups.group, groups.weights, is_wald, progress)
    else:
        test = _OBSERVED_SCORE_TESTS[request.method]
        method = ObservedScoreMethod(groups, test, matches_on_item=request.method != "sibtest", progress=progress)
    found = screen(method, np.flatnonzero(plan.tested), plan.anchors, request.adjust, request.alpha, request.purify)
    summed = method.summed if isinstance(method, CalibratedMethod) else None
    return Comparison(name, int((groups.group == FOCAL).sum()), found, summed or {})


def _two_groups(plan: Plan, answers: Answers, is_reference: Bools, is_focal: Bools) -> TwoGroups:
    rows = np.flatnonzero(is_reference | is_focal)
    return TwoGroups(
        scores=answers.scores(rows),
        group=np.where(is_focal[rows], FOCAL, REFERENCE),
        weights=answers.weights[rows],
        is_binary=np.array([_is_binary(item, plan) for item in answers.items]),
        criterion=_criterion(answers, plan.match)[rows] if plan.match else None,
    )


def _criterion(answers: Answers, column: str) -> Floats:
    values = float_values(answers.rows, column)
    answers.rows.require(~(np.abs(values) > MAX_MAGNITUDE), column, values, f"the limit is ±{MAX_MAGNITUDE:g}")
    return values


def _is_binary(item: ScoredItem, plan: Plan) -> bool:
    """Whether it has only its lowest and highest score, and no `range` says that others lie between."""
    scores = item.scores[~np.isnan(item.scores)]
    has_room_between = plan.scoring.range is not None and item.high - item.low > 1
    return bool(np.isin(scores, (item.low, item.high)).all()) and not has_room_between
