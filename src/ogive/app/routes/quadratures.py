"""Quadrature rules."""

from fastapi import Response

from ogive.app.responses import json_response
from ogive.app.routing import Router, Tenant
from ogive.core.analyses.quadratures import run as grids
from ogive.core.analyses.quadratures.schema import Quadrature, QuadratureRequest

router = Router("Scoring")


@router.post("/v1/quadratures", response_model=Quadrature)
def quadrature(body: QuadratureRequest, services: Tenant) -> Response:
    """The nodes and weights of a rule for expectations under a normal distribution."""
    return json_response(grids.quadrature(body, services))
