"""Two APIs and two workers, each in its own folder, that share only a Redis and an S3 server."""

import itertools
from contextlib import ExitStack

import numpy as np
import polars as pl
import pytest

from ogive.core.errors import NotFoundError
from ogive.core.store.keys import create_key
from ogive.core.store.s3_files import S3Files
from tests.live import Client, until
from tests.probing import BANK, child_of, look, probe_server, submit


def test_s3_behaves_like_a_folder(s3):
    files = S3Files(s3["OGIVE_STORAGE_URL"]).within("tenants/a")
    assert (files.read("x/1"), files.exists("x/1"), files.names("x"), files.entries("x")) == (None, False, [], [])
    assert [files.create("x/1", b"first"), files.create("x/1", b"second")] == [True, False]
    with files.writing("x/y/2") as draft:
        draft.write_bytes(bytes(6 * 2**20))
    files.write("xx", b"")
    with files.reading("x/y/2") as copy:
        assert copy.read_bytes() == bytes(6 * 2**20)
    assert (files.read("x/1"), files.exists("xx"), files.names("x")) == (b"first", True, ["1", "y"])
    assert [entry[:2] for entry in files.entries("x")] == [("x/1", 5), ("x/y/2", 6 * 2**20)]
    files.delete("x")
    assert (files.entries("x"), files.exists("xx")) == ([], True)
    with pytest.raises(NotFoundError), files.reading("x/1"):
        pass


def test_a_cluster(tmp_path, s3, redis_url, gate):
    _, key = create_key(S3Files(s3["OGIVE_STORAGE_URL"]), "acme")
    shared = s3 | {"redis_url": redis_url, "express_seconds": 0, "lease_seconds": 5}
    with ExitStack() as stack:
        servers = []
        for number, command in enumerate(["api", "api", "worker", "worker"]):
            servers.append(probe_server(tmp_path / str(number), command, **shared))
            stack.callback(servers[-1].stop)
        east, west = (stack.enter_context(Client(stack.enter_context(api).url, key)) for api in servers[:2])
        assert servers[1].client.get("/v1/jobs").status_code == 401

        # Both workers take a shard, and one machine is lost with its shard half done.
        job = submit(east, rows=10, shards=3, until=str(gate))
        until(lambda: look(west, job)["progress"]["fraction"] == 0.3333, every=0.3)
        assert "ogive_workers 2.0" in west.get("/metrics").text
        servers[2].process.kill()
        gate.touch()
        assert west.finish(job)["result"]["total"] == 45
        assert [row["n"] for row in west.table(job, "squares")] == list(range(10))

        bank = east.post("/v1/banks", json=BANK).json()["id"]
        patterns = np.array(list(itertools.product([0, 1], repeat=5)))
        persons = np.random.default_rng(0).integers(0, len(patterns), 450_000)
        dataset = west.upload({f"q{j}": patterns[persons, j] for j in range(5)})
        batch = east.run_job("/v1/batch-scores", {"bank": bank, "dataset": dataset})
        assert f"{batch['id']}-1" in servers[3].log
        at_once = west.post("/v1/scores", json={"bank": bank, "responses": patterns.tolist()}).json()["scores"]
        scores = pl.read_parquet(west.get(f"/v1/jobs/{batch['id']}/tables/scores?format=parquet").content)
        np.testing.assert_array_equal(scores["theta"], np.array([score["theta"][0] for score in at_once])[persons])

        stuck = submit(west, until="never")
        child = child_of(east, stuck)
        assert east.delete(f"/v1/jobs/{stuck['id']}").status_code == 204
        child.wait(10)
    assert not any(server.data_dir.exists() for server in servers)
