"""A repeated request starts from its cached plan, and slow work is known before it is done."""

import time

import numpy as np
import pytest

from ogive.core.analyses import at_once, scores
from ogive.core.analyses.at_once import LIGHT, QUICK, prepare_work, recall_work
from ogive.core.analyses.scores import scorer
from ogive.core.analyses.scores.from_json import code_persons
from ogive.core.analyses.scores.schema import ScoreRequest
from ogive.core.banks.storage import resolve_bank
from ogive.core.errors import InvalidInputError, TooLargeError
from tests.faults import PATTERN, posterior_mean, wide_bank
from tests.probing import BANK

SCORES = scores.load()


def test_a_plan_serves_other_persons_but_not_other_options_or_tenants(services):
    request = {"bank": BANK, "responses": [[0] * 5]}
    assert recall_work(SCORES, request, services) is None
    prepare_work(SCORES, request, services)

    work = recall_work(SCORES, request | {"responses": [PATTERN]}, services)
    assert not work.cost.exceeds(QUICK)
    assert work.do()["scores"][0]["theta"] == pytest.approx([posterior_mean(BANK)], abs=1e-6)
    assert recall_work(SCORES, request | {"method": "wle"}, services) is None
    assert recall_work(SCORES, request, services.backend.services("other")) is None


@pytest.mark.parametrize("fault", [{"responses": 3}, {"responses": None}, {}, {"responses": [[2] * 5]}])
def test_a_refusal_is_the_same_with_a_cached_plan(services, fault):
    def refusal():
        with pytest.raises(InvalidInputError) as raised:
            prepare_work(SCORES, {"bank": BANK} | fault, services).do()
        return raised.value.detail, raised.value.pointer

    first = refusal()
    prepare_work(SCORES, {"bank": BANK, "responses": []}, services)
    assert refusal() == first


def test_a_plan_whose_work_keeps_overrunning_counts_as_slow(services, monkeypatch):
    monkeypatch.setattr(at_once, "_OVERRUN_SECONDS", 0.2)
    request = {"bank": BANK, "responses": [PATTERN]}
    prepare_work(SCORES, request, services).do()
    score_block = scorer.score_block
    monkeypatch.setattr(scorer, "score_block", lambda *arguments: time.sleep(0.21) or score_block(*arguments))
    for _ in range(2):
        work = recall_work(SCORES, request, services)
        assert not work.cost.exceeds(LIGHT)
        work.do()
    assert recall_work(SCORES, request, services).cost.exceeds(LIGHT)


def test_the_time_limit_is_checked_between_dear_persons_and_changes_no_score(services, monkeypatch):
    patterns = np.random.default_rng(0).integers(0, 2, (200, 12)).tolist()
    request = ScoreRequest(bank=wide_bank(12, 3), responses=patterns)
    scoring = scorer.Scorer(resolve_bank(request.bank, services), request, services)
    responses = code_persons(scoring.codebook, patterns)
    assert scoring.score(responses, seconds=100).rows() == scoring.score(responses).rows()

    scored = []
    score_block = scorer.score_block

    def dear_block(plan, block, *more):
        scored.append(len(block.codes))
        time.sleep(0.3 * len(block.codes))
        return score_block(plan, block, *more)

    monkeypatch.setattr(scorer, "score_block", dear_block)
    with pytest.raises(TooLargeError, match="batch-scores"):
        scoring.score(responses, seconds=0.5)
    assert set(scored) == {1}
