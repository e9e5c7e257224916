import itertools

import numpy as np
import polars as pl
import pytest

from ogive.core.analyses import simulation
from ogive.core.analyses.next_item.designs import show_design
from ogive.core.analyses.simulation.run import count_shards
from ogive.core.errors import InvalidInputError
from ogive.core.numerics.progress import silent
from tests.core.designs.support import random_bank, take_step

KIND = simulation.load()
BANK = random_bank(np.random.default_rng(3), 60)
DESIGN = {"bank": BANK, "stop": {"max_items": 5}}


def simulate(services, progress=silent, **request):
    return KIND.run(KIND.request.model_validate(request), services, progress)


def test_a_replayed_examinee_gets_the_items_and_the_score_of_live_steps(services):
    design = {
        "bank": random_bank(np.random.default_rng(1), 40, sets=6),
        "blueprint": [{"name": "passages", "per": "set", "min": 2, "max": 3}],
        "stop": {"max_items": 9, "classify": {"cuts": [0.0], "alpha": 0.2}},
    }
    rows = np.random.default_rng(2).integers(2, size=(4, 40)).tolist()
    rows[0][::2] = [None] * 20
    outcome = simulate(services, design=design, theta=[[-1], [1], [1], [0]], responses=rows)
    for row, simulated in zip(rows, outcome.tables["examinees"].to_dicts(), strict=True):
        responses = {}
        while not (answer := take_step(services, design=outcome.result.design, responses=responses))["done"]:
            responses |= {name: row[int(name[1:])] for name in answer["items"]}
        assert simulated["items"].split() == list(responses)
        assert ([simulated["theta"]], simulated["reason"]) == (answer["score"]["theta"], answer["reason"])
        assert simulated["category"] == answer["classification"]["category"]
    assert [group.theta for group in outcome.result.by_theta] == [[-1], [1], [1], [0]]


def test_the_figures_are_those_of_the_examinees_table(services):
    fractions = []
    design = DESIGN | {"top": 3, "stop": {"max_items": 8, "classify": {"cuts": [0.5], "alpha": 0.3}}}
    population = {"mean": [1.0], "covariance": [[0.25]]}
    outcome = simulate(
        services, lambda done, _: fractions.append(done), design=design, examinees=200, population=population
    )
    result, table = outcome.result, outcome.tables["examinees"]
    tests = [set(items.split()) for items in table["items"]]
    errors = table["theta"] - table["true_theta"]
    shared = np.mean([len(one & other) for one, other in itertools.combinations(tests, 2)])
    assert (table["true_theta"].mean(), table["true_theta"].std()) == pytest.approx((1.0, 0.5), abs=0.1)
    assert result.bias + result.rmse == pytest.approx([errors.mean(), (errors**2).mean() ** 0.5])
    assert result.overlap == pytest.approx(shared / table["length"].mean())
    assert result.accuracy == ((table["true_theta"] >= 0.5) == (table["category"] == 1)).mean()
    assert result.unused == 60 - len(set.union(*tests))
    rates = dict(outcome.tables["exposure"].rows())
    assert rates == {name: np.mean([name in test for test in tests]) for name in rates}
    assert result.max_exposure == max(rates.values())
    tenths = np.sort(table["true_theta"].to_numpy()).reshape(10, 20).mean(axis=1)
    assert [group.theta[0] for group in result.by_theta] == pytest.approx(tenths)
    assert (fractions, fractions[-1]) == (sorted(fractions), 1)


def test_posterior_errors_are_true_to_the_population(services):
    table = simulate(services, design=DESIGN, examinees=600).tables["examinees"]
    standardised = (table["theta"] - table["true_theta"]) / table["se"]
    assert (standardised.mean(), standardised.std()) == pytest.approx((0, 1), abs=0.12)


def test_tuning_holds_exposure_near_the_ceiling_and_keeps_a_retired_item_out(services):
    design = DESIGN | {"eligibility": {"q0": 0}}
    result = simulate(services, design=design, examinees=600, max_exposure=0.25).result
    assert 0.2 < result.max_exposure < 0.33
    assert show_design(result.design, services)["eligibility"]["q0"] == 0
    assert result.warnings == []


def test_a_passage_that_every_test_needs_is_named_as_overexposed(services):
    design = {
        "bank": random_bank(np.random.default_rng(1), 40, sets=6),
        "blueprint": [{"name": "anchor", "of": "sets", "where": {"id": "p2"}, "min": "all"}],
        "stop": {"max_items": 3},
    }
    (warning,) = simulate(services, design=design, examinees=40, max_exposure=0.5).result.warnings
    assert (warning.code, "examinees: 'p2'." in warning.message) == ("exposure_unmet", True)


def test_shards_on_workers_give_what_one_thread_gives(services, live, monkeypatch):
    design = {"bank": BANK, "blueprint": [{"name": "topics", "per": "topic", "min": 1, "max": 1}], "top": 2}
    # The estimate of the work goes by `max_items`, which these tests never reach.
    request = {"design": design | {"stop": {"max_items": 60}}, "examinees": 150, "seed": 4}
    assert count_shards(KIND.request.model_validate(request), services) > 1
    job = live.run_job("/v1/simulations", request)
    monkeypatch.setenv("OGIVE_THREADS", "1")
    whole = simulate(services, **request)
    assert job["result"] == whole.result.model_dump(mode="json")
    assert job["tables"] == ["exposure", "examinees"]
    for name, table in whole.tables.items():
        assert live.table(job, name) == table.to_dicts()


def test_several_dimensions_have_a_column_each(services):
    items = [item | {"dimension": "xy"[j % 2]} for j, item in enumerate(BANK["items"])]
    design = DESIGN | {"bank": {"dimensions": ["x", "y"], "items": items}, "criterion": "d_optimal"}
    outcome = simulate(services, design=design, theta=[[0, 1]], replications=3)
    assert outcome.tables["examinees"].select(pl.col("^true.*$")).rows() == [(0, 1)] * 3
    assert outcome.tables["examinees"].columns[2:6] == ["theta_x", "theta_y", "se_x", "se_y"]


def test_tests_without_an_estimate_are_counted_and_spoil_no_figure(services):
    request = {"design": DESIGN | {"method": "mle"}, "theta": [[0], [0]], "responses": [{}, [1, 0] * 30]}
    result = simulate(services, **request).result
    assert np.isfinite(result.rmse).all()
    assert [warning.code for warning in result.warnings] == ["not_identified"]


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"theta": [[0]], "examinees": 5}, "`examinees` is for drawn"),
        ({"responses": [{}]}, "needs the points"),
        ({"theta": [[0]], "responses": [{}, {}]}, "a row for each"),
        ({"theta": [[0]], "responses": [{"q1": 7}]}, "Person 1: 7 is not a response to item 'q1'"),
        ({"theta": [[0, 0]]}, "an entry for each dimension"),
    ],
)
def test_a_faulty_request_is_refused_before_it_is_queued(services, fields, words):
    with pytest.raises(InvalidInputError, match=words):
        KIND.check(KIND.request.model_validate({"design": DESIGN, **fields}), services)
