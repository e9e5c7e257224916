"""Simulation-based calibration (Talts, Betancourt, Simpson, Vehtari and Gelman, 2018).

If parameters come from the prior and data from the model, a right sampler ranks each true value uniformly among
its draws.
"""

import numpy as np
from scipy import stats

from benchmarks.harness import report
from ogive.core.bayes.chains import Settings, run_chains
from ogive.core.bayes.directions import signs, turned
from ogive.core.bayes.layout import Layout, layout_of, pairs
from ogive.core.bayes.predictive import simulate
from ogive.core.bayes.priors import Priors
from ogive.core.bayes.targets import method_for, prepare
from ogive.core.irt.models.bank import Bank, Item
from ogive.core.irt.models.responses import MISSING, VALUE, Responses
from ogive.core.numerics.normal import Normal

PRIORS = Priors(1.2, 0.4, 0.0, 1.0, 1.0, 2.0)
PERSONS, FITS, KEPT, THIN, BINS = 40, 100, 39, 5, 5
# Each item's categories, 0 for a normal item. The first three measure one dimension, and the rest another.
MODELS = {"2PL and graded": [2, 2, 4, 2, 3, 2], "normal": [0] * 6, "all three": [2, 0, 4, 0, 3, 2]}


def blank_bank(sizes: list[int]) -> Bank:
    items = []
    for j, size in enumerate(sizes):
        model, intercepts = {0: "normal", 2: "2pl"}.get(size, "graded"), tuple(-np.arange(max(size - 1, 1.0)))
        slopes = (1.0, 0.0) if j < 3 else (0.0, 1.0)
        items.append(Item(f"q{j}", model, slopes, intercepts, tuple(range(size)), dispersion=None if size else 1.0))
    return Bank(tuple(items), ("F1", "F2"), Normal(np.zeros(2), np.eye(2)))


def from_prior(layout: Layout, rng: np.random.Generator) -> np.ndarray:
    parts = [rng.normal(PRIORS.slope_mean, PRIORS.slope_sd, len(layout.axis))]
    for size in layout.size:
        parts.append(np.sort(rng.normal(PRIORS.intercept_mean, PRIORS.intercept_sd, max(size - 1, 1)))[::-1])
        parts.append(rng.exponential(1 / PRIORS.scale_rate, int(size == 0)))
    values = np.concatenate([*parts, 2 * rng.beta(PRIORS.lkj, PRIORS.lkj, len(pairs(layout)[0])) - 1])
    return turned(layout, values, signs(layout, values))


def ranks(bank: Bank, layout: Layout, seed: int) -> np.ndarray:
    rng = np.random.default_rng(seed)
    truth = from_prior(layout, rng)
    table = np.ascontiguousarray(simulate(layout, truth, PERSONS, rng))
    codes = np.where(rng.random(table.shape) < 0.1, MISSING, np.where(layout.size > 0, table, VALUE)).astype(np.int8)
    target, start, _ = prepare(bank, layout, PRIORS, Responses(codes, table))
    draws = run_chains(target, start, Settings(1, 150, KEPT * THIN, seed)).values[0, ::THIN]
    return (turned(layout, draws, signs(layout, draws)) < truth).sum(axis=0)


def main() -> None:
    rows = []
    for name, sizes in MODELS.items():
        bank = blank_bank(sizes)
        layout = layout_of(bank.arrays, True)
        bins = np.array([ranks(bank, layout, seed) for seed in range(FITS)]) * BINS // (KEPT + 1)
        counts = (bins[:, :, None] == np.arange(BINS)).sum(axis=0)
        p = min(1.0, stats.chisquare(counts, axis=1).pvalue.min() * len(counts))
        shares = " ".join(f"{share:.2f}" for share in counts.mean(axis=0) / FITS)
        rows.append([name, method_for(layout), len(counts), shares, f"{p:.2f}", "holds" if p > 0.01 else "MISSED"])
    header = ["items", "θ", "parameters", "share of ranks in each fifth", "least χ² p × parameters", "uniform"]
    report(f"Ranks of the true values in {FITS} fits of {PERSONS} persons", header, rows)


if __name__ == "__main__":
    main()
