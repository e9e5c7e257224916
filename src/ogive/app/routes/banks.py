"""Banks."""

from typing import BinaryIO

from fastapi import Request, Response

from ogive.app.responses import json_response
from ogive.app.routing import Router, Tenant
from ogive.app.uploads import file_request, received
from ogive.core.banks.files.reading import read_bank
from ogive.core.banks.files.schema import ItemFileOptions, StoredBank
from ogive.core.banks.storage import load_bank_spec, save_bank, show_bank

router = Router("Banks")

_REQUEST = file_request(ItemFileOptions, json_schema="BankSpec")


@router.post("/v1/banks", status_code=201, response_model=StoredBank, openapi_extra=_REQUEST)
async def create_bank(request: Request, services: Tenant) -> Response:
    """Store a bank, from JSON or from a file of item parameters. The same bank always gets the same id."""
    async with received(request, services.settings.max_json_bytes) as upload:
        options = upload.options(ItemFileOptions)

        def store(file: BinaryIO) -> Response:
            spec, notices = read_bank(file, options)
            identifier = save_bank(spec, services)
            shown = show_bank(identifier, spec, notices, services)
            return json_response(shown, 201, {"Location": f"/v1/banks/{identifier}"})

        return await upload.process(store)


@router.get("/v1/banks/{id}", response_model=StoredBank)
def get_bank(id: str, services: Tenant) -> Response:
    """A stored bank, in a form that can be posted again."""
    return json_response(show_bank(id, load_bank_spec(id, services), [], services))
