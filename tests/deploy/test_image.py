"""The Dockerfile's commands, run without a container engine in a folder that stands for the image's root.

They differ from a real build in four ways: the dependencies are borrowed from this environment, no user is made, the
kernels are those of the other tests, and the service listens on loopback only.
"""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest
import yaml

from ogive.app.openapi import examples
from ogive.core.numerics.jit import cache_folder
from tests.live import Client, Server, until

ROOT = Path(__file__).parents[2]
LINES = (ROOT / "docker/Dockerfile").read_text().replace("\\\n", " ").splitlines()
INSTRUCTIONS = [line.split(maxsplit=1) for line in LINES if line and not line.startswith("#")]


def arguments(word):
    return [rest for instruction, rest in INSTRUCTIONS if instruction == word]


@pytest.fixture(scope="module")
def image(tmp_path_factory):
    """The variables of the built image."""
    root = tmp_path_factory.mktemp("image")
    allowed = (ROOT / "docker/Dockerfile.dockerignore").read_text().split()
    for *sources, target in (rest.split() for rest in arguments("COPY") if not rest.startswith("--from")):
        for source in sources:
            assert f"!{source}" in allowed
            (shutil.copytree if (ROOT / source).is_dir() else shutil.copy)(ROOT / source, root / target)

    def moved(text):
        return re.sub(r"/(opt|var)/", rf"{root}/\1/", text)

    variables = dict(pair.split("=", 1) for pair in shlex.split(moved(arguments("ENV")[-1])))
    variables["PATH"] = variables["PATH"].replace("$PATH", f"{Path(sys.executable).parent}:{os.environ['PATH']}")
    variables |= {"PYTHONPATH": sysconfig.get_path("purelib"), "OGIVE_KERNEL_DIR": str(cache_folder())}
    variables |= {"OGIVE_HOST": "127.0.0.1"}
    # Some builds of Python find their own library only through this.
    variables |= {name: value for name, value in os.environ.items() if name == "LD_LIBRARY_PATH"}
    # pip reads the last as the value of `build_isolation`.
    offline = {"PIP_NO_INDEX": "1", "PIP_NO_DEPS": "1", "PIP_IGNORE_INSTALLED": "1", "PIP_NO_BUILD_ISOLATION": "0"}
    for command in (moved(rest) for rest in arguments("RUN") if not rest.startswith("useradd")):
        subprocess.run(command, shell=True, cwd=root, env=os.environ | variables | offline, check=True)
    found = subprocess.check_output(["python", "-c", "import ogive; print(ogive.__file__)"], env=variables, text=True)
    assert found.startswith(f"{root}/opt/ogive/lib/")
    return variables


def healthy(image, port):
    command = json.loads(arguments("HEALTHCHECK")[0].partition("CMD")[2])
    return subprocess.run(command, env=image | {"OGIVE_PORT": port}, capture_output=True).returncode == 0


def test_the_image_does_not_run_as_root():
    (user,) = arguments("USER")
    assert f"--uid {user.split(':')[0]} " in " ".join(arguments("RUN"))
    assert int(user.split(":")[0]) > 0


def test_the_commands_of_the_compose_file_serve_a_job(image, tmp_path, redis_url, client):
    services = yaml.safe_load((ROOT / "docker/compose.yaml").read_text())["services"]
    program = json.loads(arguments("ENTRYPOINT")[0])
    assert services["api"]["environment"].keys() == {"OGIVE_REDIS_URL"}
    variables = image | {"OGIVE_REDIS_URL": redis_url}
    key = subprocess.run([*program, "keys", "create"], env=variables, check=True, capture_output=True, text=True).stdout
    api, worker = (services[name]["command"][0] for name in ("api", "worker"))
    with Server(tmp_path, api, program, **variables) as server, Server(tmp_path, worker, program, **variables):
        port = server.url.rpartition(":")[2]
        assert until(lambda: healthy(image, port))
        assert server.client.post("/v1/scores", json=examples()["/v1/scores"]).status_code == 401
        with Client(server.url, key.strip()) as keyed:
            installed, checkout = (api.post("/v1/scores", json=examples()["/v1/scores"]) for api in (keyed, client))
            assert installed.raise_for_status().json() == checkout.json()
            job = keyed.run_job("/v1/regressions", {"formula": "y ~ 1"}, {"y": [1.0, 2.0, 6.0]})
        assert job["result"]["coefficients"][0]["estimate"] == pytest.approx(3)
    assert not healthy(image, port)
    assert server.process.returncode == 0
