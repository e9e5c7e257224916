"""What a request says in vain is warned of: a name that comes twice, and options in a query that is not read."""

import json

import pytest

from tests.probing import BANK


def warned(answer):
    """The warnings, which must be the same in the header and in the body."""
    warnings = json.loads(answer.raise_for_status().headers.get("ogive-warnings", "[]"))
    assert answer.json().get("warnings", warnings) == warnings
    return {warning["code"]: warning["message"] for warning in warnings}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("padding", [0, 40_000])
def test_a_name_that_comes_twice(client, encoding, padding):
    def score(person, more=""):
        body = f'{{"bank": {json.dumps(BANK)}, {more}"responses": [{person}]}}' + " " * padding
        return client.post("/v1/scores", content=body.encode(encoding))

    twice, once = score('{"q1": 0, "q1": 1}'), score('{"q1": 1}', '"special_codes": {"a:\\u003a": "skip"}, ')
    assert ("'q1' more than once" in warned(twice)["repeated_name"], warned(once)) == (True, {})
    assert twice.json()["scores"] == once.json()["scores"]


def test_banks_and_jobs_warn_of_it_too(live):
    bank = live.post("/v1/banks", content='{"items": [{"id": "q", "model": "rasch", "b": 0, "b": 1}]}').json()
    assert [warning["code"] for warning in bank["warnings"]] == ["repeated_name"]
    dataset = live.upload("q\n1\n")
    body = f'{{"dataset": "{dataset}", "bank": "{bank["id"]}", "method": "map", "method": "eap"}}'
    answer = live.post("/v1/batch-scores", content=body)
    assert (
        [*warned(answer)]
        == [each["code"] for each in live.finish(answer.json())["result"]["warnings"]]
        == ["repeated_name"]
    )


def test_options_in_a_query_that_is_not_read(client):
    answer = client.post("/v1/scores?method=wle", json={"bank": BANK, "responses": [{}]})
    assert (answer.json()["method"], "'method'" in warned(answer)["unused_option"]) == ("eap", True)
    assert (
        "'before' from the query. It takes 'after', 'limit'"
        in warned(client.get("/v1/datasets?before=0"))["unused_option"]
    )
    assert warned(client.get("/v1/datasets?limit=1")) == {}
