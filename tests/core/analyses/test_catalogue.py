"""One folder and one entry give an analysis all of its ways in. tests/extension adds the analysis `probe` so."""

import json
import os
import subprocess
import sys

import pytest

from ogive.core.analyses.analysis import AtOnce
from ogive.core.analyses.catalogue import CATALOGUE, find_analysis
from ogive.core.schemas.parsing import validate
from tests.probing import EXTENSION, probe_server


def command(folder, *arguments):
    environment = os.environ | {"PYTHONPATH": str(EXTENSION)}
    run = subprocess.run([sys.executable, "-m", "ogive", *arguments], cwd=folder, env=environment, capture_output=True)
    assert run.returncode == 0, run.stderr
    return run.stdout.decode()


def test_a_new_analysis_is_reached_over_http_as_a_job_and_from_the_command_line(tmp_path):
    with probe_server(tmp_path) as server:
        job = server.client.run_job("/v1/probes", {"rows": 4})
        assert (job["kind"], job["result"]["total"]) == ("probe", 6)
        assert [row["square"] for row in server.client.table(job, "squares")] == [0, 1, 4, 9]

        operation = server.client.get("/openapi.json").json()["paths"]["/v1/probes"]["post"]
        assert operation["operationId"] == "create_probe"
        assert operation["requestBody"]["content"]["application/json"]["example"] == {"rows": 3}
        assert "probe" in [analysis["name"] for analysis in server.client.get("/console/analyses").json()]

        assert "total 10" in command(tmp_path, "run", "probe", "--set", "rows=5", "--url", server.url)

    command(tmp_path, "run", "probe", "--set", "rows=5", "--table", "squares=s.csv", "-o", "r.json", "-o", "r.html")
    assert json.loads((tmp_path / "r.json").read_text())["total"] == 10
    assert (tmp_path / "s.csv").read_text().split()[-1] == "4,16"
    assert '"title":"Probe"' in (tmp_path / "r.html").read_text()
    assert "Probe" in command(tmp_path, "run", "--help")


@pytest.mark.parametrize("analysis", CATALOGUE, ids=lambda analysis: analysis.name)
def test_an_entrys_example_is_a_request_for_it(analysis):
    validate(analysis.code.request, analysis.example)
    assert find_analysis(analysis.name) is analysis


@pytest.mark.parametrize(
    "analysis", [each for each in CATALOGUE if isinstance(each, AtOnce)], ids=lambda each: each.name
)
def test_the_command_and_a_repeated_request_give_the_first_requests_answer(analysis, client, tmp_path):
    from ogive.cli import main

    first, again = (client.post(analysis.route, json=analysis.example).raise_for_status().json() for _ in range(2))
    request, result = tmp_path / "request.json", tmp_path / "result.json"
    request.write_text(json.dumps(analysis.example))
    assert main(["run", analysis.name, "--request", str(request), "-o", str(result)]) == 0
    assert first == again == json.loads(result.read_text())
