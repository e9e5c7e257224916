"""What the routes of jobs share: submitting, waiting, and each kind's schema."""

import asyncio
import functools
import re
import time
from typing import Annotated, Any, Literal

from fastapi import Header, Request, Response
from fastapi.concurrency import run_in_threadpool
from pydantic import Field, create_model

from ogive.app.responses import json_response
from ogive.app.routing import Router, Tenant, read_body
from ogive.core.jobs.kinds import JobKind
from ogive.core.jobs.lifecycle import read_job, submit_job
from ogive.core.jobs.schema import JobSummary
from ogive.core.store.job_records import JobRecord

MAX_WAIT_SECONDS = 300

Prefer = Annotated[
    str | None,
    Header(description=f"`wait=N` holds the answer until the job ends, for up to N ≤ {MAX_WAIT_SECONDS} seconds."),
]
IdempotencyKey = Annotated[
    str | None,
    Header(max_length=256, description="Sent again with the same request, it gives the same job instead of a new one."),
]

_WAIT = re.compile(r'(?:^|,)\s*wait\s*=\s*"?([0-9]+(?:\.[0-9]+)?)', re.IGNORECASE)


@functools.cache
def job_model(kind: JobKind) -> type[JobSummary]:
    """The schema of a kind's jobs, with its typed result."""
    fields: dict[str, Any] = {
        "kind": (Literal[kind.name], ...),
        "result": (kind.result | None, Field(description="Null until the job has succeeded.")),
    }
    name = "".join(word.capitalize() for word in re.split(r"[-_]", kind.name)) + "Job"
    # The class has no source, and looking for it is slow.
    config = {"use_attribute_docstrings": False}
    about = f"A job of kind `{kind.name}`."
    return create_model(name, __base__=JobSummary, __doc__=about, __cls_kwargs__=config, **fields)


def add_job_route(router: Router, path: str, kind: JobKind, description: str) -> None:
    """Add the route that queues a kind's jobs."""

    async def submit(
        body: kind.request,  # type: ignore[name-defined]
        request: Request,
        services: Tenant,
        prefer: Prefer = None,
        idempotency_key: IdempotencyKey = None,
    ) -> Response:
        record = await run_in_threadpool(submit_job, kind, body, await read_body(request), services, idempotency_key)
        job = await await_job(record, prefer, request)
        status = 200 if job["ended_at"] and _wait_seconds(prefer) is not None else 202
        return json_response(job, status, {"Location": f"/v1/jobs/{record.id}"})

    router.add_api_route(
        path,
        submit,
        methods=["POST"],
        name="create_" + kind.name.replace("-", "_"),
        description=description,
        status_code=202,
        response_model=job_model(kind),
        response_description="The job is stored and queued. `Location` has its address.",
        responses={200: {"model": job_model(kind), "description": "The job ended within the time of `Prefer: wait`."}},
    )


async def await_job(record: JobRecord, prefer: str | None, request: Request) -> dict[str, Any]:
    """A job once it has ended, the preferred time is up, or the server is stopping."""
    started, seconds = time.monotonic(), _wait_seconds(prefer) or 0
    while (waited := time.monotonic() - started) < seconds and await run_in_threadpool(record.is_open):
        if request.app.stopping() or await request.is_disconnected():
            break
        await asyncio.sleep(min(0.01 + waited / 20, 0.5, seconds - waited))
    return await run_in_threadpool(read_job, record)


def _wait_seconds(prefer: str | None) -> float | None:
    found = _WAIT.search(prefer or "")
    return min(float(found[1]), MAX_WAIT_SECONDS) if found else None
