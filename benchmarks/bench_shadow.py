"""A shadow test by Ogive's search, beside the same programme solved exactly by HiGHS.

Simulated examinees take each design, and both solve the shadow tests that they meet. HiGHS's time includes handing it
the programme, and Ogive's includes checking the answer. The paths of designs in JSON may be given as arguments, in
place of the seeded ones.
"""

import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import orjson

from benchmarks.blueprints import discrete_design, passage_design
from benchmarks.harness import report, timed, verdict
from ogive.core.analyses.simulation.plan import REPORTED, make_plan
from ogive.core.analyses.simulation.schema import SimulationRequest
from ogive.core.analyses.simulation.sittings import sit_tests
from ogive.core.irt.delivery.shadow import ShadowTests, Situation
from ogive.core.numerics.progress import silent
from ogive.core.store.services import local_services

EXAMINEES = 12
# HiGHS solves about so many of each design's shadow tests, evenly spread among them.
COMPARED = 48
# By whether the bank has sets.
TARGETS = {False: 40, True: 20}


def situations_met(design: dict, folder: Path) -> tuple[ShadowTests, list[Situation]]:
    request = SimulationRequest.model_validate({"design": design, "examinees": EXAMINEES})
    plan = make_plan(request, local_services(folder))
    shadows = plan.delivery.shadows
    situations = []

    def record(situation: Situation) -> np.ndarray | None:
        situations.append(situation._replace(is_listed=situation.is_listed.copy()))
        return ShadowTests.meeting(shadows, situation)

    shadows.meeting = record
    sittings = sit_tests(plan.delivery, plan.cohort(REPORTED), range(EXAMINEES), silent)
    assert not sittings["breaks_blueprint"].any()
    del shadows.meeting
    return shadows, situations


def compare(name: str, design: dict, folder: Path) -> list[object]:
    quick, situations = situations_met(design, folder)
    exact = ShadowTests(quick.blueprint, prefers_short=False, is_exact=True)
    all_seconds = np.array([timed(partial(quick.meeting, situation), runs=2)[0] for situation in situations])
    compared = np.unique(np.linspace(0, len(situations) - 1, COMPARED).astype(int))
    exact_seconds, losses = [], []
    for situation in (situations[place] for place in compared):
        seconds, best = timed(partial(exact.meeting, situation), runs=1)
        exact_seconds.append(seconds)
        losses.append(1 - situation.merits[quick.meeting(situation)].sum() / situation.merits[best].sum())
    ratio = np.mean(exact_seconds) / all_seconds[compared].mean()
    has_sets = bool((quick.blueprint.set_of_item >= 0).any())
    return [
        name,
        f"{1e3 * np.mean(exact_seconds):.0f}",
        f"{1e3 * all_seconds[compared].mean():.2f}",
        f"{1e3 * all_seconds.max():.0f}",
        verdict(ratio, TARGETS[has_sets]),
        f"{np.mean(losses):.2%}",
        f"{max(losses):.2%}",
    ]


def main(paths: list[str], folder: Path) -> None:
    designs = {Path(path).name: orjson.loads(Path(path).read_bytes()) for path in paths}
    designs = designs or {"1,000 single items": discrete_design(), "80 passages": passage_design()}
    header = ["design", "HiGHS, ms", "Ogive, ms", "Ogive's slowest, ms", "ratio", "mean merit lost", "most lost"]
    report("CPU time of a shadow test", header, (compare(name, design, folder) for name, design in designs.items()))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(sys.argv[1:], Path(scratch))
