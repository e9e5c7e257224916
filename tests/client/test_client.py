"""The public client, in this process and against a live service."""

import gc
import html
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest

import ogive
from ogive.client.stubs import write_stub
from ogive.core.analyses.catalogue import CATALOGUE, find_analysis

# Section 6 of the LSAT (Bock & Lieberman, 1970): how many persons gave each pattern, from 00000 to 11111.
LSAT_COUNTS = [3, 6, 2, 11, 1, 1, 3, 4, 1, 8, 0, 16, 0, 3, 2, 15, 10, 29, 14, 81, 3, 28, 15, 80, 16, 56, 21, 173]
LSAT_COUNTS += [11, 61, 28, 298]
LSAT = np.repeat([[int(bit) for bit in f"{pattern:05b}"] for pattern in range(32)], LSAT_COUNTS, axis=0)
NAMES = [f"q{j}" for j in range(1, 6)]
# The 2PL maximum, as R's ltm and mirt publish it.
LOG_LIKELIHOOD = -2466.653
SLOPES = [0.825, 0.723, 0.890, 0.689, 0.657]
BANK = {"items": [{"id": name, "model": "rasch", "b": 0.0} for name in "abc"]}


@pytest.fixture(scope="module", params=["here", "service"])
def ogive_client(request):
    url = request.getfixturevalue("live").url if request.param == "service" else None
    with ogive.Client(url) as client:
        yield client


@pytest.fixture(scope="module")
def fit(ogive_client):
    return ogive_client.calibrate(pl.DataFrame(LSAT, schema=NAMES), model="2pl")


def test_a_calibration_has_the_published_maximum(fit):
    assert fit.log_likelihood == pytest.approx(LOG_LIKELIHOOD, abs=0.002)
    assert fit.items["a"].to_list() == pytest.approx(SLOPES, abs=0.005)
    assert fit.table("item_fit").height == 5


def test_pandas_in_gives_pandas_out_with_its_index(ogive_client, fit):
    responses = pd.DataFrame(LSAT[::100], columns=NAMES, index=list("abcdefghij")).astype("Int64")
    responses.iloc[3] = pd.NA
    scores = ogive_client.score(responses, bank=fit.bank, method="eap")
    assert list(scores.index) == list("abcdefghij")
    # ltm's EAP for no right answer and for five; without responses it is the prior's mean.
    assert scores["theta"][["a", "j", "d"]].tolist() == pytest.approx([-1.897, 0.646, 0], abs=0.003)


def test_a_matrix_takes_the_names_of_the_banks_items(ogive_client):
    # With three Rasch items at 0, the likelihood of two right is highest at log 2.
    for matrix in (np.array([[1, 1, 0]]), np.array([[1.0, 1.0, 0.0]]), [[1, 1, 0]]):
        scores = ogive_client.score(matrix, bank=BANK, method="mle")
        assert scores["theta"].to_list() == pytest.approx([np.log(2)])


def test_nan_and_masks_are_missing_responses(ogive_client):
    for matrix in (np.array([[1, np.nan, 0]]), np.ma.array([[1, 1, 0]], mask=[[0, 1, 0]])):
        assert ogive_client.score(matrix, bank=BANK, method="mle")["theta"][0] == pytest.approx(0, abs=1e-8)


def test_a_category_of_numbers_is_a_factor(ogive_client):
    rows = pd.DataFrame({"y": [1.0, 3.0, 4.0, 6.0, 0.0, 1.0], "g": pd.Categorical([1, 1, 2, 2, 3, 3])})
    coefficients = ogive_client.regression(rows, formula="y ~ g").coefficients
    assert coefficients["estimate"].tolist() == pytest.approx([2, 3, -1.5])


def test_responses_may_be_categories(ogive_client):
    fit = ogive_client.calibrate(pd.DataFrame(LSAT, columns=NAMES).astype("category"))
    assert fit.log_likelihood == pytest.approx(LOG_LIKELIHOOD, abs=0.002)


