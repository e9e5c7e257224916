"""Every integration method's error and cost from 2 to 20 dimensions, against an independent integral.

Writes docs/speed/dimensions.png if matplotlib is present.
"""

import dataclasses
import tempfile
from pathlib import Path

import numpy as np
from scipy.special import expit

from benchmarks.harness import peer, report, timed, verdict
from benchmarks.integrals import factor_posterior
from benchmarks.simulate import BinaryTest, binary_test
from ogive.core.analyses.scores.schema import ScoreOptions
from ogive.core.analyses.scores.scorer import Scorer
from ogive.core.banks.checks.bank import build_bank
from ogive.core.banks.schema import BankSpec
from ogive.core.errors import TooLargeError
from ogive.core.irt.models.responses import Responses
from ogive.core.store.services import Services, local_services

SIZES = (2, 3, 5, 8, 12, 20)
METHODS = (
    "auto",
    "ep",
    "adaptive",
    "rectangular",
    "gauss_hermite",
    "importance",
    "sparse",
    "quasi_monte_carlo",
    "monte_carlo",
)
PERSONS, ODD, ITEMS_EACH = 500, 50, 6
LONGEST_SECONDS = 30
PLOT = Path(__file__).parents[1] / "docs" / "speed" / "dimensions.png"


def study(size: int) -> tuple[BinaryTest, np.ndarray]:
    """3PL items on two clusters of dimensions, which correlate at 0.8 within and 0.5 between.

    The last persons answer at random, and the very last all wrong, all right, or right on the hard items alone.
    """
    rng, angle = np.random.default_rng(size), np.arccos(0.5 / 0.8) * (np.arange(size) % 2)
    loadings = np.sqrt(0.8) * np.column_stack((np.cos(angle), np.sin(angle)))
    covariance = loadings @ loadings.T + 0.2 * np.eye(size)
    test = binary_test(0, size * ITEMS_EACH, size, seed=size)
    theta = rng.multivariate_normal(np.zeros(size), covariance, PERSONS)
    chances = test.c + (1 - test.c) * expit(test.a * (theta[:, test.dimension] - test.b))
    chances[-ODD:] = rng.random((ODD, 1))
    chances[-3:] = 0 * test.b, 1 + 0 * test.b, test.b > 0
    responses = (rng.random(chances.shape) < chances).astype(np.int8)
    return dataclasses.replace(test, covariance=covariance, theta=theta, responses=responses), loadings


def measure(test: BinaryTest, truth: np.ndarray, method: str, services: Services) -> tuple[float, float, float] | None:
    """The median and largest error over persons, and microseconds a person, with the method's default size."""
    options = ScoreOptions.model_validate({"integration": {"method": method}})
    try:
        scorer = Scorer(build_bank(BankSpec.model_validate(test.bank())), options, services)
    except TooLargeError:
        return None
    if scorer.seconds(PERSONS) > LONGEST_SECONDS:
        return None
    seconds, fields = timed(lambda: scorer.score(Responses(test.responses)).fields, 2 if scorer.cost < 1e-3 else 1)
    errors = np.abs(np.array([fields["theta"], fields["se"]]) - truth).max(axis=(0, 2))
    return float(np.median(errors)), float(errors.max()), seconds / PERSONS * 1e6


def plot(results: dict) -> None:
    if peer("matplotlib") is None:
        return
    from matplotlib.figure import Figure

    figure = Figure((10, 4.2), layout="constrained")
    panels = figure.subplots(1, 2)
    for panel, column, title in zip(panels, (1, 2), ("Largest error in θ or se", "Microseconds a person"), strict=True):
        for method in METHODS:
            values = [found[column] if (found := results[method, size]) else np.nan for size in SIZES]
            style = {"color": "black", "linewidth": 2.5, "zorder": 3} if method == "auto" else {"linewidth": 1.2}
            panel.loglog(SIZES, values, marker="o", markersize=3.5, label=method, **style)
        panel.set(title=title, xlabel="Dimensions")
        panel.set_xticks(SIZES, map(str, SIZES))
        panel.minorticks_off()
        panel.spines[["top", "right"]].set_visible(False)
    panels[0].axhline(0.005, color="grey", linestyle=":")
    panels[0].set_ylim(bottom=1e-5)
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside right center", frameon=False)
    figure.savefig(PLOT, dpi=110, metadata={"Software": None})


def main(services: Services) -> None:
    results = {}
    for size in SIZES:
        test, loadings = study(size)
        parts = [dataclasses.replace(test, responses=part) for part in np.array_split(test.responses, 10)]
        truth = np.concatenate([factor_posterior(part, loadings) for part in parts], axis=1)
        results |= {(method, size): measure(test, truth, method, services) for method in METHODS}
    for column, title, form in ((0, "Median error", ".1e"), (1, "Largest error", ".1e"), (2, "µs a person", ",.0f")):
        cells = {key: format(found[column], form) if found else "–" for key, found in results.items()}
        report(title, ["method", *map(str, SIZES)], [[m, *(cells[m, size] for size in SIZES)] for m in METHODS])
    worst = max(results["auto", size][1] for size in SIZES)
    print(f"\n`auto`'s worst error, {worst:.4f}, over its tolerance: {verdict(worst / 0.005, 1, at_most=True)}")
    plot(results)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(local_services(Path(folder)))
