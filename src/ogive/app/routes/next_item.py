"""Adaptive testing."""

from fastapi import Response
from fastapi.concurrency import run_in_threadpool

from ogive.app.responses import json_response
from ogive.app.routing import Router, Tenant
from ogive.core.analyses.next_item import run as steps
from ogive.core.analyses.next_item.schema import NextItem, NextItemRequest

router = Router("Scoring")


@router.post("/v1/next-item", response_model=NextItem)
async def next_item(body: NextItemRequest, services: Tenant) -> Response:
    """Score the responses so far, and choose the next item of an adaptive test or say why it is over."""
    if pool := steps.quick_pool(body, services):
        return json_response(steps.next_item(body, services, pool))
    return await run_in_threadpool(lambda: json_response(steps.next_item(body, services)))
