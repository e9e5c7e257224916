"""A Bayesian model from start to end."""

from dataclasses import replace

import numpy as np
import polars as pl

from ogive.core.analyses.bayesian_model import notices
from ogive.core.analyses.bayesian_model.plan import as_calibration, check, parameter_names, priors_of
from ogive.core.analyses.bayesian_model.schema import (
    BayesianModelRequest,
    BayesianModelResult,
    ChainRecord,
    PosteriorSummary,
)
from ogive.core.analyses.calibration.categories import gap_notices
from ogive.core.analyses.calibration.run import read_items
from ogive.core.analyses.calibration.stored_bank import store_bank
from ogive.core.analyses.calibration.summaries import numbers
from ogive.core.analyses.calibration.tables import person_table, score_columns
from ogive.core.analyses.fitting.results import result_warnings
from ogive.core.bayes.chains import Chains, Settings, run_chains
from ogive.core.bayes.directions import orient
from ogive.core.bayes.layout import Layout, correlation_matrix, layout_of, slope_matrix
from ogive.core.bayes.predictive import Check, Checks, predictive_checks
from ogive.core.bayes.summaries import summarise
from ogive.core.bayes.targets import prepare
from ogive.core.irt.models.bank import Bank
from ogive.core.jobs.kinds import Outcome
from ogive.core.numerics.arrays import Floats
from ogive.core.numerics.blas import one_thread
from ogive.core.numerics.normal import Normal
from ogive.core.numerics.progress import Progress
from ogive.core.numerics.stages import part_of
from ogive.core.store.services import Services

# The job's progress at the end of reading, preparing, sampling and summarising. The predictive checks take the rest.
_READ, _PREPARED, _SAMPLED, _SUMMARISED = 0.01, 0.02, 0.94, 0.97


def run(request: BayesianModelRequest, services: Services, progress: Progress) -> Outcome:
    plan, persons = read_items(as_calibration(request), check(request, services), part_of(progress, 0.0, _READ))
    bank = plan.bank
    layout = layout_of(bank.arrays, request.correlated)
    names = parameter_names(bank, layout)
    settings = Settings(**request.model_dump(include=set(Settings.__annotations__)))
    with one_thread():
        progress(_READ, "Starting the sampler")
        target, start, sample = prepare(bank, layout, priors_of(request), persons.responses)
        chains = run_chains(target, start, settings, part_of(progress, _PREPARED, _SAMPLED))
        draws = orient(layout, chains.values)
        summary = summarise(draws, part_of(progress, _SAMPLED, _SUMMARISED))
        pooled = draws.reshape(-1, layout.parameters)
        checks = predictive_checks(layout, pooled, persons.responses, request.seed, part_of(progress, _SUMMARISED, 1.0))
    stored, refusal = store_bank(_bank_at(bank, layout, summary["mean"]), None, services)

    faults = notices.of_sampling(request, names, summary, chains)
    doubts = [
        *notices.of_directions(bank, layout, pooled),
        *notices.of_priors(request, names, layout, start, summary["mean"]),
        *notices.of_nodes(target, pooled),
        *plan.notices,
        *persons.notices,
        *gap_notices(bank.items, plan.anchored),
        *refusal,
    ]
    result = BayesianModelResult(
        converged=not faults,
        iterations=request.warmup + request.draws,
        observations=len(persons.positions),
        dropped=persons.dropped,
        dropped_items=plan.dropped_items,
        dimensions=list(bank.dimensions),
        method=target.method,
        parameters=_parameter_records(names, summary),
        divergences=int(chains.divergent.sum()),
        chains=_chain_records(chains),
        replicates=checks.replicates,
        bank=stored,
        warnings=result_warnings([*faults, *doubts]),
    )
    scores = score_columns(bank, chains.theta[sample.row_of], chains.theta_sd[sample.row_of])
    tables = {
        "draws": [_draws_table(names, draws, chains)],
        "scores": person_table(plan.dataset, plan.item_columns, persons.positions, scores),
    }
    return Outcome(result, {**tables, **_check_tables(bank, checks)})


def _parameter_records(names: list[str], summary: dict[str, Floats]) -> list[PosteriorSummary]:
    columns = {field: numbers(column) for field, column in summary.items()}
    return [
        PosteriorSummary(name=name, **{field: column[p] for field, column in columns.items()})
        for p, name in enumerate(names)
    ]


def _bank_at(blank: Bank, layout: Layout, values: Floats) -> Bank:
    items = []
    slopes = slope_matrix(layout, values).tolist()
    for j, item in enumerate(blank.items):
        own = values[layout.start[j] : layout.start[j + 1]].tolist()
        scale = None if item.categories else own.pop()
        items.append(replace(item, slopes=tuple(slopes[j]), intercepts=tuple(own), dispersion=scale))
    return Bank(tuple(items), blank.dimensions, Normal(np.zeros(layout.dimensions), correlation_matrix(layout, values)))


def _chain_records(chains: Chains) -> list[ChainRecord]:
    return [
        ChainRecord(divergences=int(divergent.sum()), step_size=size, mean_steps=steps.mean())
        for divergent, size, steps in zip(chains.divergent, chains.step_sizes, chains.steps, strict=True)
    ]


def _draws_table(names: list[str], draws: Floats, chains: Chains) -> pl.DataFrame:
    chain, draw = np.indices(draws.shape[:2]).reshape(2, -1) + 1
    columns = {name: draws[:, :, p].ravel() for p, name in enumerate(names)}
    return pl.DataFrame(
        {"chain": chain, "draw": draw, "divergent": chains.divergent.ravel().astype(np.int64), **columns}
    )


def _check_tables(bank: Bank, checks: Checks) -> dict[str, pl.DataFrame]:
    def table(labels: dict[str, pl.Series], found: Check) -> pl.DataFrame:
        return pl.DataFrame({**labels, **found._asdict()})

    ids = pl.Series([item.id for item in bank.items])
    first, second = (ids.gather(places) for places in checks.pairs)
    return {
        "item_checks": table({"id": ids}, checks.means),
        "pair_checks": table({"first": first, "second": second}, checks.correlations),
    }
