"""Storing, listing, naming and removing banks, and getting one back as JSON or as a file."""

from typing import Annotated, Any, BinaryIO, Literal

from fastapi import Query, Request, Response
from fastapi.concurrency import run_in_threadpool

from ogive.app.notices import WARNINGS_HEADER, warnings_header
from ogive.app.responses import json_response
from ogive.app.routing import Router, Tenant
from ogive.app.uploads import file_request, received
from ogive.core.banks import listing
from ogive.core.banks.files.export import ExportFormat, export_bank
from ogive.core.banks.files.reading import read_bank
from ogive.core.banks.files.schema import BankUploadOptions, StoredBank
from ogive.core.banks.listing import BankList
from ogive.core.banks.storage import delete_bank as remove_bank
from ogive.core.banks.storage import load_bank_spec, save_bank, show_bank
from ogive.core.schemas.base import Renaming
from ogive.core.tables.workbooks import WORKBOOK_MEDIA_TYPE

MAX_LISTED_BANKS = 1000

router = Router("Banks")

_REQUEST = file_request(BankUploadOptions, json_schema="BankSpec")
_FORMAT = Query(description="`csv` and `xlsx` give a table that holds the whole bank, and `mirt` one in mirt's layout.")
_FILES: dict[str, Any] = {
    "content": {
        "text/csv": {"schema": {"type": "string"}},
        WORKBOOK_MEDIA_TYPE: {"schema": {"type": "string", "format": "binary"}},
    }
}


@router.post("/v1/banks", status_code=201, response_model=StoredBank, openapi_extra=_REQUEST)
async def create_bank(request: Request, services: Tenant) -> Response:
    """Store a bank, from JSON or from a file of item parameters. The same bank always gets the same id."""
    async with received(request, services.settings.max_json_bytes) as upload:
        options = upload.options(BankUploadOptions)

        def store(file: BinaryIO) -> Response:
            spec, notices = read_bank(file, options.for_the_file())
            identifier = save_bank(spec, services)
            if options.name or (upload.name and not listing.bank_name(identifier, services)):
                listing.name_bank(identifier, options.name or upload.name, services)
            shown = show_bank(identifier, spec, notices, services)
            if spec.layout:
                shown["layout"] = spec.layout
            return json_response(shown, 201, {"Location": f"/v1/banks/{identifier}"})

        return await upload.process(store)


@router.get("/v1/banks")
def list_banks(
    services: Tenant,
    limit: Annotated[int, Query(ge=1, le=MAX_LISTED_BANKS)] = 100,
    after: Annotated[str | None, Query(description="An earlier answer's `next`.", max_length=64)] = None,
) -> BankList:
    """The stored banks with their names, newest first."""
    return listing.list_banks(services, limit, after)


@router.get("/v1/banks/{id}", response_model=StoredBank, responses={200: _FILES})
def get_bank(id: str, services: Tenant, format: Annotated[Literal["json", ExportFormat], _FORMAT] = "json") -> Response:
    """A stored bank, in a form that can be posted again."""
    spec = load_bank_spec(id, services)
    if format == "json":
        return json_response(show_bank(id, spec, [], services))
    export = export_bank(spec, format)
    headers = {"Content-Disposition": f'attachment; filename="bank-{id}.{export.extension}"'}
    if export.notices:
        headers[WARNINGS_HEADER] = warnings_header(export.notices)
    return Response(export.content, media_type=export.media_type, headers=headers)


@router.patch("/v1/banks/{id}", status_code=204)
def rename_bank(id: str, body: Renaming, services: Tenant) -> None:
    """Give a bank another name. Its id stays as it is."""
    listing.name_bank(id, body.name, services)


@router.delete("/v1/banks/{id}", status_code=204)
async def delete_bank(id: str, request: Request, services: Tenant) -> None:
    """Remove a bank. Every process stops scoring with it within two seconds; jobs keep their results."""
    await run_in_threadpool(remove_bank, id, services)
    # So that this process's bulk processes, too, know of it before the caller does.
    await request.app.gateway.access.refresh()
