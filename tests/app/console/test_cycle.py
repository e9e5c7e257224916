"""A whole testing cycle by the console's next steps, at a phone's width."""

import polars as pl

from tests.app.console.test_console import EXAMPLES, choose, fits_the_screen, job_of, press, shown

ITEMS = [f"q{number}" for number in range(1, 9)]


def follow(page, step):
    page.get_by_role("navigation", name="Next steps").get_by_text(step).press("Enter")


def request_of(page, live):
    return live.get(f"/v1/jobs/{job_of(page, live)['id']}/request").json()


def test_each_result_leads_to_the_next_with_its_dataset_keys_and_bank(page, live):
    sheet = pl.read_csv(EXAMPLES / "science-sheet.csv")
    keys = sheet.select(ITEMS).row(0, named=True)
    base = {"items": [{"id": name, "model": "rasch", "b": place / 4} for place, name in enumerate(ITEMS[:4])]}
    live.post("/v1/banks?name=Last year", json=base)
    page.set_viewport_size({"width": 375, "height": 700})
    page.goto(live.url)
    choose(page, "cycle.csv", sheet.slice(1).write_csv())
    shown(page, "How it was read")
    dataset = page.url.rpartition("/")[2]
    request = {"dataset": dataset, "items": ITEMS, "keys": keys, "special_codes": {"": "lowest"}}
    page.goto(f"{live.url}/#/jobs/{live.post('/v1/item-analyses', json=request).json()['id']}")

    follow(page, "Calibrate these items")
    page.get_by_label("Model", exact=True).select_option("rasch")
    press(page, "Calibrate")
    shown(page, "Wright map")
    calibration, calibrated = job_of(page, live), request_of(page, live)
    assert {name: calibrated[name] for name in request} == request

    follow(page, "Test the fit")
    shown(page, "Model fit")
    follow(page, "Look for DIF")
    page.get_by_label("Groups to compare").select_option("mode")
    press(page, "Test for DIF")
    follow(page, "Link to another bank")
    assert page.get_by_label("New bank", exact=True).input_value() == calibration["result"]["bank"]
    page.get_by_label("Base bank", exact=True).select_option(label="Last year")
    page.get_by_label("Method").select_option("mean_mean")
    press(page, "Link")
    shown(page, "Result")
    assert fits_the_screen(page)

    follow(page, "Simulate an adaptive test")
    pool = page.get_by_label("Item pool", exact=True).locator("option:checked")
    assert pool.inner_text() == "cycle.csv, Rasch, linked"
    linked = pool.get_attribute("value")
    page.get_by_label("Most items").fill("4")
    page.get_by_label("Examinees").fill("50")
    press(page, "Simulate")
    follow(page, "Score these responses")
    shown(page, "Distribution")
    scored = request_of(page, live)
    assert (scored["dataset"], scored["bank"], scored["special_codes"]) == (dataset, linked, {"": "lowest"})

    page.get_by_role("link", name="Ogive").click()
    page.get_by_role("region", name="Recent results").get_by_text("cycle.csv · Rasch").wait_for()
    assert fits_the_screen(page)
    page.get_by_role("region", name="Banks").get_by_role("link", name="Last year").click()
    shown(page, "Last year")


def test_looking_at_a_result_does_not_name_its_bank(page, live):
    job = live.run_job(
        "/v1/calibrations", {"items": ["number2", "number4", "algebra6"]}, EXAMPLES / "maths-responses.csv"
    )
    page.goto(f"{live.url}/#/jobs/{job['id']}")
    shown(page, "Wright map")
    names = {bank["id"]: bank["name"] for bank in live.get("/v1/banks").json()["banks"]}
    assert names[job["result"]["bank"]] is None
    assert "The bank is stored as Unnamed" in page.inner_text("main")
