"""Datasets over HTTP."""

import pytest

from tests.core.tables.samples import CSV, HEADER, ROWS


def test_a_dataset_is_stored_shown_listed_and_deleted(client):
    first = client.post("/v1/datasets", content=CSV, headers={"content-type": "application/x-www-form-urlencoded"})
    second = client.post("/v1/datasets?missing=-0.5", files={"file": ("spring.csv", CSV)}, data={"missing": "2,3"})
    assert (first.status_code, second.status_code) == (201, 201)
    place, summary = first.headers["location"], first.json()
    assert (summary["rows"], summary["read_as"]["separator"], summary["warnings"]) == (3, ",", [])
    assert summary["columns"][2].items() >= {"name": "q1", "type": "integer", "missing": 1, "values": [0, 1]}.items()
    assert (second.json()["name"], second.json()["columns"][3]["missing"]) == ("spring.csv", 2)
    assert client.get(place).json() == summary
    assert client.get(f"{place}/preview?rows=2").json() == {"columns": HEADER, "rows": ROWS[:2]}

    page = client.get("/v1/datasets?limit=1").json()
    assert [entry["id"] for entry in page["datasets"]] == [second.json()["id"]]
    assert client.get(f"/v1/datasets?limit=1&after={page['next']}").json()["datasets"][0]["id"] == summary["id"]
    assert [client.delete(place).status_code, client.delete(place).status_code] == [204, 404]
    assert client.get(place).status_code == 404


@pytest.mark.parametrize(
    ("query", "words"),
    [
        ("seperator=tab", "separator"),
        ("sheet=A", "does not apply"),
        ("encoding=rot13", "no encoding"),
        ("text=nme", "name"),
    ],
)
def test_an_option_is_honoured_or_refused(client, query, words):
    answer = client.post(f"/v1/datasets?{query}", content=CSV)
    assert (answer.status_code, words in answer.json()["detail"]) == (422, True)


@pytest.mark.parametrize(
    "upload",
    [
        {"files": {"file": ("a.csv", CSV)}, "data": {"decimals": ","}},
        {"files": {"a": ("a.csv", CSV), "b": ("b.csv", CSV)}},
        {"content": CSV, "headers": {"content-type": "multipart/form-data"}},
        {"content": CSV, "headers": {"content-type": "multipart/form-data; boundary=x"}},
    ],
)
def test_a_multipart_upload_holds_one_file_and_known_options(client, upload):
    assert client.post("/v1/datasets", **upload).status_code == 422
