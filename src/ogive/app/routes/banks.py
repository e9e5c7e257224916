"""Banks."""

from collections.abc import Sequence
from typing import Any, BinaryIO

from fastapi import Request, Response

from ogive.app.responses import json_response
from ogive.app.routing import Router, Tenant
from ogive.app.uploads import file_request, received
from ogive.core.errors import Notice
from ogive.core.operations.bank_specs import bank_notices
from ogive.core.operations.banks import load_bank_spec, resolve_bank, save_bank
from ogive.core.operations.item_files.reading import read_bank
from ogive.core.schemas.banks import BankSpec
from ogive.core.schemas.item_files import ItemFileOptions, StoredBank
from ogive.core.store.services import Services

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
            shown = _shown(identifier, spec, notices, services)
            return json_response(shown, 201, {"Location": f"/v1/banks/{identifier}"})

        return await upload.process(store)


@router.get("/v1/banks/{id}", response_model=StoredBank)
def get_bank(id: str, services: Tenant) -> Response:
    """A stored bank, in a form that can be posted again."""
    return json_response(_shown(id, load_bank_spec(id, services), [], services))


def _shown(identifier: str, spec: BankSpec, notices: Sequence[Notice], services: Services) -> dict[str, Any]:
    bank = resolve_bank(identifier, services, "")
    written = spec.model_dump(mode="json", exclude_none=True)
    return {"id": identifier, "warnings": [*notices, *bank_notices(bank)], **written}
