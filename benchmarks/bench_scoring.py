"""Scoring of coded responses in memory, beside PyPI's mirt and theta-irt."""

import dataclasses
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from scipy.special import expit

from benchmarks.harness import in_turns, peer, report, timed, verdict
from benchmarks.integrals import bifactor_posterior, factor_posterior, line_mode, line_posterior
from benchmarks.simulate import BinaryTest, binary_test
from ogive.core.analyses.scores.schema import ScoreOptions
from ogive.core.analyses.scores.scorer import Scorer
from ogive.core.banks.checks.bank import build_bank
from ogive.core.banks.schema import BankSpec
from ogive.core.irt.models.responses import Responses
from ogive.core.store.services import Services, local_services

CHECKED = 2000
HEADER = ["program", "persons/s", "largest error", "Ogive's speed over it"]
Moments = tuple[np.ndarray, np.ndarray]


def first(test: BinaryTest, count: int) -> BinaryTest:
    return dataclasses.replace(test, responses=test.responses[:count])


def by_ogive(test: BinaryTest, method: str, services: Services, bank: dict | None = None) -> Moments:
    """The bank's checks and tables are part of the time."""
    scorer = Scorer(build_bank(BankSpec.model_validate(bank or test.bank())), ScoreOptions(method=method), services)
    fields = scorer.score(Responses(test.responses)).fields
    return fields["theta"], fields["se"]


def by_mirt(test: BinaryTest, method: str) -> Callable[[], Moments] | None:
    if (mirt := peer("mirt")) is None:
        return None
    size = len(test.covariance)
    if size == 1:
        model = mirt.ThreeParameterLogistic(len(test.a))
        model.set_parameters(discrimination=test.a, difficulty=test.b, guessing=test.c)
    else:
        model = mirt.MultidimensionalModel(len(test.a), size)
        model.set_parameters(slopes=test.a[:, None] * np.eye(size)[test.dimension], intercepts=-test.a * test.b)
    model._is_fitted = True
    options = {"method": {"mle": "ML"}.get(method, method.upper()), "prior_cov": test.covariance if size > 1 else None}

    def run() -> Moments:
        result = mirt.fscores(model, test.responses, **options)
        return result.theta, result.standard_error

    return run


def by_theta(test: BinaryTest) -> Callable[[], Moments] | None:
    if (theta := peer("theta")) is None:
        return None
    return lambda: tuple(map(np.asarray, theta.score(test.responses, test.a, test.b, test.c, np.ones(len(test.a)))))


def compare(title: str, programs: dict, truth: tuple[np.ndarray, ...], target: float) -> None:
    """`programs` maps a name to a number of persons and a run; the target is against PyPI mirt."""
    present = {name: program for name, program in programs.items() if program[1] is not None}
    best = in_turns({name: run for name, (_, run) in present.items()}, runs=2 if "EAP" in title else 1)
    rates = {name: persons / best[name][0] for name, (persons, _) in present.items()}
    rows = []
    for name, rate in rates.items():
        pairs, ratio = zip(best[name][1], truth, strict=False), rates["Ogive"] / rate
        error = max(np.abs(got[: len(want)].reshape(want.shape) - want).max() for got, want in pairs)
        rows.append(
            [name, f"{rate:,.0f}", f"{error:.1e}", verdict(ratio, target) if "mirt" in name else f"{ratio:.1f}×"]
        )
    report(title, HEADER, rows)


def one_dimension(services: Services) -> None:
    test = binary_test(200_000, 50)
    for method in ("eap", "mle", "wle"):
        programs = {"Ogive": partial(by_ogive, test, method, services), "PyPI mirt": by_mirt(test, method)}
        programs |= {"theta-irt": by_theta(test)} if method == "eap" else {}
        checked = first(test, CHECKED)
        truth = line_posterior(checked) if method == "eap" else (line_mode(checked, warm=method == "wle"),)
        compare(
            f"{method.upper()}, 200,000 × 50 3PL", {name: (200_000, run) for name, run in programs.items()}, truth, 5
        )


def many_dimensions(services: Services) -> None:
    test = binary_test(50_000, 50, 5, guessing=False)
    programs = {
        "Ogive": (50_000, partial(by_ogive, test, "eap", services)),
        "PyPI mirt": (CHECKED, by_mirt(first(test, CHECKED), "eap")),
    }
    compare(
        "EAP, 5 dimensions × 10 2PL items",
        programs,
        factor_posterior(first(test, CHECKED), np.full((5, 1), 0.7**0.5)),
        100,
    )
    rows = []
    for guessing in (False, True):
        costs = []
        for size in (5, 20):
            test = binary_test(20_000, 10 * size, size, guessing)
            seconds, found = timed(partial(by_ogive, test, "eap", services), 2)
            truth = factor_posterior(first(test, CHECKED), np.full((size, 1), 0.7**0.5))
            error = np.abs(np.array(found)[:, :CHECKED] - truth).max()
            costs.append(seconds)
            ratio = verdict(seconds / costs[0], 12, at_most=True) if size == 20 else ""
            rows.append(["3PL" if guessing else "2PL", size, f"{20_000 / seconds:,.0f}", f"{error:.1e}", ratio])
    report(
        "EAP, 10 items a dimension",
        ["items", "dimensions", "persons/s", "largest error", "cost over 5 dimensions"],
        rows,
    )


def cost_of_guessing(services: Services) -> None:
    tests = {"2PL": binary_test(20_000, 50, 5, guessing=False), "3PL": binary_test(20_000, 50, 5)}
    found = in_turns({name: partial(by_ogive, test, "eap", services) for name, test in tests.items()})
    seconds = {name: least for name, (least, _) in found.items()}
    ratio = verdict(seconds["3PL"] / seconds["2PL"], 2, at_most=True)
    report("EAP, 5 dimensions", ["cost of 3PL items over 2PL"], [[ratio]])


def bifactor(services: Services) -> None:
    """Each item also measures a general dimension, with its own slope."""
    rows = []
    for size in (5, 20):
        test, rng = binary_test(20_000, 10 * size, size, correlation=0.0), np.random.default_rng(1)
        general, test = test.a, dataclasses.replace(test, a=rng.uniform(0.4, 1.2, len(test.a)))
        z = np.outer(rng.normal(size=20_000), general) + test.a * (test.theta[:, test.dimension] - test.b)
        test.responses[:] = rng.random(z.shape) < test.c + (1 - test.c) * expit(z)
        items = [
            {"id": f"q{j}", "model": "3pl", "slopes": {"g": g, f"d{d}": a}, "intercepts": [-a * b], "c": c}
            for j, (g, a, b, c, d) in enumerate(zip(general, test.a, test.b, test.c, test.dimension, strict=True))
        ]
        bank = {"items": items, "dimensions": ["g", *(f"d{d}" for d in range(size))]}
        seconds, found = timed(partial(by_ogive, test, "eap", services, bank), 2)
        error = np.abs(np.array(found)[:, :500] - bifactor_posterior(first(test, 500), general)).max()
        rows.append([size, f"{20_000 / seconds:,.0f}", f"{error:.1e}"])
    report("Bifactor EAP, 10 3PL items a specific dimension", ["specifics", "persons/s", "largest error"], rows)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        for part in (one_dimension, many_dimensions, cost_of_guessing, bifactor):
            part(local_services(Path(folder)))
