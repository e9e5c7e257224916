"""Jobs as users see them."""

from datetime import datetime
from typing import Any, Literal

from ogive.core.schemas.base import Result
from ogive.core.schemas.problems import Problem

JobStatus = Literal["queued", "running", "succeeded", "failed", "cancelled"]


class JobProgress(Result):
    fraction: float
    """From 0 to 1."""
    message: str


class JobSummary(Result):
    """A job, without its result."""

    id: str
    kind: str
    dataset: str | None = None
    """The dataset that it works on. Jobs stored by the first release do not say."""
    status: JobStatus
    progress: JobProgress
    error: Problem | None = None
    """Why a job failed."""
    tables: list[str]
    """The tables of a job that succeeded, each at `/v1/jobs/{id}/tables/{name}`."""
    created_at: datetime
    started_at: datetime | None = None
    ended_at: datetime | None = None


class JobList(Result):
    jobs: list[JobSummary]
    """Newest first."""
    next: str | None
    """If there are older jobs, the value of `before` that lists them."""


def job_document(summary: JobSummary, result: Any) -> dict[str, Any]:
    """A whole job, ready to be written as JSON."""
    return summary.model_dump(mode="json") | {"result": result}
