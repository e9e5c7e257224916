"""Requests just past a limit are refused by a server whose memory is capped, and it goes on serving."""

import gzip
import io
import resource
import sys
import zipfile

import orjson
import polars as pl
import pytest

from ogive.core.analyses.scores.schema import MAX_PERSONS
from ogive.core.banks.schema import MAX_ITEMS
from ogive.core.formula.syntax import MAX_FORMULA_DEPTH
from ogive.core.schemas.parsing import MAX_JSON_CONTAINERS, MAX_JSON_DEPTH
from ogive.core.settings import Settings
from ogive.core.tables.table import MAX_UNPACKED_BYTES
from tests.live import Server
from tests.probing import BANK

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="Only Linux can cap another process's memory.")

HEADROOM = 2**30
ITEM = BANK["items"][0]
LEVELS = 4_001


def scores(**fields):
    return "/v1/scores", orjson.dumps({"bank": BANK, "responses": [{}]} | fields)


def regression(formula):
    return lambda dataset: ("/v1/regressions", orjson.dumps({"dataset": dataset, "formula": formula}))


def swollen_workbook(_):
    """Its sheet is past 64 MiB, and a thousand times its packed size."""
    file = io.BytesIO()
    pl.DataFrame({"x": [1]}).write_excel(file)
    with zipfile.ZipFile(file, "a", zipfile.ZIP_DEFLATED) as workbook:
        workbook.writestr("xl/worksheets/sheet2.xml", b" " * 65 * 2**20)
    return "/v1/datasets", file.getvalue()


def swollen_parquet(_):
    """One long text, stored once and meant in every row."""
    file, text = io.BytesIO(), "x" * 2**16
    rows = pl.Series("x", [text], pl.Enum([text])).new_from_index(0, MAX_UNPACKED_BYTES // len(text) + 1)
    rows.to_frame().write_parquet(file, statistics=False)
    return "/v1/datasets", file.getvalue()


CASES = {
    "bytes": lambda _: ("/v1/scores", b" " * (Settings().max_json_bytes + 1)),
    "containers": lambda _: scores(responses=[[]] * MAX_JSON_CONTAINERS),
    "depth": lambda _: ("/v1/scores", b"[" * (MAX_JSON_DEPTH + 1) + b"]" * (MAX_JSON_DEPTH + 1)),
    "faults": lambda _: scores(bank={"items": [ITEM | {"enemies": [1.5] * 1000}] * 3000}),
    "persons": lambda _: scores(responses=[{}] * (MAX_PERSONS + 1)),
    "items": lambda _: scores(bank={"items": [ITEM | {"id": str(j)} for j in range(MAX_ITEMS + 1)]}),
    "nodes": lambda _: scores(integration={"method": "rectangular", "points": 10**9}),
    "unpacked": lambda _: ("/v1/datasets", gzip.compress(b"x\n") + gzip.compress(b"1\n" * 2**22) * 600),
    "workbook": swollen_workbook,
    "parquet": swollen_parquet,
    "formula depth": regression("y ~ " + "(" * (MAX_FORMULA_DEPTH + 1) + "y" + ")" * (MAX_FORMULA_DEPTH + 1)),
    "expansion": regression("y ~ " + "*".join(f"I(y + {k})" for k in range(40))),
    "levels": regression("y ~ name"),
}
# A damaged file would be refused too. Parquet does not declare this size, so its reader's own memory limit stops it.
REASONS = {"unpacked": "unpacks", "workbook": "unpacks", "parquet": "too many cells"}


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("limits"), bulk_processes=0) as server:
        server.dataset = server.client.upload({"y": range(2 * LEVELS), "name": [f"n{k}" for k in range(LEVELS)] * 2})
        server.client.post(scores()[0], content=scores()[1]).raise_for_status()
        (server.api,) = server.children("API process")
        server.api.rlimit(resource.RLIMIT_DATA, (server.api.memory_info().data + HEADROOM,) * 2)
        yield server


@pytest.mark.parametrize("case", CASES)
def test_just_past_a_limit(server, case):
    route, body = CASES[case](server.dataset)
    answer = server.client.post(route, content=body)
    problem = server.client.finish(answer.json())["error"] if answer.status_code == 202 else answer.json()
    assert problem["status"] in (413, 422), problem
    assert REASONS.get(case, "") in problem["detail"]
    assert server.client.post(scores()[0], content=scores()[1]).is_success
    assert server.children("API process") == [server.api]
