"""Tiny requests that reach every scoring kernel, so that none is compiled while a user waits."""

import random
import tempfile
from pathlib import Path
from typing import Any

from ogive.core.analyses.score_tables.run import score_table
from ogive.core.analyses.score_tables.schema import ScoreTableRequest
from ogive.core.analyses.scores.from_json import score
from ogive.core.analyses.scores.schema import ScoreRequest
from ogive.core.store.services import local_services

_ITEM = {"model": "3pl", "b": 0.0, "c": 0.2}
_LINE = {"items": [{"id": "a", **_ITEM}, {"id": "b", **_ITEM}]}
_PLANE = {"dimensions": ["a", "b"], "items": [{"id": name, "dimension": name, **_ITEM} for name in "ab"]}
_REQUESTS: tuple[dict[str, Any], ...] = (
    {"bank": _LINE, "method": "wle", "include": ["person_fit"]},
    {"bank": _LINE, "prior": {"distribution": "logistic"}},
    {"bank": _LINE, "prior": {"covariance": [[1e8]]}},
    {"bank": _LINE, "prior": {"distribution": "histogram", "nodes": [[0], [1]], "weights": [1, 1]}},
    {"bank": _LINE, "integration": {"method": "adaptive"}},
    {"bank": _PLANE, "integration": {"method": "importance"}},
    {"bank": _PLANE, "integration": {"tolerance": 1e-4}},
    {"bank": _PLANE | {"scale": {"levels": [{"name": "a", "from": 0}]}}, "include": ["level_probabilities"]},
    {"bank": _PLANE, "method": "map"},
)


def warm_scoring() -> None:
    """Compile the kernels, or load them from the cache."""
    with tempfile.TemporaryDirectory() as folder:
        services = local_services(Path(folder))
        # Processes that start together then compile different kernels, instead of waiting for each other.
        for request in random.sample(_REQUESTS, len(_REQUESTS)):
            score(ScoreRequest.model_validate({**request, "responses": [[0, 1]]}), services)
        score_table(ScoreTableRequest.model_validate({"bank": _LINE}), services)
