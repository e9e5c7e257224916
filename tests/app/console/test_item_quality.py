"""Item analysis, DIF and model fit in the console."""

from tests.app.console.test_console import EXAMPLES, cells, choose, job_of, marks, press, shown


def test_a_sheet_with_a_key_row_is_analysed_unasked_and_can_be_tested_for_dif(page, live):
    page.goto(live.url)
    choose(page, "science.csv", (EXAMPLES / "science-sheet.csv").read_text())
    shown(page, "Options by ability")
    assert [row[0] for row in cells(page, "Items") if "suspect key" in row[2]] == ["q7"]
    assert "Check the key" in page.get_by_role("list", name="Flags").inner_text()
    assert marks(page, "Options of item q7", "g[aria-label=line]") == 4

    page.get_by_role("link", name="science.csv").click()
    page.get_by_role("tab", name="DIF").click()
    page.get_by_label("Groups to compare").select_option("mode")
    press(page, "Test for DIF")
    shown(page, "Curves: screen")
    assert "favours reference" in cells(page, "Tests in screen")[3][1]
    assert marks(page, "Effect sizes in screen", "circle") == 14
    assert marks(page, "Curves of item q4 in screen", "g[aria-label=line]") == 2


def test_a_models_fit_shows_every_pair_of_items(page, live):
    page.goto(live.url)
    choose(page, "wellbeing.csv", (EXAMPLES / "wellbeing.csv").read_text())
    page.get_by_role("tab", name="Fit of a model").click()
    press(page, "Test the fit")
    shown(page, "Overall fit")
    assert marks(page, "Item pairs", "rect") == 10 * 9


def test_a_marked_sheet_s_empty_cells_count_as_wrong_in_its_fit_too(page, live):
    page.goto(f"{live.url}/#/analyses/model-fit/{live.upload(EXAMPLES / 'science-sheet.csv')}")
    press(page, "Test the fit")
    shown(page, "Overall fit")
    request = live.get(f"/v1/jobs/{job_of(page, live)['id']}/request").json()
    assert request["calibration"]["special_codes"] == {"": "lowest"}
