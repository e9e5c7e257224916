"""A bank's exports read back to the same bank."""

import io
import json

import numpy as np
import polars as pl
import pytest

from ogive.core.banks.checks.bank import build_bank
from ogive.core.banks.schema import BankSpec

AWKWARD_IDS = [
    "007",
    "=1+1",
    " padded ",
    "NA",
    "e\u0301",
    'a "b", c',
    "two\nlines",
    "#1",
    "1.50",
    "1 (2)",
    "Mean",
    "SD",
]
DRAWS = np.random.default_rng(0).normal(size=len(AWKWARD_IDS)).tolist()
MIXED = [
    {"id": "q", "model": "4pl", "a": 1 / 3, "b": 0.1 + 0.2, "c": 0.2, "u": 0.9, "key": ["B", 2, 2.5]},
    {"id": "r", "model": "graded", "a": 1.5, "b": [-1, 1e-20], "categories": ["no", "1", 7], "aliases": ["x"]},
    {"id": "s", "model": "gpcm", "b": [1, -1, 0], "enemies": ["q"]},
    {"id": "t", "model": "nominal", "slopes": {"theta": 1.2}, "intercepts": [0.5, 1], "scoring": [0.7, 2]},
]
BANKS = {
    "mixed": {
        "items": MIXED,
        "scaling": 1.702,
        "prior": {"mean": [0.5], "covariance": [[2]]},
        "scale": {"slope": 10, "levels": [{"name": "Pass; good", "from": 1}]},
    },
    "awkward ids": {"items": [{"id": n, "model": "rasch", "b": b} for n, b in zip(AWKWARD_IDS, DRAWS, strict=True)]},
    "keys": {"items": [{"id": str(j), "model": "2pl", "b": -0.0, "key": k} for j, k in enumerate([2, 2.0, "2", "-"])]},
    "dimensions": {
        "dimensions": ["maths (SE)", "reading"],
        "items": [
            {"id": "q", "model": "2pl", "slopes": {"maths (SE)": 1, "reading": 0}, "intercepts": [0], "link": "probit"},
            {"id": "t", "model": "lognormal", "a": -0.4, "b": 2, "scale": 0.5, "dimension": "reading"},
        ],
        "scales": {"reading": {"intercept": 500}},
    },
    "classes": {
        "dimensions": ["1", "2"],
        "prior": {"distribution": "classes", "weights": [1, 3]},
        "items": [{"id": "q", "model": "latent_class", "probabilities": [[0.2, 0.8], [0.6, 0.4]]}],
    },
}


@pytest.fixture
def round_trip(client):
    """Store a bank, export it and post the file. Returns the first answer, the export and the last answer."""

    def round_trip(content, form):
        stored = client.post("/v1/banks", content=content).json()
        export = client.get(f"/v1/banks/{stored['id']}?format={form}")
        assert export.status_code == 200, export.text
        again = client.post("/v1/banks", content=export.content)
        assert again.status_code == 201, again.text
        return stored, export, again.json()

    return round_trip


@pytest.mark.parametrize("form", ["csv", "xlsx"])
@pytest.mark.parametrize("name", BANKS)
def test_ogives_table_reads_back_to_the_same_id(round_trip, name, form):
    stored, _, again = round_trip(json.dumps(BANKS[name]), form)
    assert again == stored | {"layout": "ogive"}


def test_an_exported_table_has_plain_columns_and_no_formula(round_trip):
    _, export, _ = round_trip(json.dumps(BANKS["awkward ids"]), "csv")
    table = pl.read_csv(io.BytesIO(export.content))
    assert table.columns == ["id", "model", "b", "bank.scaling"]
    assert table["id"].to_list()[:2] == ["007", '"=1+1"']


def test_mirts_layout_keeps_the_items_and_the_prior_and_says_what_it_loses(round_trip):
    stored, export, again = round_trip(json.dumps(BANKS["mixed"]), "mirt")
    before, after = (build_bank(BankSpec.model_validate(bank)) for bank in (stored, again))
    for old, new in zip(before.items, after.items, strict=True):
        assert (new.id, new.model, new.slopes, new.parameters) == (old.id, old.model, old.slopes, old.parameters)
    assert again["prior"] == stored["prior"]
    assert "'scale', 'key', 'categories', 'aliases', 'enemies'" in export.headers["Ogive-Warnings"]


@pytest.mark.parametrize(
    "text",
    [
        ",a1,a2,d,g,u,d1,d2\nq,1.5,0,0.5,0.2,1,NA,NA\nr,0.3,1,NA,NA,NA,1,-1\n",
        ",items.a1,items.a2,items.d,means,cov.A,cov.B\n1,1,0,0.5,0,1,0.4\n2,0,1,1,0.2,0.4,2\n",
    ],
)
def test_a_bank_from_mirt_keeps_its_id_in_mirts_layout(round_trip, text):
    stored, export, again = round_trip(text, "mirt")
    assert again["id"] == stored["id"]
    assert "Ogive-Warnings" not in export.headers


def test_an_item_that_mirts_table_cannot_hold_is_refused(client):
    bank = client.post("/v1/banks", json=BANKS["dimensions"]).json()["id"]
    assert "'q' (2pl, probit)" in client.get(f"/v1/banks/{bank}?format=mirt").json()["detail"]
