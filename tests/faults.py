"""What the tests of faults, and the exam-day rehearsal, do to a server."""

import json
import math
import os
import socket
import subprocess
import sys
from contextlib import contextmanager, suppress
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np
from scipy.integrate import quad

PATTERN = [1, 1, 0, 1, 0]
_OWN_MOUNTS = ["unshare", "--user", "--map-root-user", "--mount"]


def posterior_mean(bank, pattern=PATTERN):
    """Of 2PL items under a standard normal prior, by SciPy's adaptive quadrature."""
    a, b = (np.array([item[name] for item in bank["items"]]) for name in "ab")
    signs = 2 * np.array(pattern) - 1

    def density(theta):
        return np.exp(-(theta**2) / 2) / np.prod(1 + np.exp(-signs * a * (theta - b)))

    return quad(lambda theta: theta * density(theta), -9, 9)[0] / quad(density, -9, 9)[0]


def score(client, bank):
    return client.post("/v1/scores", json={"bank": bank, "responses": [PATTERN]})


def wide_bank(items, dimensions):
    """Correlated dimensions with each item on one. Its summed-score table takes many seconds."""
    names = [f"d{d}" for d in range(dimensions)]
    covariance = 0.5 + 0.5 * np.eye(dimensions)
    return {
        "dimensions": names,
        "prior": {"covariance": covariance.tolist()},
        "items": [
            {"id": f"q{j}", "model": "2pl", "a": 1.5, "b": math.sin(j), "dimension": names[j % dimensions]}
            for j in range(items)
        ],
    }


def send_unheeded(url, method, path, content=None, key=None):
    """Send a request and do not read its answer. Closing the socket that this returns is the client's leaving."""
    address = urlsplit(url)
    body = b"" if content is None else json.dumps(content).encode()
    authorization = f"Authorization: Bearer {key}\r\n" if key else ""
    head = f"{method} {path} HTTP/1.1\r\nHost: {address.netloc}\r\n{authorization}Content-Length: {len(body)}\r\n\r\n"
    connection = socket.create_connection((address.hostname, address.port))
    connection.sendall(head.encode() + body)
    return connection


def can_have_small_disk():
    with suppress(OSError):
        trial = subprocess.run([*_OWN_MOUNTS, "mount", "-t", "tmpfs", "tmpfs", "/tmp"], capture_output=True)
        return trial.returncode == 0
    return False


def on_small_disk(disk, megabytes):
    """The keywords of a `Server` whose data and temporary files share one small file system, which only it sees."""
    disk.mkdir(parents=True)
    script = 'mount -t tmpfs -o size="$0" tmpfs "$1" && shift && exec "$@"'
    program = [*_OWN_MOUNTS, "sh", "-c", script, f"{megabytes}m", str(disk), sys.executable, "-m", "ogive"]
    return {"program": program, "data_dir": disk / "data", "TMPDIR": disk}


@contextmanager
def full_disk(server, disk, free_bytes=0):
    filler = Path(f"/proc/{server.process.pid}/root{disk}/filler")
    with suppress(OSError), filler.open("wb", buffering=0) as file:
        for _ in range(2**16):
            file.write(bytes(2**14))
    os.truncate(filler, filler.stat().st_size - free_bytes)
    try:
        yield
    finally:
        filler.unlink()
