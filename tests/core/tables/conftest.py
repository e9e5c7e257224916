import io

import pytest

from ogive.core.datasets.storage import open_dataset, save_dataset
from ogive.core.tables.table import ReadOptions


@pytest.fixture
def read(services):
    """Store a file as a dataset, and return that."""

    def read(content, **options):
        file = io.BytesIO(content.encode() if isinstance(content, str) else content)
        return open_dataset(save_dataset(file, services, ReadOptions(**options)).id, services)

    return read


@pytest.fixture
def score(client):
    """Score a file against Rasch items with these ids and keys, and return the answer."""

    def score(content, ids=("q1", "q2", "q3", "q4"), keys=None, query=""):
        items = [{"id": name, "model": "rasch", "b": 0.3 * j} for j, name in enumerate(ids)]
        for item, key in zip(items, keys or (), strict=False):
            item["key"] = key
        bank = client.post("/v1/banks", json={"items": items}).json()["id"]
        return client.post(f"/v1/banks/{bank}/scores?format=json&{query}", content=content).json()

    return score
