"""Responses to keyed items that are plainly no choices are doubted, alike in files and in JSON."""

import pytest

from tests.core.tables.samples import warned

IDS = ["q1", "q2", "q3"]


@pytest.mark.parametrize(
    ("keys", "persons", "special", "expected"),
    [
        ([2, 4, 1], [[1, 0, 1], [0, 0, 1]], {}, ["responses_look_scored"]),
        ([2, 4, 1], [[1, 0, 9], [0, 0, 1]], {"9": "skip"}, ["responses_look_scored"]),
        ([2, 4, 1], [[2, 99, 1]], {}, ["not_a_choice"]),
        ([2, 4, 1], [[2, -9, 1]], {}, ["not_a_choice"]),
        ([2, 4, 1], [[2, 99, 1]], {"99": "lowest"}, []),
        ([2, 4, 1], [[5, 3, 1], [1, 1, 1]], {}, []),
        ([56, 12, 144], [[54, 99, -12]], {}, []),
        (["B", "D", "A"], [["B. south", "D", "C"]], {}, ["not_a_choice"]),
        (["B", "D", "A"], [["south", "west", "east"]] * 7, {}, ["key_never_given"]),
        (["B", "D", "A"], [["A", "A", "C"]], {}, []),
    ],
)
def test_files_and_json_raise_the_same_doubts(score, post, keys, persons, special, expected):
    text = "\n".join(",".join(map(str, row)) for row in [IDS, *persons])
    query = "&".join(f"special_codes.{code}={meaning}" for code, meaning in special.items())
    assert list(warned(score(text, IDS, keys, query))) == expected

    items = [{"id": name, "model": "rasch", "b": 0, "key": key} for name, key in zip(IDS, keys, strict=True)]
    for responses in (persons, [dict(zip(IDS, person, strict=True)) for person in persons]):
        answer = post("scores", bank={"items": items}, responses=responses, special_codes=special)
        assert list(warned(answer)) == expected
