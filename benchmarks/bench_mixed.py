"""Mixed models beside mixedlm, mixedlm-rs and lme4. Ogive's times include the factors' codes and the t tests."""

import shutil
import subprocess
import tempfile
import tracemalloc
import warnings
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.harness import peer, report, timed, verdict
from ogive.core.operations.mixed_models.job import fit_frame
from ogive.core.schemas.mixed_models import MixedModelRequest, MixedModelResult
from ogive.core.store.services import Services, local_services

HEADER = ["program", "CPU seconds", "log-likelihood", "over Ogive's time"]
INSTEVAL = "y ~ service + (1 | s) + (1 | d) + (1 | dept)"
VERBAGG = "r2 ~ Anger + Gender + btype + situ + (1 | id) + (1 | item)"


def fit(frame: pl.DataFrame, services: Services, formula: str, **options: str) -> MixedModelResult:
    result = fit_frame(MixedModelRequest(dataset="-", formula=formula, **options), frame, services).result
    assert isinstance(result, MixedModelResult)
    assert result.converged
    return result


def lme4(code: str) -> str | None:
    """What some R code prints, or None after reporting lme4 as absent."""
    command = ["Rscript", "-e", f"suppressMessages(library(lme4)); {code}"]
    done = subprocess.run(command, capture_output=True, text=True) if shutil.which("Rscript") else None
    if done is None or done.returncode:
        print("lme4: absent")
        return None
    return done.stdout


def lme4_fit(call: str) -> tuple[float, float] | None:
    printed = lme4(f't <- system.time(m <- {call}); cat(t[1] + t[2], sprintf("%.6f", logLik(m)))')
    return None if printed is None else (float(printed.split()[0]), float(printed.split()[1]))


def public_data(name: str) -> pl.DataFrame | None:
    """One of lme4's data sets, from R or else from mixedlm's copy."""
    if printed := lme4(f"write.csv({name}, row.names = FALSE)"):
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


def slopes(services: Services, rows: int = 1_000_000, groups: int = 20_000) -> None:
    random = np.random.default_rng(1)
    g, x = random.integers(groups, size=rows), random.normal(size=rows)
    effects = random.multivariate_normal([0, 0], [[0.5, 0.1], [0.1, 0.2]], groups)
    y = 1 + effects[g, 0] + (0.5 + effects[g, 1]) * x + random.normal(size=rows)
    frame, formula, peers = pl.DataFrame({"y": y, "x": x, "g": g}), "y ~ x + (1 + x | g)", {}
    if rust := peer("mixedlm_rs"):
        design = np.column_stack([np.ones(rows), x])
        seconds, model = timed(lambda: rust.MixedLM(y, design, g, exog_re=design).fit())
        peers["mixedlm-rs"] = seconds, model.llf
    if (mixedlm := peer("mixedlm")) and (pandas := peer("pandas")):
        data = pandas.DataFrame({"y": y, "x": x, "g": g})
        seconds, model = timed(lambda: mixedlm.lmer(formula, data), 1)
        peers["mixedlm"] = seconds, -0.5 * model.deviance
    ours = timed(lambda: fit(frame, services, formula), 5)
    compare(f"{rows:,} rows, {groups:,} groups, random slope", ours, peers, "mixedlm-rs", 2)


def sds(result: MixedModelResult) -> str:
    values = [part.covariance[0][0] ** 0.5 for part in result.variance_components] + [result.sigma]
    return ", ".join(f"{value:.3f}" for value in values)


def three_levels(services: Services) -> None:
    """Five scores for each pupil, 200 pupils in each school. Memory is the peak of the fit's own arrays."""
    table, formula = [], "y ~ year + (1 | school/pupil)"
    for rows in (500_000, 5_000_000):
        random, pupil, year = np.random.default_rng(2), np.arange(rows) // 5, np.arange(rows) % 5
        y = 0.4 * random.normal(size=rows // 1_000)[pupil // 200] + 0.8 * random.normal(size=rows // 5)[pupil]
        y += 0.7 * year + 0.6 * random.normal(size=rows)
        frame = pl.DataFrame({"y": y, "year": year, "pupil": pupil, "school": pupil // 200})
        seconds, result = timed(lambda frame=frame: fit(frame, services, formula), 2)
        tracemalloc.start()
        fit(frame, services, formula)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        table.append([f"{rows:,}", f"{seconds:.2f}", f"{peak / 1e6:.0f}", sds(result)])
    report("Three levels", ["rows", "CPU seconds", "peak MB", "SDs (true 0.4, 0.8, 0.6)"], table)


def value_added(services: Services, pupils: int = 250_000) -> None:
    """Four years for each pupil, with five teachers in each school and year; 8% a year move within a district."""
    random, schools = np.random.default_rng(4), pupils // 250
    school = np.tile(np.arange(pupils) // 250, (4, 1))
    for year in range(1, 4):
        moved = school[year - 1] // 10 * 10 + random.integers(10, size=pupils)
        school[year] = np.where(random.random(pupils) < 0.08, moved, school[year - 1])
    school, (year, pupil) = school.ravel(), np.divmod(np.arange(4 * pupils), pupils)
    teacher = 20 * school + 5 * year + random.integers(5, size=len(year))
    y = random.normal(size=pupils)[pupil] + 0.3 * random.normal(size=20 * schools)[teacher]
    y += 0.2 * random.normal(size=schools)[school] + 0.5 * random.normal(size=len(year))
    frame = pl.DataFrame({"y": y, "year": year, "pupil": pupil, "teacher": teacher, "school": school})
    seconds, result = timed(lambda: fit(frame, services, "y ~ year + (1 | pupil) + (1 | teacher) + (1 | school)"), 1)
    title = f"{pupils:,} pupils crossed with {20 * schools:,} teachers and {schools:,} schools"
    report(
        title, ["rows", "CPU seconds", "SDs (true 1, 0.3, 0.2, 0.5)"], [[f"{len(y):,}", f"{seconds:.2f}", sds(result)]]
    )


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
        for benchmark in (crossed, slopes, logistic, three_levels, value_added, cached_spectrum):
            benchmark(local_services(Path(folder)))
