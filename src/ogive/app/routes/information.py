"""Item and test information."""

from fastapi import Response

from ogive.app.responses import json_response
from ogive.app.routing import Router, Tenant
from ogive.core.analyses.information import run as curves
from ogive.core.analyses.information.schema import Information, InformationRequest

router = Router("Scoring")


@router.post("/v1/information", response_model=Information)
def information(body: InformationRequest, services: Tenant) -> Response:
    """Category probabilities, expected scores and Fisher information at given values of θ."""
    return json_response(curves.information(body, services))
