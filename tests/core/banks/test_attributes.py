import io

import pytest

from ogive.core.banks.checks.bank import build_bank, describe_bank
from ogive.core.banks.files.export import export_bank
from ogive.core.banks.files.reading import read_bank
from ogive.core.banks.files.schema import ItemFileOptions
from ogive.core.banks.schema import BankSpec
from ogive.core.banks.storage import save_bank
from ogive.core.errors import InvalidInputError

TABLE = b"""passage,id,a,b,difficulty,words,skills,key
p1,q1,1.2,0.1,easy,40,recall|apply,A
p1,q2,0.8,-0.4,hard,12.5,apply,C
,q3,1.0,1.1,,7,,B
"""


def item(name, **fields):
    return {"id": name, "model": "2pl", "a": 1.0, "b": 0.0, **fields}


def read(content, **options):
    return read_bank(io.BytesIO(content), ItemFileOptions(**options))


def test_named_columns_become_attributes_and_sets_and_no_parameter_is_lost():
    spec, notices = read(TABLE, attributes=["difficulty", "words", "skills", "key"], set="passage", scaling=1.0)
    assert [each.attributes for each in spec.items] == [
        {"difficulty": "easy", "words": 40, "skills": ["recall", "apply"], "key": "A"},
        {"difficulty": "hard", "words": 12.5, "skills": "apply", "key": "C"},
        {"words": 7, "key": "B"},
    ]
    assert [(each.id, each.set, each.b) for each in spec.items] == [
        ("q1", "p1", 0.1),
        ("q2", "p1", -0.4),
        ("q3", None, 1.1),
    ]
    assert [each.key for each in build_bank(spec).items] == [("A",), ("C",), ("B",)]
    assert notices == []


def test_a_misspelt_column_is_refused_and_a_stray_text_among_numbers_is_warned_of():
    with pytest.raises(InvalidInputError, match="'words'"):
        read(TABLE, attributes=["wrods"])
    _, notices = read(b"id,b,words\nq1,0,12\nq2,1,many\nq3,1,30\n", attributes=["words"])
    assert "attribute_as_text" in [notice.code for notice in notices]


@pytest.mark.parametrize("form", ["csv", "xlsx"])
def test_attributes_and_sets_come_back_from_a_file_with_the_same_id(form, services):
    odd = {"depth": 2, "share": 0.25, "code": "01", "formula": "=1+1", "skills": ["a", "b"], "none": "NA", "blank": ""}
    items = [
        item("q1", set="7", attributes=odd | {"flag": "True", "comma": "1,5"}),
        item("q2", set="7", attributes={"depth": 3.0, "share": 1, "code": "2", "skills": "a", "flag": "False"}),
        item("q3"),
    ]
    spec = BankSpec.model_validate({"items": items, "sets": [{"id": "7", "attributes": {"genre": "poem"}}]})
    again, _ = read(export_bank(spec, form).content)
    assert again.items == spec.items
    assert save_bank(again, services) == save_bank(spec, services)
    described = describe_bank(build_bank(spec))
    assert (described.sets, described.items[0].attributes) == (spec.sets, spec.items[0].attributes)


@pytest.mark.parametrize(
    ("bank", "words"),
    [
        ({"items": [item("q1"), item("q2", set="q1")]}, "both a set and an item"),
        ({"items": [item("q1", attributes={"set": "p"})]}, "no attribute may be named `set`"),
        ({"items": [item("q1", set="p")], "sets": [{"id": "p"}, {"id": "p"}]}, "Two sets are named 'p'"),
    ],
)
def test_names_that_a_blueprint_could_not_tell_apart_are_refused(bank, words):
    with pytest.raises(InvalidInputError, match=words):
        build_bank(BankSpec.model_validate(bank))
