"""Running R's packages as peers. They are used if the `Rscript` on the PATH has them."""

import shutil
import subprocess
from pathlib import Path


def run_r(package: str, code: str, folder: Path | None = None) -> str | None:
    """What some R code prints, or None after reporting its package as absent."""
    command = ["Rscript", "-e", f"suppressMessages(library({package})); {code}"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True) if shutil.which("Rscript") else None
    if done is None or done.returncode:
        print(f"{package}: absent")
        return None
    return done.stdout
