"""Marginal means and group means in the console."""

from tests.app.console.test_console import EXAMPLES, cells, choose, job_of, marks, press, shown


def test_a_regression_plots_marginal_means_and_shows_limits(page, live):
    page.goto(live.url)
    choose(page, "pupils.csv", (EXAMPLES / "value-added.csv").read_text())
    page.get_by_role("tab", name="Regression", exact=True).click()
    form = page.get_by_role("tabpanel", name="Regression", exact=True)
    form.get_by_label("Formula").fill("score ~ prior + school")
    form.get_by_label("Compare the means of").select_option("school")
    press(page, "Fit")
    shown(page, "Marginal means of school")
    slope = job_of(page, live)["result"]["coefficients"][1]
    assert cells(page, "Coefficients")[1][3:5] == [f"{slope['lower']:.3f}", f"{slope['upper']:.3f}"]
    assert [row[0] for row in cells(page, "Tests")] == ["prior", "school"]
    assert marks(page, "Marginal means of school", "circle") == 20


def test_a_summary_plots_its_group_means(page, live):
    job = live.run_job("/v1/summaries", {"variable": "score", "by": "school"}, EXAMPLES / "value-added.csv")
    page.goto(f"{live.url}/#/jobs/{job['id']}")
    shown(page, "Means of score")
    assert marks(page, "Means of score", "circle") == 21
