"""Tiny steps that reach the kernels of the criteria and of shadow tests, and load HiGHS."""

from typing import Any

from ogive.core.analyses.next_item.run import make_plan
from ogive.core.analyses.next_item.schema import NextItemRequest
from ogive.core.store.services import Services

_BANK = {"items": [{"id": name, "model": "2pl", "b": 0.0} for name in "abc"]}
_SPRT = {"cuts": [0.0], "rule": "sprt", "delta": 0.2}
_REQUESTS: tuple[dict[str, Any], ...] = (
    {"blueprint": [], "stop": {"max_items": 2, "classify": _SPRT}, "prior": {"mean": [1.0]}},
    {"blueprint": [], "exact": True, "criterion": "posterior_information", "method": "mle", "extreme_method": "map"},
)


def warm(services: Services) -> None:
    for options in _REQUESTS:
        request = NextItemRequest.model_validate({"bank": _BANK, "responses": {"a": 1}, **options})
        make_plan(request, services).answer(request)
