"""Summed-score tables."""

from fastapi import Response

from ogive.app.responses import json_response
from ogive.app.routing import Router, Tenant
from ogive.core.analyses.score_tables import run as score_tables
from ogive.core.analyses.score_tables.schema import ScoreTable, ScoreTableRequest

router = Router("Scoring")


@router.post("/v1/score-tables", response_model=ScoreTable)
def score_table(body: ScoreTableRequest, services: Tenant) -> Response:
    """The probability of each summed score, with the posterior mean and SD of θ given it."""
    return json_response(score_tables.score_table(body, services))
