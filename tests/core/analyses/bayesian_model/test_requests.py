"""Bayesian models as users ask for them."""

import subprocess
import sys

import numpy as np
import polars as pl
import pytest

from ogive.core.analyses.bayesian_model import load
from ogive.core.analyses.bayesian_model.schema import BayesianModelRequest
from ogive.core.datasets.storage import save_frame
from ogive.core.errors import InvalidInputError, TooLargeError
from ogive.core.numerics.progress import silent
from tests.core.bayes.support import simple, simulated

QUICK = {"chains": 2, "warmup": 150, "draws": 200}


def frame_of(table):
    return pl.DataFrame({f"q{j}": pl.Series(column, nan_to_null=True) for j, column in enumerate(table.T)})


def dimensions_of(count, each):
    return {f"F{d}": [f"q{d * each + j}" for j in range(each)] for d in range(count)}


def one_factor(sizes, slopes, persons=200):
    return simulated(sizes, np.array(slopes, float)[:, None], np.eye(1), persons, 1)[0]


def fit(services, table, **options):
    request = BayesianModelRequest(dataset=save_frame(frame_of(table), services), **QUICK | options)
    outcome = load().run(request, services, silent)
    tables = {name: t if isinstance(t, pl.DataFrame) else pl.concat(t) for name, t in outcome.tables.items()}
    return outcome.result, tables, {warning.code: warning.message for warning in outcome.result.warnings}


def test_a_job_gives_summaries_tables_and_a_bank(live):
    table, _ = simulated([2, 3, 0, 2, 0, 3], 1.3 * simple(2, 3), [[1, 0.5], [0.5, 1]], 150, 1, missing=0.1)
    table[4] = np.nan
    frame = frame_of(table).with_columns(person=pl.Series([f"p{i}" for i in range(150)]))
    request = {"dimensions": dimensions_of(2, 3), "model": {"q2": "normal", "q4": "normal"}, **QUICK}
    job = live.run_job("/v1/bayesian-models", request | {"priors": {"slope": {"sd": 1.5}}}, frame)
    result, draws, scores = job["result"], pl.DataFrame(live.table(job, "draws")), live.table(job, "scores")
    rows = {row["name"]: row for row in result["parameters"]}
    assert (result["method"], result["observations"], result["dropped"]) == ("sampled", 149, 1)
    assert draws.columns == ["chain", "draw", "divergent", *rows]
    assert draws.columns[8:14] == [
        *("slope[q5,F1]", "intercept[q0]", "intercept[q1,1]", "intercept[q1,2]", "intercept[q2]", "scale[q2]")
    ]
    assert (draws.height, draws["divergent"].sum()) == (400, result["divergences"])
    assert rows["correlation[F0,F1]"]["q95"] == pytest.approx(np.quantile(draws["correlation[F0,F1]"], 0.95))
    assert (scores[4]["person"], scores[4]["theta_F0"]) == ("p4", None)
    assert (len(live.table(job, "item_checks")), len(live.table(job, "pair_checks"))) == (6, 15)
    bank = live.get(f"/v1/banks/{result['bank']}").json()
    assert bank["items"][2]["scale"] == pytest.approx(rows["scale[q2]"]["mean"])
    answer = live.post("/v1/scores", json={"bank": result["bank"], "responses": frame[:4].drop("person").to_dicts()})
    plugged = np.array([row["theta"] for row in answer.json()["scores"]])
    assert plugged == pytest.approx(pl.DataFrame(scores[:4])["theta_F0", "theta_F1"].to_numpy(), abs=0.2)


def test_ten_dimensions_recover_their_parameters(services):
    # With fewer persons, the LKJ prior pulls 45 correlations so far towards 0 that their intervals miss.
    table, theta = simulated([4] * 40, 1.8 * simple(10, 4), 0.4 + 0.6 * np.eye(10), 400, 2)
    result, tables, _ = fit(services, table, dimensions=dimensions_of(10, 4), chains=1, priors={"slope": {"sd": 2}})
    correlations = [row for row in result.parameters if row.name.startswith("correlation")]
    assert len(correlations) == 45
    assert np.mean([row.q05 < 0.4 < row.q95 for row in correlations]) > 0.8
    errors = (tables["scores"][:, :10].to_numpy() - theta) / tables["scores"][:, 10:].to_numpy()
    assert errors.std() == pytest.approx(1, abs=0.1)


def test_a_good_fit_converges_and_checks_find_a_dependent_pair(services):
    table = one_factor([0] * 8, [0.8] * 8, 400)
    table[:, :2] += np.random.default_rng(5).normal(0, 0.7, (400, 1))
    table[:40, 1] = np.nan
    result, tables, warnings = fit(services, table, model="normal", chains=4, draws=1_000)
    assert (result.converged, result.method, warnings) == (True, "closed_form", {})
    pairs, items = tables["pair_checks"], tables["item_checks"]
    assert pairs.sort("p").row(0)[:4] == ("q0", "q1", 360, pytest.approx(np.corrcoef(table[40:, :2].T)[0, 1]))
    assert pairs["p"][0] < 0.01
    assert items["observed"].to_numpy() == pytest.approx(np.nanmean(table, axis=0))
    assert items["p"].is_between(0.2, 0.8).all()


@pytest.mark.parametrize(
    "options", [{"warmup": 2, "draws": 4}, {"chains": 1, "warmup": 20, "draws": 30, "max_depth": 1}]
)
def test_short_chains_say_what_to_do(services, options):
    result, _, warnings = fit(services, one_factor([2] * 5, [1.5] * 5), **options)
    assert not result.converged
    assert "Raise `draws`" in warnings["low_ess"]
    assert "`warmup`" in warnings["high_rhat"]
    assert "max_depth" in warnings or "max_depth" not in options


