"""Logs on standard error: a JSON object a line, or plain text on a terminal. They never hold a request's body."""

import logging
import queue
import sys
import traceback
from contextlib import suppress
from contextvars import ContextVar
from datetime import UTC, datetime
from logging.handlers import QueueHandler, QueueListener

import orjson

from ogive.core.settings import Settings

# Past this many lines that could not be written yet, further ones are dropped.
_MOST_WAITING_LINES = 100_000

# What the current request or job adds to each line: its id and tenant.
log_context: ContextVar[dict[str, str] | None] = ContextVar("log_context", default=None)
# Who stored, downloaded or deleted what. The log's level does not silence it.
audit_log = logging.getLogger("ogive.audit")


class _Formatter(logging.Formatter):
    def __init__(self, as_json: bool) -> None:
        super().__init__()
        self._as_json = as_json

    def format(self, record: logging.LogRecord) -> str:
        time = datetime.fromtimestamp(record.created, UTC)
        message = record.getMessage().encode(errors="replace").decode()
        fields = {**(log_context.get() or {}), **getattr(record, "fields", {})}
        _, error, _ = record.exc_info or (None, None, None)
        failure = _describe_failure(error) if error else ""
        if self._as_json:
            line = {"time": time, "level": record.levelname.lower(), "message": message, "pid": record.process}
            if failure:
                fields["exception"] = failure
            return orjson.dumps(line | fields).decode()
        details = "".join(f" {name}={value}" for name, value in fields.items())
        return f"{time.astimezone():%H:%M:%S} {record.levelname:<7} {message}{details}\n{failure}".rstrip()


class _NeverWaiting(QueueHandler):
    """Passes the lines to a thread, which has `handler` write them."""

    def __init__(self, handler: logging.Handler) -> None:
        super().__init__(queue.Queue(_MOST_WAITING_LINES))
        self._writer: QueueListener | None = QueueListener(self.queue, handler)
        self._writer.start()

    def close(self) -> None:
        writer, self._writer = self._writer, None
        if writer:
            writer.stop()
        super().close()

    def enqueue(self, record: logging.LogRecord) -> None:
        with suppress(queue.Full):
            super().enqueue(record)


def _describe_failure(error: BaseException) -> str:
    """The stack and the type. An exception's message can quote responses, so only the debug level shows it."""
    if logging.getLogger("ogive").isEnabledFor(logging.DEBUG):
        return "".join(traceback.format_exception(error))
    return "".join(traceback.format_tb(error.__traceback__)) + type(error).__name__


def configure_logs(settings: Settings, on_a_thread: bool = False) -> None:
    """With `on_a_thread`, logging never waits for a slow disk or a full pipe. A process that forks cannot have that."""
    handler: logging.Handler = logging.StreamHandler(sys.stderr)
    if on_a_thread:
        handler = _NeverWaiting(handler)
    as_json = settings.log_format == "json" or (settings.log_format == "auto" and not sys.stderr.isatty())
    handler.setFormatter(_Formatter(as_json))
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.getLogger("ogive").setLevel(settings.log_level.upper())
    audit_log.setLevel(logging.INFO)
    logging.captureWarnings(True)
