"""The manual's examples run, and its links lead somewhere."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = {
    str(path.relative_to(ROOT)): path for path in [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").rglob("*.md"))]
}
ADDRESS = "http://127.0.0.1:8000"
# Any answer that is an error, or a job that did not succeed, ends the page's script.
PRELUDE = """
set -eo pipefail
trap 'echo "failed: $BASH_COMMAND" >&2' ERR
curl() { command curl $FAIL --noproxy '*' "$@" | tee -a answers; }
"""


def examples(page):
    blocks = re.findall(r"^```sh\n(.*?)^```", PAGES[page].read_text(), re.MULTILINE | re.DOTALL)
    return [block for block in blocks if re.search(r"\bcurl |\bogive (score|calibrate|fit|run)\b", block)]


@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)])
def test_examples_run(live, tmp_path, page):
    if not shutil.which("jq") and any("jq " in example for example in examples(page)):
        pytest.skip("This page's examples need jq.")
    for name in ("src", ".venv"):
        (tmp_path / name).symlink_to(ROOT / "src" if name == "src" else sys.prefix)
    (tmp_path / "answers").touch()
    script = PRELUDE + "\n".join(examples(page)).replace(ADDRESS, live.url)
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    environment["FAIL"] = "" if page == "docs/reference/errors.md" else "--fail"
    run = subprocess.run(["bash", "-c", script], cwd=tmp_path, env=environment, capture_output=True)
    assert run.returncode == 0, run.stderr.decode()
    assert b'"status":"failed"' not in (tmp_path / "answers").read_bytes()


def programs(page):
    blocks = re.findall(r"^```python\n(.*?)^```", PAGES[page].read_text(), re.MULTILINE | re.DOTALL)
    return blocks if any(re.search(r"^import ogive$", block, re.MULTILINE) for block in blocks) else []


@pytest.mark.parametrize("page", [page for page in PAGES if programs(page)])
def test_programs_run(live, tmp_path, page):
    """A page's Python examples are one program."""
    (tmp_path / "src").symlink_to(ROOT / "src")
    (tmp_path / "page.py").write_text("\n".join(programs(page)).replace(ADDRESS, live.url))
    run = subprocess.run([sys.executable, "page.py"], cwd=tmp_path, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr


def anchors(path):
    headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)(?:#([^)\s]*))?\)", PAGES[page].read_text()):
        path = PAGES[page].parent / target if target else PAGES[page]
        assert path.exists(), target
        assert not anchor or anchor in anchors(path), f"{target}#{anchor}"
