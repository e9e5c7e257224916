"""Seeded banks and persons for the scoring tests."""

import numpy as np

from tests.core.irt import reference

MODELS = ("2pl", "3pl", "4pl", "graded", "sequential", "gpcm", "nominal")


def item(rng, name, model, slopes, link="logit"):
    steps = 1 if model.endswith("pl") else int(rng.integers(2, 5))
    intercepts = np.sort(rng.normal(0, 1.5, steps))[::-1] - 0.2 * np.arange(steps)
    extras = {
        "3pl": {"c": rng.uniform(0.1, 0.3)},
        "4pl": {"c": rng.uniform(0.1, 0.3), "u": rng.uniform(0.85, 0.98)},
        "nominal": {"scoring": rng.normal(0.5, 1, steps).tolist()},
    }
    link = "logit" if model in ("gpcm", "nominal") else link
    fields = {"id": name, "model": model, "link": link, "slopes": slopes, "intercepts": intercepts.tolist()}
    return fields | extras.get(model, {})


def line_bank(seed, count, models=MODELS, links=("logit",), slope=1.5):
    rng = np.random.default_rng(seed)
    slopes = slope * rng.lognormal(0, 0.3, count)
    return {
        "items": [
            item(rng, f"q{j}", models[j % len(models)], {"theta": a}, links[j % len(links)])
            for j, a in enumerate(slopes.tolist())
        ]
    }


def space_bank(seed, dimensions, count, models=MODELS, correlation=0.6, within=False, slope=1.5):
    """Item j measures dimension j modulo their number, and with `within` every other item the next one too."""
    rng, names = np.random.default_rng(seed), [f"d{d}" for d in range(dimensions)]
    items = []
    for j in range(count):
        slopes = {names[j % dimensions]: slope * rng.lognormal(0, 0.3)}
        if within and j % 2:
            slopes[names[(j + 1) % dimensions]] = rng.uniform(-0.5, 1.2)
        items.append(item(rng, f"q{j}", models[j // dimensions % len(models)], slopes))
    covariance = correlation + (1 - correlation) * np.eye(dimensions)
    return {"items": items, "dimensions": names, "prior": {"covariance": covariance.tolist()}}


def respond(rng, item, z):
    if reference.has_categories(item):
        chances = np.exp(reference.log_chances(item, np.array([z]))[:, 0])
        return int(rng.choice(len(chances), p=chances / chances.sum()))
    return float(reference.distribution(item, z).rvs(random_state=rng))


def persons(seed, bank, count, missing=0.1):
    """Who answer as the model says."""
    rng, slopes = np.random.default_rng(seed), reference.slopes_of(bank)
    thetas = np.reshape(reference.prior_of(bank).rvs(count, random_state=rng), (count, -1))
    return [
        [
            None if rng.random() < missing else respond(rng, *pair)
            for pair in zip(bank["items"], slopes @ theta, strict=True)
        ]
        for theta in thetas
    ]


def odd_persons(seed, bank, count):
    """All lowest, all highest, right on only the hard items, and `count` who answer at random."""
    rng, tops = np.random.default_rng(seed), np.array([len(item["intercepts"]) for item in bank["items"]])
    easiness = np.array([np.mean(item["intercepts"]) for item in bank["items"]])
    rows = [0 * tops, tops, tops * (easiness < np.median(easiness)), *rng.integers(0, tops + 1, (count, len(tops)))]
    return [row.tolist() for row in rows]
