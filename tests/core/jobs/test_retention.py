import io
import os
import time
from datetime import timedelta

from ogive.core.banks.schema import BankSpec
from ogive.core.banks.storage import save_bank
from ogive.core.datasets.storage import save_dataset
from ogive.core.jobs.retention import DAY, expire
from ogive.core.settings import Settings
from ogive.core.store.ids import new_id
from ogive.core.store.job_records import Ending, JobRecord, Ticket, now
from ogive.core.store.services import Backend
from tests.probing import BANK


def test_old_datasets_and_jobs_expire_unless_they_are_in_use(tmp_path):
    services = Backend(Settings(data_dir=tmp_path)).services("a")

    def dataset():
        return save_dataset(io.BytesIO(b"x\n1\n"), services).id

    def job(on, ended_days_ago=None):
        record = JobRecord(services, new_id())
        record.create(Ticket(kind="any", fingerprint=""), b'{"dataset": "%s"}' % on.encode())
        if ended_days_ago is not None:
            record.end(Ending(status="cancelled", ended_at=now() - timedelta(days=ended_days_ago)))
        return record.id

    bank, old, needed = save_bank(BankSpec(**BANK), services), dataset(), dataset()
    jobs = [job(old, 8), job(old, 6), job(needed)]
    services.files.write("datasets/unfinished/0.parquet", b"half")
    (draft := tmp_path / "store/tenants/a/banks/.draft-1.json").touch()
    for path in tmp_path.rglob("*"):
        os.utime(path, (time.time() - 8 * DAY,) * 2)
    fresh = dataset()

    expire(services.backend)
    assert (services.files.names("datasets"), services.files.names("jobs")) == ([old, needed, fresh], jobs)
    assert not draft.exists()
    expire(Backend(Settings(data_dir=tmp_path, retention_days=7)))
    assert (services.files.names("datasets"), services.files.names("jobs")) == ([needed, fresh], jobs[1:])
    assert services.files.names("banks") == [f"{bank}.json"]
