"""What the console is made of."""

from pathlib import Path

import numpy as np
import polars as pl
import pytest
from scipy.special import expit, logit

from ogive.core.analyses.item_curves import run as item_curves
from ogive.core.analyses.item_curves.schema import ItemCurvesRequest
from ogive.core.datasets.storage import save_frame
from ogive.core.numerics.progress import silent
from ogive.examples import simulate_tests


def test_the_examples_are_what_their_script_makes(tmp_path):
    simulate_tests.main(tmp_path)
    made = {path.name: path.read_text() for path in tmp_path.iterdir()}
    assert made == {name: Path(simulate_tests.__file__).with_name(name).read_text() for name in made}
    assert len(made) == 3


@pytest.mark.parametrize(
    "path", ["%2e%2e/pages.py", "examples/simulate_tests.py", "examples/%2e%2e.csv", "vendor", "a%00b"]
)
def test_only_the_consoles_files_are_served(client, path):
    assert client.get(f"/console/{path}").status_code == 404


def test_curves_follow_the_formulas_and_observed_proportions_show_only_real_misfit(services):
    rng = np.random.default_rng(3)
    b, theta = np.linspace(-1.5, 1.5, 12), rng.normal(size=(30_000, 1))
    chances = 0.2 + 0.8 * expit(1.5 * (theta - b))
    chances[:, -1] = 0.5
    frame = pl.DataFrame(
        (rng.random(chances.shape) < chances).astype(int), schema=[f"q{j}" for j in range(12)], orient="row"
    )
    items = [{"id": f"q{j}", "model": "3pl", "a": 1.5, "b": b[j], "c": 0.2} for j in range(12)]
    request = ItemCurvesRequest(dataset=save_frame(frame, services), bank={"items": items})
    (curves,) = item_curves.run(request, services, silent).result.dimensions

    p = 0.2 + 0.8 * expit(1.5 * (np.array(curves.theta)[:, None] - b))
    assert curves.items[3].probabilities[1] == pytest.approx(p[:, 3], abs=1e-4)
    assert curves.information == pytest.approx((1.5**2 * (1 - p) / p * ((p - 0.2) / 0.8) ** 2).sum(axis=1))
    assert curves.items[3].locations == [pytest.approx(b[3] + logit(0.3 / 0.8) / 1.5, abs=1e-4)]
    assert sum(curves.persons) == 30_000
    middles = (np.array(curves.edges[1:]) + curves.edges[:-1])[10:22, None] / 2
    observed = np.array([item.observed[1][10:22] for item in curves.items]).T
    gaps = np.abs(observed - 0.2 - 0.8 * expit(1.5 * (middles - b))).max(axis=0)
    assert (gaps[:-1].max() < 0.04, gaps[-1] > 0.15) == (True, True)
