"""Scores for responses in JSON."""

from fastapi import Response
from fastapi.concurrency import run_in_threadpool

from ogive.app.responses import json_response
from ogive.app.routing import Router, Tenant
from ogive.core.analyses.scores import from_json as scores
from ogive.core.analyses.scores.schema import ScoreRequest, ScoreResult
from ogive.core.analyses.scores.warmup import warm_scoring

router = Router("Scoring")
warm = warm_scoring


@router.post("/v1/scores", response_model=ScoreResult)
async def score(body: ScoreRequest, services: Tenant) -> Response:
    """Estimate θ for each person, with its standard error and whatever the bank's scale and `include` add."""
    if scorer := scores.quick_scorer(body, services):
        return json_response(scores.score(body, services, scorer))
    return await run_in_threadpool(lambda: json_response(scores.score(body, services)))
