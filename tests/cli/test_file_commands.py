"""`ogive score`, `calibrate` and `fit`, here and through a service."""

import io
import json
import os
import re
import signal
import socket
import subprocess
import sys
from pathlib import Path

import fastexcel
import numpy as np
import polars as pl
import pytest

import ogive.examples
from tests.core.tables.samples import spss
from tests.live import until

EXAMPLES = Path(ogive.examples.__file__).parent
ITEMS, RESPONSES = EXAMPLES / "maths-items.csv", EXAMPLES / "maths-responses.csv"


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "ogive", "calibrate", "--help"]
    said = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "--dimension" in said.stdout
    assert not re.search(r"\| +(numpy|polars|pydantic|rich|httpx)$", said.stderr, re.MULTILINE)


def test_scoring_imports_only_what_it_uses(ogive_):
    arguments = ["score", str(ITEMS), str(RESPONSES), "-o", "scores.csv"]
    ogive_(*arguments)  # The kernels are cached from here on.
    program = f"import sys; from ogive.cli import main; main({arguments}); print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", program], text=True).split())
    assert "ogive.core.analyses.scores.scorer" in loaded
    libraries = {"redis", "rq", "fastapi", "httpx", "pandas", "asyncio", "numba.np.polynomial"}
    libraries |= {f"scipy.{name}" for name in ("ndimage", "optimize", "sparse", "stats")}
    analyses = {f"ogive.core.{name}" for name in ("irt.calibration", "irt.delivery", "regression", "bayes", "formula")}
    assert loaded & (libraries | analyses) == set()


def test_scores_are_the_same_in_a_pipe_in_every_format_and_from_a_service(ogive_, live):
    common = ["score", ITEMS, RESPONSES, "--scaling", 1, "--method", "wle"]
    piped = ogive_(*common)
    assert piped.err.startswith("warning: Responses are taken to be coded from 0")
    scores = pl.read_csv(io.StringIO(piped.out), schema_overrides={"pupil": pl.String})
    bank = live.post("/v1/banks", content=ITEMS.read_bytes()).json()["id"]
    direct = live.post(f"/v1/banks/{bank}/scores?method=wle&format=json", content=RESPONSES.read_bytes())
    assert scores.to_dicts() == direct.json()["scores"]

    ogive_(*common, "-o", "a.parquet", "-o", "a.json", "-o", "a.XLSX")
    assert pl.read_parquet("a.parquet").to_dicts() == json.loads(Path("a.json").read_text()) == scores.to_dicts()
    sheet = fastexcel.read_excel("a.XLSX").load_sheet(0).to_polars()
    assert (sheet["pupil"][0], sheet["theta"][0]) == ("0001", pytest.approx(scores["theta"][0]))

    before = [live.get(route).json() for route in ("/v1/datasets", "/v1/jobs")]
    assert ogive_("score", bank, RESPONSES, "--method", "wle", "--url", live.url).out == piped.out
    assert [live.get(route).json() for route in ("/v1/datasets", "/v1/jobs")] == before


def test_a_calibration_recovers_the_items_and_its_files_score_alike(ogive_):
    said = ogive_("calibrate", RESPONSES, "-o", "i.csv", "-o", "bank.json", "-o", "r.html", "--scores", "s.csv")
    assert "Not taken as items: 'pupil', 'school', 'study_hours'" in said.err
    assert re.search(r"^problem2 +graded +\d\.\d{3} ", said.out, re.MULTILINE)
    found, true = pl.read_csv("i.csv"), pl.read_csv(ITEMS)
    assert found["id"].to_list() == true["id"].to_list()
    for name in ("a", "b", "b2"):
        assert ((found[name] - true[name]) / found[f"se_{name}"]).abs().max() < 4
    for items in ("i.csv", "bank.json"):
        again = pl.read_csv(io.StringIO(ogive_("score", items, RESPONSES).out))
        assert again["theta"].to_numpy() == pytest.approx(pl.read_csv("s.csv")["theta"].to_numpy(), abs=1e-4)
    content = json.loads(re.search(r'type="application/json">(.*?)</script>', Path("r.html").read_text())[1])
    assert (len(content["curves"]["dimensions"][0]["items"]), len(content["tables"]["item_fit"])) == (26, 26)


def test_items_are_chosen_by_pattern_and_a_table_says_what_it_lacks(ogive_):
    said = ogive_(
        "calibrate", RESPONSES, "--items", "Alg*", "--ignore", "algebra8", "--model", "rasch", "-o", "i.csv", "-q"
    )
    assert (said.out, "not the estimated prior" in said.err) == ("", True)
    assert pl.read_csv("i.csv")["id"].to_list() == [f"algebra{k}" for k in range(1, 8)]


def test_a_fit_takes_its_request_from_a_file_and_from_flags(ogive_):
    Path("request.json").write_text('{"formula": "score ~ 1", "standard_errors": "classical"}')
    data = EXAMPLES / "value-added.csv"
    flags = ["--request", "request.json", "--set", "standard_errors=robust", "-o", "r.json", "-o", "c.csv"]
    assert "(Intercept)" in ogive_("fit", "regression", data, "score ~ prior", *flags).out
    table = pl.read_csv(data)
    assert pl.read_csv("c.csv")["estimate"].to_list() == pytest.approx(
        np.polyfit(table["prior"], table["score"], 1)[::-1]
    )
    assert json.loads(Path("r.json").read_text())["standard_errors"] == "robust"


