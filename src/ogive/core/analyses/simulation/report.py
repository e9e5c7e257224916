"""A simulation's figures and tables, from its finished tests.

With N examinees, of whom n had a given item, that item's exposure is n/N. The overlap of two examinees' tests is on
average Σ n(n − 1) / ((N − 1)·Σ n), summed over the items.
"""

from typing import Any

import numpy as np
import polars as pl

from ogive.core.analyses.scores.fields import as_columns
from ogive.core.analyses.simulation.plan import SimulationPlan
from ogive.core.analyses.simulation.schema import FiguresAtTheta, Lengths, SimulationResult
from ogive.core.designs.checks import Design
from ogive.core.errors import Notice, listed
from ogive.core.irt.delivery.blueprint import NO_SET
from ogive.core.jobs.kinds import Outcome
from ogive.core.numerics.arrays import Floats, Ints
from ogive.core.schemas.base import ResultWarning

_MOST_NAMED = 50


def summarise(plan: SimulationPlan, sittings: pl.DataFrame, design_id: str, ceiling: float | None = None) -> Outcome:
    design = plan.found.design
    by_theta = []
    for (group,), members in sorted(sittings.partition_by("group", as_dict=True).items(), key=lambda pair: pair[0]):
        theta = _matrix(members["true_theta"]).mean(axis=0) if plan.points is None else plan.points[group]
        by_theta.append(FiguresAtTheta(theta=theta.tolist(), **_figures(members, design)))

    notices = [*plan.delivery.pool.scorer.plan.notices, *design.notices, *_unscored_notices(sittings)]
    if ceiling:
        notices += _exposure_notices(sittings, design, ceiling)
    result = SimulationResult(
        design=design_id,
        dimensions=list(design.bank.dimensions),
        by_theta=by_theta,
        warnings=[ResultWarning.model_validate(notice) for notice in notices],
        **_figures(sittings, design),
    )
    items = len(design.bank.items)
    rates = np.bincount(_flat(sittings["items"]), minlength=items) / sittings.height
    exposure = pl.DataFrame({"id": design.ids[:items], "rate": rates})
    return Outcome(result, {"exposure": exposure, "examinees": _examinee_table(sittings, design)})


def _figures(sittings: pl.DataFrame, design: Design) -> dict[str, Any]:
    examinees = sittings.height
    true_theta = _matrix(sittings["true_theta"])
    errors = _matrix(sittings["theta"]) - true_theta
    lengths = sittings["items"].list.len().to_numpy()
    _, uses = np.unique(_flat(sittings["items"]), return_counts=True)
    pairs = (examinees - 1) * uses.sum()
    accuracy = None
    if design.classifier:
        accuracy = np.mean(sittings["category"].to_numpy() == design.classifier.categories_of(true_theta[:, 0]))
    return {
        "examinees": examinees,
        "bias": _finite_means(errors).tolist(),
        "rmse": np.sqrt(_finite_means(np.square(errors))).tolist(),
        "mean_se": _finite_means(_matrix(sittings["se"])).tolist(),
        "length": Lengths(mean=lengths.mean(), min=lengths.min(), max=lengths.max()),
        "max_exposure": uses.max(initial=0) / examinees,
        "unused": len(design.bank.items) - len(uses),
        "overlap": uses @ (uses - 1) / pairs if pairs else None,
        "violations": sittings["breaks_blueprint"].sum(),
        "accuracy": accuracy,
    }


def _examinee_table(sittings: pl.DataFrame, design: Design) -> pl.DataFrame:
    estimates = {name: _matrix(sittings[name]) for name in ("true_theta", "theta", "se")}
    ids = design.ids
    return pl.DataFrame(as_columns(estimates, design.bank.dimensions)).with_columns(
        length=sittings["items"].list.len().cast(pl.Int64),
        reason=sittings["reason"],
        category=sittings["category"],
        items=pl.Series([" ".join(ids[j] for j in items.to_list()) for items in sittings["items"]], dtype=pl.String),
    )


def _unscored_notices(sittings: pl.DataFrame) -> list[Notice]:
    unscored = np.count_nonzero(~np.isfinite(_matrix(sittings["se"])).all(axis=1))
    message = f"{unscored:,} test(s) ended without an estimate or its error in some dimension, and are left out there."
    return [Notice("not_identified", message)] if unscored else []


def _exposure_notices(sittings: pl.DataFrame, design: Design, ceiling: float) -> list[Notice]:
    items = len(design.set_of_item)
    given = _flat(sittings["items"])
    uses = np.bincount(given, minlength=len(design.ids))
    # A set counts once for an examinee, however many of its items they had.
    examinee = np.repeat(np.arange(sittings.height), sittings["items"].list.len().to_numpy())
    _, sets = np.unique(np.stack([examinee, design.set_of_item[given]]), axis=1)
    uses += np.bincount(items + sets[sets != NO_SET], minlength=len(uses))

    forced = np.unique(_flat(sittings["forced"]))
    passing = [design.ids[place] for place in forced if uses[place] > ceiling * sittings.height]
    message = (
        f"These had to be given though they were ineligible, and went to more than {ceiling:g} of the examinees: "
        f"{listed(passing, _MOST_NAMED)}. The pool has too few like them for the design."
    )
    return [Notice("exposure_unmet", message)] if passing else []


def _matrix(lists: pl.Series) -> Floats:
    return np.array(lists.explode().to_numpy(), np.float64).reshape(len(lists), -1)


def _flat(lists: pl.Series) -> Ints:
    return lists.explode().drop_nulls().to_numpy().astype(np.int64)


def _finite_means(values: Floats) -> Floats:
    """By column, over the finite values; NaN where there is none."""
    is_finite = np.isfinite(values)
    counts = is_finite.sum(axis=0)
    return np.where(is_finite, values, 0.0).sum(axis=0) / np.where(counts > 0, counts, np.nan)
