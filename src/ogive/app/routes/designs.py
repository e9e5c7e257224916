"""Storing, listing, naming and removing designs."""

from typing import Annotated

from fastapi import Query, Request, Response
from fastapi.concurrency import run_in_threadpool

from ogive.app.responses import json_response
from ogive.app.routes.banks import MAX_LISTED_BANKS
from ogive.app.routing import Router, Tenant, Traits
from ogive.core.analyses.next_item.designs import save_design, show_design
from ogive.core.analyses.next_item.schema import DesignList, DesignSpec, StoredDesign
from ogive.core.banks.listing import list_stored, name_stored
from ogive.core.banks.shelves import DESIGNS
from ogive.core.banks.storage import delete_stored
from ogive.core.schemas.base import Renaming

router = Router("Designs")

_NAME = Query(description="A label for people, which is no part of the id.", min_length=1, max_length=256)


@router.post("/v1/designs", status_code=201, response_model=StoredDesign)
@Traits(is_slow=True)
def create_design(body: DesignSpec, services: Tenant, name: Annotated[str | None, _NAME] = None) -> Response:
    """Check a design and store it. The same design always gets the same id.

    A blueprint that no test meets is refused, by the names of the constraints that are in conflict.
    """
    stored = save_design(body, services)
    if name:
        name_stored(DESIGNS, stored["id"], name, services)
    return json_response(stored, 201, {"Location": f"/v1/designs/{stored['id']}"})


@router.get("/v1/designs")
def list_designs(
    services: Tenant,
    limit: Annotated[int, Query(ge=1, le=MAX_LISTED_BANKS)] = 100,
    after: Annotated[str | None, Query(description="An earlier answer's `next`.", max_length=64)] = None,
) -> DesignList:
    """The stored designs with their names, newest first."""
    page = list_stored(DESIGNS, services, limit, after)
    return DesignList.model_validate({"designs": page.entries, "next": page.next})


@router.get("/v1/designs/{id}", response_model=StoredDesign)
def get_design(id: str, services: Tenant) -> Response:
    """A stored design, in a form that can be posted again."""
    return json_response(show_design(id, services))


@router.patch("/v1/designs/{id}", status_code=204)
def rename_design(id: str, body: Renaming, services: Tenant) -> None:
    """Give a design another name. Its id stays as it is."""
    name_stored(DESIGNS, id, body.name, services)


@router.delete("/v1/designs/{id}", status_code=204)
async def delete_design(id: str, request: Request, services: Tenant) -> None:
    """Remove a design, but not its bank. Every process stops taking steps with it within two seconds."""
    await run_in_threadpool(delete_stored, DESIGNS, id, services)
    # So that this process's bulk processes, too, know of it before the caller does.
    await request.app.gateway.access.refresh()
