"""Refusals by name, and the job from request to table."""

import numpy as np
import polars as pl
import pytest

from ogive.core.analyses.mixed_model.run import run
from ogive.core.analyses.mixed_model.schema import MixedModelRequest, MixedModelResult
from ogive.core.datasets.storage import save_frame
from ogive.core.errors import InvalidInputError, TooLargeError
from ogive.core.numerics.progress import silent
from ogive.core.regression.mixed import checks, random_design
from ogive.core.regression.mixed.sparse import symbolic
from tests.core.analyses.mixed_model.support import Dense, fit, pupils

BINOMIAL, ERROR = {"family": "binomial"}, {"measurement_error": {"x": {"reliability": 0.9}}}


def awkward():
    return pupils().with_columns(
        flat=3,
        row=np.arange(160),
        pair=np.arange(160) // 2,
        level=pl.col("a") * 1.5,
        odd=pl.col("a") % 2,
        line=2 * pl.col("x") + 1,
        shifted=pl.col("x") + pl.col("a") ** 2,
        passed=(pl.col("y") > 0).cast(int),
        word=pl.lit("x"),
        stray=pl.col("x").cast(str).replace({str(pupils()["x"][4]): "absent"}),
    )


@pytest.mark.parametrize(
    ("formula", "options", "words"),
    [
        ("flat ~ x + (1 | a)", {}, "'flat' never varies"),
        ("level ~ x + (1 | a)", {}, "'level' never varies within a level of 'a'"),
        ("odd ~ x + (1 | a)", BINOMIAL, "'odd' never varies within a level of 'a'"),
        ("line ~ x + (1 | a)", {}, "fit 'line' exactly"),
        ("shifted ~ x + (1 | a)", {}, "'a' fit 'shifted' exactly"),
        ("shifted ~ x + (1 | a)", {"solver": "em"}, "'a' fit 'shifted' exactly"),
        ("shifted ~ x + (1 | a)", {"solver": "henderson"}, "'a' fit 'shifted' exactly"),
        ("y ~ x + (1 | flat)", {}, "'flat' has one level"),
        ("y ~ x + (1 | row)", {}, "'row' has a level for each row"),
        ("passed ~ x + (1 | row)", BINOMIAL, "'row' has a level for each row"),
        ("y ~ x + (1 + x | pair)", {}, "No level of 'pair' has more rows"),
        ("y ~ x + (1 + flat | a)", {}, "'flat' of 'a' is constant"),
        ("y ~ x + (1 | a) + (1 + x | a)", {}, "Intercept.* of 'a' is constant, repeated"),
        ("y ~ x", {}, "no random term"),
        ("y ~ x + (1 | schol)", {}, "no column 'schol'"),
        ("word ~ x + (1 | a)", {}, "word"),
        ("y ~ (1 + stray | a)", {}, "absent"),
        ("cbind(y, x) ~ (1 | a)", {}, "one response"),
        ("y ~ (1 | a)", {"family": "poisson"}, "'y' is .* in row 1"),
        ("a ~ (1 | b)", BINOMIAL, "'a' is .* in row"),
        ("y ~ (1 + x | a)", {"solver": "henderson"}, "'a' are correlated. Use `auto` or `em`"),
        ("passed ~ (1 | a)", {**BINOMIAL, "solver": "em"}, "Use `auto`"),
        ("passed ~ (1 | a)", {**BINOMIAL, "method": "reml"}, "`ml` only"),
        ("passed ~ (1 | a) + (1 | b)", {**BINOMIAL, "points": 5}, "one grouping factor"),
        ("passed ~ x + (1 | a)", BINOMIAL | ERROR, "`gaussian` models only"),
        ("y ~ (1 | a)", {"points": 5}, "no `points`"),
        ("y ~ (1 | a)", {"link": "probit"}, "`link`"),
        ("y ~ x + (1 | a)", {**ERROR, "solver": "em"}, "Use `auto`"),
        ("y ~ x + (1 + x | a)", ERROR, "only once"),
        ("y ~ level + (1 | a)", {"measurement_error": {"level": {"variance": 0.1}}}, "'level' has one value for each"),
    ],
)
def test_what_cannot_be_fitted_is_refused_by_name(services, formula, options, words):
    request = MixedModelRequest(dataset=save_frame(awkward(), services), formula=formula, **options)
    with pytest.raises(InvalidInputError, match=words):
        run(request, services, silent)


