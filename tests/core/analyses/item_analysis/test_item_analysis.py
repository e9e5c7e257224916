"""Item analyses, against NumPy's own moments of the scores."""

import io

import numpy as np
import pytest

from ogive.core.analyses import item_analysis
from ogive.core.datasets.storage import save_dataset
from ogive.core.errors import InvalidInputError, TooLargeError
from ogive.core.numerics.progress import silent
from ogive.core.tables.table import ReadOptions
from tests.core.analyses.calibration.support import binary_data, make_items, respond, run, warning


@pytest.fixture
def analyse(services):
    return lambda data, **request: run(item_analysis.load(), services, data, request)


def ratings(persons=200, missing=0.0):
    rng = np.random.default_rng(1)
    return respond(make_items(["graded"] * 5), rng.normal(size=persons), rng, missing=missing)


def alpha(scores):
    count = scores.shape[1]
    return count / (count - 1) * (1 - scores.var(axis=0, ddof=1).sum() / scores.sum(axis=1).var(ddof=1))


def of_file(services, text, options=None):
    dataset = save_dataset(io.BytesIO(text.encode()), services, options)
    kind = item_analysis.load()
    return dataset, lambda: kind.run(kind.request(dataset=dataset.id), services, silent).result


def test_complete_ratings_have_the_textbook_statistics(analyse):
    data = ratings()
    scores = np.column_stack(list(data.values()))
    result = analyse(data)
    totals = scores.sum(axis=1)
    assert result["alpha"] == pytest.approx(alpha(scores))
    assert result["total"]["sem"] == pytest.approx(totals.std(ddof=1) * np.sqrt(1 - alpha(scores)))
    for j, item in enumerate(result["items"]):
        rest = (totals - scores[:, j]) / 4
        assert item["p_value"] == pytest.approx(scores[:, j].mean() / 2)
        assert item["point_biserial"] == pytest.approx(np.corrcoef(scores[:, j], rest)[0, 1])
        assert item["alpha_if_deleted"] == pytest.approx(alpha(np.delete(scores, j, axis=1)))
        for option in item["options"]:
            chose = scores[:, j] == float(option["name"])
            assert option["mean_rest"] == pytest.approx(rest[chose].mean())
            assert option["point_biserial"] == pytest.approx(np.corrcoef(chose, rest)[0, 1])
    for score, _, rank in result["tables"]["score_distribution"].rows():
        assert rank == pytest.approx(100 * np.mean(totals < score) + 50 * np.mean(totals == score))


def test_counts_give_the_result_of_the_rows_that_they_stand_for(analyse):
    data = ratings(60, missing=0.2)
    counts = np.random.default_rng(0).integers(0, 4, 60)
    weighted = analyse(data | {"n": counts}, weights="n")
    repeated = analyse({name: np.repeat(values, counts) for name, values in data.items()})
    assert weighted["alpha"] == pytest.approx(repeated["alpha"])
    for name, table in repeated["tables"].items():
        for mine, theirs in zip(weighted["tables"][name].rows(), table.rows(), strict=True):
            assert mine == pytest.approx(theirs)


def test_an_item_that_runs_downward_is_suspect_until_it_is_reversed(analyse):
    data = ratings()
    turned = data | {"q1": 2 - data["q1"]}
    assert "'q1'" in warning(analyse(turned), "suspect_key")
    mended = analyse(turned, reversed=["q1"])
    assert mended["alpha"] == pytest.approx(analyse(data)["alpha"])
    assert mended["warnings"] == []


def test_a_wrong_key_is_flagged_with_the_option_that_able_persons_chose(analyse):
    rng = np.random.default_rng(0)
    data = {name: np.where(right, "b", rng.choice(["A", "C"], 400)) for name, right in binary_data().items()}
    result = analyse(data | {"name": [f"p{i}" for i in range(400)]}, keys=dict.fromkeys(data, "B") | {"q2": "A"})
    [flag] = [flag for flag in result["flags"] if flag["code"] == "suspect_key"]
    assert flag["id"] == "q2"
    assert "'b'" in flag["message"]
    assert "'name'" in warning(result, "columns_left_out")


def test_special_codes_are_omitted_before_a_later_answer_and_not_reached_after_the_last(analyse):
    data = {"a": ["1", "O", "O", "0"], "b": ["O", "1", "O", None], "c": ["O", "0", "O", "1"]}
    a, b, c = analyse(data, special_codes={"O": "lowest"})["items"]
    assert (a["omitted"], a["not_reached"], a["mean"]) == (0.25, 0.25, 0.25)
    assert (b["presented"], b["omitted"], b["not_reached"]) == (3, 0, pytest.approx(2 / 3))
    assert (c["omitted"], c["not_reached"]) == (0, 0.5)


def test_booklets_and_constant_items_get_nulls_with_a_reason(analyse):
    data = ratings() | {"easy": np.ones(200), "unseen": np.full(200, np.nan)}
    data["q1"][:100] = data["q2"][100:] = np.nan
    result = analyse(data)
    assert result["alpha"] is result["total"]["mean"] is result["items"][5]["point_biserial"] is None
    assert result["items"][1]["point_biserial"] > 0.2
    assert {found["code"] for found in result["warnings"]} == {"constant_item", "no_alpha", "no_complete_rows"}


def test_one_person_gets_a_result(analyse):
    assert analyse({"a": [1], "b": [0]})["alpha"] is None


@pytest.mark.parametrize(
    ("request_", "words"),
    [
        ({}, "Row 2: item 'b' has 'x'"),
        ({"special_codes": {"x": "skip"}, "range": [0, 2]}, "Row 3: item 'a' has '9'"),
        ({"items": ["a", "b"], "keys": {"c": 1}}, "'c', which is not among the items"),
        ({"keys": {"b": "x"}, "special_codes": {"X": "skip"}}, "also a special code"),
        ({"items": ["a"]}, "two items"),
    ],
)
def test_a_refusal_names_its_cause(analyse, request_, words):
    with pytest.raises(InvalidInputError, match=words):
        analyse({"a": [1, 0, 9], "b": ["1", "x", "0"], "c": [0, 1, 1]}, **request_)


def test_too_many_items_are_refused(analyse):
    with pytest.raises(TooLargeError, match="3,000"):
        analyse({f"q{j}": [0, 1] for j in range(3001)})


def test_a_key_row_gives_the_items_and_their_keys(services):
    text = "Name,Class,q1,q2,q3,Score\nKEY,7,A,B|C,D,3\nAnn,7,a,C,A,2\nBo,7,B,B,B,1\nCy,8,A,A,A,1\nDi,8,A,B,C,2\n"
    dataset, analyse = of_file(services, text)
    assert dataset.keys == {"q1": ["A"], "q2": ["B", "C"], "q3": ["D"]}
    assert [(item.id, item.mean) for item in analyse().items] == [("q1", 0.75), ("q2", 0.75), ("q3", 0.0)]


def test_a_key_string_is_split_as_the_answer_strings_are(services):
    dataset, _ = of_file(services, "id,marks\nKEY,ABC\np1,ABD\np2,BBC\np3,ACC\n", ReadOptions(answers="marks"))
    assert dataset.keys == {"item1": ["A"], "item2": ["B"], "item3": ["C"]}


def test_the_keys_of_two_forms_are_not_used_for_everybody(services):
    dataset, _ = of_file(services, "id,q1,q2\nAnswer key,A,B\nCorrect answers,B,A\np1,A,B\np2,B,B\np3,B,A\n")
    assert dataset.keys == {}
