"""Summaries against R's survey 4.5 and mitools, and against their definitions."""

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ogive.core.errors import InvalidInputError
from ogive.core.survey.statistics import Wanted, summarise
from ogive.core.survey.variance import Replicated
from tests.core.analyses.regression.support import Data, warnings
from tests.core.analyses.sampling.support import FAY, PLAUSIBLE, TAYLOR, sample, summary


@pytest.fixture
def data(services):
    return Data(services, sample())


def statistic(result, name, group="all"):
    row = next(row for row in result.statistics if (row.group, row.name) == (group, name))
    return row.estimate, row.se


@pytest.mark.parametrize(
    ("design", "errors", "of_difference", "of_share"),
    [
        (TAYLOR, [0.1550198968, 0.1719773036, 0.1768295609], 0.11742, 0.05571),
        (FAY, [0.1641888939, 0.1725886309, 0.1821542831], 0.12432, 0.05605),
    ],
)
def test_groups_and_their_differences_are_those_of_svyby(data, design, errors, of_difference, of_share):
    result = summary(data, variable="y", by="g", design=design, levels=[{"name": "high", "from": 0.5}])
    means, found_errors = zip(*(statistic(result, "mean", group) for group in "abc"), strict=True)
    assert means == pytest.approx([0.1340851902, 0.1198601392, 0.2386570861])
    assert found_errors == pytest.approx(errors)
    assert statistic(result, "share") == pytest.approx((0.37925967, of_share), abs=1e-5)
    first = result.differences[0]
    assert (first.group, first.other) == ("a", "b")
    assert (first.estimate, first.se) == pytest.approx((0.014225051, of_difference), abs=1e-5)


def test_plausible_values_are_pooled_as_by_micombine(data):
    result = summary(data, variable="maths", design=TAYLOR, plausible_values=PLAUSIBLE)
    assert statistic(result, "mean") == pytest.approx((0.1702039915, 0.1619657437))


@pytest.mark.parametrize("mirror", [False, True])
def test_zones_make_the_replicates_that_the_manual_describes(data, mirror):
    w, y, zone, half = data["w"], data["y"], data["stratum"], data["school"]
    halves = (1, 0) if mirror else (1,)
    means = [np.average(y, weights=np.where(zone == z, 2 * w * (half == h), w)) for z in range(6) for h in halves]
    variance = np.square(means - np.average(y, weights=w)).sum() / len(halves)
    design = {"method": "jk2", "zone": "stratum", "half": "school", "mirror": mirror}
    assert statistic(summary(data, variable="y", design=design), "mean")[1] == pytest.approx(variance**0.5)


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.lists(st.tuples(st.integers(-5, 5), st.integers(1, 4)), min_size=1, max_size=12), st.integers(1, 100))
def test_whole_weights_act_as_copies_of_their_rows(rows, percentage):
    y, weights = np.array(rows, float).T
    copies = np.sort(np.repeat(y + 1e6, weights.astype(int)))
    wanted = Wanted(cuts=np.array([1e6]), percentiles=np.array([percentage]), variances=1)
    found = summarise(y[:, None] + 1e6, Replicated(weights, weights[:, None], 1.0), wanted).statistics
    place = -(-percentage * len(copies) // 100)
    expected = [copies.mean(), copies.std(), np.mean(copies >= 1e6), copies[place - 1]]
    assert found.values == pytest.approx(expected, abs=1e-7)


def test_a_group_that_a_replicate_empties_has_no_error(services):
    data = Data(services, sample().with_columns(unit=2 * pl.col("stratum") + pl.col("school")))
    paired = summary(data, variable="y", by="unit", design={"method": "jk2", "zone": "stratum", "half": "school"})
    assert statistic(paired, "mean", "0")[1] is None
    assert "'0'" in warnings(paired)["failed_replicates"]
    linearised = summary(data, variable="y", by="unit", design=TAYLOR)
    assert statistic(linearised, "mean", "0")[1] is None
    assert "single_psu" in warnings(linearised)


def test_multipliers_in_place_of_weights_are_doubted(services):
    data = Data(services, sample().with_columns(pl.col("^r[0-9]$") / pl.col("w")))
    assert "replicate_totals" in warnings(summary(data, variable="y", design=FAY))


@pytest.mark.parametrize(
    ("change", "design", "named"),
    [
        ({"w": -pl.col("w")}, TAYLOR, "'w' holds -"),
        ({"r3": pl.when(pl.int_range(240) != 4).then("r3")}, FAY, "'r3' is empty in row 5"),
        ({"school": pl.when(pl.int_range(240) != 4).then("school")}, TAYLOR, "'school' is empty in row 5"),
        ({"school": pl.when(pl.col("stratum") == 2).then(0).otherwise("school")}, TAYLOR, "has 1: '2'"),
        ({}, FAY | {"replicates": "W_FSTR"}, "'W_FSTR'"),
    ],
)
def test_a_design_that_gives_no_variance_is_refused_by_name(services, change, design, named):
    with pytest.raises(InvalidInputError, match=named):
        summary(Data(services, sample().with_columns(**change)), variable="y", design=design)