@pytest.mark.parametrize(
    ("formula", "options", "words"),
    [
        ("y ~ (factor(pair) | a)", {}, "'a' has 80 random effects"),
        ("passed ~ (1 + x | a)", {**BINOMIAL, "points": 51}, "2,601 nodes"),
    ],
)
def test_limits(services, formula, options, words):
    with pytest.raises(TooLargeError, match=words):
        fit(services, awkward(), formula, **options)


@pytest.mark.parametrize(
    ("module", "limit", "size"),
    [
        (checks, "MAX_VARIANCE_PARAMETERS", 3),
        (checks, "MAX_EFFECT_CELLS", 18 * 3),
        (random_design, "MAX_ROW_PAIRS", 160),
        (random_design, "MAX_GRAM_ENTRIES", 9 * 4),
    ],
)
def test_each_limit_on_memory_holds_exactly_and_names_the_factor(services, monkeypatch, module, limit, size):
    monkeypatch.setattr(module, limit, size)
    assert fit(services, pupils(), "y ~ x + (1 + x | a)")[0].converged
    monkeypatch.setattr(module, limit, size - 1)
    with pytest.raises(TooLargeError, match="'a'"):
        fit(services, pupils(), "y ~ x + (1 + x | a)")


def test_ids_that_are_one_number_are_pointed_out(services):
    frame = pupils().with_columns(room=pl.format("1.{}", pl.col("a") + 2).replace("1.2", "1.1"))
    request = MixedModelRequest(dataset=save_frame(frame, services), formula="Y ~ x + (1 | Room)")
    (warning,) = run(request, services, silent).result.warnings
    assert "'1.1' and '1.10'" in warning.message


def test_a_few_numbers_and_a_word_are_a_factor(services):
    frame = pupils().with_columns(grade=(pl.col("b") % 4).cast(str).replace("0", "K"))
    request = MixedModelRequest(dataset=save_frame(frame, services), formula="y ~ grade + (1 | a)")
    result = run(request, services, silent).result
    assert [row.name for row in result.coefficients] == ["(Intercept)", "grade2", "grade3", "gradeK"]
    assert [warning.code for warning in result.warnings] == ["numbers_as_factor"]


def test_rows_without_trials_are_left_out(services):
    frame = pupils().with_columns(yes=pl.col("a") // 3, no=pl.col("c"))
    result, _ = fit(services, frame, "cbind(yes, no) ~ (1 | b)", family="binomial")
    assert result.dropped == len(frame.filter(yes=0, no=0)) > 0


def test_a_crossing_too_dense_for_memory_is_named(services, monkeypatch):
    monkeypatch.setattr(symbolic, "MAX_FACTOR_ENTRIES", 500_000)
    random = np.random.default_rng(0)
    columns = {name: random.integers(2_000, size=16_000) for name in ("pupil", "rater")}
    with pytest.raises(TooLargeError, match="'pupil', 'rater' are linked too densely"):
        fit(services, pl.DataFrame({"y": random.normal(size=16_000), **columns}), "y ~ (1 | pupil) + (1 | rater)")


def test_jobs_share_the_eigendecomposition_through_redis(live):
    frame = pupils(seed=7)
    requests = [{"formula": f"{y} ~ x + (1 | mm(t1, t2))", "solver": "henderson"} for y in ("eta", "y")]
    first, second = (live.run_job("/v1/mixed-models", request, frame) for request in requests)
    assert (first["result"]["cache_hit"], second["result"]["cache_hit"]) == (False, True)
    result = MixedModelResult.model_validate(second["result"])
    assert result.log_likelihood == pytest.approx(Dense(frame, result).log_likelihood, abs=1e-8)
    rows = live.table(second, "random_effects")
    assert [(row["group"], row["level"]) for row in rows] == [("mm(t1, t2)", str(level)) for level in range(8)]
