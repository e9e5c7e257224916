"""Quadrature rules."""

from fastapi import Response

from ogive.app.responses import json_response
from ogive.app.routing import Router, Tenant
from ogive.core.operations import grids
from ogive.core.schemas.quadratures import Quadrature, QuadratureRequest

router = Router("Scoring")


@router.post("/v1/quadratures", response_model=Quadrature)
def quadrature(body: QuadratureRequest, services: Tenant) -> Response:
    """The nodes and weights of a rule for expectations under a normal distribution."""
    return json_response(grids.quadrature(body, services))
