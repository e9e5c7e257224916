"""Mixed models beside mixedlm, mixedlm-rs and lme4. Ogive's times include the factors' codes and the t tests."""

import tempfile
import warnings
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.designs import random_slope
from benchmarks.harness import in_turns, peer, report, timed, verdict
from benchmarks.r import run_r
from ogive.core.analyses.mixed_model.run import fit_frame
from ogive.core.analyses.mixed_model.schema import MixedModelRequest, MixedModelResult
from ogive.core.store.services import Services, local_services

HEADER = ["program", "CPU seconds", "log-likelihood", "over Ogive's time"]
INSTEVAL = "y ~ service + (1 | s) + (1 | d) + (1 | dept)"
VERBAGG = "r2 ~ Anger + Gender + btype + situ + (1 | id) + (1 | item)"


def fit(frame: pl.DataFrame, services: Services, formula: str, **options: str) -> MixedModelResult:
    result = fit_frame(MixedModelRequest(dataset="-", formula=formula, **options), frame, services).result
    assert isinstance(result, MixedModelResult)
    assert result.converged
    return result


def lme4_fit(call: str) -> tuple[float, float] | None:
    printed = run_r("lme4", f't <- system.time(m <- {call}); cat(t[1] + t[2], sprintf("%.6f", logLik(m)))')
    return None if printed is None else (float(printed.split()[0]), float(printed.split()[1]))


def public_data(name: str) -> pl.DataFrame | None:
    """One of lme4's data sets, from R or else from mixedlm's copy."""
    if printed := run_r("lme4", f"write.csv({name}, row.names = FALSE)"):
        return pl.read_csv(printed.encode())
    if mixedlm := peer("mixedlm"):
        return pl.read_csv(getattr(mixedlm, f"load_{name.lower()}")().to_csv(index=False).encode())
    return None


def compare(title: str, ours: tuple[float, MixedModelResult], peers: dict, target: str, ratio: float) -> None:
    rows = [["Ogive", f"{ours[0]:.3f}", f"{ours[1].log_likelihood:.4f}", ""]]
    for name, (seconds, value) in ((name, found) for name, found in peers.items() if found):
        shown = verdict(seconds / ours[0], ratio) if name == target else f"{seconds / ours[0]:.1f}×"
        rows.append([name, f"{seconds:.3f}", f"{value:.4f}", shown])
    report(title, HEADER, rows)


def crossed(services: Services) -> None:
    if (frame := public_data("InstEval")) is None:
        return
    peers = {"lme4": lme4_fit(f"lmer({INSTEVAL}, InstEval)")}
    if mixedlm := peer("mixedlm"):
        data = mixedlm.load_insteval()
        seconds, model = timed(lambda: mixedlm.lmer(INSTEVAL, data), 2)
        peers["mixedlm"] = seconds, -0.5 * model.deviance
    compare("InstEval, three crossed factors", timed(lambda: fit(frame, services, INSTEVAL)), peers, "mixedlm", 3)


def logistic(services: Services) -> None:
    if (frame := public_data("VerbAgg")) is None:
        return
    frame = frame.with_columns(r2=(pl.col("r2") == "Y").cast(pl.Int64))
    peers = {"lme4": lme4_fit(f"glmer({VERBAGG}, VerbAgg, binomial)")}
    ours = timed(lambda: fit(frame, services, VERBAGG, family="binomial"))
    compare("VerbAgg, crossed logistic", ours, peers, "lme4", 5)


def slopes(services: Services) -> None:
    frame, formula = random_slope(1_000_000)
    y, x, g = (column.to_numpy().copy() for column in frame)
    works = {"Ogive": lambda: fit(frame, services, formula)}
    if rust := peer("mixedlm_rs"):
        design = np.column_stack([np.ones(len(x)), x])
        works["mixedlm-rs"] = lambda: rust.MixedLM(y, design, g, exog_re=design).fit().llf
    peers = in_turns(works, rounds=10)
    ours = peers.pop("Ogive")
    if (mixedlm := peer("mixedlm")) and (pandas := peer("pandas")):
        data = pandas.DataFrame({"y": y, "x": x, "g": g})
        seconds, model = timed(lambda: mixedlm.lmer(formula, data), 1)
        peers["mixedlm"] = seconds, -0.5 * model.deviance
    compare("1,000,000 rows, 20,000 groups, random slope", ours, peers, "mixedlm-rs", 2)


def cached_spectrum(services: Services, rows: int = 60_000, teachers: int = 2_000) -> None:
    random = np.random.default_rng(3)
    taught = random.integers(teachers, size=(3, rows))
    scores = {name: 0.5 * random.normal(size=teachers)[taught].mean(axis=0) + random.normal(size=rows) for name in "ab"}
    frame, table = pl.DataFrame({"t1": taught[0], "t2": taught[1], "t3": taught[2], **scores}), []
    for outcome, solver in (("a", "henderson"), ("b", "henderson"), ("b", "auto"), ("b", "em"), ("b", "em_sgd")):
        formula = f"{outcome} ~ 1 + (1 | mm(t1, t2, t3))"
        seconds, result = timed(lambda f=formula, s=solver: fit(frame, services, f, solver=s), 1)
        table.append([outcome, solver, result.cache_hit, f"{seconds:.3f}", f"{result.log_likelihood:.4f}"])
    header = ["outcome", "solver", "cache hit", "CPU seconds", "log-likelihood"]
    report(f"Two outcomes of {rows:,} pupils, each taught by three of {teachers:,} teachers", header, table)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as folder:
        for benchmark in (crossed, slopes, logistic, cached_spectrum):
            benchmark(local_services(Path(folder)))