def test_files_and_frames_of_items_are_banks(ogive_client, tmp_path):
    items = pl.DataFrame({"id": ["a"], "a": [2.0], "b": [0.0]})
    items.write_csv(tmp_path / "items.csv")
    for source in (items, tmp_path / "items.csv"):
        answer = ogive_client.information(bank=ogive_client.bank(source, scaling=1), theta=np.zeros((1, 1)))
        assert np.ravel(answer["points"][0]["information"]) == pytest.approx([2.0**2 / 4])


def test_refusals_are_raised_with_their_place(ogive_client):
    with pytest.raises(ogive.InvalidInputError, match="Did you mean 'method'") as refusal:
        ogive_client.score_json(bank=BANK, responses=[[1, 0, 1]], mehtod="mle")
    assert refusal.value.pointer == "/mehtod"
    with pytest.raises(ogive.NotFoundError):
        ogive_client.bank("0" * 32)


def test_warnings_point_at_the_callers_line(ogive_client):
    with pytest.warns(ogive.OgiveWarning, match="bounds") as caught:
        ogive_client.score_json(bank=BANK, responses=[[1, 0, 1]], bounds=(-3, 3))
    assert (caught[0].filename, caught[0].message.code) == (__file__, "unused_option")


def test_a_result_prints_and_shows_its_report(fit, tmp_path):
    assert "log likelihood -2,466.653" in str(fit)
    assert fit._repr_html_().startswith("<iframe")
    fit.save_report(tmp_path / "fit.html")
    assert '"curves":{' in (tmp_path / "fit.html").read_text()


@pytest.mark.parametrize("is_remote", [False, True])
def test_results_and_banks_outlive_their_client(live, is_remote):
    with ogive.Client(live.url if is_remote else None) as client:
        fit = client.calibrate(LSAT)
    del client
    gc.collect()
    assert fit.table("scores").height == 1000
    assert live.get(f"/v1/jobs/{fit.job}").status_code == 404
    with ogive.Client() as other:
        assert other.score(LSAT[-1:], bank=fit.bank)["theta"][0] == pytest.approx(0.646, abs=0.003)


def test_a_closed_client_says_so():
    with ogive.Client() as client:
        pass
    with pytest.raises(ogive.ConflictError, match="closed"):
        client.quadrature(method="gauss_hermite", points=3)


def test_a_remote_client_loads_no_numerics(live):
    program = f"""
import sys, ogive
assert "polars" not in sys.modules
with ogive.Client({live.url!r}) as client:
    print(client.calibrate({LSAT[::5].tolist()}).items.height)
assert not {{"numba", "scipy", "fastapi"}} & sys.modules.keys()
"""
    run = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert run.stdout == "5\n", run.stderr


def test_the_types_are_those_of_the_catalogue():
    stub = Path(ogive.__file__).with_name("client") / "methods.pyi"
    assert stub.read_text() == write_stub(), "Run `make openapi`."
    assert len({analysis.method for analysis in CATALOGUE} - set(vars(ogive.Client)) - {"score"}) == len(CATALOGUE)


def test_a_saved_bank_reads_back_with_its_id(ogive_client, fit, tmp_path):
    fit.bank.save(tmp_path / "bank.json")
    assert len(json.loads((tmp_path / "bank.json").read_text())["items"]) == 5
    assert ogive_client.bank(tmp_path / "bank.json") == fit.bank


def test_a_nested_dataset_may_be_a_frame_a_path_or_an_upload(ogive_client, tmp_path):
    base = pl.DataFrame({"total": [2, 4, 6]})
    base.write_csv(tmp_path / "base.csv")
    new = {"dataset": pd.DataFrame({"total": [1, 2, 3]}), "total": "total", "highest": 3}
    for data in (tmp_path / "base.csv", ogive_client.upload(base)):
        result = ogive_client.equating(new=new, base={"dataset": data, "total": "total", "highest": 6}, method="linear")
        assert (result.slope, result.intercept) == pytest.approx((2, 0))