def test_divergences_are_counted_and_explained(services):
    table = one_factor([0] * 3, [1] * 3, 4)
    result, _, warnings = fit(services, table, model="normal", target_accept=0.5)
    assert result.divergences == sum(chain.divergences for chain in result.chains) > 0
    assert not result.converged
    assert "`target_accept`" in warnings["divergences"]


@pytest.mark.parametrize(("size", "count"), [(0, 1), (2, 1), (0, 2), (4, 3)])
def test_balanced_scales_point_one_way(services, size, count):
    slopes = simple(count, 6) * np.tile([1.2, -1.2], 3 * count)[:, None]
    table, theta = simulated([size] * 6 * count, slopes, 0.5 + 0.5 * np.eye(count), 500, 3)
    options = {"dimensions": dimensions_of(count, 6)} | ({} if size else {"model": "normal"})
    result, tables, warnings = fit(services, table, **options)
    means = np.array([row.mean for row in result.parameters[: 6 * count]]).reshape(count, 6)
    turns = np.sign(means[:, 0])
    assert "unsteady_direction" not in warnings
    assert (means.sum(axis=1) > 0).all()
    assert means * turns[:, None] == pytest.approx(np.tile([1.2, -1.2], (count, 3)), abs=0.5)
    assert max(row.sd for row in result.parameters[: 6 * count]) < 0.3
    scores = tables["scores"][:, :count].to_numpy() * turns
    assert np.corrcoef(scores.ravel(), theta.ravel())[0, 1] > 0.7


def test_unusable_items_are_all_named_or_left_out(services):
    table = one_factor([2] * 6, [1.5] * 6)
    table[:, 1], table[:, 4] = 1.0, np.nan
    with pytest.raises(InvalidInputError, match=r"(?s)q1.*q4.*unusable_items"):
        fit(services, table, items=[f"q{j}" for j in range(6)])
    result, tables, warnings = fit(services, table, items=[f"q{j}" for j in range(6)], unusable_items="drop")
    assert result.dropped_items == ["q1", "q4"]
    assert any("q1" in message and "q4" in message for message in warnings.values())
    assert tables["scores"].columns == ["theta", "se"]
    assert result.parameters == fit(services, table, items=["q0", "q2", "q3", "q5"])[0].parameters


def test_a_dimension_that_measures_nothing_is_named(services):
    table = np.random.default_rng(1).integers(0, 2, (60, 4)).astype(float)
    assert "'theta'" in fit(services, table, priors={"slope": {"sd": 0.3}})[2]["unsteady_direction"]


@pytest.mark.parametrize(("unit", "origin"), [(1e-3, 0.0), (1e3, 1e5)])
def test_units_of_responses_and_priors_move_the_estimates_and_no_warning(services, unit, origin):
    table = one_factor([0] * 4, [1, 1, -1, 1])
    options = {"model": "normal", "chains": 4, "warmup": 400, "draws": 800}
    priors = {"slope": {"sd": 3 * unit}, "intercept": {"mean": origin, "sd": 5 * unit}, "scale": {"rate": 0.5 / unit}}
    plain, _, plain_warnings = fit(services, table, **options)
    moved, _, moved_warnings = fit(services, origin + unit * table, priors=priors, **options)
    assert plain_warnings == moved_warnings == {}
    for before, after in zip(plain.parameters, moved.parameters, strict=True):
        shift = origin if before.name.startswith("intercept") else 0.0
        assert (after.mean - shift) / unit == pytest.approx(before.mean, abs=6 * before.mcse)


def test_responses_in_large_units_need_their_own_priors(services):
    table = 500 + 100 * one_factor([0] * 4, [1] * 4)
    assert "prior_conflict" in fit(services, table, model="normal", warmup=30, draws=10)[2]
    priors = {"slope": {"sd": 200}, "intercept": {"mean": 500, "sd": 200}, "scale": {"rate": 0.01}, "lkj": 2}
    result, _, warnings = fit(services, table, model="normal", priors=priors)
    assert "prior_conflict" not in warnings
    assert "priors.lkj" in warnings["unused_option"]
    assert [row.mean for row in result.parameters[4::2]] == pytest.approx(table.mean(axis=0), abs=3)


@pytest.mark.parametrize(
    ("table", "options", "error", "words"),
    [
        (np.tri(5, 3), {}, InvalidInputError, "'q0' never varies"),
        (np.tri(5, 3, -1), {"dimensions": {"F": ["q0", "q9"]}}, InvalidInputError, "q9"),
        (np.tri(5, 3, -1) * np.arange(5)[:, None], {"model": "2pl"}, InvalidInputError, "has two"),
        (np.tri(5, 3, -1), {"chains": 64, "draws": 100_000, "warmup": 100_000}, TooLargeError, "Lower `chains`"),
        (np.tri(5, 3, -1) * 1e100, {"model": "normal"}, InvalidInputError, "'q0'.*Rescale"),
        (np.tri(5, 3, -1) * 1e-100, {"model": "normal"}, InvalidInputError, "'q0'.*Rescale"),
        (np.tri(17_000, 30, -1), {"dimensions": dimensions_of(30, 1)}, TooLargeError, "samples θ"),
    ],
)
def test_refusals_come_before_the_queue(services, table, options, error, words):
    with pytest.raises(error, match=words):
        load().check(BayesianModelRequest(dataset=save_frame(frame_of(table), services), **options), services)


def test_warming_compiles_and_only_a_running_job_imports_the_sampler(services):
    load().warm(services)
    code = "import sys, ogive.core.analyses.bayesian_model as m; m.load()\n"
    code += "print(sorted({'nutpie', 'arviz_stats'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "[]\n"
