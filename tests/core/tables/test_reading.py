"""Every way of saving a table gives the same table, or a refusal that says where the fault is."""

import gzip
import io
import json
from contextlib import suppress
from datetime import date
from decimal import Decimal

import polars as pl
import pytest
import xlsxwriter

from ogive.core.errors import InvalidInputError, TooLargeError
from ogive.core.tables.formats import delimited
from tests.core.tables.samples import CSV, FRAME, HEADER, ROWS, cells, codes, parquet, spss, workbook, zipped

SEMICOLONS = "id;name;q1;weight\n007;Zoë;1;1,25\n012;Müller, K;;-0,5\n345;none;0;2\n"
TABS = SEMICOLONS.replace(";", "\t")
RECORDS = FRAME.to_dicts()

SAME = {
    "plain": lambda: CSV,
    "bom and crlf": lambda: "\ufeff" + CSV.replace("\n", "\r\n"),
    "crlf": lambda: CSV.replace("\n", "\r\n"),
    "cr": lambda: CSV.replace("\n", "\r"),
    "no final newline": lambda: CSV.rstrip(),
    "semicolons and decimal commas": lambda: SEMICOLONS,
    "excel unicode text": lambda: TABS.encode("utf-16"),
    "utf-16 unmarked": lambda: CSV.encode("utf-16-be"),
    "cp1252": lambda: CSV.encode("cp1252"),
    "decomposed accents": lambda: CSV.replace("ë", "e\u0308"),
    "pipes": lambda: SEMICOLONS.replace(";", "|"),
    "sep line": lambda: "sep=;\n" + SEMICOLONS,
    "titles": lambda: "Spring test\nExported,2024-05-01\n\n" + CSV,
    "padded titles": lambda: "Spring test;;;\n;;;\n" + SEMICOLONS,
    "comments": lambda: "# made by a, b, c and d\n" + CSV + "# the end\n",
    "group labels": lambda: "Person,,Results,\n" + CSV,
    "empty rows": lambda: CSV.replace("\n012", "\n\n,,,\n  \n012") + ",,,\n\n",
    "spaces": lambda: 'id , name, q1, weight\n007, Zoë, 1, 1.25\n012, "Müller, K", , -0.5\n345, none , 0, 2\n',
    "separator after the data": lambda: CSV.replace("\n", ",\n").replace("weight,", "weight"),
    "separator after every line": lambda: CSV.replace("\n", ",,\n"),
    "NA": lambda: CSV.replace(",,", ",NA,"),
    "dash": lambda: CSV.replace(",,", ", - ,"),
    "whole numbers with a point": lambda: CSV.replace(",1,", ",1.0,"),
    "typographic minus": lambda: CSV.replace("-", "−"),
    "gzip": lambda: gzip.compress(CSV.encode()),
    "zip": lambda: zipped({"a.csv": CSV, "__MACOSX/._a.csv": "x"}),
    "json": lambda: json.dumps(RECORDS),
    "json lines": lambda: "\n".join(map(json.dumps, RECORDS)),
    "json wrapped": lambda: json.dumps({"rows": RECORDS}).encode("utf-16"),
    "json columns": lambda: json.dumps(FRAME.to_dict(as_series=False)),
    "json lists": lambda: json.dumps([HEADER, *ROWS]),
    "xlsx": lambda: workbook({"Notes": [["Read me"]], "Data": [["Spring test"], [], HEADER, *ROWS]}, 2, 1),
    "parquet": lambda: gzip.compress(parquet(FRAME)),
    "spss": lambda: spss(FRAME),
}


@pytest.mark.parametrize("habit", SAME)
def test_every_habit_gives_the_same_table(read, habit):
    dataset = read(SAME[habit]())
    assert dataset.types == {"id": "text", "name": "text", "q1": "integer", "weight": "number"}
    assert cells(dataset) == ROWS
    assert [column.missing for column in dataset.summary.columns] == [0, 0, 1, 0]


