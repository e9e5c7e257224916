"""Effective draws a CPU-second for Bayesian models, beside Stan and beside nutpie sampling θ."""

import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks import bayes_peers
from benchmarks.harness import report, timed, verdict
from benchmarks.simulate import BinaryTest, binary_test
from ogive.core.analyses.bayesian_model import load
from ogive.core.analyses.bayesian_model.schema import BayesianModelRequest, BayesianModelResult
from ogive.core.bayes.summaries import summarise
from ogive.core.datasets.storage import save_frame
from ogive.core.numerics.progress import silent
from ogive.core.store.services import Services, local_services


def sampler(
    services: Services, test: BinaryTest, table: np.ndarray | None = None, **options: object
) -> Callable[[], BayesianModelResult]:
    """The whole job, from reading the dataset to the predictive checks, after a tiny one has loaded everything."""
    names = np.array([f"q{j}" for j in range(len(test.a))])
    frame = pl.DataFrame(test.responses if table is None else table, list(names), orient="row")
    dimensions = {f"F{d}": names[test.dimension == d].tolist() for d in range(len(test.covariance))}
    request = BayesianModelRequest(dataset=save_frame(frame, services), dimensions=dimensions, seed=1, **options)
    load().run(request.model_copy(update={"chains": 1, "warmup": 5, "draws": 8, "max_depth": 2}), services, silent)
    return lambda: load().run(request, services, silent).result


def column(result: BayesianModelResult, field: str) -> np.ndarray:
    return np.array([getattr(row, field) for row in result.parameters])


def turned(test: BinaryTest, draws: np.ndarray) -> np.ndarray:
    """A peer's draws under Ogive's rule for the direction of a dimension."""
    slopes, intercepts, correlation = np.split(draws, [len(test.a), 2 * len(test.a)], axis=2)
    signs = np.sign(slopes @ np.eye(2)[test.dimension])
    parts = slopes * signs[..., test.dimension], intercepts, correlation * signs.prod(axis=2, keepdims=True)
    return np.concatenate(parts, axis=2)


def beside_peers(services: Services) -> None:
    test = binary_test(1_000, 10, 2, guessing=False)
    seconds, result = timed(sampler(services, test), 1)
    least = column(result, "ess_bulk").min()
    rows = [["Ogive", 4, f"{seconds:.1f}", f"{least:.0f}", f"{least / seconds:.0f}", "", ""]]
    for name, sample, target in (
        ("nutpie sampling θ", bayes_peers.nutpie_with_theta, 5),
        ("Stan", bayes_peers.stan, 20),
    ):
        if found := sample(test):
            theirs = summarise(turned(test, found[1]))
            gaps = np.abs(theirs["mean"] - column(result, "mean")) / np.hypot(theirs["mcse"], column(result, "mcse"))
            ess = theirs["ess_bulk"].min()
            figures = [f"{found[0]:.1f}", f"{ess:.0f}", f"{ess / found[0]:.1f}", f"{gaps.max():.1f}"]
            rows.append([name, len(found[1]), *figures, verdict(least / seconds / (ess / found[0]), target)])
    header = ["program", "chains", "CPU s", "least ESS", "ESS a second", "largest gap in means, in MCSEs", "ratio"]
    report("2PL, 1,000 × 10, 2 dimensions", header, rows)


def other_models(services: Services) -> None:
    factors, rows = binary_test(1_000, 10, 2, guessing=False), []
    normal = factors.theta[:, factors.dimension] * factors.a + np.random.default_rng(1).normal(size=(1_000, 10))
    for name, test, options in (
        ("normal, 1,000 × 10, 2 dimensions", factors, {"table": normal, "model": "normal"}),
        ("2PL, 500 × 25, 5 dimensions", binary_test(500, 25, 5, guessing=False), {}),
    ):
        seconds, result = timed(sampler(services, test, chains=1, **options), 1)
        least = column(result, "ess_bulk").min()
        rows.append(
            [name, result.method, f"{seconds:.1f}", f"{least:.0f}", f"{least / seconds:.0f}", result.divergences]
        )
    report("Other models, one chain", ["model", "θ", "CPU s", "least ESS", "ESS a second", "divergences"], rows)


def ten_dimensions(services: Services) -> None:
    seconds, result = timed(sampler(services, binary_test(300, 50, 10, guessing=False)), 1)
    least = column(result, "ess_bulk").min()
    rhat = column(result, "rhat").max()
    mixing = f"{rhat:.4f} (target < 1.01: {'holds' if rhat < 1.01 else 'MISSED'})"
    row = [f"{seconds:.1f}", f"{least:.0f}", verdict(least / seconds, 10), mixing, result.divergences]
    header = ["CPU s", "least ESS", "ESS a second", "largest R-hat", "divergences"]
    report("2PL, 300 × 50, 10 dimensions, with the default four chains", header, [row])


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        services = local_services(Path(folder))
        beside_peers(services)
        other_models(services)
        ten_dimensions(services)


if __name__ == "__main__":
    main()
