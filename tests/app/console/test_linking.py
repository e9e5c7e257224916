"""The console's plots of links and equatings, and their downloads."""

import polars as pl
import pytest

from tests.app.console.test_console import cells, downloaded, marks, press, shown


def test_a_link_plots_its_anchors_and_marks_those_that_drift(page, live):
    page.goto(f"{live.url}/#/analyses/link")
    page.get_by_label("Limit of drift").fill("0.00001")
    press(page, "Link")
    assert marks(page, "Locations", "g[aria-label=dot] path") == 3
    assert marks(page, "Test characteristic curves", "g[aria-label=line] path") == 3


def test_an_equating_plots_its_band_and_downloads_its_table(page, live, tmp_path):
    page.goto(f"{live.url}/#/analyses/equating")
    press(page, "Equate")
    assert marks(page, "Equating function less the identity", "g[aria-label=area] path") == 1
    assert pl.read_excel(downloaded(page, "rows.xlsx", tmp_path))["score"].to_list() == list(range(7))


def test_a_reliability_tabulates_true_against_observed_levels(page, live):
    page.goto(f"{live.url}/#/analyses/reliability")
    press(page, "Run")
    shown(page, "True and observed levels")
    rows = cells(page, "True and observed levels")
    assert [row[0] for row in rows] == ["Below all levels", "Pass"]
    # The cut is at θ = −0.5, and Φ(−0.5) = 0.3085.
    assert sum(map(float, rows[0][1:])) == pytest.approx(0.3085, abs=0.002)
