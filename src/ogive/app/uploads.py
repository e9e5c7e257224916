"""Receiving a file, as a request's body or as a multipart upload, without holding it in memory."""

import os
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from typing import Any, BinaryIO, NamedTuple, TypeVar

from anyio import CapacityLimiter, to_thread
from anyio.lowlevel import RunVar
from fastapi import Request
from fastapi.concurrency import run_in_threadpool
from pydantic import BaseModel
from starlette.datastructures import UploadFile
from starlette.formparsers import MultiPartException, MultiPartParser

from ogive.core.errors import InvalidInputError, TooLargeError, UnavailableError
from ogive.core.schemas.parsing import Model
from ogive.core.schemas.query import from_pairs, query_parameters
from ogive.core.tables.reading import scratch_file

_CHUNK_BYTES = 2**20
_LONGEST_NAME = 256
# In a service without bulk processes, larger files take turns, so that memory is bounded.
_SMALL_BYTES = 2**18
_LARGE_AT_ONCE = 2
_large: RunVar[CapacityLimiter] = RunVar("large files")

_BINARY = {"type": "string", "format": "binary"}
_FORM = {"type": "object", "properties": {"file": _BINARY}, "required": ["file"]}

T = TypeVar("T")


def file_request(options: type[BaseModel], json_schema: str | None = None) -> dict[str, Any]:
    """The `openapi_extra` of a route that takes a file with options, or else JSON of the named schema."""
    content = {"application/json": {"schema": {"$ref": f"#/components/schemas/{json_schema}"}}} if json_schema else {}
    files: dict[str, Any] = {"application/octet-stream": {"schema": _BINARY}, "multipart/form-data": {"schema": _FORM}}
    return {"parameters": query_parameters(options), "requestBody": {"required": True, "content": content | files}}


class Upload(NamedTuple):
    """`fields` are the query's and the form's."""

    file: BinaryIO
    name: str | None
    fields: list[tuple[str, str]]

    def options(self, model: type[Model]) -> Model:
        return from_pairs(model, self.fields)

    async def process(self, work: Callable[[BinaryIO], T]) -> T:
        """Work on the file on a thread."""
        if _large.get(None) is None:
            _large.set(CapacityLimiter(_LARGE_AT_ONCE))
        size = self.file.seek(0, os.SEEK_END)
        limiter = _large.get() if size > _SMALL_BYTES else None
        return await to_thread.run_sync(work, self.file, limiter=limiter)


@asynccontextmanager
async def received(request: Request, limit: int | None = None, advice: str = "") -> AsyncIterator[Upload]:
    """The request's file. `limit` is in bytes, for a route that takes less than the service does."""
    chunks = _chunks(request, limit, advice)
    query = request.query_params.multi_items()
    try:
        if request.headers.get("content-type", "").lower().startswith("multipart/form-data"):
            form = await MultiPartParser(request.headers, chunks, max_files=1, max_fields=100).parse()
            try:
                yield _only_file(form.multi_items(), query)
            finally:
                await form.close()
        else:
            with scratch_file() as file:
                await _copy(chunks, file)
                yield Upload(file, None, query)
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
    pending: list[bytes] = []
    size = 0
    async for chunk in chunks:
        pending.append(chunk)
        size += len(chunk)
        if size >= _CHUNK_BYTES:
            await run_in_threadpool(file.writelines, pending)
            pending, size = [], 0
    file.writelines(pending)


def _only_file(form: list[tuple[str, UploadFile | str]], query: list[tuple[str, str]]) -> Upload:
    fields = [(name, value) for name, value in form if isinstance(value, str)]
    for _, value in form:
        if not isinstance(value, str):
            name = value.filename[:_LONGEST_NAME] if value.filename else None
            return Upload(value.file, name, query + fields)
    raise InvalidInputError("The multipart upload holds no file. With curl, send it as -F file=@FILE.")
