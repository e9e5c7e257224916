"""What the wheel holds. tests/deploy/test_image.py installs one, and serves from it outside the checkout."""

import subprocess
import sys
import zipfile
from pathlib import Path

SOURCE = Path(__file__).parents[2] / "src"


def test_the_wheel_has_every_file_of_the_package(tmp_path):
    command = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, SOURCE.parent]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    with zipfile.ZipFile(*tmp_path.glob("*.whl")) as wheel:
        sources = (path for path in SOURCE.rglob("*.*") if path.is_file() and path.suffix != ".pyc")
        assert {str(path.relative_to(SOURCE)) for path in sources} - set(wheel.namelist()) == set()
