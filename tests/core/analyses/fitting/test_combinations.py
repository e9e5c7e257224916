"""Type III tests, marginal means and predictions. R's values: R 4.5.3, lme4 2.0-6, lmerTest 3.2-1, emmeans 2.0.4."""

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

from ogive.core.analyses.regression.schema import RegressionResult
from ogive.core.errors import OgiveError
from tests.core.analyses.fitting.trial import fields, trial, warned

ARMS = [{"factor": "arm"}]
ROOMS = {"method": "taylor", "psu": "room"}


@pytest.mark.parametrize("arm", ["arm", "ordered(arm)", 'relevel(arm, ref = "c")'])
def test_type_three_tests_are_those_of_drop1_under_sum_coding_whatever_the_contrasts(fit, arm):
    tests = fit(f"y ~ {arm} * sex * poly(x, 2)", weights="w", anova=True).anova
    assert_allclose(fields(tests, "df"), [2, 1, 2, 2, 4, 2, 4])
    in_r = [1.39225889, 0.03763698, 5.28589016, 0.39089534, 1.44744990, 0.08136337, 1.55836726]
    assert_allclose(fields(tests, "statistic"), in_r, rtol=1e-6)


def test_nested_terms_are_tested_as_drop1_tests_them(fit):
    tests = fit("y ~ sex/arm + arm:x", anova=True).anova
    assert [test.name for test in tests] == ["sex", "sex:arm", "arm:x"]
    assert_allclose(fields(tests, "statistic"), [0.005112764, 0.581246108, 6.077143252], rtol=1e-6)


@pytest.mark.parametrize("solver", ["auto", "sgd"])
def test_marginal_means_hold_columns_and_offsets_at_their_means_as_emmeans_does(fit, solver):
    means = [{"factor": "arm", "by": "sex"}]
    (found,) = fit("count ~ arm * sex + log(x) + offset(log(w))", family="poisson", means=means, solver=solver).means
    in_r = np.array([-0.100966471, -0.004328192, 0.793027905, 0.024842166, -0.018626378, 0.518446491])
    assert_allclose(fields(found.cells, "estimate", "response").T, [in_r, np.exp(in_r)], atol=5e-4)
    assert_allclose(fields(found.cells, "se")[:3], [0.1626997, 0.2048594, 0.1525079], rtol=1e-3)
    p_values = [0.9271041867, 0.0001789416, 0.0050830123, 0.9885049944, 0.1768029113, 0.1817072511]
    assert_allclose(fields(found.pairs, "p_value"), p_values, rtol=1e-2 if solver == "sgd" else 1e-5)


def test_a_weighted_mixed_model_has_the_tests_and_means_of_lmertest_and_emmeans(fit):
    result = fit("y ~ arm * sex + x + (1 + x | room)", weights="w", anova=True, means=ARMS)
    assert_allclose(fields(result.anova, "statistic"), [3.273147, 0.1421304, 6.796288, 2.317718], rtol=1e-3)
    assert_allclose(fields(result.anova, "denominator_df"), [133.2116, 132.5867, 11.6671, 133.6697], atol=0.05)
    in_r = [[0.08757593, 0.4122272, 12.19011], [0.11238903, 0.4267768, 13.96397], [0.64827229, 0.4357814, 15.16677]]
    assert_allclose(fields(result.means[0].cells, "estimate", "se", "df"), in_r, rtol=1e-3)


def test_predictions_add_known_levels_effects_and_the_variance_of_new_ones(fit):
    rows = [{"x": 2, "room": 3}, {"x": 6, "room": "11"}, {"x": 2.5, "room": "annex"}, {"x": 2.5}]
    result = fit("y ~ x + (1 + x | room)", predict=rows, confidence=0.8)
    assert_allclose(fields(result.predictions[:2], "conditional"), [-1.016892, 2.957604], atol=1e-3)
    new, absent = result.predictions[2:]
    assert new.conditional == absent.conditional == new.estimate
    covariance = np.array(result.variance_components[0].covariance)
    sd = np.sqrt(new.se**2 + result.sigma**2 + [1, 2.5] @ covariance @ [1, 2.5])
    assert_allclose(new.prediction_interval, stats.t.interval(0.8, new.df, new.estimate, sd))
    z = np.column_stack([np.ones(150), trial()["x"]])
    between = np.trace(z @ covariance @ z.T) / 150
    assert result.icc == pytest.approx(between / (between + result.sigma**2))


def test_several_members_share_their_effects_and_their_variance(fit):
    frame = trial().with_columns(other=pl.col("room").shift(1))
    rows = [{"room": 1}, {"other": 2}, {"room": 1, "other": 2}]
    result = fit("y ~ (1 | mm(room, other))", frame, predict=rows)
    first, second, both = result.predictions
    assert both.conditional == pytest.approx((first.conditional + second.conditional) / 2)
    variances = [(np.ptp(row.prediction_interval) / (row.upper - row.lower) * row.se) ** 2 for row in (first, both)]
    assert variances[0] - variances[1] == pytest.approx(result.variance_components[0].covariance[0][0] / 2)


