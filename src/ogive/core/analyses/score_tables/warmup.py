"""A tiny request that reaches the recursion's kernels, so that none is compiled while a user waits."""

from ogive.core.analyses.score_tables.run import run
from ogive.core.analyses.score_tables.schema import ScoreTableRequest
from ogive.core.store.services import Services


def warm(services: Services) -> None:
    items = [{"id": name, "model": "3pl", "b": 0.0, "c": 0.2} for name in ("a", "b")]
    run(ScoreTableRequest.model_validate({"bank": {"items": items}}), services)
