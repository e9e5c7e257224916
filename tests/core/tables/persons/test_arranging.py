"""Answer strings, files without a header, and platforms' marks give the responses that a plain table would."""

import pytest

from tests.core.tables.samples import cells, raw_scores, warned

PLAIN = "id,q1,q2,q3,q4\na,0,1,1,0\nb,1,,0,1\nc,0,0,0,1\n"


def thetas(answer):
    assert "scores" in answer, answer
    return [row["theta"] for row in answer["scores"]]


@pytest.mark.parametrize(
    ("text", "query"),
    [
        ("id,pattern\na,0110\nb,1.01\nc,0001\n", ""),
        ("id,pattern\na,0110\nb,1 01\nc,0001\n", "answers=pattern"),
        ("001 0110\n002 1.01\n003 0001\n", ""),
        ("0110\n1.01\n0001\n", ""),
        ("a  XX0110\nb  XX1 01\n\nc  XX0001 tail\n", "answers=6-9&person=1-3"),
        ("0 1 1 0\n1 . 0 1\n0 0 0 1\n", ""),
        ("Ann,0,1,1,0\nBo,1,,0,1\nCy,0,0,0,1\n", ""),
        ("id;q1 /0,30;q2 /2,00;q3 /0,79;q4 /49,00\na;0,00;2,00;0,79;0\nb;0,30;-;0;49\nc;0;0;0;49\n", ""),
        ("id,q1,q2,q3,q4\nPoints Possible,2,5,1,3\na,0,5,1,0\nb,2,,0,3\nc,0,0,0,3\n", ""),
    ],
)
def test_each_layout_scores_as_the_plain_table_does(score, text, query):
    assert thetas(score(text, query=query)) == thetas(score(PLAIN))


@pytest.mark.parametrize(
    "text",
    [
        "s1 ABDC\ns2 ACDA\ns3 BBDC\n",
        "s1,A,B,D,C\ns2,A,C,D,A\ns3,B,B,D,C\n",
        "ABDC\nACDA\nBBDC\n",
    ],
)
def test_the_first_line_of_choices_is_a_person(score, text):
    answer = score(text, keys="ABDC")
    assert raw_scores(answer) == [4, 2, 3]
    assert "order_assumed" in warned(answer)


def test_canvas_and_google_give_marks_over_their_maxima(score, read):
    canvas = 'name,7001: Why?,2.0,"7002: How, then?",2.0,score\nAnn,so,2,thus,1,3\nBo,no,0,,0.5,0.5\n'
    assert raw_scores(score(canvas, ids=["7001", "7002"])) == [1.5, 0.25]
    google = "Name,Why,Why [Score],How,How [Score]\nAnn,so,2.00 / 2,thus,1.00 / 4\nBo,no,0.00 / 2,,-- / 4\n"
    assert raw_scores(score(google, ids=["Why", "How"])) == [1.25, 0]
    assert raw_scores(score(google, ids=["Why", "How"], keys=["no"])) == [0.25, 1]
    dataset = read(google)
    assert cells(dataset) == [["Ann", "so", 2, "thus", 1], ["Bo", "no", 0, None, None]]
    assert dataset.table().maxima == {"Why [Score]": 2, "How [Score]": 4}


def test_a_dataset_names_the_characters_by_their_order(read):
    dataset = read("07 AB\n08 .CD\n", answers="4-6", person="1-2")
    assert dataset.names == ["person", "item1", "item2", "item3"]
    assert cells(dataset) == [["07", "A", "B", None], ["08", None, "C", "D"]]


def test_strings_that_may_have_lost_their_zeros_are_doubted(score):
    assert "short_answer_strings" in warned(score("id,r\na,110\nb,1001\nc,1011\n"))


@pytest.mark.parametrize(
    ("text", "query", "words"),
    [
        ("id,r\na,01101\n", "answers=r", "5 characters, but the bank has 4"),
        ("a 0110\n", "answers=20-23", "No line reaches position 20"),
        ("a 0110\n", "answers=3-6&person=id", "such as 12-23"),
        ("a 0110\n", "answers=3-6&person=1-3", "overlap"),
        ("pre,post\n0110,1110\n0010,0111\n", "", "Name one in `answers`"),
        ("item,Ann,Bo\nq1,1,0\nq2,0,0\nq3,1,1\n", "", "Transpose"),
        ("id,who,item,score\n1,a,q1,1\n2,a,q2,0\n", "", "`person`"),
        ("id,q1 /0.50\na,1.00\n", "", "1.00 of 0.5"),
    ],
)
def test_what_is_ambiguous_is_refused_with_the_option_that_settles_it(score, text, query, words):
    assert words in score(text, query=query)["detail"]
