"""`format-1/store` was written by the first release. Every later one must open it: never regenerate it."""

import json
import shutil
from pathlib import Path

import pytest

from tests.live import Client, Server

STORED = Path(__file__).parent / "format-1"
IDS = json.loads((STORED / "ids.json").read_text())


def test_a_first_format_store_is_served(tmp_path):
    shutil.copytree(STORED / "store", tmp_path / "ogive-data/store")
    with Server(tmp_path, bulk_processes=0) as server, Client(server.url, IDS["key"]) as api:
        assert server.client.get("/v1/jobs").status_code == 401

        bank = api.get(f"/v1/banks/{IDS['bank']}").json()
        assert api.post("/v1/banks", json=bank).json()["id"] == IDS["bank"]
        # One right answer to items at -1 and 1 leaves the posterior symmetric about 0.
        (score,) = api.post("/v1/scores", json={"bank": IDS["bank"], "responses": [[1, 0]]}).json()["scores"]
        assert (score["theta"], score["scale_score"]) == (pytest.approx([0], abs=1e-6), [500])

        rows = api.get(f"/v1/datasets/{IDS['dataset']}/preview").json()["rows"]
        assert [row[1:] for row in rows] == [[1, 0, 0, 1], [0, 1, 1, 3.5], [1, None, 2, 4.5], [0, 0, 3, 7]]

        request = {"dataset": IDS["dataset"], "bank": IDS["bank"]}
        job = api.post("/v1/batch-scores", json=request, headers={"Idempotency-Key": "first"}).json()
        assert (job["id"], job["status"], job["result"]["persons"]) == (IDS["succeeded"], "succeeded", 4)
        first = api.table(job, "scores")[0]
        assert (first["pupil"], first["scale_score"]) == ("007", 500)
        assert api.get(f"/v1/jobs/{IDS['cancelled']}").json()["status"] == "cancelled"

        # The job that was still queued runs now. By hand, least squares gives 1.15 + 1.9x.
        result = api.finish({"id": IDS["queued"], "status": "queued"})["result"]
        assert [row["estimate"] for row in result["coefficients"]] == pytest.approx([1.15, 1.9])