def test_users_text_steers_neither_a_spreadsheet_nor_the_terminal(ogive_):
    Path("r.csv").write_text("id,number1\n=1+1,1\n{=A1},0\n")
    ogive_("score", ITEMS, "r.csv", "-o", "s.xlsx")
    assert fastexcel.read_excel("s.xlsx").load_sheet(0).to_polars()["id"].to_list() == ["=1+1", "{=A1}"]
    Path("d.csv").write_text("y,g\n1,a\n2,a\n4,b[red]\x1b[2J\n6,b[red]\x1b[2J\n")
    assert "gb[red] [2J" in ogive_("fit", "regression", "d.csv", "y ~ g").out


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["score", "absent.csv", RESPONSES], "absent.csv: No such file"),
        (["score", RESPONSES, ITEMS], "maths-responses.csv: The file has no column of difficulties"),
        (["score", ITEMS, RESPONSES, "-o", "scores.txt"], "must end in one of"),
        (["score", ITEMS, "mine.csv", "-o", "./mine.csv"], "would be overwritten"),
        (["score", ITEMS, RESPONSES, "-o", "nowhere/s.csv"], "no folder"),
        (["calibrate", RESPONSES, "--items", "reading*"], "No column matches"),
        (["calibrate", RESPONSES, "--set", "modle=2pl", "-q"], "Did you mean 'model'"),
        (["calibrate", RESPONSES, "--scaling", "1.7"], "--anchors"),
        (["fit", "anova", RESPONSES], "mixed-model"),
    ],
)
def test_an_error_is_one_line(ogive_, arguments, words):
    assert re.fullmatch(f"ogive: .*{words}.*\n", ogive_(*arguments, status=1).err)


def test_ctrl_c_ends_a_long_fit_and_leaves_no_file(tmp_path):
    start = "import signal; signal.signal(2, signal.default_int_handler); from ogive.cli import main; main()"
    request = ["--set", "items=calm1,calm2,calm3", "--set", "draws=20000"]
    command = [sys.executable, "-c", start, "fit", "bayesian-model", EXAMPLES / "wellbeing.csv", *request]
    with subprocess.Popen(command, env=os.environ | {"TMPDIR": str(tmp_path)}) as process:
        try:
            until(lambda: list(tmp_path.glob("ogive-*/tmp*")))
            process.send_signal(signal.SIGINT)
            assert (process.wait(30), list(tmp_path.glob("ogive-*"))) == (130, [])
        finally:
            process.kill()


def test_a_services_refusal_or_absence_is_one_line(ogive_, live):
    said = ogive_("fit", "regression", RESPONSES, "number1 ~ hours", "--url", live.url, status=1)
    assert re.fullmatch("ogive: .*'hours'.*\n", said.err)
    with socket.socket() as unanswered:
        unanswered.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{unanswered.getsockname()[1]}"
        assert re.fullmatch("ogive: No answer from .*\n", ogive_("calibrate", RESPONSES, "--url", url, status=1).err)


def test_flags_that_meet_are_combined_or_warned_of(ogive_):
    flags = [
        "--set",
        "items=number1,number2,number3,number4,number5",
        "--ignore",
        "number5",
        "--set",
        "dataset=x",
        "--key",
        "k",
    ]
    said = ogive_("calibrate", RESPONSES, *flags, "-o", "i.csv", "-q")
    assert pl.read_csv("i.csv")["id"].to_list() == [f"number{k}" for k in range(1, 5)]
    assert re.fullmatch("warning: --key has no effect.*\nwarning: The request's `dataset` gives way.*\n", said.err)


def test_special_codes_outrank_spss_missing_values_in_a_calibration(ogive_):
    scored = pl.read_csv(RESPONSES).select(pl.col(r"^number[1-4]$").fill_null(0))
    scored.write_csv("r.csv")
    omitted = scored.with_columns(
        number1=pl.when(pl.col("number1") + pl.col("number2") == 0).then(9).otherwise("number1")
    )
    Path("r.sav").write_bytes(spss(omitted, missing_ranges={"number1": [9]}))
    for name in ("r.csv", "r.sav"):
        assert "keep" not in ogive_("calibrate", name, "--set", "special_codes.9=lowest", "-o", f"{name}.json").err
    assert Path("r.sav.json").read_text() == Path("r.csv.json").read_text()


def test_a_fit_prints_its_tests_means_and_predictions(ogive_):
    request = ["anova=true", 'means=[{"factor": "rater"}]', 'predict=[{"rater": "ana"}]', "compare=content ~ 1"]
    settings = [word for setting in request for word in ("--set", setting)]
    printed = ogive_("run", "regression", EXAMPLES / "essays.csv", "content ~ rater", *settings).out
    titles = ["Comparison with the smaller model", "Anova", "Marginal means of rater", "Pairs of rater", "Predictions"]
    assert [title for title in titles if title not in printed] == []
    mean = pl.read_csv(EXAMPLES / "essays.csv").filter(rater="ana")["content"].mean()
    assert re.search(rf"^ana +{mean:.3f} ", printed, re.MULTILINE)
