"""Scoring files and datasets. The reference is a trapezoid sum written here, or the same responses as JSON."""

import csv
import io
import json

import numpy as np
import polars as pl
import pytest
from scipy.special import expit

from ogive.core.analyses.scores import from_dataset as batch_scores
from ogive.core.analyses.scores import from_table as table_scoring
from ogive.core.analyses.scores.table_schema import BatchScoreRequest
from ogive.core.datasets.storage import save_dataset
from ogive.core.numerics.progress import silent
from ogive.core.tables.formats import delimited
from ogive.core.tables.table import ReadOptions
from tests.core.tables.samples import parquet, spss

A, B = np.array([1.2, 0.8, 1.5]), np.array([-0.5, 0.3, 1.0])
ITEMS = [{"id": f"Item {j + 1}", "model": "2pl", "a": A[j], "b": B[j], "aliases": [f"x{j}"]} for j in range(3)]
WIDE = "id,ITEM_1, item 2 ,x2,note\n007,1,0,1,=1+1\n008,0,NA,0,-2.50\n009,,,,NA\n"
PATTERNS = [[1, 0, 1], [0, None, 0], [None, None, None]]


def eap(pattern):
    theta = np.linspace(-9, 9, 2001)
    weights = np.exp(-(theta**2) / 2)
    for a, b, response in zip(A, B, pattern, strict=True):
        weights *= 1 if response is None else expit((2 * response - 1) * a * (theta - b))
    return pytest.approx(weights @ theta / weights.sum(), abs=1e-6)


@pytest.fixture
def score(client):
    def score(content, query="", items=ITEMS, accept="application/json"):
        bank = client.post("/v1/banks", json={"items": items}).json()["id"]
        return client.post(f"/v1/banks/{bank}/scores?{query}", content=content, headers={"Accept": accept})

    return score


def column(answer, name):
    assert answer.status_code == 200, answer.text
    return [row[name] for row in answer.json()["scores"]]


def codes(answer):
    return [warning["code"] for warning in json.loads(answer.headers.get("ogive-warnings", "[]"))]


def test_a_wide_file_is_scored_and_its_other_columns_pass_untouched(score):
    answer = score(WIDE)
    assert column(answer, "theta") == [eap(pattern) for pattern in PATTERNS]
    assert (column(answer, "id"), column(answer, "note")) == (["007", "008", "009"], ["=1+1", "-2.50", "NA"])
    assert (column(answer, "status")[2], answer.json()["warnings"]) == ("no_responses", [])
    rows = list(csv.DictReader(io.StringIO(score(WIDE, accept="*/*").text)))
    assert [row["note"] for row in rows] == ["'=1+1", "-2.50", "NA"]
    assert [float(row["theta"]) for row in rows] == column(answer, "theta")
    assert pl.read_parquet(score(WIDE, "format=parquet").content).to_dicts() == answer.json()["scores"]


def test_a_long_file_gives_the_same_scores(score):
    long = (
        "Student ID;item;score\n007;Item 3;1\n008;Item 1;0\n007;item 1;1\n007;Item 2;0\n008;Item 3;0\n008;warm-up;1\n"
    )
    assert "both hold item 'Item 1'" in score(long).json()["detail"]
    answer = score(long.replace("item 1", "Item 1"))
    assert column(answer, "theta") == [eap(pattern) for pattern in PATTERNS[:2]]
    assert (column(answer, "Student ID"), codes(answer)) == (["007", "008"], ["unknown_items"])
    assert "Person 'p': 7 is not" in score("a,b,c\np,x0,7\n", "person=a&item=b&response=c").json()["detail"]


def test_cells_are_read_as_people_type_them(score):
    answer = score("x0;x1;x2\nTRUE;false;1,0\n０; - ;0.0\n")
    assert column(answer, "theta") == [eap(pattern) for pattern in PATTERNS[:2]]
    coded = score("id,x0,x1,x2\n99,0,99,0\n", "missing=99")
    assert (column(coded, "id"), column(coded, "theta")) == ([99], [eap(PATTERNS[1])])
    keyed = [item | {"key": "B"} for item in ITEMS]
    assert column(score("x0,x1,x2\nb,C,B \nA,N/A,D\n", items=keyed), "theta") == column(answer, "theta")


def test_every_scoring_option_means_what_it_does_in_json(client, score):
    items = [*ITEMS, {"id": "time", "model": "lognormal", "slopes": {"theta": -0.4}, "intercepts": [1], "scale": 0.5}]
    options = {
        "integration": {"method": "rectangular", "points": 21, "range": [-4, 4]},
        "prior": {"mean": [0.5]},
        "special_codes": {"9": "lowest", ".": "highest"},
        "subscores": {"first": ["x0", "x1"]},
        "include": ["log_likelihood"],
    }
    request = {"bank": {"items": items}, "responses": [[9, ".", 0.5, 2.5], [1, None, 0, None]], **options}
    expected = client.post("/v1/scores", json=request).json()["scores"]
    query = (
        'integration.method=rectangular&integration.points=21&integration.range=-4,4&prior={"mean":[0.5]}'
        "&special_codes.9=lowest&special_codes..=highest&subscores.first=x0,x1&include=log_likelihood"
    )
    answer = score("x0,x1,x2,time\n9,.,0.5,2.5\n1,,0,\n", query, items)
    assert column(answer, "theta") == [person["theta"][0] for person in expected]
    assert column(answer, "log_likelihood") == [person["log_likelihood"] for person in expected]
    first = next(name for name in answer.json()["scores"][0] if "first" in name and "theta" in name)
    assert column(answer, first) == [person["subscores"]["first"]["theta"][0] for person in expected]


