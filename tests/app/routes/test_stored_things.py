"""Listing, naming and deleting banks and datasets, and uploads that are sent twice."""

from concurrent.futures import ThreadPoolExecutor

from tests.faults import score
from tests.live import until
from tests.probing import BANK, app_client

TABLE = "x,y\n1,2\n2,5\n3,5\n4,9\n"


def bank_of(number):
    return {"items": [{"id": "q0", "model": "rasch", "b": number}]}


def test_banks_are_listed_newest_first_under_names_that_are_no_part_of_their_ids(tmp_path):
    with app_client(tmp_path) as client:
        ids = [client.post("/v1/banks", json=bank_of(number)).json()["id"] for number in range(3)]
        named = client.post("/v1/banks?name=Pilot", json=bank_of(0)).json()
        assert (named["id"], named["warnings"]) == (ids[0], [])
        assert client.patch(f"/v1/banks/{ids[1]}", json={"name": "<Spring>"}).status_code == 204
        assert client.patch(f"/v1/banks/{'0' * 32}", json={"name": "x"}).status_code == 404

        first = client.get("/v1/banks?limit=2").json()
        second = client.get("/v1/banks", params={"after": first["next"]}).json()
        listed = first["banks"] + second["banks"]
        assert {bank["id"]: bank["name"] for bank in listed} == dict(zip(ids, ["Pilot", "<Spring>", None], strict=True))
        assert [bank["created_at"] for bank in listed] == sorted((bank["created_at"] for bank in listed), reverse=True)
        assert (len(listed), second["next"]) == (3, None)


def test_every_process_forgets_a_deleted_bank_and_keeps_the_others(tmp_path, redis_url):
    with app_client(tmp_path, redis_url=redis_url) as here, app_client(tmp_path, redis_url=redis_url) as there:
        bank = here.post("/v1/banks?name=Secret", json=BANK).json()["id"]
        other = here.post("/v1/banks", json={"items": BANK["items"][::-1]}).json()["id"]
        assert all(score(client, each).is_success for client in (here, there) for each in (bank, other))
        assert here.delete(f"/v1/banks/{bank}").status_code == 204
        assert score(here, bank).status_code == here.delete(f"/v1/banks/{bank}").status_code == 404
        until(lambda: score(there, bank).status_code == 404, 10)
        assert score(there, other).is_success
    assert [path for path in tmp_path.rglob("*") if bank in path.name] == []


def test_a_bulk_process_forgets_a_deleted_bank_too(live):
    bank = live.post("/v1/banks", json=bank_of(0.123)).json()["id"]
    assert live.post(f"/v1/banks/{bank}/scores", content="q0\n1\n").is_success
    live.delete(f"/v1/banks/{bank}").raise_for_status()
    assert live.post(f"/v1/banks/{bank}/scores", content="q0\n1\n").status_code == 404


def test_a_dataset_is_renamed(client):
    place = client.post("/v1/datasets?name=old", content=TABLE).headers["location"]
    assert client.patch(place, json={"name": "new"}).status_code == 204
    assert client.get(place).json()["name"] == client.get("/v1/datasets").json()["datasets"][0]["name"] == "new"


def test_deleting_a_dataset_can_take_its_jobs_and_no_others(live):
    datasets = [live.upload(TABLE) for _ in range(3)]
    jobs = [live.run_job("/v1/regressions", {"dataset": dataset, "formula": "y ~ x"})["id"] for dataset in datasets]
    assert [job["id"] for job in live.get(f"/v1/jobs?dataset={datasets[0]}").json()["jobs"]] == [jobs[0]]

    assert live.delete(f"/v1/datasets/{datasets[0]}?jobs=true").status_code == 204
    # The jobs of a dataset that was deleted without them can still be erased.
    assert live.delete(f"/v1/datasets/{datasets[1]}").status_code == 204
    assert live.get(f"/v1/jobs/{jobs[1]}/tables/fitted").is_success
    assert [live.delete(f"/v1/datasets/{datasets[1]}?jobs=true").status_code for _ in range(2)] == [204, 404]
    assert [live.get(f"/v1/jobs/{job}/tables/fitted").status_code for job in jobs] == [404, 404, 200]


def test_an_upload_with_an_idempotency_key_is_stored_once(tmp_path):
    with app_client(tmp_path) as client, ThreadPoolExecutor() as pool:

        def upload(table=TABLE, query=""):
            return client.post(f"/v1/datasets{query}", content=table, headers={"Idempotency-Key": "spring"})

        (dataset,) = {answer.json()["id"] for answer in pool.map(upload, [TABLE] * 4)}
        assert [entry["id"] for entry in client.get("/v1/datasets").json()["datasets"]] == [dataset]
        assert upload(TABLE + "5,5\n").status_code == upload(query="?missing=9").status_code == 422
        client.delete(f"/v1/datasets/{dataset}")
        assert upload().json()["id"] == upload().json()["id"] != dataset
