"""The console as a person uses it, on a live service."""

import csv
import json
import subprocess
from pathlib import Path

import pytest
from playwright.sync_api import expect

import ogive.examples
from tests.live import Server
from tests.probing import make_key

EXAMPLES = Path(ogive.examples.__file__).parent
HOSTILE = ["<img src=x onerror=alert(1)>", "</script><b>x", "__proto__", "it's $(id) `id` $& {content}"]


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def shown(page, title):
    """Wait for a result, and fail at once on a refusal."""
    page.get_by_role("heading", name=title, exact=True).or_(page.get_by_role("alert")).first.wait_for()
    assert page.get_by_role("alert").all_inner_texts() == []


def cells(page, label):
    rows = page.get_by_role("table", name=label, exact=True).locator("tbody tr")
    return rows.evaluate_all("rows => rows.map(row => [...row.cells].map(cell => cell.textContent))")


def marks(page, label, shape):
    chart = page.get_by_role("img", name=label, exact=True)
    chart.locator("svg").wait_for()
    return chart.locator(shape).count()


def downloaded(page, button, folder):
    with page.expect_download() as download:
        press(page, button)
    download.value.save_as(path := folder / download.value.suggested_filename)
    return path


def choose(page, name, text):
    page.locator("input[type=file]").first.set_input_files({"name": name, "mimeType": "", "buffer": text.encode()})


def fits_the_screen(page):
    return page.evaluate("document.documentElement.scrollWidth <= innerWidth")


def job_of(page, live):
    return live.get(f"/v1/jobs/{page.url.partition('?')[0].rpartition('/')[2]}").json()


def test_one_click_to_a_calibration_and_one_more_to_scores(page, live, tmp_path):
    page.goto(live.url)
    press(page, "Calibrate the test")
    shown(page, "Wright map")
    job, rows = job_of(page, live), cells(page, "Items")
    assert (len(rows), rows[0][:2]) == (26, ["geometry6", "low slope"])
    assert marks(page, "Curves of item geometry6", "circle") > 10
    assert marks(page, "Wright map", "circle") == 28
    press(page, "a")
    by_slope = sorted(job["result"]["items"], key=lambda item: item["a"])
    assert [row[0] for row in cells(page, "Items")] == [item["id"] for item in by_slope]

    press(page, "Score these responses")
    shown(page, "Distribution")
    with downloaded(page, "Download the scores", tmp_path).open() as file:
        scores = list(csv.DictReader(file))
    assert (len(scores), scores[0]["pupil"]) == (1000, "0001")
    assert float(scores[0]["theta"]) == pytest.approx(live.table(job, "scores")[0]["theta"], abs=1e-4)


def test_hostile_names_stay_text_in_the_page_its_curl_and_its_report(page, live, tmp_path):
    lines = (EXAMPLES / "maths-responses.csv").read_text().splitlines()[1:400]
    text = "\n".join(["Spring;;;", ";".join(HOSTILE), *(";".join(line.split(",")[3:7]) for line in lines)])
    page.set_viewport_size({"width": 360, "height": 700})
    page.goto(live.url)
    choose(page, "<i>odd.csv", text)
    shown(page, "How it was read")
    assert "separated by semicolons, with the names in row 2" in page.inner_text("main")
    assert fits_the_screen(page)
    page.get_by_role("tabpanel", name="Calibrate").get_by_label("Model").select_option("1pl")
    press(page, "Calibrate")
    shown(page, "Wright map")
    result = job_of(page, live)["result"]
    again = subprocess.run(page.inner_text("#curl"), shell=True, capture_output=True, check=True, timeout=300)
    assert json.loads(again.stdout)["result"]["items"] == result["items"]

    report = downloaded(page, "Save as report", tmp_path)
    for address in (None, report.as_uri()):
        if address:
            page.context.set_offline(True)
            page.goto(address)
        assert marks(page, "Wright map", "circle") == 4
        assert sorted(row[0] for row in cells(page, "Items")) == sorted(HOSTILE)
        assert page.locator("main :is(img, b, i, script)").count() == 0
        assert fits_the_screen(page)


def test_a_file_is_read_again_and_scored_on_a_scale_with_levels(page, live):
    page.goto(live.url)
    carry = "text => { const all = new DataTransfer(); all.items.add(new File([text], 'few.csv')); return all }"
    dragged = page.evaluate_handle(carry, "id,q1,q2\na,1,1\nb,0,0\nc,-99,0\n")
    page.get_by_text("Drop a file here").dispatch_event("drop", {"dataTransfer": dragged})
    page.get_by_text("Read it another way").click()
    page.get_by_label("Also missing", exact=True).fill("-99")
    with page.expect_response("**/preview*"):
        press(page, "Read again")
    shown(page, "How it was read")
    assert cells(page, "The first rows")[2] == ["c", "", "0"]

    page.get_by_role("tab", name="Calibrate").press("ArrowRight")
    press(page, "Score")
    assert page.get_by_role("alert").inner_text() == "Choose something under “Bank”."
    page.get_by_label("Bank", exact=True).select_option(label="From an item file…")
    choose(page, "items.csv", "id,a,b\nq1,1,0\nq2,1,0\n")
    page.get_by_text("no scaling constant").wait_for()
    page.get_by_text("Reporting scale").click()
    page.get_by_label("Score at θ = 0").fill("50")
    page.get_by_label("Points per unit").fill("10")
    page.get_by_label("Levels").fill("Pass mark 50")
    press(page, "Score")
    shown(page, "Levels")
    assert [row[:3] for row in cells(page, "Levels")] == [["Pass mark", "50", "1"], ["Below all levels", "", "2"]]


