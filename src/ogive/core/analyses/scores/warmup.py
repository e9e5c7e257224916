"""Tiny requests that reach every scoring kernel, so that none is compiled while a user waits."""

import io
import random
from typing import Any

from ogive.core.analyses.scores.from_file import score_file
from ogive.core.analyses.scores.from_json import JsonScoring
from ogive.core.analyses.scores.schema import ScoreRequest
from ogive.core.analyses.scores.table_schema import FileScoreOptions
from ogive.core.banks.schema import BankSpec
from ogive.core.banks.storage import resolve_bank
from ogive.core.store.services import Services
from ogive.core.tables.writing import write_table

_ITEM = {"model": "3pl", "b": 0.0, "c": 0.2}
_ONE_DIMENSION = {"items": [{"id": "a", **_ITEM}, {"id": "b", **_ITEM}]}
_TWO_DIMENSIONS = {"dimensions": ["a", "b"], "items": [{"id": name, "dimension": name, **_ITEM} for name in "ab"]}
_USUAL_REQUEST = {"bank": _ONE_DIMENSION}
_REQUESTS: tuple[dict[str, Any], ...] = (
    {"bank": _ONE_DIMENSION, "method": "wle", "include": ["person_fit"]},
    {"bank": _ONE_DIMENSION, "prior": {"distribution": "logistic"}},
    {"bank": _ONE_DIMENSION, "prior": {"covariance": [[1e8]]}},
    {"bank": _ONE_DIMENSION, "prior": {"distribution": "histogram", "nodes": [[0], [1]], "weights": [1, 1]}},
    {"bank": _ONE_DIMENSION, "integration": {"method": "adaptive"}},
    {"bank": _TWO_DIMENSIONS, "integration": {"method": "importance"}},
    {"bank": _TWO_DIMENSIONS, "integration": {"tolerance": 1e-4}},
    {"bank": _TWO_DIMENSIONS | {"scale": {"levels": [{"name": "a", "from": 0}]}}, "include": ["level_probabilities"]},
    {"bank": _TWO_DIMENSIONS, "method": "map"},
)


def warm(services: Services) -> None:
    # Shuffled, so that processes that start together compile different kernels instead of waiting for each other.
    for options in (_USUAL_REQUEST, *random.sample(_REQUESTS, len(_REQUESTS))):
        request = ScoreRequest.model_validate({**options, "responses": [[0, 1]]})
        JsonScoring(request, services).answer(request)


def warm_files(services: Services) -> None:
    """Reading, scoring and writing a file also starts the threads that any file needs."""
    bank = resolve_bank(BankSpec.model_validate(_ONE_DIMENSION), services)
    scores, _ = score_file(io.BytesIO(b"id,a,b\nx,0,1\ny,1,1\n"), bank, FileScoreOptions(), services)
    b"".join(write_table(scores, "csv"))
