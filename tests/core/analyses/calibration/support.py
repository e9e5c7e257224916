"""Simulated responses, and fits through the operations."""

import numpy as np
import polars as pl

from ogive.core.datasets.storage import save_frame
from ogive.core.numerics.progress import silent
from tests.core.analyses.calibration.reference import category_probabilities
from tests.core.irt.reference import distribution

_EXTRAS = {
    "3pl": {"c": 0.2},
    "4pl": {"c": 0.25, "u": 0.8},
    "nominal": {"scoring": [1.5, 2.0]},
    "gamma": {"shape": 4.0},
    "beta": {"precision": 9.0},
    **{name: {"scale": 0.7} for name in ("normal", "lognormal", "logistic", "gumbel_min", "gumbel_max")},
}
_VALUES = ("poisson", "gamma", "beta", "normal", "lognormal", "logistic", "gumbel_min", "gumbel_max")


def make_items(models, dimensions=None, link="logit", seed=0):
    """Items q0, q1, … as a bank lists them. `dimensions` is a Q-matrix as a request has it."""
    rng, items = np.random.default_rng(seed), []
    for j, model in enumerate(models):
        names = [name for name, ids in dimensions.items() if f"q{j}" in ids] if dimensions else ["theta"]
        size = 2.5 if model in ("3pl", "4pl") else 0.5 if model in _VALUES else 1.3 if link == "logit" else 0.8
        slopes = {name: 1.0 if model in ("rasch", "pcm") else size * rng.uniform(0.8, 1.2) for name in names}
        steps = [0.9, -0.6] if model in ("graded", "sequential", "pcm", "gpcm", "nominal") else [0.0]
        item = {"id": f"q{j}", "model": model, "slopes": slopes, "intercepts": (steps + rng.normal(0, 0.6, 1)).tolist()}
        items.append(item | _EXTRAS.get(model, {}) | ({"link": link} if link != "logit" else {}))
    return items


def simple_structure(items, dimensions):
    return {f"F{d}": [f"q{j}" for j in range(items) if j * dimensions // items == d] for d in range(dimensions)}


def correlated(rng, persons, dimensions, correlation):
    own, common = rng.normal(size=(persons, dimensions)), rng.normal(size=(persons, 1))
    return np.sqrt(1 - correlation) * own + np.sqrt(correlation) * common


def respond(items, theta, rng, names=("theta",), missing=0.0):
    """A column of floats for each item, NaN where missing. The first item is always answered."""
    theta, data = theta.reshape(len(theta), -1), {}
    for j, item in enumerate(items):
        z = theta @ [item["slopes"].get(name, 0.0) for name in names]
        if item["model"] in _VALUES:
            y = distribution(item, z).rvs(random_state=rng)
        else:
            y = (rng.random(len(z)) > np.cumsum(category_probabilities(item, z), axis=0)[:-1]).sum(axis=0)
        data[item["id"]] = np.where(rng.random(len(z)) < missing * (j > 0), np.nan, y)
    return data


def binary_data(persons=400, items=6, seed=0):
    rng = np.random.default_rng(seed)
    return respond(make_items(["2pl"] * items, seed=seed), rng.normal(size=persons), rng)


def run(kind, services, data, request, progress=silent):
    """The result as JSON would give it, with its tables under `tables`."""
    frame = pl.DataFrame(data, nan_to_null=True)
    request = kind.request.model_validate({"dataset": save_frame(frame, services), **request})
    kind.check(request, services)
    outcome = kind.run(request, services, progress)
    tables = {
        name: rows if isinstance(rows, pl.DataFrame) else pl.concat(rows) for name, rows in outcome.tables.items()
    }
    return outcome.result.model_dump(mode="json") | {"tables": tables}


def warning(result, code):
    """The messages of one code, joined; empty if there are none."""
    return " ".join(found["message"] for found in result["warnings"] if found["code"] == code)
