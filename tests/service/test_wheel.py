import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

from tests.live import Server
from tests.service.probing import BANK

ROOT = Path(__file__).parents[2]


def test_the_wheel_scores_outside_the_checkout(tmp_path, client):
    def run(*command):
        return subprocess.run(command, cwd=tmp_path, check=True, capture_output=True, text=True).stdout.strip()

    run(sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, ROOT)
    venv.create(tmp_path / "venv", with_pip=True, symlinks=True)
    python = tmp_path / "venv/bin/python"
    run(python, "-m", "pip", "install", "--no-index", "--no-deps", "--no-compile", *tmp_path.glob("*.whl"))
    # The dependencies are borrowed from this environment, so that the test needs no network.
    (packages,) = tmp_path.glob("venv/lib/python*/site-packages")
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    assert Path(run(python, "-c", "import ogive; print(ogive.__file__)")).parent == packages / "ogive"
    sources = (path for path in (ROOT / "src").rglob("*.*") if path.is_file() and path.suffix != ".pyc")
    assert [path for path in sources if not (packages / path.relative_to(ROOT / "src")).exists()] == []

    request = {"bank": BANK, "responses": [[1, 0, 1, None, 0]]}
    with Server(tmp_path / "elsewhere", program=[tmp_path / "venv/bin/ogive"], workers=0, warm="scoring") as server:
        answer = server.client.post("/v1/scores", json=request).raise_for_status()
    assert answer.json() == client.post("/v1/scores", json=request).json()
