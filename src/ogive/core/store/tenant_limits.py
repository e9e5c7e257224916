"""What a tenant may use: its own limits where it has any, otherwise those of the settings."""

from pydantic import BaseModel, ByteSize, Field, PositiveInt

from ogive.core.settings import Settings
from ogive.core.store.files import FileStore, announce_change


class Limits(BaseModel):
    """Named as the settings are. `rate_limit` is in requests a second."""

    rate_limit: float | None = Field(None, gt=0, allow_inf_nan=False)
    max_queued_jobs: PositiveInt | None = None
    max_stored_bytes: ByteSize | None = None

    def over(self, settings: Settings) -> "Limits":
        """These limits, with the settings' in place of those left unset."""
        defaults = settings.model_dump(include=set(Limits.model_fields))
        return Limits(**defaults | self.model_dump(exclude_none=True))


def own_limits(files: FileStore, tenant: str) -> Limits:
    return Limits.model_validate_json(files.read(f"limits/{tenant}.json") or b"{}")


def save_limits(files: FileStore, tenant: str, limits: Limits) -> None:
    files.write(f"limits/{tenant}.json", limits.model_dump_json(exclude_none=True).encode())
    announce_change(files)
