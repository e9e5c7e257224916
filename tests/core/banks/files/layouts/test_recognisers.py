"""Each program's file is recognised, named in the answer, and read as its own model."""

import pytest

from tests.core.banks.files.samples import FILES


@pytest.mark.parametrize(("layout", "text", "expected"), FILES, ids=[layout for layout, _, _ in FILES])
def test_a_file_is_read_in_its_programs_layout(client, layout, text, expected):
    bank = client.post("/v1/banks", content=text).json()
    assert bank.get("layout") == layout, bank
    assert [item["id"] for item in bank["items"]] == list(expected)
    for item in bank["items"]:
        for name, value in expected[item["id"]].items():
            assert item.get(name) == (pytest.approx(value) if name == "c" and value else value)
    assert "possible_parameter_ignored" not in [warning["code"] for warning in bank["warnings"]]
    if "2.5\n" in text:
        assert bank["prior"]["covariance"] == [[2.5]]
    assert client.post("/v1/banks", json=bank).json()["id"] == bank["id"]


def test_a_column_that_may_be_a_parameter_gets_a_graver_warning_than_a_harmless_one(client):
    bank = client.post("/v1/banks?scaling=1", content="item,b,rate2,Infit,pendiente,grade\nq,0.5,0.1,1.1,1.4,8").json()
    messages = {warning["code"]: warning["message"] for warning in bank["warnings"]}
    assert "parameters: 'pendiente'." in messages["possible_parameter_ignored"]
    assert "'Infit', 'grade'" in messages["columns_ignored"]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("item,Std. loading,threshold\nq,0.6,0.1\n", "'Std. loading' may hold the slopes"),
        ("ENTRY,MEASURE,COUNT,SCORE,NAME\n1,0.5,9,14,q\n", "SFILE"),
        ("id,PAR1,PAR2\nq,1,0.5\n", "Give `model`"),
        ("item,class,name,value\nq,ideal,a1,1\n", "class 'ideal'"),
        ("Mplus VERSION 8.4\n", "Mplus"),
        ("   1   0.50000   /* item q */\n", "ConQuest"),
        ("2PL Items for Group 1: G\n", "-prm.txt"),
    ],
)
def test_a_refusal_names_the_program_or_the_column(client, text, words):
    answer = client.post("/v1/banks", content=text)
    assert answer.status_code == 422
    assert words in answer.json()["detail"]