@pytest.mark.parametrize(
    ("text", "kind", "values"),
    [
        ("1.234,5|2,25", "number", [1234.5, 2.25]),
        ("1,234.5|7", "number", [1234.5, 7]),
        ("1 234,5|1e-3", "number", [1234.5, 0.001]),
        ("1.234|2.345", "number", [1.234, 2.345]),
        ("1,234|2,345", "text", ["1,234", "2,345"]),
        ("0,234|2,345", "number", [0.234, 2.345]),
        ("1.5|2,5", "text", ["1.5", "2,5"]),
        ("１２|３", "integer", [12, 3]),
        ("TRUE|false", "boolean", [1, 0]),
        ("12345678901234567|1", "text", ["12345678901234567", "1"]),
        ("1.5|Inf", "text", ["1.5", "Inf"]),
        ("None|mild", "text", ["None", "mild"]),
        ("None|3", "integer", [None, 3]),
        ("NA|Nan|Bo", "text", [None, "Nan", "Bo"]),
        ("NA|", "integer", [None, None]),
    ],
)
def test_a_column_is_typed_from_all_its_cells(read, text, kind, values):
    dataset = read("id\tx\n" + "".join(f"p\t{cell}\n" for cell in text.split("|")))
    assert (dataset.column("x").type, dataset.frame(["x"]).to_series().to_list()) == (kind, values)


def test_ambiguous_numbers_are_warned_of_and_settled_by_an_option(read):
    text = "a\tb\n1,234\t1\n2,500\t2\n"
    assert codes(read(text)) == ["ambiguous_numbers"]
    assert cells(read(text, decimal=","))[0] == [1.234, 1]
    assert cells(read(text, decimal="."))[0] == [1234, 1]
    assert cells(read(text.replace("\t", ";")))[0] == [1.234, 1]
    grouped = read("a;b\n1.234;0,5\n")
    assert (cells(grouped), codes(grouped)) == ([[1234, 0.5]], ["ambiguous_numbers"])


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("Иванова Мария Петровна", "cp1251"), ("山田 太郎 さとう はなこ", "cp932"), ("Łukasz Żółć Wałęsa", "cp1250")],
)
def test_a_code_page_is_guessed_aloud_or_given(read, name, encoding):
    content = f"name,q\n{name},1\n".encode(encoding)
    assert "encoding_guessed" in codes(read(content))
    given = read(content, encoding=encoding)
    assert (cells(given), codes(given)) == ([[name, 1]], [])


def test_late_cells_decide_a_type_and_a_stray_is_named_with_its_row(read, monkeypatch):
    monkeypatch.setattr(delimited, "PART_CELLS", 50)
    monkeypatch.setattr(delimited, "part_rows", lambda width: 10)
    dataset = read("a,b,c\n" + '1,2,"x\ny"\n' * 99 + '0.5,absent,5" disk\nNA,3,z\n')
    assert len(list(dataset.batches(["a"]))) > 3
    assert cells(dataset)[-3:] == [[1, "2", "x\ny"], [0.5, "absent", '5" disk'], [None, "3", "z"]]
    assert dataset.frame(["a"], verbatim=True).to_series().to_list()[-3:] == ["1", "0.5", "NA"]
    dataset.refuse_strays(["a", "c"])
    for check in (dataset.require_numbers, dataset.refuse_strays):
        with pytest.raises(InvalidInputError, match="'b' holds 'absent' in row 100"):
            check(["a", "B "])


def test_options_name_missing_codes_types_and_the_header(read):
    dataset = read(
        "x,y,z\na,b,c\n01,5,-99\n02,6,omit\n", missing=["-99", "omit"], text=["b"], numbers=["a"], header_row=2
    )
    assert cells(dataset) == [[1, "5", None], [2, "6", None]]


