"""Settings, read from `OGIVE_*` environment variables. docs/reference/settings.md describes each."""

import os
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import (
    AfterValidator,
    BaseModel,
    ByteSize,
    ConfigDict,
    Field,
    NonNegativeFloat,
    NonNegativeInt,
    PositiveFloat,
    PositiveInt,
    ValidationError,
    model_validator,
)

from ogive.core.errors import InvalidInputError

PREFIX = "OGIVE_"


def _without_last_slash(path: str) -> str:
    return path.removesuffix("/")


class Settings(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    host: str = "127.0.0.1"
    port: Annotated[int, Field(ge=0, le=65535)] = 8000
    data_dir: Path = Path("ogive-data")
    redis_url: str | None = None
    storage_url: str | None = None
    api_processes: PositiveInt | None = None
    bulk_processes: NonNegativeInt | None = None
    workers: NonNegativeInt | None = None
    warm: Literal["all", "scoring", "none"] = "all"
    lame_duck_seconds: NonNegativeInt = 1
    drain_seconds: NonNegativeFloat = 20
    public_path: Annotated[str, Field(pattern=r"^(/[A-Za-z0-9._~-]+)*/?$"), AfterValidator(_without_last_slash)] = ""

    allow_open: bool = False
    allowed_hosts: str = ""

    log_level: Literal["debug", "info", "warning", "error"] = "info"
    log_format: Literal["auto", "json", "text"] = "auto"
    access_log: bool = False
    audit_log: bool = True

    max_json_bytes: ByteSize = ByteSize(64 * 2**20)
    max_upload_bytes: ByteSize = ByteSize(2 * 2**30)
    cache_bytes: ByteSize = ByteSize(256 * 2**20)

    rate_limit: Annotated[float, Field(gt=0, allow_inf_nan=False)] | None = None
    max_open_requests: PositiveInt = 10_000
    slow_requests: PositiveInt | None = None
    bulk_memory_bytes: ByteSize | None = None
    max_spooled_bytes: ByteSize = ByteSize(8 * 2**30)
    max_queued_jobs: PositiveInt = 1000
    max_stored_bytes: ByteSize | None = None
    retention_days: PositiveFloat | None = None

    express_seconds: NonNegativeFloat = 60
    job_seconds: PositiveFloat = 6 * 3600
    job_memory_bytes: ByteSize | None = None
    lease_seconds: Annotated[float, Field(ge=1)] = 15

    @model_validator(mode="before")
    @classmethod
    def _over_the_environment(cls, given: dict[str, Any]) -> dict[str, Any]:
        """A setting that is not given comes from its variable, in any case of letters, unless that is empty."""
        variables = {name.upper(): value for name, value in os.environ.items() if value}
        found = {name: variables.get(PREFIX + name.upper()) for name in cls.model_fields}
        return {name: value for name, value in found.items() if value is not None} | given


def load_settings() -> Settings:
    """The environment's settings, or a refusal that names the variable."""
    try:
        return Settings()
    except ValidationError as error:
        faults = (f"{PREFIX}{str(fault['loc'][0]).upper()}: {fault['msg']}." for fault in error.errors())
        raise InvalidInputError(" ".join(faults)) from None


def export(**values: object) -> None:
    """Put settings in the environment, where this process and its children read them. None changes nothing."""
    os.environ.update({PREFIX + name.upper(): str(value) for name, value in values.items() if value is not None})
