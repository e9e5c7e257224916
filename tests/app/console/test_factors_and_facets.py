"""Exploratory factors and raters in the console."""

from tests.app.console.test_console import EXAMPLES, cells, choose, marks, press, shown


def test_a_scree_plot_leads_to_shaded_loadings(page, live):
    page.goto(live.url)
    choose(page, "moods.csv", (EXAMPLES / "wellbeing.csv").read_text())
    page.get_by_role("tab", name="Number of factors").click()
    press(page, "Count the factors")
    shown(page, "Scree plot")
    assert marks(page, "Scree plot", "circle") == 10
    assert page.get_by_text("suggest 2 factors").is_visible()

    page.get_by_role("link", name="moods.csv").click()
    page.get_by_label("Exploratory factors").fill("2")
    press(page, "Calibrate")
    shown(page, "Loadings")
    assert len(cells(page, "Loadings")) == 10
    shades = page.get_by_role("table", name="Loadings").locator("td span")
    assert len(set(shades.evaluate_all("cells => cells.map(cell => getComputedStyle(cell).backgroundColor)"))) > 5


def test_raters_stand_beside_the_persons(page, live):
    page.goto(live.url)
    choose(page, "marks.csv", (EXAMPLES / "essays.csv").read_text())
    page.get_by_label("Person, if one has several rows").select_option("student")
    page.get_by_label("Difficulty").fill("~ item + rater + step")
    press(page, "Calibrate")
    shown(page, "Wright map of the facets")
    assert marks(page, "Wright map of the facets", "circle") == 3 + 6 + 3
    assert [row[1] for row in cells(page, "Facets") if row[0] == "rater"] == ["ana", "ben", "cai", "dev", "eli", "fay"]
    assert page.get_by_role("button", name="Score these responses").count() == 0
    assert "curves" not in page.inner_text("main")
