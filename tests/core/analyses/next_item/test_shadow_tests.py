"""Shadow tests on random pools and blueprints, against a ranking of every possible test."""

import numpy as np
import pytest

from benchmarks.blueprints import discrete_design, passage_design
from ogive.core.analyses import information as information_analysis
from ogive.core.analyses.at_once import LIGHT, QUICK, prepare_work
from ogive.core.analyses.next_item.designs import save_design
from ogive.core.analyses.next_item.schema import DesignSpec
from ogive.core.errors import InvalidInputError
from ogive.core.store.services import local_services
from tests.core.designs.support import STEPS, Judge, information, random_design, subsets, take_step


def stored(design, services):
    """Its id, or None if no test meets it."""
    try:
        return save_design(DesignSpec.model_validate(design), services)["id"]
    except InvalidInputError as refusal:
        if "No test meets" not in refusal.detail:
            raise
        return None


def ranked_tests(design, judge, listed, exclude, theta):
    """Each test that a step may choose, under the key that it is to make least."""
    items = {item["id"]: item for item in design["bank"]["items"]}
    begun = {judge.set_of[name] for name in listed} - {None}
    open_items = [name for name in items if name not in listed | exclude and judge.set_of[name] not in begun]
    ineligible = set(design["eligibility"])
    for new in subsets(open_items, design["stop"]["max_items"] - len(listed)):
        misses = judge.misses(listed | new)
        if new and misses.pop("enemies", 0) == judge.misses(listed).get("enemies", 0):
            yield (
                round(sum(misses.values()), 9),
                len(new) if "se" in design["stop"] else 0,
                sum(bool({name, judge.set_of[name]} & ineligible) for name in new),
                -sum(information(items[name], theta) for name in new),
            ), new  # fmt: skip


@pytest.mark.parametrize("exact", [False, True])
def test_a_shadow_test_is_the_best_of_all_possible_tests(services, exact):
    seen = set()
    for seed in range(30 if exact else 100):
        rng = np.random.default_rng(seed)
        design = random_design(rng, size=10, length=6, sets=3 * (seed % 2))
        if seed % 3 == 0:
            design["stop"]["se"] = 0.01
        judge = Judge(design)
        ids = list(judge.set_of)
        design["eligibility"] = dict.fromkeys(rng.choice([*ids, *["p0"] * (seed % 2)], 3).tolist(), 0)
        if not (identifier := stored(design | {"exact": exact}, services)):
            continue
        listed = set(rng.choice(ids, rng.integers(6), replace=False).tolist())
        exclude = set(rng.choice(ids, rng.integers(3)).tolist())
        responses = {name: int(rng.integers(2)) for name in sorted(listed)}
        answer = take_step(services, design=identifier, responses=responses, exclude=sorted(exclude), seed=0)

        ranked = sorted(ranked_tests(design, judge, listed, exclude, answer["score"]["theta"][0]), key=lambda t: t[0])
        can_meet = bool(ranked) and not judge.misses(listed | ranked[0][1])
        expected = None if ranked else "pool_exhausted"
        if not can_meet and not judge.misses(listed):
            expected = "complete"
        assert answer["reason"] == expected, seed
        seen.add((expected, can_meet))
        if expected is None:
            best = ranked[0][0]
            (found,) = (key for key, new in ranked if new == set(answer["shadow"]))
            assert found[:3] == best[:3], seed
            assert found[3] == pytest.approx(best[3], rel=1e-9 if exact else 0.01), seed
            warned = " ".join(notice.message for notice in answer["warnings"] if notice.code == "blueprint_unmet")
            assert all(name in warned for name in judge.misses(listed | set(answer["shadow"]))), seed
            assert bool(warned) != can_meet, seed
    assert {(None, True), (None, False)} <= seen


def test_every_finished_test_meets_its_blueprint_whatever_the_responses(services):
    finished = 0
    for seed in range(24):
        rng = np.random.default_rng(seed)
        design = random_design(rng, size=int(rng.integers(20, 120)), length=12, sets=10 * (seed % 2))
        design["stop"] |= [{}, {"se": 0.7}, {"classify": {"cuts": [0.0], "alpha": 0.3}}][seed % 3]
        judge = Judge(design)
        design |= {"top": 1 + seed % 4, "eligibility": {name: rng.random() for name in judge.set_of}}
        if not (identifier := stored(design, services)):
            continue
        responses = {}
        while not (answer := take_step(services, design=identifier, responses=responses, seed=seed))["done"]:
            assert len({judge.set_of[name] or name for name in answer["items"]}) == 1
            assert not responses.keys() & set(answer["items"])
            responses |= {name: [0, 1, 1, None][rng.integers(4)] for name in answer["items"]}
        assert judge.misses(set(responses)) == {}, seed
        assert "blueprint_unmet" not in [notice.code for notice in answer["warnings"]]
        finished += 1
    assert finished > 15


@pytest.mark.parametrize("design", [discrete_design(400, 40), passage_design(30)], ids=["items", "passages"])
def test_a_step_repeats_in_any_process_and_order_on_a_thread_and_loses_little(design, tmp_path):
    first, second = local_services(tmp_path), local_services(tmp_path)
    identifier = stored(design, first)
    responses = {}
    for _ in range(3):
        answer = take_step(first, design=identifier, responses=responses)
        assert take_step(second, design=identifier, responses=dict(reversed(responses.items()))) == answer
        earlier, responses = responses, responses | {name: len(responses) % 2 for name in answer["items"]}

    cost = prepare_work(STEPS, {"design": identifier}, first).cost
    assert cost.exceeds(QUICK)
    assert not cost.exceeds(LIGHT)
    items = {item["id"]: item for item in design["bank"]["items"]}
    curves = {"bank": design["bank"], "theta": [answer["score"]["theta"]]}
    (point,) = prepare_work(information_analysis.load(), curves, first).do()["points"]
    merit = dict(zip(items, (row["information"] for row in point["items"]), strict=True))
    best = take_step(first, design=design | {"exact": True}, responses=earlier)
    assert sum(map(merit.get, answer["shadow"])) > 0.98 * sum(map(merit.get, best["shadow"]))


def test_an_impossible_design_in_a_step_is_explained_by_slow_work(services):
    design = random_design(np.random.default_rng(0), 9, 6) | {"blueprint": [{"name": "many", "min": 7}]}
    work = prepare_work(STEPS, {"design": design}, services)
    assert work.cost.exceeds(LIGHT)
    with pytest.raises(InvalidInputError, match="'many'"):
        work.do()


def test_a_test_without_max_items_ends_once_it_could_only_stray_further(services):
    items = [{"id": f"q{j}", "model": "rasch", "b": 0.1 * j} for j in range(6)]
    blueprint = [{"name": "length", "min": 2, "max": 2}, {"name": "anchor", "where": {"id": "q5"}, "min": "all"}]
    design = {"bank": {"items": items}, "blueprint": blueprint}
    assert take_step(services, design=design, responses={"q0": 1}, exclude=["q5"])["done"] is False
    answer = take_step(services, design=design, responses={"q0": 1, "q1": 0}, exclude=["q5"])
    assert (answer["reason"], answer["warnings"][0].code) == ("pool_exhausted", "blueprint_unmet")
