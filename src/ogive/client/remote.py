"""A running service, over its public routes."""

import random
import time
import uuid
from collections.abc import Callable
from contextlib import closing, suppress
from functools import cache, partial
from itertools import count
from pathlib import Path
from typing import Any, Self

import httpx

from ogive.client.errors import CancelledError, error_of
from ogive.client.sessions import Finished, Json, Pairs
from ogive.core.analyses.analysis import Analysis, AtOnce
from ogive.core.errors import InvalidInputError, OgiveError, UnavailableError, quoted
from ogive.core.numerics.progress import Progress

_TIMEOUT = httpx.Timeout(1800, connect=10)
_TIDYING_SECONDS = 5
# Ogive's own "later", and what a proxy says while the service behind it restarts.
_PASSING_STATUSES = (429, 502, 503, 504)
_FIRST_PAUSE_SECONDS = 0.25
_LONGEST_PAUSE_SECONDS = 10


class RemoteSession:
    """Unless it is to `keep` them, it deletes the datasets and jobs that it made on leaving. Banks stay."""

    def __init__(self, url: str, key: str | None, folder: Path, retry_seconds: float, keep: bool) -> None:
        self._url = url
        self._folder = folder
        self._retry_seconds = retry_seconds
        self._keep = keep
        self._made: list[str] = []
        self._has_answered = False
        headers = {"Authorization": f"Bearer {key.strip()}"} if key else {}
        address = url if "://" in url else f"http://{url}"
        try:
            self._client = httpx.Client(base_url=address, headers=headers, timeout=_TIMEOUT)
        except (httpx.InvalidURL, ValueError) as error:
            cause = type(error).__name__
            raise InvalidInputError(f"The URL {quoted(url)} or the key cannot be used: {cause}.") from None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with closing(self._client), suppress(httpx.HTTPError):
            for place in () if self._keep else reversed(self._made):
                self._client.delete(place, timeout=_TIDYING_SECONDS)

    def upload(self, path: Path, options: Pairs) -> Json:
        summary = self._send_file("/v1/datasets", path, options, _once_only())
        self._made.append(f"/v1/datasets/{summary['id']}")
        return summary

    def save_bank(self, path: Path, options: Pairs) -> Json:
        # A bank's id is its content's hash, so it cannot be stored twice.
        return self._send_file("/v1/banks", path, options, {})

    def bank(self, identifier: str) -> Json:
        return self._call("GET", f"/v1/banks/{identifier}")

    def run(self, analysis: Analysis, request: Json, progress: Progress) -> Finished:
        if isinstance(analysis, AtOnce):
            return Finished(self._call("POST", analysis.route, json=request), tables={})
        job = self._call("POST", analysis.route, json=request, headers=_once_only())
        place = f"/v1/jobs/{job['id']}"
        self._made.append(place)
        try:
            return self._follow(job, place, progress)
        except KeyboardInterrupt:
            with suppress(httpx.HTTPError):
                self._client.post(f"{place}/cancel", timeout=_TIDYING_SECONDS)
            raise

    def _follow(self, job: Json, place: str, progress: Progress) -> Finished:
        while job["status"] in ("queued", "running"):
            progress(job["progress"]["fraction"], job["progress"]["message"] or job["status"])
            job = self._call("GET", place, headers={"Prefer": "wait=1"})
        if job["status"] != "succeeded":
            raise error_of(job["error"]) if job["error"] else CancelledError(f"The job was {job['status']}.")
        fetch = cache(self._fetch)
        tables: dict[str, Callable[[], Path]] = {
            name: partial(fetch, f"{place}/tables/{name}") for name in job["tables"]
        }
        return Finished(job["result"], tables, job["id"])

    def _send_file(self, route: str, path: Path, options: Pairs, headers: dict[str, str]) -> Json:
        def send() -> httpx.Response:
            with path.open("rb") as file:
                return self._client.post(
                    route, params=tuple(options), files={"file": (path.name, file)}, headers=headers
                )

        return self._content(self._with_retries(send))

    def _fetch(self, route: str) -> Path:
        path = self._folder / route.replace("/", "-")

        def download() -> httpx.Response:
            with self._client.stream("GET", route, params={"format": "parquet"}) as answer:
                if answer.is_success:
                    with path.open("wb") as file:
                        file.writelines(answer.iter_bytes())
                else:
                    answer.read()
            return answer

        if self._client.is_closed:
            raise UnavailableError("The client was closed before this table could be fetched.")
        answer = self._with_retries(download)
        if not answer.is_success:
            raise self._refusal(answer)
        return path

    def _call(self, method: str, route: str, **parts: Any) -> Json:
        return self._content(self._with_retries(partial(self._client.request, method, route, **parts)))

    def _with_retries(self, send: Callable[[], httpx.Response]) -> httpx.Response:
        """Every call here can safely be sent twice. An address that has never answered is not waited for."""
        deadline = time.monotonic() + self._retry_seconds
        for attempt in count():
            # The random part keeps many clients from coming back all at once.
            pause = min(_FIRST_PAUSE_SECONDS * 2**attempt, _LONGEST_PAUSE_SECONDS) * random.uniform(0.5, 1)
            try:
                answer = send()
            except httpx.HTTPError as error:
                if not self._has_answered or time.monotonic() + pause > deadline:
                    raise UnavailableError(f"No answer from {self._url}: {error or type(error).__name__}") from None
            else:
                self._has_answered = True
                asked_for = answer.headers.get("Retry-After", "")
                pause += int(asked_for) if asked_for.isdecimal() else 0
                if answer.status_code not in _PASSING_STATUSES or time.monotonic() + pause > deadline:
                    break
            time.sleep(pause)
        return answer

    def _content(self, answer: httpx.Response) -> Json:
        if answer.is_success:
            with suppress(ValueError):
                return answer.json()
        raise self._refusal(answer)

    def _refusal(self, answer: httpx.Response) -> OgiveError:
        hint = " Give a key with --key or OGIVE_API_KEY." if answer.status_code == 401 else ""
        with suppress(ValueError, KeyError, TypeError, AttributeError):
            return error_of(answer.json(), hint)
        kind = UnavailableError if answer.status_code in _PASSING_STATUSES else OgiveError
        return kind(f"{self._url} answered {answer.status_code} {answer.reason_phrase}, and not as Ogive would.")


def _once_only() -> dict[str, str]:
    """With this header, a request that is sent again makes nothing new."""
    return {"Idempotency-Key": uuid.uuid4().hex}
