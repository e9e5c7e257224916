"""What a step of an adaptive test on a pool of 1,000 costs, beside a scoring request with the same responses.

Both go through the whole app in this process, without a socket, whose cost would flatter the ratio.
"""

import asyncio
import tempfile
from functools import partial
from pathlib import Path

import orjson
from fastapi.testclient import TestClient

from benchmarks.harness import report, timed, verdict
from benchmarks.simulate import binary_test
from ogive.app.factory import create_app
from ogive.core.settings import Settings

REQUESTS = 2000


async def post_often(app: object, path: str, request: dict) -> None:
    body = orjson.dumps(request)
    headers = [(b"host", b"127.0.0.1"), (b"content-length", str(len(body)).encode())]
    scope = {"type": "http", "method": "POST", "path": path, "headers": headers, "query_string": b"", "scheme": "http"}
    arriving: asyncio.Queue[dict] = asyncio.Queue()

    async def send(message: dict) -> None:
        assert message.get("status", 200) == 200

    for _ in range(REQUESTS):
        arriving.put_nowait({"type": "http.request", "body": body})
        await app(scope | {"client": ("127.0.0.1", 1), "server": ("127.0.0.1", 80)}, arriving.get, send)


def main(folder: Path) -> None:
    test, app = binary_test(1, 1000), create_app(Settings(data_dir=folder, redis_url=None, warm="none"))
    responses = {f"q{j + 1}": int(test.responses[0, j]) for j in range(20)}
    with TestClient(app, base_url="http://127.0.0.1") as client:
        bank = client.post("/v1/banks", json=test.bank()).json()["id"]

        def cost(path: str, **request: object) -> float:
            run = partial(post_often, app, path, {"bank": bank, **request})
            return timed(lambda: asyncio.run(run()))[0] / REQUESTS

        scoring = cost("/v1/scores", responses=[responses])
        rows = [["/v1/scores", f"{scoring * 1e6:.0f}", ""]]
        for criterion in ("max_information", "posterior_information", "min_expected_variance", "d_optimal"):
            step = cost("/v1/next-item", responses=responses, criterion=criterion)
            rows.append([criterion, f"{step * 1e6:.0f}", verdict(step / scoring, 3, at_most=True)])
    report("20 responses, a pool of 1,000 3PL items", ["request", "CPU µs", "over scoring"], rows)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
