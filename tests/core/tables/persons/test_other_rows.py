"""Rows that are no persons are left out aloud, and persons with unlucky names stay."""

import pytest

from ogive.core.tables.formats import delimited
from tests.core.tables.samples import cells, codes, raw_scores, workbook

HEADER = "name,q1,q2,q3\n"
PERSONS = "Ann,1,0,1\nBo,0,0,1\nCy,1,1,0\n"
ROWS = [["Ann", 1, 0, 1], ["Bo", 0, 0, 1], ["Cy", 1, 1, 0]]


@pytest.mark.parametrize(
    ("above", "below", "label"),
    [
        ("KEY,1,1,1\n", "", "KEY"),
        ("Answer key:,2,4,1\n", "", "Answer key:"),
        ("Key,B,D,A\n", "", "Key"),
        (",Manual Posting,,Manual Posting\n  Points Possible,1.00,1.00,1.00\n", "", "Points Possible"),
        (",(points),(points),[s]\n", "", "(points)"),
        ("Your name,Is it red?,Is it round?,Is it ripe?\n", "", "Your name"),
        (HEADER, "", "header"),
        ("", "Total,2,1,2\n", "Total"),
        ("", ",,,\nClass average,0.67,0.33,0.67\n", "Class average"),
        ("", "Mean,0.67,0.33,0.67\nSD,0.58,0.58,0.58\nMax,1,1,1\n", "Max"),
        ("", "Min,0,0,0\nMax,1,1,1\nSum,2,1,2\n", "Min"),
        ("", "% correct,67%,33%,67%\n", "% correct"),
        ("", ",2,1,Total\n", "Total"),
    ],
)
def test_other_rows_are_left_out_and_quoted(read, above, below, label):
    dataset = read(HEADER + above + PERSONS + below)
    assert cells(dataset) == ROWS
    assert any(notice.code == "rows_left_out" and label in notice.message for notice in dataset.notices)


@pytest.mark.parametrize("name", ["Mean", "Max", "Min", "Key", "Sum"])
@pytest.mark.parametrize("responses", ["1,1,1", "0,0,0", "1,,0"])
def test_a_person_named_like_a_statistic_survives_first_or_last(read, name, responses):
    row = f"{name},{responses}\n"
    assert read(HEADER + row + PERSONS).rows == read(HEADER + PERSONS + row).rows == 4


@pytest.mark.parametrize(
    "text",
    [
        "rating,y\ngood,1\npoor,2\ngood,3\npoor,2\naverage,2.5\n",
        "first,last,q\nAnn,Lee,1\nBo,Li,0\nJo,Total,1\n",
        "first,last,q1,q2\nTom,Key,B,C\nAnn,Lee,A,C\nBo,Li,B,D\n",
        "id,q1,q2\np1,1,0\np2,0,1\np3,N,M\n",
        "id,q1,q2\np1,not given,not given\np2,0,1\np3,1,1\n",
        "StartDate,ResponseId,q\n2024-05-01,R_a,1\n2024-05-02,R_b,0\n",
    ],
)
def test_rows_that_only_resemble_other_rows_stay(read, text):
    dataset = read(text)
    assert dataset.rows == text.count("\n") - 1
    assert "rows_left_out" not in codes(dataset)


def test_a_last_person_stays_above_a_total(read):
    assert cells(read(HEADER + PERSONS + "Max,1,1,1\nTotal,3,2,3\n")) == [*ROWS, ["Max", 1, 1, 1]]


@pytest.mark.parametrize(
    "top",
    [
        [["StartDate", "ResponseId", "Q1"], ["Startdatum", "Antwort-ID", "Wie?"]],
        [["V1", "V2", "Q1"], ["ResponseID", "ResponseSet", "How?"]],
        [["Respondent ID", "Collector", "How?"], ["", "", "Response"]],
    ],
)
def test_a_surveys_wording_is_no_person(read, top):
    rows = [["a1", "x", 2], ["a2", "y", 3]]
    assert cells(read(workbook({"Sheet": [*top, *rows]}))) == rows


@pytest.mark.parametrize("part_rows", [1, 2, 3, 50])
def test_empty_rows_keep_their_places_wherever_the_parts_are_cut(score, monkeypatch, part_rows):
    monkeypatch.setattr(delimited, "PART_CELLS", 1)
    monkeypatch.setattr(delimited, "part_rows", lambda width: part_rows)
    text = "q1,q2\n1,1\n,\n1,0\nq1,q2\n,\n0,0\n1,1\n0,1\n,\nTotal,3\nMean,0.6\n"
    answer = score(text, ids=["q1", "q2"])
    assert raw_scores(answer) == [2, 0, 1, 0, 0, 2, 1]
    assert [row["answered"] for row in answer["scores"]] == [2, 0, 2, 0, 2, 2, 2]
