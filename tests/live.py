"""Real Ogive processes for tests and benchmarks."""

import os
import re
import subprocess
import sys
import time
from contextlib import nullcontext, suppress
from pathlib import Path

import httpx
import psutil


def until(condition, seconds=60, every=0.05):
    """Wait for a true value of `condition()`, and return it."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"Still false after {seconds} s: {condition}"
        time.sleep(every)
    return value


class Client(httpx.Client):
    """An HTTP client that also knows how to upload a table and see a job through."""

    def __init__(self, url, key=None):
        headers = {"Authorization": f"Bearer {key}"} if key else {}
        super().__init__(base_url=url, headers=headers, timeout=400, trust_env=False)
        self.url = url

    def upload(self, table):
        """The dataset id of a file's bytes, a CSV text, a path, a polars frame or a dict of columns."""
        if isinstance(table, dict):
            import polars as pl

            table = pl.DataFrame(table)
        if hasattr(table, "write_csv"):
            table = table.write_csv()
        # A file is streamed: httpx is slow to send one long string of bytes.
        with table.open("rb") if isinstance(table, Path) else nullcontext(table) as content:
            answer = self.post("/v1/datasets", content=content)
        assert answer.status_code == 201, answer.text
        return answer.json()["id"]

    def finish(self, job):
        """The job once it has ended."""
        while job["status"] in ("queued", "running"):
            job = self.get(f"/v1/jobs/{job['id']}", headers={"Prefer": "wait=30"}).raise_for_status().json()
        return job

    def run_job(self, route, request, table=None):
        """Post a job, on `table` if one is given, and return it once it has ended, well or not."""
        answer = self.post(route, json=request if table is None else {"dataset": self.upload(table), **request})
        assert answer.status_code == 202, answer.text
        return self.finish(answer.json())

    def table(self, job, name):
        """The rows of a job's table."""
        answer = self.get(f"/v1/jobs/{job['id']}/tables/{name}", headers={"Accept": "application/json"})
        return answer.raise_for_status().json()


class Server:
    """`ogive serve`, `api` or `worker` in `folder`, on a free port. Keywords are settings, or variables in capitals."""

    def __init__(self, folder, command="serve", program=(sys.executable, "-m", "ogive"), **settings):
        settings = {"port": 0, "api_processes": 1, "workers": 1, "warm": "none", "drain_seconds": 1} | settings
        settings.setdefault("lame_duck_seconds", 0)
        environment = {name: value for name, value in os.environ.items() if not _is_setting(name)}
        environment |= {name if name.isupper() else f"OGIVE_{name.upper()}": str(v) for name, v in settings.items()}
        folder.mkdir(exist_ok=True)
        self.data_dir = folder / "ogive-data"
        self._log = folder / f"{command}-{time.time_ns()}.log"
        self._serves = command != "worker"
        with self._log.open("wb") as log:
            self.process = subprocess.Popen([*program, command], cwd=folder, env=environment, stdout=log, stderr=log)

    def __enter__(self):
        try:
            if self._serves:
                self.url = self.await_url()
                self.client = Client(self.url)
                until(lambda: self._alive() and self.client.get("/readyz").is_success, 400)
        except BaseException:
            self.stop()
            raise
        return self

    def __exit__(self, *exception):
        if self._serves:
            self.client.close()
        self.stop()
        if exception[0]:
            print(self.log[-4000:])

    @property
    def log(self):
        return self._log.read_text()

    def await_url(self):
        return until(lambda: self._alive() and re.search(r"starting at (\S+)", self.log))[1]

    def children(self, word=""):
        """The server's own child processes with `word` in their command line."""
        found = []
        for child in psutil.Process(self.process.pid).children():
            with suppress(psutil.Error):
                if word in " ".join(child.cmdline()):
                    found.append(child)
        return found

    def stop(self):
        self.process.terminate()
        try:
            return self.process.wait(40)
        finally:
            self.process.kill()

    def _alive(self):
        assert self.process.poll() is None, self.log
        return True


def _is_setting(name):
    return name.startswith(("OGIVE_", "AWS_")) and name not in ("OGIVE_KERNEL_DIR", "OGIVE_THREADS")
