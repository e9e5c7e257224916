"""How often each test of fit or DIF rejects at the 5% level: where its null is true, and where an effect is planted."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import polars as pl
from scipy.special import expit, ndtr

from benchmarks.harness import report
from ogive.core.analyses import dif, model_fit, scores
from ogive.core.analyses.at_once import prepare_work
from ogive.core.datasets.storage import save_frame
from ogive.core.jobs.kinds import JobKind, Outcome
from ogive.core.numerics.progress import silent
from ogive.core.store.services import Services, local_services

LEVEL = 0.05
NULL_SETS = 400
PLANTED_SETS = 50
# Each set tests every item, so fewer sets give as many tests.
DIF_NULL_SETS = 40
DIF_METHODS = ("mantel_haenszel", "logistic", "sibtest", "likelihood_ratio", "wald")


def draw(rng: np.random.Generator, theta: np.ndarray, categories: int = 2) -> np.ndarray:
    """Responses to 2PL or graded items, each from its own column of `theta` (N, J)."""
    slopes = 1.5 * rng.lognormal(0, 0.25, theta.shape[1])
    locations = rng.permutation(np.linspace(-1.2, 1.2, theta.shape[1]))
    steps = np.arange(categories - 1) - (categories - 2) / 2
    propensities = theta - locations + rng.logistic(size=theta.shape) / slopes
    return (propensities[..., None] > steps).sum(axis=2).astype(float)


def run(kind: JobKind, services: Services, responses: np.ndarray, request: dict, **columns: np.ndarray) -> Outcome:
    frame = pl.DataFrame({f"q{j}": own for j, own in enumerate(responses.T)} | columns, nan_to_null=True)
    return kind.run(kind.request.model_validate({"dataset": save_frame(frame, services), **request}), services, silent)


def rate(p_values: list) -> str:
    known = np.array([p for p in p_values if p is not None])
    return f"{np.mean(known < LEVEL):.1%} of {len(known):,}"


def fit_rows(services: Services) -> Iterator[list[str]]:
    """1,000 persons and 9 items. The planted effect is a second trait, with SD 0.9, that the first two items share."""

    def outcomes(sets: int, nuisance: float, categories: int, booklets: bool, groups: bool) -> Iterator:
        rng = np.random.default_rng(sets)
        group = np.arange(1_000) % 2
        for _ in range(sets):
            theta = np.tile(rng.normal(size=(1_000, 1)) - 0.5 * groups * group[:, None], 9)
            theta[:, :2] += nuisance * rng.normal(size=(1_000, 1))
            responses = draw(rng, theta, categories)
            if booklets:
                responses[np.arange(1_000)[:, None] % 3 == np.arange(9) // 3] = np.nan
            calibration = {"items": [f"q{j}" for j in range(9)], "group": "group" if groups else None}
            yield run(model_fit.load(), services, responses, {"calibration": calibration}, group=group)

    designs = {
        "M2": (2, False, False),
        "M2, three booklets": (2, True, False),
        "M2, two groups": (2, False, True),
        "C2, four categories": (4, False, False),
    }
    for name, design in designs.items():
        null, planted = list(outcomes(NULL_SETS, 0.0, *design)), list(outcomes(PLANTED_SETS, 0.9, *design))
        yield [name, *(rate([outcome.result.p_value for outcome in each]) for each in (null, planted))]
        if name == "M2":
            every_pair = [p for outcome in null for p in outcome.tables["item_pairs"]["ld_p"]]
            yield ["LD χ²", rate(every_pair), rate([outcome.tables["item_pairs"]["ld_p"][0] for outcome in planted])]


def dif_rows(services: Services) -> Iterator[list[str]]:
    """2 × 750 persons and 20 items. The focal mean is 0.5 lower. The planted item is 0.4 SD harder for them."""

    def tests(sets: int, shift: float, request: dict) -> Iterator[list]:
        rng = np.random.default_rng(sets)
        group = np.arange(1_500) % 2
        for _ in range(sets):
            theta = np.tile((rng.normal(size=1_500) - 0.5 * group)[:, None], 20)
            theta[:, 0] -= shift * group
            yield run(dif.load(), services, draw(rng, theta), {"group": "group", **request}, group=group).result.items

    only_first = {"anchor_items": [f"q{j}" for j in range(1, 20)]}
    for method in DIF_METHODS:
        null = [item.p_value for items in tests(DIF_NULL_SETS, 0.0, {"method": method}) for item in items]
        planted = [item.p_value for (item,) in tests(PLANTED_SETS, 0.4, {"method": method, **only_first})]
        yield [f"`{method}`", rate(null), rate(planted)]


def person_rows(services: Services) -> Iterator[list[str]]:
    """10,000 persons and 40 2PL items, at Warm's estimate. The planted persons guess on every third item."""
    rng = np.random.default_rng(0)
    slopes, locations = 1.5 * rng.lognormal(0, 0.25, 40), rng.normal(size=40)
    items = [{"id": f"q{j}", "model": "2pl", "a": slopes[j].item(), "b": locations[j].item()} for j in range(40)]
    chances = expit(slopes * (rng.normal(size=(10_000, 1)) - locations))

    def person_fits(chances: np.ndarray) -> list[dict]:
        responses = (rng.random(chances.shape) < chances).astype(int).tolist()
        request = {"bank": {"items": items}, "responses": responses, "method": "wle", "include": ["person_fit"]}
        return [score["person_fit"] for score in prepare_work(scores.load(), request, services).do()["scores"]]

    null, planted = person_fits(chances), person_fits(np.where(np.arange(40) % 3, chances, 0.5))
    for name in ("lz", "lz_star"):
        yield [f"`{name}`", *(rate([ndtr(fit[name]) for fit in each]) for each in (null, planted))]


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        services = local_services(Path(folder))
        for title, rows in (("Model fit", fit_rows), ("DIF", dif_rows), ("Person fit", person_rows)):
            report(title, ["test", "true null", "planted effect"], rows(services))


if __name__ == "__main__":
    main()
