"""Storing, showing, naming and removing datasets."""

from typing import Annotated

from fastapi import Header, Query, Request, Response

from ogive.app.responses import json_response
from ogive.app.routing import Router, Tenant
from ogive.app.uploads import file_request, received
from ogive.core.datasets import storage as datasets
from ogive.core.datasets.schema import MAX_PREVIEW_ROWS, DatasetList, DatasetOptions, DatasetPreview, DatasetSummary
from ogive.core.datasets.uploading import upload_dataset
from ogive.core.errors import NotFoundError
from ogive.core.jobs.lifecycle import delete_jobs_on
from ogive.core.schemas.base import Renaming

IdempotencyKey = Annotated[
    str | None,
    Header(max_length=256, description="Sent again with the same file and options, it gives the same dataset."),
]
_JOBS_TOO = Query(description="Also stop and delete its jobs, with their results and tables.")

router = Router("Datasets")


@router.post("/v1/datasets", status_code=201, response_model=DatasetSummary, openapi_extra=file_request(DatasetOptions))
async def create_dataset(request: Request, services: Tenant, idempotency_key: IdempotencyKey = None) -> Response:
    """Store a table for jobs: CSV, Excel, Parquet, Feather, SPSS, Stata, SAS or JSON, told from its content."""
    async with received(request) as upload:
        options = upload.options(DatasetOptions)
        name = options.name or upload.name
        summary = await upload.process(lambda file: upload_dataset(file, options, name, idempotency_key, services))
    return json_response(summary, 201, {"Location": f"/v1/datasets/{summary.id}"})


@router.get("/v1/datasets")
def list_datasets(
    services: Tenant, limit: Annotated[int, Query(ge=1, le=1000)] = 100, after: str | None = None
) -> DatasetList:
    """The stored datasets, newest first."""
    return datasets.list_datasets(services, limit, after)


@router.get("/v1/datasets/{id}")
def get_dataset(id: str, services: Tenant) -> DatasetSummary:
    """A dataset's columns, and how its file was read."""
    return datasets.show_dataset(id, services)


@router.get("/v1/datasets/{id}/preview")
def preview_dataset(
    id: str, services: Tenant, rows: Annotated[int, Query(ge=1, le=MAX_PREVIEW_ROWS)] = 10
) -> DatasetPreview:
    """A dataset's first rows."""
    return datasets.preview_dataset(datasets.open_dataset(id, services, ""), rows)


@router.patch("/v1/datasets/{id}", status_code=204)
def rename_dataset(id: str, body: Renaming, services: Tenant) -> None:
    """Give a dataset another name."""
    datasets.rename_dataset(id, body.name, services)


@router.delete("/v1/datasets/{id}", status_code=204)
def delete_dataset(id: str, services: Tenant, jobs: Annotated[bool, _JOBS_TOO] = False) -> None:
    """Remove a dataset. Without `jobs`, finished jobs keep their results; a job that has yet to read it fails."""
    if not jobs:
        return datasets.delete_dataset(id, services)
    # The dataset first, so that no new job can be started on it meanwhile.
    try:
        datasets.delete_dataset(id, services)
    except NotFoundError:
        if not delete_jobs_on(id, services):
            raise
    else:
        delete_jobs_on(id, services)