def test_a_special_code_outranks_spss_missing_values(score):
    content = spss(pl.DataFrame({"x0": [9.0], "x1": [8.0], "x2": [0.0]}), missing_ranges={"x0": [9], "x1": [8]})
    assert column(score(content, "special_codes.9=lowest"), "theta") == [eap([0, None, 0])]


def test_warnings_reach_every_format(score):
    content = "theta,Item.1,x1,größe\n0.3,1,0,2\n"
    expected = ["near_miss_column", "items_without_column", "columns_renamed"]
    assert codes(score(content, accept="text/csv")) == codes(score(content, "format=parquet")) == expected
    answer = score(content)
    assert "'Item.1' for 'Item 1'" in answer.json()["warnings"][0]["message"]
    assert (column(answer, "input_theta"), column(answer, "theta")) == ([0.3], [eap([None, 0, None])])


def test_codes_from_one_are_refused_or_doubted(score):
    items = [{"id": "r", "model": "graded", "b": [-1, 0, 1]}]
    detail = score("who,r\nann,1\nbob,4\n", items=items).json()["detail"]
    assert detail.startswith("Row 2 (who 'bob'): 4 is not a response to item 'r'")
    assert "first_code=1" in detail
    assert codes(score("r\n" + "1\n2\n3\n" * 10, items=items)) == ["lowest_code_unused"]


@pytest.mark.parametrize(
    ("content", "query", "words"),
    [
        ("a,b\n1,0\n", "", "No column is named for an item"),
        (WIDE, "metod=wle", "'method'"),
        (WIDE, "bounds=1", "bounds"),
    ],
)
def test_refusals(score, content, query, words):
    answer = score(content, query)
    assert (answer.status_code, words in answer.json()["detail"]) == (422, True)


def test_scores_do_not_depend_on_how_the_table_is_cut(score, services, monkeypatch):
    patterns = np.random.default_rng(0).integers(0, 2, (100, 3)).tolist()
    ids = [*map(str, range(99)), "099"]
    text = "id,x0,x1,x2\n" + "".join(f"{name},{a},{b},{c}\n" for name, (a, b, c) in zip(ids, patterns, strict=True))
    whole = score(text).json()["scores"]
    monkeypatch.setattr(delimited, "PART_CELLS", 150)
    monkeypatch.setattr(delimited, "part_rows", lambda width: 1)
    monkeypatch.setattr(table_scoring, "_SLICE_CELLS", 1)
    assert score(text).json()["scores"] == whole
    assert "Row 101 " in score(text + "last,0,5,1\n").json()["detail"]

    request = BatchScoreRequest(dataset=save_dataset(io.BytesIO(text.encode()), services).id, bank={"items": ITEMS})
    fractions = []
    outcome = batch_scores.run(request, services, lambda fraction, message: fractions.append(fraction))
    assert pl.concat(outcome.tables["scores"]).to_dicts() == whole
    assert (outcome.result.persons, fractions[-1], len(fractions) > 5) == (100, 1, True)
    monkeypatch.setattr(batch_scores, "_SHARD_SECONDS", 1e-12)
    count = batch_scores.count_shards(request, services)
    shards = [batch_scores.run(request, services, silent, shard, count) for shard in range(count)]
    assert pl.concat(part for shard in shards for part in shard.tables["scores"]).to_dicts() == whole
    assert (count > 1, batch_scores.merge([shard.result for shard in shards])) == (True, outcome.result)
    assert [row["theta"] for row in whole] == [eap(pattern) for pattern in patterns]


def test_a_dataset_is_scored_by_a_worker(live):
    bank = {"items": ITEMS}
    long = pl.DataFrame({"person": ["7", "7", "8"], "item": ["x0", "x2", "x0"], "response": [1, 1, 0]})
    job = live.run_job("/v1/batch-scores", {"bank": bank}, parquet(long))
    assert [warning["code"] for warning in job["result"]["warnings"]] == ["items_without_column"]
    rows = [(row["person"], row["theta"]) for row in live.table(job, "scores")]
    assert rows == [("7", eap([1, None, 1])), ("8", eap([0, None, None]))]
    refusal = live.post("/v1/batch-scores", json={"dataset": live.upload("x0\n1\nabsent\n"), "bank": bank})
    assert (refusal.status_code, "'x0', row 2: 'absent'" in refusal.json()["detail"]) == (422, True)


