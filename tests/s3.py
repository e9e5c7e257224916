"""An S3 server on loopback, in a process that can be stopped, and a proxy before it that fails as it is told to."""

import http.client
import logging
import os
import shutil
import socket
import subprocess
import sys
import threading
from contextlib import ExitStack, closing, contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import boto3
import httpx
import psutil

from tests.live import until

# So that a server's processes find the bucket with these alone, whatever the machine's own variables say.
CREDENTIALS = {
    "AWS_ACCESS_KEY_ID": "dummy",
    "AWS_SECRET_ACCESS_KEY": "dummy",
    "AWS_REGION": "us-east-1",
    "NO_PROXY": "127.0.0.1",
}


class S3Server:
    """SeaweedFS if `weed` is on the PATH, and otherwise moto."""

    def __init__(self, folder):
        self.port, *other_ports = _free_ports(8)
        self.name = "SeaweedFS" if shutil.which("weed") else "moto"
        if self.name == "SeaweedFS":
            command = _seaweed_command(folder, self.port, other_ports)
        else:
            command = [sys.executable, "-m", "moto.server", "-H", "127.0.0.1", "-p", str(self.port)]
        environment = {name: value for name, value in os.environ.items() if not name.startswith("AWS_")}
        # SeaweedFS makes these its one user's.
        environment |= CREDENTIALS
        with (folder / "s3.log").open("wb") as log:
            self.process = subprocess.Popen(command, cwd=folder, env=environment, stdout=log, stderr=log)
        self._buckets = 0

    def __enter__(self):
        try:
            until(self._answers, 120, every=0.2)
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *exception):
        self.process.kill()
        self.process.wait()

    def client(self):
        keys = {"aws_access_key_id": "dummy", "aws_secret_access_key": "dummy"}
        return boto3.client("s3", "us-east-1", endpoint_url=f"http://127.0.0.1:{self.port}", **keys)

    def new_bucket(self):
        """The variables that lead to an empty bucket."""
        self._buckets += 1
        bucket = f"bucket-{self.port}-{self._buckets}"
        self.client().create_bucket(Bucket=bucket)
        # SeaweedFS makes a bucket's volumes during its first writes, which may take longer than Ogive waits.
        client = self.client()
        for number in range(10):
            client.put_object(Bucket=bucket, Key=f"first-{number}", Body=bytes(2**10))
        address = f"http://127.0.0.1:{self.port}"
        return CREDENTIALS | {"AWS_ENDPOINT_URL": address, "OGIVE_STORAGE_URL": f"s3://{bucket}/ogive"}

    @contextmanager
    def silent(self):
        """It accepts connections, and answers nothing."""
        process = psutil.Process(self.process.pid)
        process.suspend()
        try:
            yield
        finally:
            process.resume()

    def _answers(self):
        assert self.process.poll() is None, "The S3 server ended."
        with suppress(httpx.TransportError):
            return httpx.get(f"http://127.0.0.1:{self.port}/", trust_env=False).status_code < 500
        return False


class FaultyProxy(ThreadingHTTPServer):
    """Passes requests to an S3 server, and notes each in `seen` as its method and path.

    `fault(method, path)` may answer "refuse", for a 503, or "lose the answer", for a 500 after the request was done.
    """

    daemon_threads = True

    def __init__(self, s3):
        super().__init__(("127.0.0.1", 0), _Forwarder)
        self.target_port = s3.port
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.seen = []
        self.fault = lambda method, path: None

    def __enter__(self):
        threading.Thread(target=self.serve_forever, daemon=True).start()
        return self

    def __exit__(self, *exception):
        self.shutdown()
        self.server_close()

    def handle_error(self, request, client_address):
        logging.debug("A caller of the proxy left.")


class _Forwarder(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"

    def forward(self):
        body = self.rfile.read(int(self.headers.get("content-length", 0)))
        self.server.seen.append((self.command, self.path))
        fault = self.server.fault(self.command, self.path)
        if fault == "refuse":
            return self.answer(503)
        with closing(http.client.HTTPConnection("127.0.0.1", self.server.target_port)) as target:
            target.request(self.command, self.path, body, dict(self.headers))
            answer = target.getresponse()
            content = answer.read()
        if fault == "lose the answer":
            return self.answer(500)
        dropped = ("connection", "transfer-encoding")
        self.answer(answer.status, [pair for pair in answer.getheaders() if pair[0].lower() not in dropped], content)

    do_GET = do_HEAD = do_PUT = do_POST = do_DELETE = forward

    def answer(self, status, headers=(), content=b""):
        self.send_response_only(status)
        for name, value in headers:
            self.send_header(name, value)
        if not any(name.lower() == "content-length" for name, _ in headers):
            self.send_header("Content-Length", str(len(content)))
        self.end_headers()
        self.wfile.write(content)


def _free_ports(count):
    with ExitStack() as stack:
        sockets = [stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(count)]
        return [each.getsockname()[1] for each in sockets]


def _seaweed_command(folder, s3_port, other_ports):
    names = [
        "s3.port.grpc",
        *(f"{part}.port{kind}" for part in ("master", "volume", "filer") for kind in ("", ".grpc")),
    ]
    options = dict(zip(names, other_ports, strict=True)) | {
        "ip": "127.0.0.1",
        "ip.bind": "127.0.0.1",
        "dir": folder,
        "s3.port": s3_port,
        "s3.port.iceberg": 0,
        "master.telemetry": "false",
        "master.electionTimeout": "300ms",
        "master.heartbeatInterval": "100ms",
        "master.volumeSizeLimitMB": 256,
        "volume.max": 200,
        "volume.minFreeSpace": "10MiB",
    }
    return ["weed", "server", "-s3", *(f"-{name}={value}" for name, value in options.items())]
