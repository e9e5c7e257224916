"""How often the 95% interval of a slope holds its true value, for each kind of regression and mixed model.

Each model is simulated on an ordinary predictor and on awkward ones. An argument gives the number of data sets a cell.
"""

import math
import sys
import tempfile
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import polars as pl
from scipy import special, stats

from benchmarks.harness import report
from ogive.core.analyses.mixed_model.run import fit_frame
from ogive.core.analyses.mixed_model.schema import MixedModelRequest, MixedModelResult
from ogive.core.analyses.regression.general import fit_general
from ogive.core.analyses.regression.linear import fit_linear
from ogive.core.analyses.regression.run import plan_of
from ogive.core.analyses.regression.schema import RegressionRequest, RegressionResult
from ogive.core.datasets.storage import save_frame
from ogive.core.numerics.progress import silent
from ogive.core.store.services import Services, local_services

GROUPS, GROUP_SIZE = 40, 8
ROWS = GROUPS * GROUP_SIZE
GROUP = np.repeat(np.arange(GROUPS), GROUP_SIZE)
RATER = np.tile(np.arange(GROUP_SIZE), GROUPS)
SLOPE = 0.5

Random = np.random.Generator


@dataclass(frozen=True)
class Predictor:
    """The response depends on what is drawn, and the fit sees that plus the `origin`."""

    draw: Callable[[Random], np.ndarray]
    origin: float = 0.0


PREDICTORS = {
    "normal": Predictor(lambda random: random.normal(size=ROWS)),
    "skewed": Predictor(lambda random: 1.0 - random.lognormal(0.0, 1.0, ROWS)),
    "epoch seconds": Predictor(lambda random: random.normal(size=ROWS), origin=1.7e9),
    "one far value": Predictor(lambda random: np.append(random.normal(size=ROWS - 1), -1e7)),
}


@dataclass(frozen=True)
class Model:
    """`draw` gives the response, or several columns, from the linear predictor. Some cannot bear a `far` one."""

    draw: Callable[[Random, np.ndarray], np.ndarray | dict]
    options: dict = field(default_factory=dict)
    formula: str = "y ~ x"
    far: bool = True
    error_sd: float = 0.0


def effects(random: Random, sd: float = 0.7) -> np.ndarray:
    return sd * random.normal(size=GROUPS)[GROUP]


def ordered(random: Random, eta: np.ndarray) -> np.ndarray:
    return np.digitize(random.logistic(eta), [-0.7, 0.7])


def sequential(random: Random, eta: np.ndarray) -> np.ndarray:
    return np.cumprod(random.logistic(eta, size=(2, ROWS)) > 0, axis=0).sum(axis=0)


def multinomial(random: Random, eta: np.ndarray) -> np.ndarray:
    return (random.gumbel(size=(3, ROWS)) + np.outer([0, 1, 0], eta)).argmax(axis=0)


def ranks(random: Random, eta: np.ndarray) -> np.ndarray:
    return stats.rankdata(-random.gumbel(eta).reshape(GROUPS, -1), axis=1).ravel()


def proportions(random: Random, eta: np.ndarray) -> dict:
    trials = random.integers(1, 20, ROWS)
    return {"y": random.binomial(trials, special.expit(eta)) / trials, "trials": trials}


def censored(random: Random, eta: np.ndarray) -> dict:
    y = random.normal(eta)
    return {"y": np.minimum(y, 1.0), "seen": (y < 1.0).astype(int)}


def beta(random: Random, eta: np.ndarray) -> np.ndarray:
    return random.beta(20 * special.expit(eta), 20 * special.expit(-eta))


def dirichlet(random: Random, eta: np.ndarray) -> dict:
    parts = random.gamma([20 * np.exp(eta), np.full(ROWS, 20.0), np.full(ROWS, 10.0)])
    return dict(zip("yab", parts / parts.sum(axis=0), strict=True))


def binary(random: Random, eta: np.ndarray) -> np.ndarray:
    return (random.logistic(eta) > 0).astype(int)


def gaussian_mixed(random: Random, eta: np.ndarray) -> np.ndarray:
    return random.normal(eta + effects(random))


