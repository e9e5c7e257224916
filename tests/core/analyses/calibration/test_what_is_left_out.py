"""Unusable items are named or dropped all at once, and a file's empty rows keep their places."""

import numpy as np
import pytest

from ogive.core.errors import InvalidInputError
from tests.core.analyses.calibration.support import binary_data, make_items, warning

DATA = binary_data()
ROWS = np.arange(400)
UNUSABLE = {"easy": np.ones(400), "unseen": np.full(400, np.nan)}
TYPO = {"typo": np.where(ROWS == 7, "x", (ROWS % 2).astype(str))}


@pytest.mark.parametrize("choice", ["refuse", "drop"])
def test_one_refusal_names_every_kind_of_unusable_item(calibrate, choice):
    with pytest.raises(InvalidInputError, match=r"3 items .*'easy'.*'unseen'.*'typo'.*row 8.*unusable_items"):
        calibrate(DATA | UNUSABLE | TYPO, unusable_items=choice)


def test_the_refusal_names_fifty_and_counts_the_rest(calibrate):
    with pytest.raises(InvalidInputError, match=r"60 items .*'c49'[^']*There are 10 more"):
        calibrate(DATA | {f"c{j}": np.ones(400) for j in range(60)})


def test_dropping_gives_the_fit_without_those_items(calibrate):
    # `late` varies only in a row of no weight, which the dataset's summary cannot show.
    data = DATA | {"w": 1 * (ROWS > 0)}
    dimensions = {"theta": ["easy", *DATA, "unseen", "late"]}
    result = calibrate(
        data | UNUSABLE | {"late": 1 * (ROWS == 0)}, weights="w", dimensions=dimensions, unusable_items="drop"
    )
    clean = calibrate(data, weights="w")
    assert result["dropped_items"] == ["easy", "unseen", "late"]
    assert "'easy', 'unseen', 'late'" in warning(result, "dropped_items")
    assert result["items"] == clean["items"]
    assert result["tables"]["scores"].equals(clean["tables"]["scores"])


def test_empty_rows_keep_their_places_and_count_as_dropped(calibrate, regress):
    data = {name: np.where(np.isin(ROWS, [1, 200, 201]), np.nan, y) for name, y in DATA.items()}
    calibration = calibrate(data)
    with_covariate = data | {"x": data["q0"] + ROWS}
    regression = regress(with_covariate, bank={"items": make_items(["2pl"] * 6)}, formula="~ x")
    for result, table in ((calibration, "scores"), (regression, "plausible_values")):
        assert (result["observations"], result["dropped"]) == (397, 3)
        assert result["tables"][table]["theta"].is_null().arg_true().to_list() == [1, 200, 201]
    np.testing.assert_array_equal(regression["tables"]["plausible_values"]["x"].to_numpy(), with_covariate["x"])