@pytest.mark.parametrize(
    ("text", "names", "first"),
    [
        ("1,0,1\n0,0,1\n", ["column_1", "column_2", "column_3"], [1, 0, 1]),
        ("id,1,2\n5,0,1\n", ["id", "1", "2"], [5, 0, 1]),
        ('"a" "b"\n"r1" 1 2\n"r2" 3 4\n', ["column_1", "a", "b"], ["r1", 1, 2]),
        (",a\n0,5\n", ["column_1", "a"], [0, 5]),
        ("full name\nAnn Lee\nBo Li\n", ["full name"], ["Ann Lee"]),
        ("*,^a.*$\n1,2\n", ["*", "^a.*$"], [1, 2]),
        ("x\n1,5\n2,5\n", ["x"], [1.5]),
        ("id,,\n1,2,3\n4,5,6\n", ["id", "column_2", "column_3"], [1, 2, 3]),
        ("Test 5,2024\nid,1,2,3\n7,0,1,1\n8,1,1,1\n", ["id", "1", "2", "3"], [7, 0, 1, 1]),
        ("Who,,What\nperson,item,score\np,q,1\n", ["person", "item", "score"], ["p", "q", 1]),
        ("#,a\n1,2\n", ["#", "a"], [1, 2]),
        ('a,b\nHow old?,Why?\n"{""ImportId"":""1""}",x\n3,4\n', ["a", "b"], [3, 4]),
    ],
)
def test_the_header_is_found_among_titles_and_data(read, text, names, first):
    dataset = read(text)
    assert (dataset.names, cells(dataset)[0]) == (names, first)


def test_a_workbook_keeps_every_digit_and_names_its_sheet(read):
    content = workbook({"Small": [["x"], [1.234567890123e-12]], "Large": [HEADER, *ROWS]})
    dataset = read(content, sheet="small")
    assert (cells(dataset), dataset.summary.read_as.sheet) == ([[1.234567890123e-12]], "Small")


def test_a_workbooks_error_cells_are_warned_of(read):
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer) as book:
        sheet = book.add_worksheet()
        sheet.write_column("A1", ["x", 1, 2])
        sheet.write_formula("B2", "=1/0", None, "#DIV/0!")
        sheet.write("B1", "y")
        book.add_worksheet("Notes").write_formula("A1", "=Z1", None, "#REF!")
    assert read(buffer.getvalue()).notices[1].message.endswith(": '#DIV/0! in B2'.")


def test_spss_codes_declared_missing_are_missing_unless_kept(read):
    frame = pl.DataFrame({"q": [1.0, 8.0, 9.0], "choice": ["X", "B", "A"], "day": date(2024, 1, 2)})
    declared = {"q": [{"lo": 8, "hi": 9}], "choice": ["X"], "day": [0]}
    dataset = read(
        spss(frame, missing_ranges=declared, variable_value_labels={"q": {1: "yes"}}, compress=True), keep=["9"]
    )
    assert cells(dataset) == [[1, None, "2024-01-02"], [None, "B", "2024-01-02"], [9, "A", "2024-01-02"]]
    assert codes(dataset) == ["declared_missing"]


def test_parquets_types_are_numbers_or_text(read):
    columns = {
        "category": (pl.Series(["b"], dtype=pl.Categorical), "b"),
        "decimal": (pl.Series([Decimal("1.500")]), 1.5),
        "nothing": (pl.Series([None]), None),
        "unmarked": (pl.Series(["Zoë".encode()]), "Zoë"),
        "uuid": (pl.Series([b"\xff" * 16]), "ffffffff-ffff-ffff-ffff-ffffffffffff"),
        "period": (pl.Series([648]).ext.to(pl.Extension("pandas.period", pl.Int64)), 648),
    }
    buffer, index = io.BytesIO(), {"kind": "range", "name": "id", "start": 101, "stop": 102, "step": 1}
    frame = pl.DataFrame({name: cells for name, (cells, _) in columns.items()})
    frame.write_parquet(buffer, metadata={"pandas": json.dumps({"index_columns": [index]})})
    dataset = read(buffer.getvalue())
    assert (cells(dataset), codes(dataset)) == ([[value for _, value in columns.values()]], ["index_left_out"])
    with pytest.raises(InvalidInputError, match="'answers' has the type List"):
        read(parquet(pl.DataFrame({"answers": [[1, 0]]})))


