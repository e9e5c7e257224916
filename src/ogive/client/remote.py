"""A running service, over its public routes."""

from contextlib import closing, suppress
from functools import cache, partial
from pathlib import Path
from typing import Any, Self

import httpx

from ogive.client.sessions import Finished, Json, Pairs
from ogive.core.analyses.analysis import Analysis, AtOnce
from ogive.core.errors import OgiveError, quoted
from ogive.core.numerics.progress import Progress

_TIMEOUT = httpx.Timeout(1800, connect=10)
_TIDYING_SECONDS = 5


class RemoteSession:
    """On leaving, deletes the datasets and jobs that it made, which stops a job that still runs. Banks stay."""

    def __init__(self, url: str, key: str | None, folder: Path) -> None:
        self._url = url
        self._folder = folder
        self._made: list[str] = []
        headers = {"Authorization": f"Bearer {key.strip()}"} if key else {}
        try:
            self._client = httpx.Client(base_url=url if "://" in url else f"http://{url}", headers=headers)
        except (httpx.InvalidURL, ValueError) as error:
            raise OgiveError(f"The URL {quoted(url)} or the key cannot be used: {type(error).__name__}.") from None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        with closing(self._client), suppress(httpx.HTTPError):
            for place in reversed(self._made):
                self._client.delete(place, timeout=_TIDYING_SECONDS)
        if isinstance(error, httpx.HTTPError):
            raise OgiveError(f"No answer from {self._url}: {error or type(error).__name__}") from None

    def upload(self, path: Path, options: Pairs) -> Json:
        summary = self._send("/v1/datasets", path, options)
        self._made.append(f"/v1/datasets/{summary['id']}")
        return summary

    def save_bank(self, path: Path, options: Pairs) -> Json:
        return self._send("/v1/banks", path, options)

    def bank(self, identifier: str) -> Json:
        return self._call("GET", f"/v1/banks/{identifier}")

    def run(self, analysis: Analysis, request: Json, progress: Progress) -> Finished:
        answer = self._call("POST", analysis.route, json=request)
        return Finished(answer, tables={}) if isinstance(analysis, AtOnce) else self._follow(answer, progress)

    def _follow(self, job: Json, progress: Progress) -> Finished:
        place = f"/v1/jobs/{job['id']}"
        self._made.append(place)
        while job["status"] in ("queued", "running"):
            progress(job["progress"]["fraction"], job["progress"]["message"] or job["status"])
            job = self._call("GET", place, headers={"Prefer": "wait=1"})
        if job["status"] != "succeeded":
            raise OgiveError(job["error"]["detail"] if job["error"] else f"The job was {job['status']}.")
        fetch = cache(self._fetch)
        return Finished(job["result"], {name: partial(fetch, f"{place}/tables/{name}") for name in job["tables"]})

    def _send(self, route: str, path: Path, options: Pairs) -> Json:
        with path.open("rb") as file:
            return self._call("POST", route, params=options, files={"file": (path.name, file)})

    def _fetch(self, route: str) -> Path:
        path = self._folder / route.replace("/", "-")
        with self._client.stream("GET", route, params={"format": "parquet"}, timeout=_TIMEOUT) as answer:
            if not answer.is_success:
                answer.read()
                self._content(answer)
            with path.open("wb") as file:
                file.writelines(answer.iter_bytes())
        return path

    def _call(self, method: str, route: str, **parts: Any) -> Json:
        return self._content(self._client.request(method, route, timeout=_TIMEOUT, **parts))

    def _content(self, answer: httpx.Response) -> Json:
        with suppress(ValueError, KeyError, TypeError):
            if answer.is_success:
                return answer.json()
            hint = " Give a key with --key or OGIVE_API_KEY." if answer.status_code == 401 else ""
            raise OgiveError(answer.json()["detail"] + hint)
        raise OgiveError(f"{self._url} answered {answer.status_code} {answer.reason_phrase}, and not as Ogive would.")
