"""The route of an analysis that runs as a job, and the waiting for a job that `Prefer: wait` asks for."""

import asyncio
import functools
import re
import time
from typing import Annotated, Any, Literal

from fastapi import Header, Request, Response
from fastapi.concurrency import run_in_threadpool
from pydantic import Field, create_model

from ogive.app.process import Process
from ogive.app.responses import json_response
from ogive.app.routing import Router, Tenant, ThisProcess
from ogive.core.analyses.analysis import Queued
from ogive.core.jobs.lifecycle import Submission, read_job, submit_job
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

# A job is looked at ever more seldom, so that a wait adds a small share to the job's own time.
_SHORTEST_PAUSE_SECONDS = 0.005
_LONGEST_PAUSE_SECONDS = 0.5
_PAUSE_AS_SHARE_OF_WAIT = 0.02

_WAIT = re.compile(r'(?:^|,)\s*wait\s*=\s*"?([0-9]+(?:\.[0-9]+)?)', re.IGNORECASE)


def router(analysis: Queued) -> Router:
    async def submit(
        body: analysis.code.request,  # type: ignore[name-defined]
        request: Request,
        services: Tenant,
        process: ThisProcess,
        prefer: Prefer = None,
        idempotency_key: IdempotencyKey = None,
    ) -> Response:
        submission = Submission(analysis.name, body, await request.body(), idempotency_key)
        queue = functools.partial(submit_job, analysis.code, submission, services)
        record = await process.pools.submitting.run(services.tenant, queue)
        job = await await_job(record, prefer, request, process)
        status = 200 if job["ended_at"] and _wait_seconds(prefer) is not None else 202
        return json_response(job, status, {"Location": f"/v1/jobs/{record.id}"})

    model = job_model(analysis)
    router = Router(analysis.tag)
    router.add_api_route(
        analysis.route,
        submit,
        methods=["POST"],
        name=analysis.operation,
        description=analysis.description,
        status_code=202,
        response_model=model,
        response_description="The job is stored and queued. `Location` has its address.",
        responses={200: {"model": model, "description": "The job ended within the time of `Prefer: wait`."}},
    )
    return router


@functools.cache
def job_model(analysis: Queued) -> type[JobSummary]:
    """The schema of an analysis's jobs, with its typed result."""
    fields: dict[str, Any] = {
        "kind": (Literal[analysis.name], ...),
        "result": (analysis.code.result | None, Field(description="Null until the job has succeeded.")),
    }
    name = "".join(word.capitalize() for word in analysis.name.split("-")) + "Job"
    # The class has no source, and looking for it is slow.
    config = {"use_attribute_docstrings": False}
    about = f"A job of kind `{analysis.name}`."
    return create_model(name, __base__=JobSummary, __doc__=about, __cls_kwargs__=config, **fields)


async def await_job(record: JobRecord, prefer: str | None, request: Request, process: Process) -> dict[str, Any]:
    """A job once it has ended, the preferred time is up, or the server is stopping."""
    started = time.monotonic()
    seconds = _wait_seconds(prefer) or 0
    waited = 0.0
    while waited < seconds and await run_in_threadpool(record.is_open):
        if process.is_stopping() or await request.is_disconnected():
            break
        pause = _SHORTEST_PAUSE_SECONDS + _PAUSE_AS_SHARE_OF_WAIT * waited
        await asyncio.sleep(min(pause, _LONGEST_PAUSE_SECONDS, seconds - waited))
        waited = time.monotonic() - started
    return await run_in_threadpool(read_job, record)


def _wait_seconds(prefer: str | None) -> float | None:
    found = _WAIT.search(prefer or "")
    return min(float(found[1]), MAX_WAIT_SECONDS) if found else None
