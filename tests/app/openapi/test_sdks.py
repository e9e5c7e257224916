"""The programs of docs/reference/sdks.md, with freshly generated clients, against a live service."""

import os
import re
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from scipy import integrate, special, stats

ROOT = Path(__file__).parents[3]
PERSONS = 300
HAS_NODE = bool(shutil.which("node") and shutil.which("npm"))


def program(language):
    return re.search(rf"```{language}\n(.*?)```", (ROOT / "docs/reference/sdks.md").read_text(), re.DOTALL)[1]


def run(*command, cwd, **variables):
    done = subprocess.run(command, cwd=cwd, env=os.environ | variables, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def generate(language, folder):
    # With this environment's tools, and without installing anything into it.
    tools = Path(sys.executable).parent
    run(
        "make",
        "--old-file=install",
        f"sdk-{language}",
        f"SDK={folder}",
        f"BIN={tools}",
        cwd=ROOT,
        npm_config_prefer_offline="true",
    )
    return folder / language


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("sdk")


@pytest.fixture(scope="module")
def packages(folder):
    """Both are generated at once, since one mostly waits for npm."""
    with ThreadPoolExecutor() as pool:
        yield {language: pool.submit(generate, language, folder) for language in ["python", *["typescript"] * HAS_NODE]}


@pytest.fixture(scope="module")
def expected(packages, live, folder):
    """Writes responses.csv. The score is an integral by SciPy, and the likelihood is from plain HTTP."""
    random = np.random.default_rng(0)
    right = random.normal(size=(PERSONS, 1)) + random.logistic(size=(PERSONS, 6)) > np.linspace(-1, 1, 6)
    frame = pl.DataFrame(right.astype(int), schema=[f"q{number}" for number in range(6)])
    frame.write_csv(folder / "responses.csv")
    job = live.run_job("/v1/calibrations", {"model": "2pl"}, frame)

    def posterior(theta, power):
        likelihood = special.expit(1.3 * (theta + 0.6)) * special.expit(-0.9 * (theta - 0.4))
        return theta**power * likelihood * stats.norm.pdf(theta)

    mass, moment = (integrate.quad(posterior, -9, 9, (power,))[0] for power in (0, 1))
    figures = {"theta": moment / mass, "log_likelihood": job["result"]["log_likelihood"], "persons": PERSONS}
    return pytest.approx(figures, abs=1e-6)


def figures(printed):
    return {name: float(value) for name, value in map(str.split, printed.splitlines())}


def test_the_python_client(live, folder, packages, expected):
    package = packages["python"].result()
    variables = {"OGIVE_URL": live.url, "PYTHONPATH": str(package), "NO_PROXY": "127.0.0.1"}
    assert figures(run(sys.executable, "-c", program("python"), cwd=folder, **variables)) == expected


@pytest.mark.skipif(not HAS_NODE, reason="The TypeScript client needs Node and npm.")
def test_the_typescript_client(live, folder, packages, expected):
    package = packages["typescript"].result()
    # Inside the package, a program can import it by its name.
    (package / "example.ts").write_text(program("typescript"))
    options = "--strict", "--skipLibCheck", "--target", "es2022", "--module", "nodenext"
    run(package / "node_modules/.bin/tsc", *options, "example.ts", cwd=package)
    assert figures(run("node", package / "example.js", cwd=folder, OGIVE_URL=live.url)) == expected
