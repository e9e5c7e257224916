"""An answer never depends on the requests that it was batched with."""

import asyncio

import numpy as np
import pytest

from ogive.app.batches import Batches
from ogive.core.analyses import next_item, scores
from ogive.core.analyses.at_once import prepare_work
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


def outcome(answer):
    return (answer.detail, answer.pointer) if isinstance(answer, OgiveError) else dump_json(answer)


def alone(work):
    try:
        return outcome(work.do())
    except OgiveError as error:
        return outcome(error)


async def together(works):
    batches = Batches()
    return map(outcome, await asyncio.gather(*map(batches.answer, works), return_exceptions=True))


@pytest.mark.parametrize("odd", [None, 0.5, 7], ids=["all ordinary", "one warned of", "one refused"])
@pytest.mark.parametrize("options", OPTIONS, ids=["eap", "mle", "coarse rule", "three dimensions"])
def test_batched_answers_are_those_given_alone_to_the_last_digit(services, options, odd):
    rng = np.random.default_rng(0)
    persons = [{f"q{j}": int(rng.integers(2)) for j in rng.permutation(12)[: rng.integers(12)]} for _ in range(70)]
    persons[5]["q3"] = odd
    works = [prepare_work(scores.load(), options | {"responses": persons[i : i + i % 3]}, services) for i in range(70)]
    works += [prepare_work(next_item.load(), options | {"responses": person}, services) for person in persons]
    assert list(asyncio.run(together(works))) == [alone(work) for work in works]
