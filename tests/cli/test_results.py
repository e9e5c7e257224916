"""What `ogive calibrate` and `ogive run` take from local files, print and save."""

import json
from pathlib import Path

import polars as pl
import pytest

from ogive.cli.commands import score
from ogive.core.analyses.scores.table_schema import BatchScoreRequest
from tests.cli.test_file_commands import EXAMPLES, RESPONSES


def test_a_numbered_person_and_rater_are_not_items_and_their_report_has_no_curves(ogive_):
    essays = pl.read_csv(EXAMPLES / "essays.csv").filter(pl.col("student") <= "S012")
    essays.select("content", "structure", "language", who=pl.col("student").rank("dense")).with_columns(
        desk=essays["rater"].rank("dense") % 2
    ).write_csv("marks.csv")
    flags = ["--set", "person=who", "--set", "difficulty=~ item + desk + step"]
    said = ogive_("calibrate", "marks.csv", *flags, "-o", "report.html")
    assert "3 items. Not taken as items: 'who'" in said.err
    assert '"curves":null' in Path("report.html").read_text()


def test_a_fit_prints_each_groups_own_items_and_no_loadings_of_a_single_trait(ogive_):
    pl.read_csv(RESPONSES).with_columns(half=pl.int_range(pl.len()) % 2).write_csv("halves.csv")
    rule = json.dumps([{"items": ["number1"], "by_group": True}])
    said = ogive_("calibrate", "halves.csv", "--items", "number*", "--group", "half", "--set", f"constraints={rule}")
    own_items = said.out.partition("Items of group 1")[2]
    assert "number1" in own_items
    assert "number2" not in own_items
    assert "Standardised" not in said.out


def test_a_model_fit_in_two_dimensions_saves_its_item_pairs(ogive_):
    dimensions = {name: [f"{name}{k}" for k in range(1, 5)] for name in ("number", "algebra")}
    calibration = {"items": [*dimensions["number"], *dimensions["algebra"]], "dimensions": dimensions}
    Path("request.json").write_text(json.dumps({"calibration": calibration}))
    ogive_("run", "model-fit", RESPONSES, "--request", "request.json", "-o", "x.csv", "--table", "item_pairs=pairs.csv")
    assert pl.read_csv("x.csv").height == 8 * 7 // 2
    assert Path("x.csv").read_text() == Path("pairs.csv").read_text()


def test_local_files_are_equated(ogive_):
    Path("new.csv").write_text("total\n1\n2\n3\n")
    Path("old.csv").write_text("total\n2\n4\n6\n")
    files = ["--data-as", "new=new.csv", "--data-as", "base=old.csv"]
    fields = ["--set", "method=linear", "--set", "new.total=total", "--set", "base.total=total"]
    ogive_("run", "equating", *files, *fields, "-o", "result.json")
    result = json.loads(Path("result.json").read_text())
    assert (result["slope"], result["intercept"]) == pytest.approx((2, 0))


def test_latent_classes_are_printed_with_their_items_probabilities(ogive_):
    latent = ["--set", "latent.distribution=classes", "--set", "latent.count=2"]
    printed = ogive_("calibrate", EXAMPLES / "timed-quiz.csv", "--items", "q*", *latent).out
    rows = [line.split() for line in printed.partition("by class")[2].splitlines() if line.startswith("q")]
    assert [row[0] for row in rows] == [f"q{k}" for k in range(1, 7)]
    for _, *chances in rows:
        assert sum(map(float, chances)) == pytest.approx(2, abs=0.003)


def test_score_offers_every_method_of_the_request():
    assert set(score.METHODS) == set(BatchScoreRequest.model_json_schema()["properties"]["method"]["enum"])
