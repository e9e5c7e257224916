"""Logs on standard error: a JSON object a line, or plain text on a terminal. They never hold a request's body."""

import logging
import sys
import traceback
from contextvars import ContextVar
from datetime import UTC, datetime

import orjson

from ogive.core.settings import Settings

# What the current request or job adds to each line: its id and tenant.
log_context: ContextVar[dict[str, str] | None] = ContextVar("log_context", default=None)


class _Formatter(logging.Formatter):
    def __init__(self, as_json: bool) -> None:
        super().__init__()
        self._as_json = as_json

    def format(self, record: logging.LogRecord) -> str:
        time = datetime.fromtimestamp(record.created, UTC)
        message = record.getMessage().encode(errors="replace").decode()
        fields = {**(log_context.get() or {}), **getattr(record, "fields", {})}
        failure = _failure(record.exc_info[1]) if record.exc_info and record.exc_info[1] else ""
        if self._as_json:
            line = {"time": time, "level": record.levelname.lower(), "message": message, "pid": record.process}
            return orjson.dumps(line | fields | ({"exception": failure} if failure else {})).decode()
        details = "".join(f" {name}={value}" for name, value in fields.items())
        return f"{time.astimezone():%H:%M:%S} {record.levelname:<7} {message}{details}\n{failure}".rstrip()


def _failure(error: BaseException) -> str:
    """The stack and the type. An exception's message can quote responses, so only the debug level shows it."""
    if logging.getLogger("ogive").isEnabledFor(logging.DEBUG):
        return "".join(traceback.format_exception(error))
    return "".join(traceback.format_tb(error.__traceback__)) + type(error).__name__


def configure_logs(settings: Settings) -> None:
    handler = logging.StreamHandler(sys.stderr)
    as_json = settings.log_format == "json" or (settings.log_format == "auto" and not sys.stderr.isatty())
    handler.setFormatter(_Formatter(as_json))
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.getLogger("ogive").setLevel(settings.log_level.upper())
    logging.captureWarnings(True)