def test_a_long_table_is_turned_wide_on_request(read):
    text = "who,item,score,school,seconds\n007,b,1,X,3\n8,a,0,Y,4\n007,a,2,X,5\n"
    assert read(text).rows == 3
    dataset = read(text, person="who")
    assert (dataset.names, cells(dataset)) == (["who", "school", "b", "a"], [["007", "X", 1, 2], ["8", "Y", None, 0]])
    assert codes(dataset) == ["columns_dropped"]
    alike = read("person,item,score\nA B,x,1\nA\u00a0B ,y,0\na b,x,1\n", item="item")
    assert (cells(alike), codes(alike)) == ([["A B", 1, 0], ["a b", 1, None]], ["similar_persons"])
    with pytest.raises(InvalidInputError, match=r"'007' has item 'b' twice, in rows 1 and 4"):
        read(text + "007,b,0,X,1\n", person="who")


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "empty"),
        ("a,b\n", "no rows"),
        ("a,b,a\n1,2,3\n", "named 'a'"),
        ("a,b,c\n1,2,3\n4,5\n6,7,8\n", "Line 3 .* 2 cell"),
        ("a,b\n1,2\n3,4\n5,6,7\n", "Line 4 .* 3 cell"),
        ('a,b\n1,2\n3,"4\n5,6\n', "Line 3 opens a quote"),
        ("a,b\n1,2\n3,\x004\n", "Line 3 holds a NUL"),
        ("a,b\nëëëëë,1\n".encode() + b"\xff,2\n", "Line 3 is not valid utf-8"),
        ('[{"a": 1}, {"a": [2]}]', "'a' in row 2"),
        ('[{"a": 1},]', "not valid JSON at line 1"),
        ("<html><table>", "HTML"),
        (bytes(range(256)), "none of CSV"),
        (gzip.compress(CSV.encode())[:-9], "cut short"),
        (zipped({"a.csv": CSV, "b.csv": CSV}), "one table"),
        (parquet(FRAME)[:-20], "damaged"),
    ],
    ids=lambda value: value if isinstance(value, str) else "bytes",
)
def test_a_faulty_file_is_refused_and_leaves_nothing_behind(read, services, content, words):
    with pytest.raises(InvalidInputError, match=words):
        read(content)
    assert not services.files.entries("datasets")


def test_packed_files_are_held_to_a_limit(read):
    rows = [["x"], *[["y" * 100]] * 200]
    many = pl.DataFrame({"x": ["y" * 100] * 200})
    for content in (gzip.compress(many.write_csv().encode()), workbook({"a": rows}), parquet(many)):
        with pytest.raises(TooLargeError, match="10,000 bytes"):
            read(content, max_bytes=10_000)
    with pytest.raises(TooLargeError, match="unpacks"):
        read(gzip.compress(b"0" * 70 * 2**20, 4))


def test_a_long_run_of_one_character_is_no_trap(read):
    for run in "/ 1#,.-":
        with suppress(InvalidInputError, TooLargeError):
            assert read(run * 4000 + "x\n1\n").rows == 1


def test_a_cell_in_a_sheets_far_corner_costs_only_a_refusal(read):
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer) as book:
        sheet = book.add_worksheet()
        sheet.write("A1", 1)
        sheet.write("XFD1048576", 1)
    with pytest.raises((InvalidInputError, TooLargeError), match="CSV"):
        read(buffer.getvalue())


def test_an_option_that_may_not_do_what_was_meant_is_warned_of(read):
    assert codes(read(CSV, keep=["9"])) == ["unused_option"]
    assert codes(read("Student ID,q\n99,1\n5,99\n", missing=["99"])) == ["ids_emptied"]
    assert codes(read("Student ID,q\n99,1\n5,99\n", missing=["99"], text=["Student ID"])) == []


@pytest.mark.parametrize("text", ['[{"q": 0, "t": "1:2", "q": 1}]', '{"q": 0, "t": "1:2", "q": 1}\n{"q": 0}'])
def test_a_name_twice_in_a_json_row_is_warned_of(read, text):
    dataset = read(text)
    assert (cells(dataset)[0], codes(dataset)) == ([1, "1:2"], ["repeated_name"])
