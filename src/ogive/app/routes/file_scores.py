"""Scoring a file at once."""

from typing import Any, BinaryIO

from fastapi import Request, Response
from fastapi.concurrency import run_in_threadpool

from ogive.app.notices import WARNINGS_HEADER
from ogive.app.routing import Router, Tenant, Traits
from ogive.app.table_responses import TABLE_RESPONSES, accepted_format, table_response
from ogive.app.uploads import file_request, received
from ogive.core.analyses.scores.from_file import MAX_SCORED_FILE_BYTES, score_file
from ogive.core.analyses.scores.table_schema import FileScoreOptions, FileScores
from ogive.core.banks.storage import resolve_bank

router = Router("Scoring")

_ANSWER: dict[str, Any] = {
    "description": "A row per person, in the format that `format` or `Accept` asks for; CSV by default.",
    "headers": {WARNINGS_HEADER: {"description": "The warnings, if any, as JSON.", "schema": {"type": "string"}}},
    "content": {media: form for media, form in TABLE_RESPONSES[200]["content"].items() if "json" not in media},
}


@router.post(
    "/v1/banks/{id}/scores",
    response_model=FileScores,
    responses={200: _ANSWER},
    openapi_extra=file_request(FileScoreOptions),
)
@Traits(is_delivery=True)
async def score_table_file(id: str, request: Request, services: Tenant) -> Response:
    """Score a file with a row per person and a column per item, or a long one. Other columns are passed through."""
    bank = await run_in_threadpool(resolve_bank, id, services, "")
    async with received(request, MAX_SCORED_FILE_BYTES, "Upload it as a dataset for /v1/batch-scores.") as upload:
        options = upload.options(FileScoreOptions)
        form = options.format or accepted_format(request)

        def score(file: BinaryIO) -> Response:
            frame, notices = score_file(file, bank, options, services)
            envelope = {"method": options.method, "dimensions": bank.dimensions, "warnings": notices}
            return table_response(frame, form, "scores", notices, envelope)

        return await upload.process(score)