BINOMIAL, POISSON = {"family": "binomial"}, {"family": "poisson"}
ERRORS = {"measurement_error": {"x": {"variance": 0.25}}}
INTERCEPTS = "y ~ x + (1 | g)"
MODELS = {
    "least squares": Model(lambda r, eta: r.normal(eta)),
    "robust errors": Model(lambda r, eta: r.normal(eta, 1 + np.tanh(eta) ** 2), {"standard_errors": "robust"}),
    "cluster errors": Model(gaussian_mixed, {"cluster": "g"}),
    "exchangeable errors": Model(
        lambda r, eta: r.normal(eta + effects(r, 1.0)),
        {"covariance": {"structure": "exchangeable", "rho": 0.5, "group": "g"}},
    ),
    "errors in variables": Model(lambda r, eta: r.normal(eta), ERRORS, error_sd=0.5),
    "binomial": Model(binary, BINOMIAL),
    "binomial, outer product": Model(binary, BINOMIAL | {"standard_errors": "outer_product"}),
    "proportions": Model(proportions, BINOMIAL | {"weights": "trials"}),
    "poisson": Model(lambda r, eta: r.poisson(np.exp(eta)), POISSON),
    "multinomial": Model(multinomial, {"family": "multinomial"}),
    "graded": Model(ordered, {"family": "graded"}),
    "sequential": Model(sequential, {"family": "sequential"}),
    "rank_logit": Model(ranks, {"family": "rank_logit", "case": "g"}),
    "normal, censored": Model(censored, {"family": "normal", "event": "seen"}),
    "lognormal": Model(lambda r, eta: r.lognormal(eta), {"family": "lognormal"}, far=False),
    "logistic": Model(lambda r, eta: r.logistic(eta), {"family": "logistic"}),
    "gumbel_max": Model(lambda r, eta: r.gumbel(eta), {"family": "gumbel_max"}),
    "gamma": Model(lambda r, eta: r.gamma(3.0, np.exp(eta) / 3), {"family": "gamma"}, far=False),
    "beta": Model(beta, {"family": "beta"}, far=False),
    "dirichlet": Model(dirichlet, {"family": "dirichlet"}, "cbind(y, a, b) ~ x", far=False),
    "multivariate_normal": Model(
        lambda r, eta: {"y": r.normal(eta), "a": r.normal(size=ROWS)},
        {"family": "multivariate_normal"},
        "cbind(y, a) ~ x",
    ),
    "mixed, intercepts": Model(gaussian_mixed, {}, INTERCEPTS),
    "mixed, slopes": Model(lambda r, eta: gaussian_mixed(r, eta * (1 + effects(r))), {}, "y ~ x + (x | g)", far=False),
    "mixed, crossed": Model(
        lambda r, eta: gaussian_mixed(r, eta + r.normal(size=GROUP_SIZE)[RATER]), {}, f"{INTERCEPTS} + (1 | rater)"
    ),
    "mixed, errors in variables": Model(gaussian_mixed, ERRORS, INTERCEPTS, error_sd=0.5),
    "mixed, binomial": Model(lambda r, eta: binary(r, eta + effects(r)), BINOMIAL, INTERCEPTS),
    "mixed, poisson, 5 points": Model(
        lambda r, eta: r.poisson(np.exp(eta + effects(r))), POISSON | {"points": 5}, INTERCEPTS
    ),
}


def simulate(model: Model, predictor: Predictor, random: Random) -> pl.DataFrame:
    x = predictor.draw(random)
    if model.options.get("family") in ("beta", "dirichlet"):
        x = np.maximum(x, -8.0)  # Further out, a share rounds to 0.
    response = model.draw(random, SLOPE * x)
    columns = response if isinstance(response, dict) else {"y": response}
    seen = x + predictor.origin + model.error_sd * random.normal(size=ROWS)
    return pl.DataFrame(columns | {"x": seen, "g": GROUP, "rater": RATER})


def fit_each(model: Model, frames: list[pl.DataFrame], services: Services) -> list:
    if "|" in model.formula:
        request = MixedModelRequest(dataset="-", formula=model.formula, **model.options)
        return [fit_frame(request, frame, services).result for frame in frames]
    # Storing a data set takes longer than fitting it, so the first one's plan serves them all.
    dataset = save_frame(frames[0], services)
    plan = plan_of(RegressionRequest(dataset=dataset, formula=model.formula, **model.options), services)
    fit = fit_linear if plan.linear else fit_general
    return [fit(plan, plan.usable(frame), silent).result for frame in frames]


def covers(result: RegressionResult | MixedModelResult) -> bool | None:
    """Whether a fit's interval holds the slope; None if it gave a warning, other than of a variance of zero."""
    slope = next(row for row in result.coefficients if row.name == "x")
    if any(warning.code != "singular" for warning in result.warnings):
        return None
    critical = special.ndtri(0.975) if slope.df is None else special.stdtrit(slope.df, 0.975)
    return bool(abs(slope.estimate - SLOPE) <= critical * slope.se)


def coverage(model: Model, name: str, count: int, random: Random, services: Services) -> str:
    if name == "one far value" and not model.far:
        return ""
    frames = [simulate(model, PREDICTORS[name], random) for _ in range(count)]
    found = [covers(result) for result in fit_each(model, frames, services)]
    warned = found.count(None)
    if warned == count:
        return "all warned"
    share = f"{found.count(True) / (count - warned):.0%}"
    return f"{share} ({warned} warned)" if warned else share


def main(count: int) -> None:
    noise = math.sqrt(0.95 * 0.05 / count)
    title = f"Coverage of 95% intervals: {count} data sets of {ROWS} rows, so a cell's standard error is {noise:.1%}"
    random = np.random.default_rng(0)
    with tempfile.TemporaryDirectory() as folder:
        services = local_services(Path(folder))
        rows = (
            [label, *(coverage(model, name, count, random, services) for name in PREDICTORS)]
            for label, model in MODELS.items()
        )
        report(title, ["model", *PREDICTORS], rows)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 100)
