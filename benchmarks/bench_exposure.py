"""How near tuning brings the largest exposure to its ceiling, and what that costs in precision."""

import tempfile
from pathlib import Path

from benchmarks.harness import report
from benchmarks.simulate import binary_test
from ogive.core.analyses.simulation.run import run
from ogive.core.analyses.simulation.schema import SimulationRequest
from ogive.core.numerics.progress import silent
from ogive.core.store.services import local_services

DESIGN = {"bank": binary_test(1, 300).bank(), "stop": {"max_items": 15}}


def row(examinees: int, ceiling: float | None, folder: Path) -> list[object]:
    request = SimulationRequest.model_validate({"design": DESIGN, "examinees": examinees, "max_exposure": ceiling})
    result = run(request, local_services(folder), silent).result
    return [ceiling or "none", f"{examinees:,}", f"{result.max_exposure:.2f}", result.unused, f"{result.rmse[0]:.3f}"]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        rows = (row(*case, Path(scratch)) for case in [(2000, None), (300, 0.25), (2000, 0.25)])
        report("15 items from 300", ["ceiling", "examinees", "largest exposure", "unused items", "RMSE"], rows)
