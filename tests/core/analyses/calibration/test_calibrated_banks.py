"""A calibrated bank of each kind scores alike through every route, and the other routes answer or refuse."""

from importlib.resources import files

import numpy as np
import polars as pl
import pytest

QUIZ = pl.read_csv(files("ogive.examples").joinpath("timed-quiz.csv").read_bytes(), infer_schema=False)
ANSWERS, TIMES, RANKS = [f"q{j}" for j in range(1, 7)], ["t1", "t2", "t3"], ["sums", "graphs", "proofs"]
KINDS = {
    "rasch": {"items": ANSWERS, "model": "rasch"},
    "nominal": {"items": [*ANSWERS, "sums"], "model": {"sums": "nominal"}},
    "times": {"model": dict.fromkeys(TIMES, "lognormal"), "dimensions": {"ability": ANSWERS, "slowness": TIMES}},
    "gumbel": {"items": ANSWERS, "latent": {"distribution": "gumbel_min"}},
    "histogram": {"items": ANSWERS, "model": "rasch", "latent": {"distribution": "histogram", "points": 7}},
    "classes": {"items": ANSWERS, "latent": {"distribution": "classes", "count": 2, "starts": 3}},
    "ranking": {"items": ANSWERS + RANKS, "joint_items": {"topics": {"model": "rank_logit", "columns": RANKS}}},
}


def thetas(rows):
    return np.array([[value for name, value in row.items() if name.startswith("theta")] for row in rows])


@pytest.mark.parametrize("kind", KINDS)
def test_every_route(live, kind):
    dataset = live.upload(QUIZ)
    job = live.run_job("/v1/calibrations", {"dataset": dataset, **KINDS[kind]})
    assert job["status"] == "succeeded", job["error"]
    bank, ids = job["result"]["bank"], [item["id"] for item in job["result"]["items"]]
    assert live.post("/v1/banks", json=live.get(f"/v1/banks/{bank}").json()).json()["id"] == bank

    persons = QUIZ.select(ids).to_dicts()
    at_once = np.array(
        [s["theta"] for s in live.post("/v1/scores", json={"bank": bank, "responses": persons}).json()["scores"]]
    )
    of_file = live.post(f"/v1/banks/{bank}/scores?format=json", content=QUIZ.write_csv()).json()["scores"]
    of_batch = live.table(live.run_job("/v1/batch-scores", {"dataset": dataset, "bank": bank}), "scores")
    np.testing.assert_array_equal(thetas(of_file), at_once)
    np.testing.assert_array_equal(thetas(of_batch), at_once)
    # The fit scores with its own rule, so this is a check by other code.
    assert thetas(live.table(job, "scores")) == pytest.approx(at_once, abs=0.005 if kind == "times" else 1e-4)

    extras = {"responses": persons[:3], "include": ["covariance", "log_likelihood"], "subscores": {"two": ids[:2]}}
    requests = [("scores", extras | {"method": method}) for method in ("eap", "map", "mle", "wle")]
    requests += [("score-tables", {"items": ANSWERS}), ("information", {"theta": [at_once[0].tolist()]})]
    requests += [
        ("next-item", {"responses": {"q1": 1}, "criterion": criterion})
        for criterion in ("max_information", "posterior_information", "min_expected_variance", "d_optimal")
    ]
    statuses = [live.post(f"/v1/{route}", json={"bank": bank, **request}).status_code for route, request in requests]
    assert set(statuses) <= ({200} if kind in ("rasch", "nominal", "gumbel") else {200, 422}), statuses
    assert statuses[0] == 200
