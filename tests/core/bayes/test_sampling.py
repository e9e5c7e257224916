"""Chains: the priors without data, calibration, agreement of the methods, seeds and stopping."""

import time
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from benchmarks import bench_bayes_ranks
from ogive.core.bayes.chains import Settings, run_chains
from ogive.core.bayes.directions import orient
from ogive.core.bayes.layout import layout_of
from ogive.core.bayes.priors import Priors
from ogive.core.bayes.summaries import summarise
from ogive.core.bayes.targets import prepare
from tests.core.bayes.support import model, responses_of, simple, simulated


def posterior(method=None, persons=120):
    sizes = [2, 4, 2, 3, 2, 3]
    bank, layout = model(sizes, simple(2, 3))
    table, _ = simulated(sizes, 1.5 * simple(2, 3), [[1, -0.5], [-0.5, 1]], persons, 1, missing=0.1)
    return prepare(bank, layout, Priors(1.5, 0.5), responses_of(layout, table), method)


def test_without_data_the_draws_follow_the_priors():
    bank, layout = model([3, 0, 2, 2], np.eye(4))
    nothing = responses_of(layout, np.full((2, 4), np.nan))
    target, start, _ = prepare(bank, layout, Priors(1.0, 2.0, -1.0, 0.5, 3.0, 1.5), nothing)
    chains = run_chains(target, start, Settings(2, 200, 2_000, seed=1))
    draws = orient(layout, chains.values)[:, ::4].reshape(-1, layout.parameters)
    intercept = stats.norm(-1, 0.5).cdf
    # Under LKJ(η) in D dimensions every correlation is a beta of shapes η − 1 + D/2, stretched over (−1, 1).
    expected = [
        *[stats.foldnorm(0.5, scale=2).cdf] * 4,
        lambda x: intercept(x) ** 2,
        lambda x: 1 - (1 - intercept(x)) ** 2,
        intercept,
        stats.expon(scale=1 / 3).cdf,
        *[intercept] * 2,
        *[stats.beta(2.5, 2.5, -1, 2).cdf] * 6,
    ]
    assert min(stats.kstest(column, cdf).pvalue for column, cdf in zip(draws.T, expected, strict=True)) > 0.01 / 16
    assert chains.theta_sd == pytest.approx(1, abs=0.08)


def test_true_values_rank_uniformly_among_the_draws():
    bank = bench_bayes_ranks.blank_bank([2, 0, 4, 0, 3, 2])
    ranks = np.array([bench_bayes_ranks.ranks(bank, layout_of(bank.arrays, True), seed) for seed in range(30)])
    counts = (ranks[:, :, None] // 10 == np.arange(4)).sum(axis=0)
    assert stats.chisquare(counts, axis=1).pvalue.min() > 0.01 / len(counts)
    assert counts.mean(axis=0) / 30 == pytest.approx(0.25, abs=0.06)


def test_sampling_theta_and_integrating_it_out_agree():
    found = []
    for method in ("lattice", "sampled"):
        target, start, sample = posterior(method)
        chains = run_chains(target, start, Settings(2, 200, 800, seed=2))
        summary = summarise(orient(target.layout, chains.values))
        found.append((summary, chains.theta[sample.row_of], chains.theta_sd[sample.row_of]))
    (first, *first_scores), (second, *second_scores) = found
    assert (abs(first["mean"] - second["mean"]) < 4 * np.hypot(first["mcse"], second["mcse"])).all()
    assert first["sd"] == pytest.approx(second["sd"], rel=0.15)
    assert np.abs(np.subtract(first_scores, second_scores)).mean() < 0.025


def test_a_chain_in_the_mirror_image_gives_the_same_answer():
    target, start, _ = posterior()
    chains = run_chains(target, start, Settings(1, 200, 500, seed=3))
    mirrored = start * np.r_[-1, -1, -1, np.ones(len(start) - 4), -1]
    other = run_chains(target, mirrored, Settings(1, 200, 500, seed=4))
    assert (other.values[..., :3].sum(axis=-1) < 0).all()
    assert summarise(orient(target.layout, np.vstack((chains.values, other.values))))["rhat"].max() < 1.03
    assert other.theta == pytest.approx(chains.theta, abs=0.05)


@pytest.mark.parametrize("method", ["lattice", "sampled"])
def test_the_seed_decides_the_draws_and_the_threads_do_not(method, monkeypatch):
    (target, start, _), settings, runs = posterior(method, 30), Settings(3, 30, 20, seed=2**63 - 1), []
    for threads in ("1", "3"):
        monkeypatch.setenv("OGIVE_THREADS", threads)
        runs.append(run_chains(target, start, settings))
    assert all(np.array_equal(*pair) for pair in zip(*runs, strict=True))
    assert not np.array_equal(runs[0].values[0], runs[0].values[1])
    assert not np.array_equal(runs[0].values, run_chains(target, start, replace(settings, seed=0)).values)


def test_scores_leave_out_every_chain_s_warm_up():
    (target, start, _), scored = posterior("sampled", 30), []
    counted = replace(target, moments=lambda x: scored.append(1) or target.moments(x))
    run_chains(counted, start, Settings(3, 30, 20))
    assert len(scored) == 3 * 20


def test_progress_rises_and_can_stop_the_chains():
    (target, start, _), calls, fractions = posterior(), [], []
    counted = replace(target, density=lambda x: calls.append(1) or target.density(x))

    def progress(fraction, message):
        fractions.append(fraction)
        if fraction > 0:
            raise InterruptedError

    with pytest.raises(InterruptedError):
        run_chains(counted, start, Settings(2, 100_000, 100_000), progress)
    stopped = len(calls)
    time.sleep(0.2)
    assert len(calls) == stopped
    assert 0 < fractions[-1] < 0.5


def test_diagnostics_of_an_autoregression():
    """Its ESS is n(1 − φ)/(1 + φ). A chain that is only wider than the others shows in the folded R-hat alone."""
    draws = np.random.default_rng(0).normal(size=(4, 4_000, 2))
    for t in range(1, 4_000):
        draws[:, t] = 0.6 * draws[:, t - 1] + 0.8 * draws[:, t]
    draws[0, :, 1] *= 3
    summary = summarise(draws)
    assert (summary["ess_bulk"][0], summary["mcse"][0]) == pytest.approx((4_000, 4_000**-0.5), rel=0.15)
    assert summary["rhat"][0] < 1.005 < 1.1 < summary["rhat"][1]
    assert summarise(draws[:1])["rhat"] == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("method", ["lattice", "sampled"])
def test_a_steep_and_very_easy_item_mixes_well(method):
    rng = np.random.default_rng(0)
    bank, layout = model([2] * 6, simple(1, 6))
    logits = rng.normal(size=(200, 1)) * [3.5, 2, 2, 1.5, 1.5, 1.5] + [5.5, 2, 1, 0, -1, 1]
    table = (logits + rng.logistic(size=logits.shape) > 0).astype(float)
    target, start, _ = prepare(bank, layout, Priors(), responses_of(layout, table), method)
    draws = orient(layout, run_chains(target, start, Settings(2, 300, 1_000, seed=1)).values)
    assert summarise(draws)["ess_bulk"].min() > 750
