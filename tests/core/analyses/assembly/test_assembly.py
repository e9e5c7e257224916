import itertools

import numpy as np
import pytest
from scipy.special import expit

from benchmarks.blueprints import discrete_design
from ogive.core.analyses import assembly
from ogive.core.errors import InvalidInputError
from ogive.core.numerics.progress import silent
from tests.core.designs.support import Judge, information, random_bank, subsets

KIND = assembly.load()
POINTS = [-1.0, 0.5]
BLUEPRINT = [{"name": "topics", "per": "topic", "min": 1}, {"name": "passages", "of": "sets", "max": 2}]


def assemble(services, **request):
    return KIND.run(KIND.request.model_validate(request), services, silent).result


def small_design(seed):
    bank = random_bank(np.random.default_rng(seed), 9, sets=3)
    return {"bank": bank, "blueprint": BLUEPRINT, "stop": {"min_items": 4, "max_items": 4}}


@pytest.mark.parametrize("wanted", [[1.0, 1.4], None])
@pytest.mark.parametrize("seed", range(3))
def test_two_forms_are_the_best_of_all_pairs(services, seed, wanted):
    design = small_design(seed)
    items = {item["id"]: item for item in design["bank"]["items"]}
    judge = Judge(design)

    def curve(form):
        return np.array([sum(information(items[name], theta) for name in form) for theta in POINTS])

    valid = [form for form in subsets(list(items), 4) if not judge.misses(form)]
    pairs = [np.array([curve(one), curve(other)]) for one, other in itertools.combinations(valid, 2) if not one & other]
    best = min(np.abs(pair - wanted).max() for pair in pairs) if wanted else max(pair.min() for pair in pairs)

    targets = [{"theta": [theta], "information": wanted and wanted[q]} for q, theta in enumerate(POINTS)]
    result = assemble(services, design=design, targets=targets, forms=2, tolerance=0)
    assert (result.objective, result.bound, result.optimal) == (
        pytest.approx(best),
        pytest.approx(best, abs=1e-5),
        True,
    )
    assert [form.items for form in result.forms] == sorted(sorted(form.items) for form in result.forms)
    for form in result.forms:
        assert set(form.items) in valid
        assert form.information == pytest.approx(curve(form.items))
        chances = [expit(items[name]["a"] * (POINTS[0] - items[name]["b"])) for name in form.items]
        assert form.expected_score[0] == pytest.approx(sum(chances))


def test_too_many_forms_are_refused_by_a_conflict_with_max_uses_which_more_uses_mend(services):
    request = {"design": small_design(0) | {"blueprint": None}, "targets": [{"theta": [0]}], "forms": 3}
    with pytest.raises(InvalidInputError, match="dropped: 'min_items', 'max_uses'"):
        assemble(services, **request)
    assert len(assemble(services, **request, max_uses=2).forms) == 3


def test_a_search_that_runs_out_of_time_gives_its_best_forms_and_says_so(services):
    design = discrete_design(300) | {"blueprint": [{"name": "length", "min": 40, "max": 40}]}
    targets = [{"theta": [theta], "information": 8.0} for theta in (-1.5, -0.7, 0, 0.7, 1.5)]
    result = assemble(services, design=design, targets=targets, forms=3, tolerance=0, seconds=1.5)
    assert (result.optimal, result.warnings[0].code) == (False, "not_optimal")
    assert result.bound < result.objective


def test_targets_with_and_without_information_are_refused(services):
    with pytest.raises(InvalidInputError, match="every target"):
        assemble(services, design=small_design(0), targets=[{"theta": [0]}, {"theta": [1], "information": 2}])
