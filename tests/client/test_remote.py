"""The client against a service that is busy, loses answers, or is interrupted."""

import math
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import httpx
import pytest

import ogive
from ogive.client.sessions import open_session
from ogive.core.analyses.catalogue import find_analysis
from ogive.core.settings import Settings
from ogive.core.store.keys import create_key
from ogive.core.store.services import open_files
from tests.client.test_client import BANK, LOG_LIKELIHOOD, LSAT
from tests.live import Server


@contextmanager
def unreliable_proxy(url, status):
    """It passes every request on, but gives `status` in place of the first answer from each POST route."""
    failed = set()
    made = []

    class Handler(BaseHTTPRequestHandler):
        def relay(self):
            body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            answer = httpx.request(self.command, url + self.path, content=body, headers=dict(self.headers), timeout=60)
            is_lost = self.command == "POST" and self.path not in failed
            if self.command == "POST":
                failed.add(self.path)
                made.append((self.path, answer.json().get("id")))
            self.send_response(status if is_lost else answer.status_code)
            self.end_headers()
            self.wfile.write(b"" if is_lost else answer.content)

        do_GET = do_POST = do_DELETE = relay

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}", made
        finally:
            server.shutdown()


@pytest.mark.parametrize("status", [429, 503])
def test_a_retry_makes_no_second_dataset_or_job(live, status):
    with unreliable_proxy(live.url, status) as (url, made), ogive.Client(url) as client:
        assert client.calibrate(LSAT).log_likelihood == pytest.approx(LOG_LIKELIHOOD, abs=0.002)
    assert len(made) == 4
    assert len(set(made)) == 2


def test_retrying_ends(live):
    with (
        unreliable_proxy(live.url, 503) as (url, _),
        ogive.Client(url, retry_seconds=0) as client,
        pytest.raises(ogive.UnavailableError, match="503"),
    ):
        client.quadrature(method="gauss_hermite", points=3)


def test_an_unknown_key_is_an_access_error(live):
    with ogive.Client(live.url, key="ogv_unknown") as client, pytest.raises(ogive.AccessError):
        client.quadrature(method="gauss_hermite", points=3)


def test_ctrl_c_cancels_the_job(live, tmp_path):
    def interrupt(fraction, message):
        raise KeyboardInterrupt

    with ogive.Client(live.url) as client, open_session(live.url, None, tmp_path, 0, False) as session:
        dataset = str(client.upload(LSAT))
        with pytest.raises(KeyboardInterrupt):
            session.run(find_analysis("bayesian-model"), {"dataset": dataset, "draws": 2000}, interrupt)
        (job,) = live.get("/v1/jobs", params={"dataset": dataset}).json()["jobs"]
        assert job["status"] == "cancelled"


def test_a_key_for_scoring_alone_can_use_a_bank_by_its_id(tmp_path):
    files = open_files(Settings(data_dir=tmp_path / "ogive-data"))
    _, full_key = create_key(files, "default")
    _, scoring_key = create_key(files, "default", scope="score")
    with Server(tmp_path, workers=0, bulk_processes=0) as server:
        with ogive.Client(server.url, full_key) as owner:
            bank = str(owner.bank(BANK))
        with ogive.Client(server.url, scoring_key) as platform:
            result = platform.score_json(bank=bank, responses=[[1, 1, 0]], method="mle")
            assert result._repr_html_().startswith("<iframe")
            with pytest.raises(ogive.AccessError):
                platform.bank(bank)
    assert result.scores["theta"][0] == pytest.approx(math.log(2))
