"""Regressions under sampling designs, against R's survey 4.5 and mitools, and against plain refits."""

import numpy as np
import polars as pl
import pytest

import ogive
from ogive.core.errors import InvalidInputError
from tests.core.analyses.regression.support import Data, column, warnings
from tests.core.analyses.sampling.support import FAY, PLAUSIBLE, TAYLOR, sample


@pytest.fixture
def data(services):
    return Data(services, sample())


@pytest.mark.parametrize(
    ("formula", "fields", "errors"),
    [
        ("y ~ x + g", {}, [0.1720062382, 0.1051949035, 0.1211814349, 0.1087739323]),
        ("y ~ x + g", {"solver": "newton"}, [0.1720062382, 0.1051949035, 0.1211814349, 0.1087739323]),
        ("count ~ x", {"family": "poisson"}, [0.09709161441, 0.07581659634]),
        ("maths ~ x", {"plausible_values": PLAUSIBLE}, [0.1543154632, 0.1014681719]),
    ],
)
def test_linearised_errors_are_those_of_svyglm(data, formula, fields, errors):
    result = data(formula, weights="w", design=TAYLOR, **fields)
    assert column(result, "se") == pytest.approx(errors, rel=1e-5)
    assert (result.standard_errors, result.coefficients[0].df, result.aic) == ("taylor", None, None)


@pytest.mark.parametrize(
    ("formula", "family"),
    [("y ~ x + g", "gaussian"), ("y ~ x * g * I(x^2)", "gaussian"), ("y ~ x", "logistic"), ("grade ~ x", "graded")],
)
def test_replicates_are_the_fits_under_their_weights(data, formula, family):
    result = data(formula, family=family, weights="w", design=FAY)
    refits = np.array([column(data(formula, family=family, weights=f"r{r}")) for r in range(1, 9)])
    variances = np.square(refits - column(result)).sum(axis=0) / (8 * 0.5**2)
    assert column(result, "se") == pytest.approx(np.sqrt(variances), rel=1e-5)


@pytest.mark.parametrize("formula", ["{} ~ x + g", "y ~ {} + g"])
def test_replicated_errors_pool_those_of_each_plausible_value_as_outcome_or_predictor(data, formula):
    result = data(formula.format("maths"), weights="w", design=FAY, plausible_values=PLAUSIBLE)
    each = [data(formula.format(name), weights="w", design=FAY) for name in PLAUSIBLE["maths"]]
    within = np.mean([np.square(column(fit, "se")) for fit in each], axis=0)
    between = np.var([column(fit) for fit in each], axis=0, ddof=1)
    assert column(result, "se") == pytest.approx(np.sqrt(within + (1 + 1 / len(each)) * between))


def test_without_a_design_the_pooled_tests_are_those_of_micombine(data):
    result = data("maths ~ x", plausible_values=PLAUSIBLE)
    errors = np.array([0.07741653244, 0.08415269368])
    assert column(result) == pytest.approx([0.1761012651, 0.5122396831])
    assert column(result, "se") == pytest.approx(errors)
    # Barnard and Rubin's (1999) own formula, since mitools leaves the factor 1 + 1/M out of one term.
    each = np.polyfit(data["x"], data.frame[PLAUSIBLE["maths"]].to_numpy(), 1)[::-1]
    share = 4 / 3 * each.var(axis=1, ddof=1) / errors**2
    assert 1 / column(result, "df") == pytest.approx(share**2 / 2 + 241 / (239 * 238 * (1 - share)))


def test_every_plausible_value_is_fitted_on_the_same_rows(services):
    gaps = {f"pv{m}": pl.when(pl.int_range(240) != m).then(f"pv{m}") for m in (1, 3)}
    result = Data(services, sample().with_columns(**gaps))("maths ~ 1", plausible_values=PLAUSIBLE)
    assert result.observations == 238
    assert column(result) == pytest.approx(np.delete(sample()[PLAUSIBLE["maths"]].to_numpy(), [1, 3], axis=0).mean())


@pytest.mark.parametrize(("response", "family"), [("y", "gaussian"), ("count", "poisson")])
def test_a_level_that_a_replicate_empties_leaves_no_errors(services, response, family):
    data = Data(services, sample().with_columns(rare=(pl.col("stratum") + pl.col("school") == 0).cast(int)))
    result = data(f"{response} ~ rare", family=family, design={"method": "jk2", "zone": "stratum", "half": "school"})
    assert np.isnan(column(result, "se")).all()
    assert "failed_replicates" in warnings(result)


def test_an_aliased_column_spoils_no_other_error(data):
    result = data("y ~ x + g + I(2 * x)", weights="w", design=TAYLOR)
    assert column(result, "se")[[1, 4]] == pytest.approx([0.1051949035, np.nan], nan_ok=True)


@pytest.mark.parametrize("fields", [{"cluster": "school"}, {"standard_errors": "robust"}, {"penalty": {"l2": 1}}])
def test_other_errors_are_refused_beside_a_design(data, fields):
    with pytest.raises(InvalidInputError, match=next(iter(fields))):
        data("y ~ x", design=TAYLOR, **fields)


def test_a_latent_regression_serves_as_data():
    pupils = sample().with_columns((pl.col(f"pv{m}") > 0).cast(int).alias(f"q{m}") for m in (1, 2, 3))
    bank = {"items": [{"id": f"q{m}", "model": "rasch", "b": 0.0} for m in (1, 2, 3)]}
    with ogive.Client() as client:
        latent = client.latent_regression(pupils["q1", "q2", "q3", "x"], bank=bank, formula="~ x")
        draws = latent.table("plausible_values").select("^pv[1-5]$").to_numpy()
        slopes = np.polyfit(pupils["x"], draws, 1)[0]
        assert client.regression(latent, formula="theta ~ x").coefficients["estimate"][1] == pytest.approx(
            slopes.mean()
        )
        assert client.summary(latent, variable="theta").statistics["estimate"][0] == pytest.approx(draws.mean())