def test_levels_alone_go_on_the_banks_own_scale(page, live):
    bank = {"items": [{"id": "q", "model": "rasch", "b": 0}], "scale": {"slope": 100, "intercept": 500, "decimals": 0}}
    dataset = live.upload("sex,q\n1,1\n2,0\n")
    live.post("/v1/banks?name=One question", json=bank)
    page.goto(f"{live.url}/#/datasets/{dataset}")
    page.get_by_role("tab", name="Score").click()
    page.get_by_label("Bank", exact=True).select_option(label="One question")
    page.get_by_text("Reporting scale").click()
    page.get_by_label("Levels").fill("Pass 500")
    press(page, "Score")
    shown(page, "Levels")
    assert [(row[0], row[-1]) for row in cells(page, "Scores")] == [("1", "Pass"), ("2", "")]


def test_a_long_table_is_plotted_from_its_first_rows(page, live):
    bank = {"items": [{"id": "q", "model": "rasch", "b": 0}]}
    job = live.run_job("/v1/batch-scores", {"bank": bank}, "id,q\n" + '"a},{",1\nb,0\n' * 20_000)
    page.goto(f"{live.url}/#/jobs/{job['id']}")
    shown(page, "Distribution")
    assert "the first 20,000 of 40,000 persons" in page.inner_text("main")
    assert cells(page, "Scores")[0][0] == "a},{"


def test_a_mixed_model_by_keyboard_alone(page, live):
    page.goto(f"{live.url}/#/datasets/{live.upload(EXAMPLES / 'value-added.csv')}")
    shown(page, "How it was read")
    for _ in range(30):
        page.keyboard.press("Tab")
        if page.evaluate("document.activeElement.role") == "tab":
            break
    for key in ("End", "ArrowLeft", "ArrowLeft", "Tab"):
        page.keyboard.press(key)
    page.keyboard.type("score ~ prio + (1 | school)\n")
    assert "'prior'" in page.get_by_role("alert").inner_text()
    page.keyboard.press("ControlOrMeta+a")
    page.keyboard.type("score ~ prior + (1 | school)\n")
    shown(page, "Random effects")
    slope = job_of(page, live)["result"]["coefficients"][1]
    assert cells(page, "Coefficients")[1][:2] == ["prior", f"{slope['estimate']:.3f}"]
    assert marks(page, "Random effects of school: (Intercept)", "circle") == 20


def test_a_bayesian_fit_shows_traces_and_intervals(page, live):
    page.goto(f"{live.url}/#/analyses/bayesian-model/{live.upload(EXAMPLES / 'maths-responses.csv')}")
    press(page, "None")
    for item in ("algebra1", "algebra2", "algebra4", "algebra8"):
        page.get_by_label(item).check()
    page.get_by_label("Draws per chain").fill("100")
    page.get_by_text("More options").click()
    page.get_by_label("More of the request").fill('{"chains": 2, "warmup": 150}')
    press(page, "Sample")
    shown(page, "Traces")
    job = job_of(page, live)
    worst = max(job["result"]["parameters"], key=lambda parameter: parameter["rhat"])
    assert marks(page, f"Trace of {worst['name']}", "[aria-label=line] path") == 2
    assert marks(page, "Intervals of slope", "circle") == 4
    assert "/v1/bayesian-models" in page.inner_text("#curl")


def test_a_key_is_asked_for_and_a_waiting_job_is_cancelled(page, tmp_path):
    key = make_key(tmp_path / "ogive-data", "default")
    with Server(tmp_path, workers=0, bulk_processes=0) as server:
        page.goto(server.url)
        page.get_by_label("Key", exact=True).fill("wrong")
        press(page, "Use this key")
        page.get_by_text("did not accept").wait_for()
        page.get_by_label("Key", exact=True).fill(key)
        page.keyboard.press("Enter")
        press(page, "Fit the regression")
        page.get_by_text("Waiting for a worker").wait_for()
        press(page, "Cancel")
        page.get_by_text("The job was cancelled.").wait_for()
        jobs = server.client.get("/v1/jobs", headers={"Authorization": f"Bearer {key}"}).json()["jobs"]
        assert [job["status"] for job in jobs] == ["cancelled"]


def test_the_api_reference_needs_no_network(page, live):
    page.goto(f"{live.url}/docs")
    page.locator("[data-path='/v1/datasets']").first.wait_for()
    assert "Ogive" in page.inner_text(".info")


def test_any_analysis_has_a_plain_form_and_result(page, live):
    page.goto(live.url)
    page.get_by_text("Every analysis").click()
    page.get_by_role("link", name="Quadrature rule").click()
    page.get_by_label("Points").fill("3")
    page.get_by_role("button", name="Run").click()
    # The three-point rule has the nodes 0 and ±√3, with weights 2/3 and 1/6.
    expect(page.get_by_text("−1.732, 0, 1.732")).to_be_visible()
    expect(page.get_by_text("0.167, 0.667, 0.167")).to_be_visible()

    dataset = live.upload(EXAMPLES / "maths-responses.csv")
    page.goto(f"{live.url}/#/datasets/{dataset}")
    page.get_by_role("tab", name="More").click()
    page.get_by_role("link", name="Latent regression").click()
    page.get_by_label("Bank", exact=True).select_option(label="From an item file…")
    page.get_by_label("Bank, from an item file").set_input_files(EXAMPLES / "maths-items.csv")
    page.get_by_label("Formula").fill("~ 1")
    page.get_by_role("button", name="Run").click()
    expect(page.get_by_role("table", name="Coefficients")).to_contain_text("(Intercept)", timeout=300_000)