def batch(services, text, items=ITEMS, shards=1, **reading):
    """The table and the warnings of a batch job's shards."""
    dataset = save_dataset(io.BytesIO(text.encode()), services, ReadOptions(**reading))
    request = BatchScoreRequest(dataset=dataset.id, bank={"items": items})
    batch_scores.check(request, services)
    outcomes = [batch_scores.run(request, services, silent, shard, shards) for shard in range(shards)]
    frame = pl.concat(part for outcome in outcomes for part in outcome.tables["scores"])
    return frame, batch_scores.merge([outcome.result for outcome in outcomes]).warnings


def test_without_ids_an_empty_row_keeps_its_place(score, services, monkeypatch):
    monkeypatch.setattr(delimited, "PART_CELLS", 10)
    monkeypatch.setattr(delimited, "part_rows", lambda width: 2)
    order = [2, 0, 1, 0, 2, 2, 1, 0, 0, 1, 2, 0, 1, 1, 1, 0, 0, 2, 1]
    text = "x0,x1,x2\n" + "".join(["1,0,1\n", "0,,0\n\n", ",,\n"][k] for k in order) + ",,\n"
    expected = [eap(PATTERNS[k]) for k in order]
    answer = score(text)
    assert (column(answer, "theta"), codes(answer)) == (expected, ["empty_rows"])
    for shards in (1, 3):
        frame, (warning,) = batch(services, text, shards=shards)
        assert (frame["theta"].to_list(), "5 empty row(s) were kept" in warning.message) == (expected, True)
    assert "Row 21: 5 is not" in score(text + "5,0,0\n").json()["detail"]
    assert column(score('x0\n1\n""\n0\n'), "answered") == [1, 0, 1]
    assert column(score("id,x0\na,1\n,\nb,0\n"), "id") == ["a", "b"]


@pytest.mark.parametrize(
    ("cells", "decimal"),
    [("1,250|2,500", ","), ("1,250|2,5", None), ("1.250|2.500", ",")],
)
def test_real_responses_follow_the_decimal_mark(score, services, cells, decimal):
    items = [{"id": "t", "model": "lognormal", "a": -0.4, "b": 2, "scale": 0.5}]
    text, unit = "id;t\n" + "".join(f"p;{cell}\n" for cell in cells.split("|")), 1000 if "." in cells else 1
    expected = column(score(f"id,t\np,{1.25 * unit}\np,{2.5 * unit}\n", items=items), "theta")
    assert column(score(text, f"decimal={decimal}" if decimal else "", items), "theta") == expected
    assert batch(services, text, items, decimal=decimal)[0]["theta"].to_list() == expected


@pytest.mark.parametrize(("cell", "decimal"), [("1,250", "point"), ("1,250.0", "point"), ("1.250,0", "comma")])
def test_grouped_digits_need_the_decimal_mark(score, cell, decimal):
    items, text = [{"id": "n", "model": "poisson", "a": 0.1, "b": -70}], f"id;n\np;{cell}\n"
    assert "`decimal` settles it" in score(text, items=items).json()["detail"]
    assert column(score(text, f"decimal={decimal}", items), "theta") == column(score("n\n1250\n", items=items), "theta")


def test_a_code_that_no_cell_can_have_is_warned_of(score):
    assert codes(score(WIDE, "special_codes.9=lowest&missing=9")) == ["unused_option"]
    assert codes(score(WIDE, 'special_codes={"":"lowest"}')) == ["unused_option"]
    assert codes(score(WIDE, "special_codes.9=skip&missing=9")) == []


def test_the_lowest_code_is_unused_only_if_no_shard_has_it(services, monkeypatch):
    monkeypatch.setattr(delimited, "PART_CELLS", 40)
    monkeypatch.setattr(delimited, "part_rows", lambda width: 40)
    items, text = [{"id": "r", "model": "graded", "b": [-1, 1]}], "r\n" + "1\n2\n" * 60
    assert [warning.code for warning in batch(services, text, items, 2)[1]] == ["lowest_code_unused"]
    assert batch(services, text + "0\n", items, 2)[1] == []


@pytest.mark.parametrize(
    "text",
    [
        "id,x0 /2.00,x1 /0.50,x2 /1.00\na,2,0,1\nb,0,-,0\nOverall average,1,0,0.5\n",
        "id,x0,x0 [Score],x1 [Score],x2 [Score]\na,so,3 / 3,0 / 1,2 / 2\nb,no,0 / 3,-- / 1,0 / 2\n",
        "id,pattern\na,101\nb,0.0\n",
        "a,1,0,1\nb,0,,0\n",
    ],
)
def test_a_batch_reads_marks_strings_and_unnamed_columns_as_a_scored_file_does(services, text):
    frame, _ = batch(services, text)
    assert frame["theta"].to_list() == [eap(pattern) for pattern in PATTERNS[:2]]
    assert frame.to_series(0).to_list() == ["a", "b"]