def test_what_is_only_for_plots_or_programs_is_not_printed(ogive_client, fit):
    examples = {analysis.name: analysis.example for analysis in CATALOGUE}
    assert "Curves" not in repr(ogive_client.run("link", **examples["link"]))
    assert "intercepts" not in repr(ogive_client.run("rotation", **examples["rotation"]))
    curves = repr(ogive_client.run("item-curves", pl.DataFrame(LSAT, schema=NAMES), bank=fit.bank))
    assert ["dimension", "id", "location"] in [line.split() for line in curves.splitlines()]


def test_a_fit_is_tested_on_the_frame_that_it_came_from(ogive_client, fit):
    tested = ogive_client.model_fit(pl.DataFrame(LSAT, schema=NAMES), calibration=fit)
    assert tested.dataset == fit.dataset
    # M2 by R's mirt 1.46.1.
    assert (tested.statistic, tested.df) == (pytest.approx(4.738, abs=0.005), 5)
    with pytest.raises(ogive.InvalidInputError, match="another dataset"):
        ogive_client.model_fit(pl.DataFrame(LSAT[1:], schema=NAMES), calibration=fit)


def test_a_frame_may_stand_for_a_field_s_rows_and_sets_the_kind_of_the_tables(ogive_client):
    responses = pd.DataFrame({"c": [0, 0], "a": [1, 1], "b": [1, np.nan]})
    scores = ogive_client.score_json(bank=BANK, responses=responses, method="mle").scores
    assert scores["theta"].tolist() == pytest.approx([np.log(2), 0], abs=1e-8)
    line = ogive_client.regression(
        {"x": [0, 1, 2, 3], "y": [1, 2, 2, 3]}, formula="y ~ x", predict=pd.DataFrame({"x": [5]})
    )
    assert line.predictions["estimate"].tolist() == pytest.approx([2 + 0.6 * 3.5])


def test_a_pandas_index_names_a_bank_s_items(ogive_client):
    items = pd.DataFrame({"a": [1.0, 2.0], "b": [0.0, 1.0]}, index=["sums", "graphs"])
    bank = ogive_client.bank(items, ("scale.slope", "10"), scaling=1, name="Quiz")
    assert [item["id"] for item in bank.content["items"]] == ["sums", "graphs"]
    assert bank.content["scale"]["slope"] == 10


def test_a_rotated_bank_can_be_used(ogive_client):
    rotated = ogive_client.rotation(**find_analysis("rotation").example).bank
    assert ogive_client.information(bank=rotated, theta=[[0, 0]]).points["expected_score"][0] == pytest.approx(2)


def test_options_that_can_have_no_effect_are_not_passed_over(ogive_client, fit):
    with pytest.warns(ogive.OgiveWarning, match="scaling applies to an item file"):
        ogive_client.bank(fit.bank, scaling=1.7)
    with pytest.warns(ogive.OgiveWarning, match="missing applies to a file"):
        ogive_client.upload(fit.dataset, missing=[9])
    with pytest.raises(ogive.InvalidInputError, match="'numpy'"):
        ogive.Client(frames="numpy")


def test_a_long_table_is_saved_or_read_in_parts(fit, tmp_path):
    fit.save_table("scores", tmp_path / "scores.parquet")
    assert pl.read_parquet(tmp_path / "scores.parquet").equals(pl.concat(fit.batches("scores")))
    with pytest.raises(ogive.InvalidInputError, match="must end in"):
        fit.save_table("scores", tmp_path / "scores.txt")


def test_a_notebook_shows_the_curves_of_a_closed_client_s_fit(monkeypatch):
    monkeypatch.setitem(sys.modules, "ipykernel", None)
    with ogive.Client() as client:
        fit = client.calibrate(LSAT)
    assert '"curves":{' in html.unescape(fit._repr_html_())


def test_a_summary_is_plain_text_where_colours_are_forced(fit, monkeypatch):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm-color")
    assert "\x1b" not in repr(fit)


def test_an_analysis_of_letters_is_the_same_to_the_last_digit_here_and_on_a_service(live):
    sheet = Path(ogive.__file__).with_name("examples") / "science-sheet.csv"
    with ogive.Client() as here, ogive.Client(live.url) as service, pytest.warns(ogive.OgiveWarning):
        assert here.item_analysis(sheet).json == service.item_analysis(sheet).json
