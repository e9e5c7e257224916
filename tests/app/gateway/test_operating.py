"""Keys' scopes and expiry, the audit log, the public path, probes, and background tasks."""

import asyncio
import logging
import shutil
from datetime import UTC, datetime, timedelta

import pytest

from ogive.app.gateway.chores import repeat
from ogive.app.openapi import document
from ogive.cli import main
from ogive.core.settings import Settings
from ogive.core.store.keys import create_key, revoke_key
from ogive.core.store.services import open_files
from tests.faults import PATTERN
from tests.live import until
from tests.probing import BANK, app_client, bearer


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.setenv("OGIVE_DATA_DIR", str(tmp_path))
    return open_files(Settings())


def test_a_key_for_scoring_can_do_nothing_else(tmp_path, files, capsys):
    _, owner = create_key(files, "school")
    assert main(["keys", "create", "--tenant", "school", "--scope", "score"]) == 0
    platform = bearer(capsys.readouterr().out.strip())
    with app_client(tmp_path) as client:
        bank = client.post("/v1/banks", json=BANK, headers=bearer(owner)).json()["id"]
        allowed = set()
        for path, operations in document()["paths"].items():
            for method in operations if path.startswith("/v1/") else ():
                answer = client.request(method, path.format(id=bank, name="scores"), headers=platform)
                if answer.status_code != 403:
                    allowed.add((method, path))
        assert allowed == {("post", "/v1/scores"), ("post", "/v1/next-item"), ("post", "/v1/banks/{id}/scores")}
        assert client.post("/v1/scores", json={"bank": bank, "responses": [PATTERN]}, headers=platform).is_success


def test_a_key_stops_at_its_expiry(tmp_path, files, capsys):
    _, key = create_key(files, "school", expires_at=datetime.now(UTC) + timedelta(seconds=3))
    with app_client(tmp_path) as client:
        assert client.get("/v1/jobs", headers=bearer(key)).is_success
        until(lambda: "expired" in client.get("/v1/jobs", headers=bearer(key)).json().get("detail", ""), 10)
    main(["keys", "create", "--expires", "2999-06-30"])
    main(["keys", "list"])
    listing = capsys.readouterr().out
    assert ("expired" in listing, "[expires 2999-06-30 00:00 UTC]" in listing) == (True, True)
    with pytest.raises(SystemExit):
        main(["keys", "create", "--expires", "2001-01-01"])


def test_stray_files_neither_keep_a_key_alive_nor_break_the_list(tmp_path, files, capsys):
    record, key = create_key(files, "school")
    folder = tmp_path / "store/keys"
    for copy in (f"{record.id}.json.bak", "0123456789ab.json", ".snapshot/a.json"):
        (folder / copy).parent.mkdir(exist_ok=True)
        shutil.copy(folder / f"{record.id}.json", folder / copy)
    (folder / ".DS_Store").write_bytes(b"\0")
    with app_client(tmp_path) as client:
        assert client.get("/v1/jobs", headers=bearer(key)).is_success
        revoke_key(files, record.id)
        until(lambda: client.get("/v1/jobs", headers=bearer(key)).status_code == 401, 10)
    assert main(["keys", "list"]) == 0
    assert capsys.readouterr().out.count("school") == 1


def test_limits_for_a_tenant_without_a_key_are_warned_of(files, capsys):
    assert main(["limits", "defualt", "--rate-limit", "5"]) == 0
    assert "has no key. Did you mean 'default'?" in capsys.readouterr().err


def test_the_audit_log_names_who_did_what_and_holds_no_responses(tmp_path, files, caplog):
    record, key = create_key(files, "school")
    caplog.set_level(logging.INFO, "ogive.audit")
    with app_client(tmp_path) as client:
        client.headers.update(bearer(key))
        dataset = client.post("/v1/datasets?name=secret", content="pupil,q0\nsecret,1\n").headers["location"]
        client.get(f"{dataset}/preview")
        client.post("/v1/scores", json={"bank": BANK, "responses": [PATTERN]})
        client.get("/v1/datasets")
        client.delete(dataset)
        client.get(dataset)
    assert [line.fields for line in caplog.records if line.name == "ogive.audit"] == [
        {"audit": "stored", "resource": dataset, "key": record.id},
        {"audit": "downloaded", "resource": f"{dataset}/preview", "key": record.id},
        {"audit": "deleted", "resource": dataset, "key": record.id},
    ]


def test_addresses_are_under_the_public_path_and_name_no_host(tmp_path):
    with app_client(tmp_path, public_path="/ogive/") as client:
        assert client.post("/v1/banks", json=BANK).headers["location"].startswith("/ogive/v1/banks/")
        assert client.get("/v1/jobs/?limit=1", follow_redirects=False).headers["location"] == "/ogive/v1/jobs?limit=1"
        assert client.get("/openapi.json").json()["servers"] == [{"url": "/ogive"}]


def test_the_probes_answer_head(client):
    assert [client.head(route).status_code for route in ("/healthz", "/readyz?redis=false", "/readyz")] == [
        200,
        200,
        503,
    ]


def test_a_background_task_that_fails_is_logged_and_goes_on(caplog):
    async def run_thrice():
        done = asyncio.Queue()

        async def chore():
            done.put_nowait(None)
            raise ValueError

        task = asyncio.create_task(repeat("tries", chore, 0))
        for _ in range(3):
            await asyncio.wait_for(done.get(), 10)
        task.cancel()

    asyncio.run(run_thrice())
    assert caplog.text.count("The background task that tries failed") >= 3
