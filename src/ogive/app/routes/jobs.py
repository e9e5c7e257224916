"""Jobs of every kind."""

import functools
import operator
from typing import Annotated, Any

from fastapi import Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from pydantic import Field, RootModel, create_model

from ogive.app.responses import json_response
from ogive.app.routes.queued import Prefer, await_job, job_model
from ogive.app.routing import Router, Tenant, ThisProcess, Traits
from ogive.app.table_responses import TABLE_RESPONSES, accepted_format, table_response
from ogive.core.analyses.catalogue import queued_analyses
from ogive.core.jobs import lifecycle
from ogive.core.jobs.schema import JobList
from ogive.core.jobs.tables import read_table
from ogive.core.store.ids import ID
from ogive.core.tables.writing import TableFormat

MAX_LISTED_JOBS = 1000

router = Router("Jobs")


def _any_job() -> Any:
    models = [job_model(analysis) for analysis in queued_analyses()]
    union: Any = Annotated[functools.reduce(operator.or_, models), Field(discriminator="kind")]
    return create_model("Job", __base__=RootModel[union], __doc__="A job. Its `kind` gives the type of its result.")


Job = _any_job()


@router.get("/v1/jobs")
def list_jobs(
    services: Tenant,
    limit: Annotated[int, Query(ge=1, le=MAX_LISTED_JOBS)] = 100,
    before: Annotated[str | None, Query(description="An earlier answer's `next`.", pattern=f"^{ID.pattern}$")] = None,
    dataset: Annotated[
        str | None, Query(description="Only the jobs on this dataset.", pattern=f"^{ID.pattern}$")
    ] = None,
) -> JobList:
    """Your jobs, newest first, without their results."""
    return lifecycle.list_jobs(services, limit, before, dataset)


@router.get("/v1/jobs/{id}", response_model=Job)
async def get_job(id: str, request: Request, services: Tenant, process: ThisProcess, prefer: Prefer = None) -> Response:
    """A job's status and progress, and its result or error once it has ended."""
    record = await run_in_threadpool(lifecycle.find_job, id, services)
    job = await await_job(record, prefer, request, process)
    request.scope["is_only_a_poll"] = job["result"] is None
    return json_response(job)


@router.get("/v1/jobs/{id}/request", response_model=dict[str, Any])
def get_job_request(id: str, services: Tenant) -> Response:
    """The request that made a job."""
    return json_response(lifecycle.read_request(lifecycle.find_job(id, services)))


@router.post("/v1/jobs/{id}/cancel", response_model=Job)
def cancel_job(id: str, services: Tenant) -> Response:
    """Stop a queued or running job. One that has ended is returned as it is."""
    record = lifecycle.find_job(id, services)
    lifecycle.cancel_job(record)
    return json_response(lifecycle.read_job(record))


@router.delete("/v1/jobs/{id}", status_code=204)
def delete_job(id: str, services: Tenant) -> None:
    """Remove a job with its request, result and tables, stopping it first if it runs."""
    lifecycle.delete_job(lifecycle.find_job(id, services))


@router.get("/v1/jobs/{id}/tables/{name}", response_class=Response, responses=TABLE_RESPONSES)
@Traits(answers_with_file=True)
def get_job_table(
    id: str,
    name: str,
    request: Request,
    services: Tenant,
    format: Annotated[TableFormat | None, Query(description="Overrides `Accept`.")] = None,
) -> Response:
    """One of a job's `tables`, as CSV (the default), Parquet or a JSON list of rows."""
    form = format or accepted_format(request)
    return table_response(read_table(lifecycle.find_job(id, services), name), form, name)
