import re

import numpy as np
import pytest

from ogive.core.analyses.next_item.designs import save_design
from ogive.core.analyses.next_item.schema import DesignSpec
from ogive.core.errors import InvalidInputError, TooLargeError
from tests.core.designs.support import Judge, random_bank, random_design, subsets

BANK = random_bank(np.random.default_rng(0), 9, sets=2)
MODULES = [{"id": "easy", "items": ["q0"]}, {"id": "hard", "items": ["q1"]}]


def store(services, **design):
    return save_design(DesignSpec.model_validate({"bank": BANK, **design}), services)


def test_a_blueprint_is_refused_just_if_no_test_meets_it_and_by_a_conflict_that_needs_all_its_parts(services):
    refused = 0
    for seed in range(60):
        design = random_design(np.random.default_rng(seed), size=8, length=6, sets=3 * (seed % 2))
        judge = Judge(design)
        breaches = {frozenset(judge.misses(test)) for test in subsets(list(judge.set_of), 8)}
        if frozenset() in breaches:
            store(services, **design)
            continue
        refused += 1
        with pytest.raises(InvalidInputError, match="No test meets") as refusal:
            store(services, **design)
        conflict = set(re.findall(r"'([^']+)'", refusal.value.detail))
        assert all(broken & conflict for broken in breaches), seed
        assert all(any(broken & conflict == {name} for broken in breaches) for name in conflict), seed
    assert 10 < refused < 50


@pytest.mark.parametrize(
    ("constraint", "words"),
    [
        ({"where": {"topci": "x"}, "min": 1}, "No item has the attribute 'topci'. Did you mean 'topic'"),
        ({"sum": "words", "max": 9}, "Sets have it"),
        ({"of": "sets", "per": "topic", "max": 9}, "No set has the attribute 'topic'"),
        ({"sum": "topic", "max": 9}, "item 'q0' has the text 'x'"),
        ({"where": {"topic": {"min": 1}}, "max": 9}, "never a number"),
        ({"min": 3, "max": 2}, "`min` is above its `max`"),
        ({}, "needs a `min`"),
    ],
)
def test_a_faulty_constraint_is_refused_by_its_name(services, constraint, words):
    with pytest.raises(InvalidInputError, match=f"Constraint 'mine'.*{re.escape(words)}"):
        store(services, blueprint=[{"name": "mine", **constraint}])


@pytest.mark.parametrize(
    ("design", "words"),
    [
        ({"blueprint": [{"name": "a", "min": 1}] * 2}, "Two constraints are named 'a'"),
        ({"blueprint": [], "content": {}}, "exclude one another"),
        ({"eligibility": {"q99": 0.5}}, "no item or set 'q99'"),
        ({"criterion": "cut_information"}, "needs the cuts"),
        ({"stop": {"classify": {"cuts": [1, 0]}}}, "ascending"),
        ({"stop": {"classify": {"cuts": [0], "rule": "sprt"}}}, "needs `delta`"),
        ({"stop": {"se": 0.5}, "max_se": 0.4}, "below `max_se`"),
        ({"min_answered": 3}, "takes no `min_answered`"),
        ({"stages": [{"modules": MODULES}], "stop": {"max_items": 3}}, "no `stop`"),
        ({"stages": [{"modules": MODULES}], "eligibility": {}}, "no `eligibility`"),
        ({"stages": [{"modules": MODULES}] * 2}, "Stage 2 has items of an earlier stage: 'q0', 'q1'"),
        (
            {"stages": [{"modules": MODULES}, {"modules": [{"id": "last", "items": ["q2"], "after": ["easy"]}]}]},
            "No module may follow 'hard'",
        ),
        (
            {"stages": [{"modules": MODULES}, {"modules": [{"id": "last", "items": ["q2"], "after": ["eazy"]}]}]},
            "Did you mean 'easy'",
        ),
    ],
)
def test_a_faulty_design_is_refused(services, design, words):
    with pytest.raises(InvalidInputError, match=words):
        store(services, **design)


def test_a_value_that_nothing_has_is_warned_of(services):
    stored = store(services, blueprint=[{"name": "required", "where": {"id": ["q1", "Q2"]}, "min": "all"}])
    (warning,) = stored["warnings"]
    assert (warning.code, "'required' asks for 'Q2'" in warning.message) == ("unknown_value", True)


def test_a_blueprint_of_too_many_sums_is_refused(services):
    bank = {"items": [{"id": f"q{j}", "model": "rasch", "b": 0.0} for j in range(1000)]}
    with pytest.raises(TooLargeError, match="50,000 sums"):
        store(services, bank=bank, blueprint=[{"name": f"c{k}", "per": "id", "max": 1} for k in range(51)])
