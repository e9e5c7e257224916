"""Links and equatings, from a parsed request to its JSON, and what each scoring rule adds to a person's time."""

import tempfile
from pathlib import Path

import numpy as np
from scipy import optimize, stats
from scipy.special import expit

from benchmarks.bench_calibration import calibrate
from benchmarks.harness import in_turns, report, timed, verdict
from benchmarks.simulate import binary_test
from ogive.core.analyses.at_once import prepare_work
from ogive.core.analyses.catalogue import find_analysis
from ogive.core.schemas.writing import dump_json
from ogive.core.store.services import Services, local_services

ANCHORS = 60
THETA = np.linspace(-4, 4, 41)
PERSONS = 2000


def answer(name: str, request: dict, services: Services) -> dict:
    result = prepare_work(find_analysis(name).code, request, services).do()
    dump_json(result)
    return result


def as_bank(parameters: np.ndarray) -> dict:
    rows = enumerate(parameters.T.tolist())
    return {"items": [{"id": f"q{j}", "model": "3pl", "a": a, "b": b, "c": c} for j, (a, b, c) in rows]}


def scipy_link(new: np.ndarray, base: np.ndarray) -> list[float]:
    """Stocking–Lord and its jackknife as one would write them with SciPy, for a, b and c in rows."""

    def curve(parameters: np.ndarray, theta: np.ndarray) -> np.ndarray:
        a, b, c = parameters[:, :, None]
        return (c + (1 - c) * expit(a * (theta - b))).sum(axis=0)

    def fit(kept: np.ndarray, start: np.ndarray) -> np.ndarray:
        target = curve(base[:, kept], THETA)
        root_weights = np.sqrt(stats.norm.pdf(THETA))
        return optimize.least_squares(
            lambda x: root_weights * (curve(new[:, kept], (THETA - x[1]) / x[0]) - target), start, method="lm"
        ).x

    everyone = np.arange(ANCHORS)
    link = fit(everyone, np.array([1.0, 0.0]))
    without = np.array([fit(np.delete(everyone, j), link) for j in everyone])
    return [*link, *np.sqrt((ANCHORS - 1) * without.var(axis=0))]


def links(services: Services) -> None:
    test = binary_test(1, ANCHORS)
    rng = np.random.default_rng(1)
    base = np.array([test.a, test.b, test.c])
    new = np.array([1.2 * test.a * rng.lognormal(0, 0.1, ANCHORS), rng.normal(test.b - 0.4, 0.15) / 1.2, test.c])
    exact = {"new": as_bank(new), "base": as_bank(base)}
    stated = exact | {"integration": {"method": "rectangular", "points": len(THETA), "range": [-4, 4]}}
    responses = binary_test(50_000, 100, guessing=False).responses
    found = in_turns(
        {
            "Ogive, 41 points": lambda: answer("link", stated, services),
            "SciPy's least_squares, 41 points": lambda: scipy_link(new, base),
            "Ogive, exact integral": lambda: answer("link", exact, services),
            "the unit: a bare 2PL fit of 50,000 × 100": lambda: calibrate(responses),
        },
        rounds=3,
    )
    ours, theirs, _, unit = found.values()
    report("Stocking–Lord with the jackknife", ["work", "seconds"], ([name, f"{found[name][0]:.4f}"] for name in found))
    constants = [ours[1][name] for name in ("slope", "intercept", "slope_se", "intercept_se")]
    print(f"\nIn units: {verdict(ours[0] / unit[0], 0.07, at_most=True)}, or {ours[0] / unit[0]:.3f}.")
    print(f"The largest difference from SciPy: {np.abs(np.subtract(constants, theirs[1])).max():.0e}")


def equatings(services: Services) -> None:
    forms = {}
    for seed, side in enumerate(("new", "base")):
        test = binary_test(20_000, 60, seed=seed)
        scores = test.responses.sum(axis=1), test.responses[:, :20].sum(axis=1)
        forms[side] = test.bank(), np.histogram2d(*scores, (np.arange(62), np.arange(22)))[0].tolist()
    by_items = {side: {"bank": bank} for side, (bank, _) in forms.items()}
    by_counts = {side: {"counts": counts} for side, (_, counts) in forms.items()}
    levels = [{"name": str(cut), "from": cut} for cut in (-1, 0, 1)]
    requests = {
        "true_score": ("equating", by_items | {"method": "true_score"}),
        "observed_score": ("equating", by_items | {"method": "observed_score"}),
        "tucker": ("equating", by_counts | {"method": "tucker"}),
        "frequency_estimation, smoothed": ("equating", by_counts | {"method": "frequency_estimation", "smoothing": 4}),
        "reliability by lee": (
            "reliability",
            {"bank": forms["new"][0] | {"scale": {"levels": levels}}, "method": "lee"},
        ),
    }
    rows = [[title, f"{timed(lambda work=work: answer(*work, services))[0]:.4f}"] for title, work in requests.items()]
    report("Forms of 60 items, 20 of them anchors", ["work", "seconds"], rows)


def rules(services: Services) -> None:
    test = binary_test(PERSONS, 50)
    request = {"bank": test.bank(), "responses": test.responses.tolist()}
    options = {
        "none": {},
        "item_weights": {"item_weights": {"q1": 2.5}},
        "not_reached and min_answered": {
            "special_codes": {"9": "lowest"},
            "not_reached": {"codes": [9]},
            "min_answered": 5,
        },
        "tcc": {"method": "tcc"},
        "sum_eap": {"method": "sum_eap"},
        "person_prior with map": {"method": "map", "person_prior": {"mean": [0.5] * PERSONS}},
        "person_prior with eap": {"person_prior": {"mean": [0.5] * PERSONS}},
    }
    seconds = {
        name: timed(lambda rule=rule: answer("scores", request | rule, services), 2)[0]
        for name, rule in options.items()
    }
    rows = [[name, f"{1e6 * each / PERSONS:.0f}"] for name, each in seconds.items()]
    report(f"Scoring {PERSONS:,} persons on 50 items, from JSON", ["rule", "µs a person"], rows)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        for part in (links, equatings, rules):
            part(local_services(Path(folder)))