def test_new_rows_are_coded_with_what_the_fitted_rows_taught(fit):
    frame = trial().with_columns(late=pl.col("x") > 3)
    row = {"x": 9.5, "room": 4.0, "late": True}
    scaled = fit("passed ~ scale(x) + factor(room) + late", frame, family="binomial", link="probit", predict=[row])
    plain = fit("passed ~ x + factor(room) + late", frame, family="binomial", link="probit")
    beta = {row.name: row.estimate for row in plain.coefficients}
    expected = beta["(Intercept)"] + 9.5 * beta["x"] + beta["factor(room)4"] + beta["lateTRUE"]
    assert_allclose(fields(scaled.predictions, "estimate", "response"), [expected, special.ndtr(expected)], atol=1e-5)


@pytest.mark.parametrize("random", ["", " + (1 | room)"])
@pytest.mark.parametrize("empty", [("a", "f"), ("c", "m")])
def test_an_empty_cell_makes_null_only_what_needs_it(fit, random, empty):
    frame = trial().filter((pl.col("arm") != empty[0]) | (pl.col("sex") != empty[1]))
    result = fit(f"y ~ arm * sex{random}", frame, anova=True, means=[*ARMS, {"factor": "arm", "by": "sex"}])
    overall, by_sex = result.means
    assert [cell.name for cell in overall.cells if cell.estimate is None] == [empty[0]]
    assert [(cell.name, cell.group) for cell in by_sex.cells if cell.estimate is None] == [empty]
    assert sum(pair.p_value is None for pair in by_sex.pairs) == 2
    assert [test.statistic for test in result.anova] == [None] * 3
    assert f"'{empty[0]} in {empty[1]}'" in warned(result, "not_estimable")
    if not random:
        assert by_sex.cells[1].estimate == pytest.approx(frame.filter(arm="b", sex="f")["y"].mean())


def test_a_separated_level_has_no_mean(fit):
    frame = trial().with_columns(passed=pl.when(arm="c").then(1).otherwise("passed"))
    result = fit("passed ~ arm", frame, family="binomial", means=ARMS, intervals="profile")
    assert [cell.estimate is None for cell in result.means[0].cells] == [False, False, True]
    assert [row.lower is None for row in result.coefficients] == [False, False, True]
    assert "'c'" in warned(result, "not_estimable")


@pytest.mark.parametrize(
    "options",
    [
        {"formula": "y ~ sex + x", "weights": "w", "design": ROOMS},
        {"formula": "v ~ sex + x", "plausible_values": {"v": ["y", "w", "count"]}, "design": ROOMS},
        {"formula": "y ~ sex + x", "cluster": "room"},
        {"formula": "y ~ sex + x", "measurement_error": {"x": {"reliability": 0.9}}},
        {"formula": "count ~ sex + x", "family": "negative_binomial"},
        {"formula": "count ~ sex + x + (1 | room)", "family": "negative_binomial"},
        {"formula": "arm ~ sex + x", "family": "graded"},
        {"formula": "w ~ sex + x", "family": "gamma", "scale_formula": "~ x"},
    ],
)
def test_every_kind_of_fit_lends_its_own_covariance(fit, options):
    result = fit(**options, anova=True, means=[{"factor": "sex"}], confidence=0.9)
    (row,) = (row for row in result.coefficients if row.name == "sexm")
    assert_allclose(fields(result.means[0].pairs, "estimate", "se", "p_value"), [-row.estimate, row.se, row.p_value])
    assert_allclose(fields(result.anova[:1], "statistic", "p_value"), [row.statistic**2, row.p_value])
    assert result.anova[0].denominator_df == row.df
    assert_allclose([row.lower, row.upper], stats.t.interval(0.9, row.df or np.inf, row.estimate, row.se))


@pytest.mark.parametrize(
    ("options", "at", "words"),
    [
        ({"predict": [{"arm": "a", "x": 1}, {"arm": "d", "x": 1}]}, "/predict/1", "no level 'd'"),
        ({"predict": [{"arm": "a"}]}, "/predict/0", "no 'x'"),
        ({"predict": [{"arm": "a", "x": "high"}]}, "/predict/0/x", "must be a number"),
        ({"predict": [{"arm": "a", "x": 1, "rooom": 1}]}, "/predict/0/rooom", "'room'"),
        ({"predict": [{"arm": "a", "x": -1}]}, "/predict", "not a finite number"),
        ({"means": [{"factor": "sex"}]}, "/means/0/factor", "not a factor"),
        ({"means": [{"factor": "arm", "by": "x"}]}, "/means/0/by", "not a factor"),
        ({"means": [{"factor": "arm", "by": "arm"}]}, "/means/0/by", "another factor"),
        ({"anova": True, "penalty": {"l2": 1}}, "/anova", "penalty"),
        ({"confidence": 0.9, "penalty": {"l2": 1}}, "/confidence", "penalty"),
        ({"anova": True, "family": "multinomial"}, "/anova", "one linear predictor"),
        ({"intervals": "profile", "design": ROOMS}, "/intervals", "design"),
        ({"compare": "count ~ 1", "cluster": "room"}, "/compare", "cluster"),
    ],
)
def test_what_cannot_be_answered_is_refused_by_name(fit, options, at, words):
    with pytest.raises(OgiveError, match=words) as refusal:
        fit("count ~ arm + log(x)", **options)
    assert refusal.value.pointer == at


def test_a_stored_result_without_limits_still_opens(fit):
    stored = fit("y ~ x").model_dump(exclude_none=True, exclude={"confidence": True, "intervals": True})
    stored["optimiser"]["gradient"] = None
    for row in stored["coefficients"]:
        del row["lower"], row["upper"]
    assert RegressionResult.model_validate(stored).coefficients[0].lower is None
