"""Starting and stopping."""

import signal
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from importlib.metadata import version

import httpx
import psutil
import pytest
from redis import Redis

from tests.live import Client, Server, until
from tests.probing import child_of, is_gone, probe_server, submit


def refusal(folder, command="serve", **settings):
    server = Server(folder, command, **settings)
    try:
        assert server.process.wait(60) == 1
    finally:
        server.process.kill()
    (line,) = server.log.splitlines()
    return line


def test_help_imports_nothing_heavy():
    def ogive(flag):
        command = [sys.executable, "-X", "importtime", "-m", "ogive", flag]
        return subprocess.run(command, capture_output=True, text=True, check=True)

    helped = ogive("--help")
    assert all(command in helped.stdout for command in ("serve", "api", "worker", "keys", "warm"))
    assert not any(package in helped.stderr for package in ("numpy", "pydantic", "polars", "fastapi"))
    assert ogive("--version").stdout == f"ogive {version('ogive')}\n"


def test_a_bad_start_is_explained_in_a_line(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert f"Port {port} is in use" in refusal(tmp_path, port=port)
        # The port is taken, so nothing would listen even if the refusal were missing.
        assert "--allow-open" in refusal(tmp_path, host="0.0.0.0", port=port)
    assert "OGIVE_WORKERS" in refusal(tmp_path, workers="many")
    assert "OGIVE_REDIS_URL" in refusal(tmp_path, "worker")


def test_jobs_and_results_outlive_every_way_of_stopping(tmp_path, gate):
    def stop(server, number):
        family = psutil.Process(server.process.pid).children(recursive=True)
        server.process.send_signal(number)
        assert server.process.wait(30) == (-number if number == signal.SIGKILL else 0)
        until(lambda: all(map(is_gone, family)), 10)

    with probe_server(tmp_path) as server:
        assert "Another Ogive is using" in refusal(tmp_path)
        done = server.client.run_job("/v1/probes", {})
        running, queued = submit(server.client, until=str(gate)), submit(server.client)
        child_of(server.client, running)
        stop(server, signal.SIGKILL)
    with probe_server(tmp_path) as server:
        child_of(server.client, running)
        stop(server, signal.SIGINT)
    for log in server.data_dir.glob("redis/*/*.incr.aof"):
        log.write_bytes(b"*damaged\r\n" + log.read_bytes())
    with probe_server(tmp_path, drain_seconds=25) as server, Client(server.url) as waiter, ThreadPoolExecutor() as pool:
        assert server.client.get(f"/v1/jobs/{done['id']}").json() == done
        assert len(server.client.table(done, "squares")) == 3
        gate.touch()
        assert [server.client.finish(job)["status"] for job in (running, queued)] == ["succeeded"] * 2

        # SIGTERM answers those who wait, and lets the running job end.
        gate.unlink()
        waiting = pool.submit(waiter.post, "/v1/probes", json={"until": str(gate)}, headers={"Prefer": "wait=200"})
        (last,) = until(lambda: [job for job in server.client.get("/v1/jobs").json()["jobs"] if not job["ended_at"]])
        child_of(server.client, last)
        stopping = pool.submit(stop, server, signal.SIGTERM)
        assert waiting.result(20).status_code == 202
        gate.touch()
        stopping.result()
    assert "succeeded" in (server.data_dir / f"store/tenants/default/jobs/{last['id']}/end.json").read_text()


def test_a_kernel_is_compiled_by_one_process(tmp_path, monkeypatch):
    (tmp_path / "once.py").write_text(
        "from ogive.core.numerics.jit import kernel\n"
        "import sys\n"
        "@kernel\n"
        "def total(n):\n"
        "    return sum([k * k for k in range(n)])\n"
        "print(flush=True), sys.stdin.read()\n"
        "print(total(4), len(total.stats.cache_misses))\n"
    )
    monkeypatch.setenv("OGIVE_KERNEL_DIR", str(tmp_path / "kernels"))
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    processes = [subprocess.Popen([sys.executable, tmp_path / "once.py"], **pipes) for _ in range(2)]
    for process in processes:
        process.stdout.readline()
    with ThreadPoolExecutor() as pool:
        assert sorted(pool.map(lambda process: process.communicate()[0], processes)) == ["14 0\n", "14 1\n"]


@pytest.mark.parametrize("chunked", [False, True])
def test_a_large_request_is_answered_like_a_small_one(live, chunked):
    def post(table):
        content = table.encode()
        return live.post("/v1/datasets?name=a%20b", content=iter([content[:9], content[9:]]) if chunked else content)

    answer = post("x,y\n" + "1,2\n" * 100_000)
    assert (answer.status_code, answer.json()["rows"], answer.json()["name"]) == (201, 100_000, "a b")
    assert len(answer.headers.get_list("x-request-id")) == len(answer.headers.get_list("date")) == 1
    assert live.get(answer.headers["location"]).status_code == 200
    assert "not valid JSON" in live.post("/v1/scores", content=b"[0" * 9 + b" " * 10**6).json()["detail"]
    assert live.post("/v1/scores", content=iter([b" " * 2**20] * 65) if chunked else b" " * 2**27).status_code == 413
    assert 'route="/v1/scores",status="422"' in live.get("/metrics").text


def test_callers_never_meet_silence_while_the_api_restarts_or_the_server_drains(tmp_path, gate):
    def fresh_get(route):
        with Client(server.url) as client:
            return client.get(route, timeout=30)

    def is_refused():
        try:
            fresh_get("/healthz")
        except httpx.TransportError as error:
            return isinstance(error, httpx.ConnectError)
        return False

    with probe_server(tmp_path, lame_duck_seconds=3, drain_seconds=60) as server:
        job = submit(server.client, until=str(gate))
        child = child_of(server.client, job)
        (api,) = server.children("API process")
        api.kill()
        until(lambda: is_gone(api))
        assert fresh_get("/healthz").status_code == 200
        until(lambda: fresh_get("/readyz").is_success, 120)

        server.process.terminate()
        until(lambda: fresh_get("/readyz?redis=false").status_code == 503)
        assert fresh_get("/v1/jobs").status_code == 200
        until(is_refused, 20)
        assert child.is_running()
        gate.touch()
        assert server.process.wait(30) == 0


def test_a_worker_says_why_it_cannot_use_redis(tmp_path, redis_url):
    Redis.from_url(redis_url).config_set("requirepass", "right")
    with Server(tmp_path, "worker", redis_url=f"{redis_url}?password=wrong") as server:
        until(lambda: "cannot register with Redis" in server.log)
        assert "password" in server.log


def test_processes_share_the_kernels_and_keep_only_their_own_sockets(tmp_path):
    with Server(tmp_path, warm="scoring") as server:
        (worker,) = server.children("regular worker")
        memory = worker.memory_full_info()
        assert memory.uss < memory.rss / 4
        assert not worker.net_connections("tcp")
        assert not [file for file in worker.open_files() if file.path.endswith("/lock")]
