"""An answer never depends on the requests that it was batched with."""

import asyncio

import numpy as np
import pytest

from ogive.app import batches
from ogive.app.batches import Batches
from ogive.core.analyses import next_item, scores
from ogive.core.analyses.at_once import LIGHT, prepare_work
from ogive.core.errors import OgiveError
from ogive.core.schemas.writing import dump_json
from tests.faults import wide_bank

BANK = {"items": [{"id": f"q{j}", "model": "3pl", "a": 1 + j / 9, "b": np.sin(j).item(), "c": 0.2} for j in range(12)]}
OPTIONS = [
    {"bank": BANK},
    {"bank": BANK, "method": "mle", "include": ["person_fit"], "subscores": {"first": ["q0", "q1"]}},
    {"bank": BANK, "integration": {"method": "gauss_hermite", "points": 3}},
    {"bank": wide_bank(12, 3), "method": "wle"},
]


def alone(code, request, services):
    try:
        return dump_json(prepare_work(code, request, services).do())
    except OgiveError as error:
        return error.detail, error.pointer


async def together(requests, services):
    batch = Batches()
    waits = [batch.answer(code, dump_json(request), services) for code, request in requests]
    answers = await asyncio.gather(*waits, return_exceptions=True)
    return [(each.detail, each.pointer) if isinstance(each, OgiveError) else each.content for each in answers]


@pytest.mark.parametrize("odd", [None, 0.5, 7], ids=["all ordinary", "one warned of", "one refused"])
@pytest.mark.parametrize("options", OPTIONS, ids=["eap", "mle", "coarse rule", "three dimensions"])
def test_batched_answers_are_those_given_alone_to_the_last_digit(services, monkeypatch, options, odd):
    rng = np.random.default_rng(0)
    persons = [{f"q{j}": int(rng.integers(2)) for j in rng.permutation(12)[: rng.integers(12)]} for _ in range(70)]
    persons[5]["q3"] = odd
    scoring, stepping = scores.load(), next_item.load()
    requests = [(scoring, options | {"responses": persons[i : i + i % 3]}) for i in range(70)]
    requests += [(stepping, options | {"responses": person}) for person in persons]
    expected = [alone(code, request, services) for code, request in requests]
    monkeypatch.setattr(batches, "QUICK", LIGHT)
    assert asyncio.run(together(requests, services)) == expected


def test_a_request_without_a_cached_plan_is_left_for_a_thread(services):
    async def ask():
        return await Batches().answer(scores.load(), dump_json({"bank": BANK, "responses": [], "max_se": 7}), services)

    assert asyncio.run(ask()) is None
