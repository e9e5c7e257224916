"""Storing, listing, naming and deleting designs."""

import pytest

from ogive.core.settings import Settings
from ogive.core.upkeep.check import check_service
from tests.live import until
from tests.probing import BANK, app_client

RULES = {"blueprint": [{"name": "length", "min": 2, "max": 2}], "stop": {"max_items": 2}}


def step(client, design):
    return client.post("/v1/next-item", json={"design": design})


def test_a_design_keeps_its_id_however_it_is_spelt_and_is_listed_by_name(tmp_path):
    with app_client(tmp_path) as client:
        created = client.post("/v1/designs?name=Spring", json={"bank": BANK, **RULES})
        identifier = created.json()["id"]
        shown = client.get(created.headers["location"]).json()
        assert (created.status_code, shown) == (201, created.json())
        assert shown["blueprint"] == [{"name": "length", "of": "items", "min": 2, "max": 2}]
        respelt = {"top": 1, **RULES, "blueprint": [{"max": 2.0, "min": 2, "name": "length"}], "bank": BANK}
        assert [client.post("/v1/designs", json=each).json()["id"] for each in (shown, respelt)] == [identifier] * 2

        other = client.post("/v1/designs", json={"bank": BANK}).json()["id"]
        assert client.patch(f"/v1/designs/{other}", json={"name": "Plain"}).status_code == 204
        listed = client.get("/v1/designs").json()["designs"]
        assert {entry["id"]: entry["name"] for entry in listed} == {identifier: "Spring", other: "Plain"}
        assert client.get(f"/v1/banks/{identifier}").status_code == 404


@pytest.mark.parametrize("deleted", ["designs", "banks"])
def test_every_process_forgets_a_design_when_it_or_its_bank_is_deleted(tmp_path, redis_url, deleted):
    with app_client(tmp_path, redis_url=redis_url) as here, app_client(tmp_path, redis_url=redis_url) as there:
        bank = here.post("/v1/banks", json=BANK).json()["id"]
        design = here.post("/v1/designs", json={"bank": bank, **RULES}).json()["id"]
        whole = here.post("/v1/designs", json={"bank": BANK, **RULES}).json()["id"]
        assert all(step(client, each).is_success for client in (here, there) for each in (design, whole))

        assert here.delete(f"/v1/{deleted}/{design if deleted == 'designs' else bank}").status_code == 204
        assert step(here, design).status_code == 404
        until(lambda: step(there, design).status_code == 404, 10)
        assert step(there, whole).is_success
        assert there.post("/v1/next-item", json={"bank": bank}).is_success == (deleted == "designs")
        if deleted == "banks":
            assert [warning["code"] for warning in here.get(f"/v1/designs/{design}").json()["warnings"]] == [
                "bank_deleted"
            ]


def test_a_conflict_is_explained_by_a_bulk_process_and_a_step_needs_none(live):
    def slow_seconds():
        lines = live.get("/metrics").text.splitlines()
        return sum(float(line.split()[-1]) for line in lines if line.startswith("ogive_tenant_slow_seconds_total"))

    before = slow_seconds()
    refusal = live.post("/v1/designs", json={"bank": BANK, **RULES, "stop": {"max_items": 1}})
    assert (refusal.status_code, "'length', 'max_items'" in refusal.json()["detail"]) == (422, True)
    design = live.post("/v1/designs", json={"bank": BANK, **RULES}).json()["id"]
    # A slow request is counted just after its answer, and so before the next is answered.
    live.get("/healthz")
    after = slow_seconds()
    assert len(step(live, design).json()["shadow"]) == 2
    assert before < after == slow_seconds()


def test_the_check_of_a_store_reads_its_designs(tmp_path):
    with app_client(tmp_path) as client:
        design = client.post("/v1/designs", json={"bank": BANK, **RULES}).json()["id"]

    def faults():
        findings = check_service(Settings(data_dir=tmp_path, storage_url=None, redis_url=None))
        return [finding.message for finding in findings if finding.level == "fault"]

    assert faults() == []
    (file,) = tmp_path.rglob(f"designs/{design}.json")
    file.write_bytes(file.read_bytes()[:-3])
    (fault,) = faults()
    assert f"design {design} is damaged" in fault
