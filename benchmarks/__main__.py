"""Run the benchmarks, each in a process of its own with every library held to one thread."""

import os
import pkgutil
import subprocess
import sys
from pathlib import Path

ONE_THREAD = ["OGIVE_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "POLARS_MAX_THREADS", "RAYON_NUM_THREADS"]
# Work-arounds for old BLAS builds, which slow current ones.
UNSET = ["OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE"]


def main(chosen: list[str]) -> int:
    modules = [module.name for module in pkgutil.iter_modules([str(Path(__file__).parent)])]
    names = [name.removeprefix("bench_") for name in modules if name.startswith("bench_")]
    if unknown := set(chosen) - set(names):
        sys.exit(f"No benchmark {', '.join(sorted(unknown))}. There are: {', '.join(names)}.")
    environment = {name: value for name, value in os.environ.items() if name not in UNSET}
    environment |= dict.fromkeys(ONE_THREAD, "1")
    runs = [
        subprocess.run([sys.executable, "-m", f"benchmarks.bench_{name}"], env=environment) for name in chosen or names
    ]
    return int(any(run.returncode for run in runs))


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
