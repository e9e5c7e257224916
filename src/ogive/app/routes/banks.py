"""Storing a bank, and getting it back as JSON or as a file."""

from typing import Annotated, Any, BinaryIO, Literal

from fastapi import Query, Request, Response

from ogive.app.notices import WARNINGS_HEADER, warnings_header
from ogive.app.responses import json_response
from ogive.app.routing import Router, Tenant
from ogive.app.uploads import file_request, received
from ogive.core.banks.files.export import WORKBOOK_MEDIA_TYPE, ExportFormat, export_bank
from ogive.core.banks.files.reading import read_bank
from ogive.core.banks.files.schema import ItemFileOptions, StoredBank
from ogive.core.banks.storage import load_bank_spec, save_bank, show_bank

router = Router("Banks")

_REQUEST = file_request(ItemFileOptions, json_schema="BankSpec")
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
        options = upload.options(ItemFileOptions)

        def store(file: BinaryIO) -> Response:
            spec, notices = read_bank(file, options)
            identifier = save_bank(spec, services)
            shown = show_bank(identifier, spec, notices, services)
            if spec.layout:
                shown["layout"] = spec.layout
            return json_response(shown, 201, {"Location": f"/v1/banks/{identifier}"})

        return await upload.process(store)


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
