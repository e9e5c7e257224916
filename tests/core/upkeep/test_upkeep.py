"""`ogive backup` and `ogive check`, on the store that the first release wrote and on one that is being written to."""

import shutil
import threading
from pathlib import Path

import pytest

from ogive.cli import main
from ogive.core.settings import Settings
from ogive.core.store.local_files import LocalFiles
from ogive.core.upkeep.backup import back_up
from ogive.core.upkeep.check import check_service
from tests.live import Client, until
from tests.probing import BANK, child_of, probe_server, submit

RELEASED = Path(__file__).parents[1] / "store/format-1/store"


@pytest.fixture
def store(tmp_path, monkeypatch):
    # The commands put their flags in the environment.
    monkeypatch.setenv("OGIVE_DATA_DIR", str(tmp_path))
    return shutil.copytree(RELEASED, tmp_path / "store")


def faults(store):
    findings = check_service(Settings(storage_url=str(store), redis_url=None))
    return [finding.message for finding in findings if finding.level == "fault"]


def test_a_sound_store_has_no_fault_and_is_left_as_it_was(store, capsys):
    before = LocalFiles(store.parent).entries("store")
    assert main(["check"]) == 0
    assert "Tenant school: read 1 banks, 0 designs, 1 datasets, 3 jobs." in capsys.readouterr().out
    assert LocalFiles(store.parent).entries("store") == before


@pytest.mark.parametrize(
    "pattern",
    [
        "keys/*",
        "limits/*",
        "**/banks/*",
        "**/0.parquet",
        "**/summary.json",
        "**/result.json",
        "**/scores.parquet",
        "**/end.json",
    ],
)
def test_a_damaged_file_is_named(store, pattern):
    file = min(store.glob(pattern))
    file.write_bytes(file.read_bytes()[:-9])
    (fault,) = faults(store)
    assert any(step.removesuffix(".json") in fault for step in file.parts[-4:] if len(step) > 10)


@pytest.mark.parametrize("pattern", ["**/0.parquet", "**/result.json", "**/scores.parquet", "**/request.json"])
def test_a_missing_file_is_a_fault(store, pattern):
    min(store.glob(pattern)).unlink()
    (fault,) = faults(store)
    assert "missing" in fault
    assert main(["check"]) == 1


def test_a_redis_or_store_that_is_not_there_is_a_fault(tmp_path):
    settings = Settings(data_dir=tmp_path / "typo", redis_url=f"unix://{tmp_path}/none.sock")
    assert [finding.level for finding in check_service(settings)] == ["fault", "fault"]
    assert not (tmp_path / "typo").exists()


def test_a_second_backup_copies_nothing_and_forgets_what_was_deleted(store, tmp_path, capsys):
    target = tmp_path / "backup"
    assert main(["backup", str(target)]) == 0
    assert faults(target) == []
    shutil.rmtree(min(store.glob("tenants/school/datasets/*")))
    assert main(["backup", str(target)]) == 0
    assert capsys.readouterr().out.splitlines()[-1].startswith("Copied 0 files")
    assert list(target.glob("**/0.parquet")) == []


def test_a_store_in_its_own_right_is_never_overwritten(store, tmp_path, capsys):
    other = shutil.copytree(store, tmp_path / "other")
    for target in (other, store):
        assert main(["backup", str(target)]) == 1
        assert "no backup of this one" in capsys.readouterr().err


def test_a_backup_taken_during_work_is_whole_and_can_be_served_from(tmp_path, gate):
    def churn():
        with Client(server.url) as client:
            for number in range(200):
                dataset = client.upload(f"x\n{number}\n")
                job = submit(client, rows=number)
                if number % 2:
                    client.delete(f"/v1/datasets/{dataset}")
                    client.delete(f"/v1/jobs/{job['id']}")
                rounds.append(number)
                if is_over.is_set():
                    return

    rounds, is_over, backup = [], threading.Event(), tmp_path / "backup"
    with probe_server(tmp_path / "live", workers=2) as server:
        bank = server.client.post("/v1/banks", json=BANK).json()["id"]
        done = server.client.run_job("/v1/probes", {"rows": 5})
        running = submit(server.client, rows=4, until=str(gate))
        child_of(server.client, running)
        writer = threading.Thread(target=churn)
        writer.start()
        for least in (2, 4, 6, 8):
            until(lambda least=least: len(rounds) >= least)
            back_up(LocalFiles(server.data_dir / "store"), LocalFiles(backup))
            assert faults(backup) == []
        is_over.set()
        writer.join()

    gate.touch()
    with probe_server(tmp_path / "restored", storage_url=backup) as restored:
        assert restored.client.get(f"/v1/banks/{bank}").is_success
        assert restored.client.get(f"/v1/jobs/{done['id']}").json() == done
        assert restored.client.finish(running)["result"]["total"] == 6
    assert not (backup / "backup").exists()
