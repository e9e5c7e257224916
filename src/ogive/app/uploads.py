"""Receiving a file, as a request's body or as a multipart upload, without holding it in memory."""

import os
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from typing import Any, BinaryIO, NamedTuple, TypeVar

from anyio import CapacityLimiter, to_thread
from anyio.lowlevel import RunVar
from fastapi import Request
from fastapi.concurrency import run_in_threadpool
from starlette.datastructures import UploadFile
from starlette.formparsers import MultiPartException, MultiPartParser

from ogive.core.errors import InvalidInputError, TooLargeError, UnavailableError, quoted
from ogive.core.tables.reading import scratch_file

_CHUNK_BYTES = 2**20
# Larger files take turns, so that memory is bounded and small requests keep their threads.
_SMALL_BYTES = 2**18
_LARGE_AT_ONCE = 2
_large: RunVar[CapacityLimiter] = RunVar("large files")

_BINARY = {"type": "string", "format": "binary"}
FILE_CONTENT: dict[str, Any] = {
    "application/octet-stream": {"schema": _BINARY},
    "multipart/form-data": {"schema": {"type": "object", "properties": {"file": _BINARY}, "required": ["file"]}},
}
# For a route's `openapi_extra`.
FILE_BODY = {"requestBody": {"required": True, "content": FILE_CONTENT}}

T = TypeVar("T")


class Upload(NamedTuple):
    file: BinaryIO
    name: str | None

    async def process(self, work: Callable[[BinaryIO], T]) -> T:
        """Work on the file on a thread."""
        if _large.get(None) is None:
            _large.set(CapacityLimiter(_LARGE_AT_ONCE))
        limiter = _large.get() if self.file.seek(0, os.SEEK_END) > _SMALL_BYTES else None
        return await to_thread.run_sync(work, self.file, limiter=limiter)


@asynccontextmanager
async def received(request: Request, limit: int | None = None, advice: str = "") -> AsyncIterator[Upload]:
    """The request's file. `limit` is in bytes, for a route that takes less than the service does."""
    chunks = _chunks(request, limit, advice)
    try:
        if request.headers.get("content-type", "").lower().startswith("multipart/form-data"):
            form = await MultiPartParser(request.headers, chunks, max_files=1, max_fields=20).parse()
            try:
                yield _only_file(form.multi_items())
            finally:
                await form.close()
        else:
            with scratch_file() as file:
                await _copy(chunks, file)
                yield Upload(file, None)
    except MultiPartException as error:
        raise InvalidInputError(f"The multipart upload must hold one file: {error.message}") from None
    except OSError as error:
        raise UnavailableError(f"The upload could not be held in a temporary file: {error.strerror}.") from error


async def _chunks(request: Request, limit: int | None, advice: str) -> Any:
    refusal = TooLargeError(f"A file for this route may have {limit or 0:,} bytes at most. {advice}".strip())
    if limit and int(request.headers.get("content-length", 0)) > limit:
        raise refusal
    size = 0
    async for chunk in request.stream():
        size += len(chunk)
        if limit and size > limit:
            raise refusal
        yield chunk


async def _copy(chunks: AsyncIterator[bytes], file: BinaryIO) -> None:
    pending = bytearray()
    async for chunk in chunks:
        pending += chunk
        if len(pending) >= _CHUNK_BYTES:
            await run_in_threadpool(file.write, pending)
            pending = bytearray()
    file.write(pending)


def _only_file(fields: list[tuple[str, UploadFile | str]]) -> Upload:
    for name, value in fields:
        if isinstance(value, str):
            raise InvalidInputError(
                f"The form field {quoted(name)} is not a file. Send the file as in curl -F file=@FILE, "
                "and options in the URL's query."
            )
        if len(fields) == 1:
            return Upload(value.file, (value.filename or "")[:256] or None)
    raise InvalidInputError("The multipart upload holds no file.")
