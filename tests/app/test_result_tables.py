"""An answer's rows as CSV or a workbook."""

import io

import polars as pl
import pytest

from ogive.core.analyses.analysis import AtOnce
from ogive.core.analyses.catalogue import CATALOGUE, find_analysis

EQUATING = find_analysis("equating").example | {
    "scale": {"table": [0, 1, 2, 3, 4, 5, 6], "levels": [{"name": "=1+1", "from": 0}]}
}


@pytest.mark.parametrize(("form", "read", "level"), [("csv", pl.read_csv, "'=1+1"), ("xlsx", pl.read_excel, "=1+1")])
def test_a_conversion_table_keeps_every_digit_and_runs_no_formula(client, form, read, level):
    rows = client.post("/v1/equatings", json=EQUATING).json()["rows"]
    answer = client.post(f"/v1/equatings?format={form}", json=EQUATING)
    assert answer.headers["content-disposition"] == f'attachment; filename="rows.{form}"'
    assert read(io.BytesIO(answer.content)).to_dicts() == [row | {"level": level} for row in rows]


def test_any_list_may_be_named_and_warnings_go_in_a_header(client):
    request = find_analysis("link").example | {"drift": {"statistic": "d2", "limit": 0}}
    answer = client.post("/v1/links?format=csv&table=anchors", json=request)
    assert answer.text.startswith("id,displacement,d2,robust_z,flagged")
    assert "anchor_drift" in answer.headers["ogive-warnings"]
    assert "'anchors'" in client.post("/v1/links?format=csv&table=rows", json=request).json()["detail"]


def test_the_document_lists_the_options_and_keeps_one_type_for_the_answer(client):
    paths = client.get("/openapi.json").json()["paths"]
    for route in (analysis.route for analysis in CATALOGUE if isinstance(analysis, AtOnce)):
        operation = paths[route]["post"]
        assert [parameter["name"] for parameter in operation["parameters"]] == ["format", "table"]
        assert list(operation["responses"]["200"]["content"]) == ["application/json"]
