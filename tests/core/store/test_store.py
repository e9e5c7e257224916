import os
import socket
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from redis import Redis

from ogive.core.banks.schema import BankSpec
from ogive.core.banks.storage import cached_bank, resolve_bank, save_bank
from ogive.core.errors import ConflictError, NotFoundError, TooLargeError, UnavailableError
from ogive.core.settings import Settings
from ogive.core.store.local_files import LocalFiles
from ogive.core.store.lru import Lru
from ogive.core.store.services import Backend, local_services

ITEMS = [{"id": "q1", "model": "2pl", "a": 1.2, "b": 0}, {"id": "q2", "model": "rasch", "b": 1}]


def backend(folder, **settings):
    return Backend(Settings(data_dir=folder, **settings))


def test_a_write_is_synced_before_it_gets_its_name(tmp_path, monkeypatch):
    seen, fsync = [], os.fsync
    monkeypatch.setattr(os, "fsync", lambda fd: (seen.append((os.fstat(fd).st_ino, target.exists())), fsync(fd)))
    target = tmp_path / "a" / "b.json"
    LocalFiles(tmp_path).write("a/b.json", b"1")
    assert seen == [(tmp_path.stat().st_ino, False), (target.stat().st_ino, False), (target.parent.stat().st_ino, True)]


def test_a_failed_write_leaves_the_old_file(tmp_path):
    files = LocalFiles(tmp_path)
    files.write("a", b"old")

    def fill_the_disk():
        with files.writing("a") as draft:
            draft.write_bytes(b"half")
            raise OSError(28, "No space left on device")

    with pytest.raises(UnavailableError, match="disk is full"):
        fill_the_disk()
    assert (files.read("a"), os.listdir(tmp_path)) == (b"old", ["a"])


def test_one_of_many_creates_a_file(tmp_path):
    files = LocalFiles(tmp_path)
    with ThreadPoolExecutor(8) as pool:
        won = list(pool.map(lambda n: files.create("x/end", b"%d" % n), range(8)))
    assert sum(won) == 1
    assert files.read("x/end") == b"%d" % won.index(True)


@pytest.mark.parametrize("path", ["../a", "a/../b", "/etc/a", "", "a//b", "a\0", "a\n"])
def test_paths_stay_inside(tmp_path, path):
    with pytest.raises(ValueError, match="not a path"):
        LocalFiles(tmp_path).read(path)


def test_a_later_format_is_refused(tmp_path):
    local_services(tmp_path).backend.files.write("format.json", b'{"format": 2}')
    with pytest.raises(ConflictError, match="format 2"):
        local_services(tmp_path)


def test_the_quota_counts_all_files_and_sees_deletions(tmp_path):
    files = backend(tmp_path, max_stored_bytes=10).services().files
    files.write("a", b"123456")
    files.within("b").write("c", b"1234")
    with pytest.raises(TooLargeError, match="10 stored bytes"), files.writing("d") as draft:
        draft.write_bytes(b"1")
    files.delete("a")
    files.write("e", b"123456")
    assert not files.exists("d")


def test_the_lru_drops_the_least_recently_used():
    cache = Lru(10)
    cache.put("a", 1, 4)
    cache.put("b", 2, 4)
    cache.get("a")
    cache.put("c", 3, 4)
    cache.put("huge", 4, 11)
    assert [cache.get(key) for key in ("a", "b", "c", "huge")] == [1, None, 3, None]


def test_arrays_are_shared_through_redis_within_a_tenant(tmp_path, redis_url):
    originals = [np.arange(6.0).reshape(2, 3).T, np.array([1, -3], np.int8), np.empty((0, 2)), np.array(True)]

    def get(inputs=(originals[1], 3), tenant="default", url=redis_url):
        return backend(tmp_path, redis_url=url).services(tenant).arrays.get("grid", inputs, lambda: originals)

    computed, shared = get(), get()
    assert (computed.hit, shared.hit) == (False, True)
    for array, original in zip(computed.arrays + shared.arrays, 2 * originals, strict=True):
        np.testing.assert_array_equal(array, original, strict=True)
        assert (array.flags.c_contiguous, array.flags.writeable, array.flags.aligned) == (True, True, True)
    redis = Redis.from_url(redis_url)
    (key,) = redis.keys("ogive:1:cache:default:grid:*")
    assert redis.ttl(key) > 0
    redis.setrange(key, 100, b"\xff")
    assert [get().hit, get().hit] == [False, True]
    others = [get(tenant="other"), get((originals[1][None], 3)), get((originals[1], "3")), get(url=None)]
    assert not any(found.hit for found in others)


def test_a_silent_redis_is_waited_for_once(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        arrays = backend(tmp_path, redis_url=f"redis://127.0.0.1:{silent.getsockname()[1]}").services().arrays
        started = time.monotonic()
        assert [arrays.get("n", [n], lambda n=n: [np.array(n)]).arrays[0] for n in range(100)] == list(range(100))
        # Waiting each time would take 50 seconds.
        assert time.monotonic() - started < 10


def test_a_banks_id_depends_on_its_content_alone(services):
    spelled = {"scaling": 1, "items": [{**dict(reversed(item.items())), "c": None} for item in ITEMS], "id": "x"}
    assert save_bank(BankSpec(items=ITEMS), services) == save_bank(BankSpec(**spelled), services)
    assert save_bank(BankSpec(items=ITEMS), services) != save_bank(BankSpec(items=ITEMS[::-1]), services)


def test_banks_are_stored_cached_and_private(tmp_path):
    spec, first, later = BankSpec(items=ITEMS), local_services(tmp_path), local_services(tmp_path)
    assert resolve_bank(spec, first) is resolve_bank(BankSpec(items=ITEMS), first)
    with pytest.raises(NotFoundError):
        resolve_bank(save_bank(spec, first.backend.services("elsewhere")), first)
    identifier = save_bank(spec, first)
    assert cached_bank(identifier, later) is None
    assert resolve_bank(identifier, later) is cached_bank(identifier, later)
    assert resolve_bank(identifier, later).items[0].slopes == (1.2,)
    with pytest.raises(NotFoundError):
        resolve_bank(identifier, later.backend.services("other"))


def test_a_damaged_bank_is_never_scored_with(tmp_path):
    services = local_services(tmp_path)
    identifier = save_bank(BankSpec(items=ITEMS), services)
    path = f"banks/{identifier}.json"
    services.files.write(path, services.files.read(path).replace(b"1.2", b"1.3"))
    with pytest.raises(UnavailableError, match="damaged"):
        resolve_bank(identifier, local_services(tmp_path))
    save_bank(BankSpec(items=ITEMS), services)
    assert resolve_bank(identifier, local_services(tmp_path)).items[0].slopes == (1.2,)
