"""Jobs of every kind."""

import functools
import operator
from typing import Annotated, Any

from fastapi import Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from pydantic import Field, RootModel, create_model

from ogive.app.job_routes import Prefer, await_job, job_model
from ogive.app.responses import json_response
from ogive.app.routing import Router, Tenant
from ogive.app.table_responses import TABLE_RESPONSES, accepted_format, table_response
from ogive.core.analyses.catalogue import job_kinds
from ogive.core.jobs import lifecycle as jobs
from ogive.core.jobs.schema import JobList
from ogive.core.jobs.tables import read_table
from ogive.core.store.ids import ID
from ogive.core.tables.writing import TableFormat

MAX_LISTED_JOBS = 1000

router = Router("Jobs")


def _any_job() -> Any:
    models = [job_model(kind) for kind in job_kinds().values()]
    union: Any = Annotated[functools.reduce(operator.or_, models), Field(discriminator="kind")]
    return create_model("Job", __base__=RootModel[union], __doc__="A job. Its `kind` gives the type of its result.")


Job = _any_job()


@router.get("/v1/jobs")
def list_jobs(
    services: Tenant,
    limit: Annotated[int, Query(ge=1, le=MAX_LISTED_JOBS)] = 100,
    before: Annotated[str | None, Query(description="An earlier answer's `next`.", pattern=f"^{ID.pattern}$")] = None,
) -> JobList:
    """Your jobs, newest first, without their results."""
    return jobs.list_jobs(services, limit, before)


@router.get("/v1/jobs/{id}", response_model=Job)
async def get_job(id: str, request: Request, services: Tenant, prefer: Prefer = None) -> Response:
    """A job's status and progress, and its result or error once it has ended."""
    record = await run_in_threadpool(jobs.find_job, id, services)
    return json_response(await await_job(record, prefer, request))


@router.get("/v1/jobs/{id}/request", response_model=dict[str, Any])
def get_job_request(id: str, services: Tenant) -> Response:
    """The request that made a job."""
    return json_response(jobs.read_request(jobs.find_job(id, services)))


@router.post("/v1/jobs/{id}/cancel", response_model=Job)
def cancel_job(id: str, services: Tenant) -> Response:
    """Stop a queued or running job. One that has ended is returned as it is."""
    record = jobs.find_job(id, services)
    jobs.cancel_job(record)
    return json_response(jobs.read_job(record))


@router.delete("/v1/jobs/{id}", status_code=204)
def delete_job(id: str, services: Tenant) -> None:
    """Remove a job with its request, result and tables, stopping it first if it runs."""
    jobs.delete_job(jobs.find_job(id, services))


@router.get("/v1/jobs/{id}/tables/{name}", response_class=Response, responses=TABLE_RESPONSES)
def get_job_table(
    id: str,
    name: str,
    request: Request,
    services: Tenant,
    format: Annotated[TableFormat | None, Query(description="Overrides `Accept`.")] = None,
) -> Response:
    """One of a job's `tables`, as CSV (the default), Parquet or a JSON list of rows."""
    form = format or accepted_format(request)
    return table_response(read_table(jobs.find_job(id, services), name), form, name)
