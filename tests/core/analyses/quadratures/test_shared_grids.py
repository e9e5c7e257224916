"""Grids go through Redis, and no score depends on that."""

from contextlib import ExitStack

from fastapi.testclient import TestClient
from redis import Redis

from ogive.app.factory import create_app
from ogive.core.settings import Settings
from ogive.core.store.metrics import CACHE_LOOKUPS
from tests.core.irt import banks


def test_scores_are_the_same_from_a_shared_a_damaged_and_a_stopped_cache(tmp_path, redis_url):
    bank, redis = banks.space_bank(1, 2, 6), Redis.from_url(redis_url)
    request = {"bank": bank, "responses": banks.persons(2, bank, 2), "integration": {"method": "sparse", "points": 31}}

    def count(source):
        return CACHE_LOOKUPS.labels("grid", source).collect()[0].samples[0].value

    def by_a_new_app(source):
        settings, before = (
            Settings(data_dir=tmp_path, redis_url=redis_url, storage_url=None, warm="none"),
            count(source),
        )
        client = apps.enter_context(TestClient(create_app(settings), base_url="http://127.0.0.1"))
        answer = client.post("/v1/scores", json=request).raise_for_status().json()
        assert count(source) == before + 1
        assert f'cache="grid",result="{source}"' in client.get("/metrics").text
        return answer

    with ExitStack() as apps:
        computed = by_a_new_app("miss")
        assert by_a_new_app("redis") == computed
        [key] = redis.keys("*:grid:*")
        redis.setrange(key, 200, b"damage")
        assert by_a_new_app("miss") == computed
        redis.shutdown(nosave=True)
        assert by_a_new_app("miss") == computed
