"""The manual's examples run and print what it shows, its links lead somewhere, and it lists every warning.

A page's `sh` blocks are one script, and its `python` blocks one program. The `text` block that follows an example is
its output, which may be rounded and shortened. Commands that install or serve are in `console` blocks, and
are not run.
"""

import math
import os
import re
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = {
    str(path.relative_to(ROOT)): path.read_text("utf-8")
    for path in [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").rglob("*.md"))]
}
# Their code is run by tests/app/openapi/test_sdks.py and tests/core/analyses/regression/test_adding_a_family.py.
RUN_ELSEWHERE = {"docs/reference/sdks.md", "docs/adding-a-family.md"}
ERRORS_PAGE = "docs/reference/errors.md"
ADDRESS = "http://127.0.0.1:8000"
# Any answer that is an error, or a job that did not succeed, ends the page's script.
PRELUDE = """
set -eo pipefail
trap 'echo "failed: $BASH_COMMAND" >&2' ERR
curl() { command curl $FAIL --noproxy '*' "$@" | tee -a answers; }
"""
EXAMPLE = re.compile(r"^```(sh|python)\n(.*?)^```\n(?:\n```text\n(.*?)^```)?", re.MULTILINE | re.DOTALL)
WORD_OR_NUMBER = re.compile(r"[A-Za-z_]\w*|-?\d+(?:\.\d+)?(?:e[-+]?\d+)?")


def examples(page, language):
    """The page's code in one language, and all the output that it shows for that."""
    found = [match for match in EXAMPLE.finditer(PAGES[page]) if match[1] == language]
    return "\n".join(match[2] for match in found), "\n".join(match[3] or "" for match in found)


def pages_in(language):
    return [page for page in PAGES if page not in RUN_ELSEWHERE and examples(page, language)[0]]


def stands_for(shown, printed):
    """A shown number may be off by one in its last decimal, since another machine may round the other way."""
    if not (shown.lstrip("-")[0].isdigit() and printed.lstrip("-")[0].isdigit()):
        return shown == printed
    if "e" in shown:
        return math.isclose(float(shown), float(printed), rel_tol=0.1)
    decimals = len(shown.partition(".")[2])
    tolerance = 1.01 * 10**-decimals if decimals else 0.5
    return abs(float(shown) - float(printed)) <= tolerance


def check_output(shown, printed):
    """Every word and number that is shown was printed, in that order."""
    remaining = iter(WORD_OR_NUMBER.findall(printed))
    for line in shown.splitlines():
        for token in WORD_OR_NUMBER.findall(line):
            assert any(stands_for(token, other) for other in remaining), f"No {token} for {line!r} in:\n{printed}"


@pytest.fixture
def clone(tmp_path, monkeypatch):
    """A working folder with the paths that the examples name."""
    (tmp_path / "src").symlink_to(ROOT / "src")
    (tmp_path / ".venv").symlink_to(sys.prefix)
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.mark.parametrize("page", pages_in("sh"))
def test_shell_examples_print_what_is_shown(live, clone, page):
    script, shown = examples(page, "sh")
    if "jq " in script and not shutil.which("jq"):
        pytest.skip("This page's examples need jq.")
    (clone / "answers").touch()
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    environment["FAIL"] = "" if page == ERRORS_PAGE else "--fail"
    command = ["bash", "-c", PRELUDE + script.replace(ADDRESS, live.url)]
    run = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    assert b'"status":"failed"' not in (clone / "answers").read_bytes()
    check_output(shown, run.stdout)


@pytest.mark.filterwarnings("ignore::ogive.OgiveWarning")
@pytest.mark.parametrize("page", pages_in("python"))
def test_python_examples_print_what_is_shown(request, clone, capsys, page):
    """They run in this process, since a fresh one takes longer to load the kernels than most pages take to run."""
    program, shown = examples(page, "python")
    if ADDRESS in program:
        program = program.replace(ADDRESS, request.getfixturevalue("live").url)
    (clone / "page.py").write_text(program, "utf-8")
    names = runpy.run_path("page.py")
    names["client"].close()
    check_output(shown, capsys.readouterr().out)


def anchors(path):
    headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links(page):
    """Each path that the page links to, with its anchor."""
    source = ROOT / page
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)(?:#([^)\s]*))?\)", PAGES[page]):
        yield (source.parent / target if target else source).resolve(), anchor


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    for path, anchor in links(page):
        assert path.exists(), path
        assert not anchor or anchor in anchors(path), f"{path}#{anchor}"


def test_the_index_lists_every_guide_and_reference_page():
    listed = {path for path, _ in links("docs/README.md")}
    pages = {path.resolve() for folder in ("guides", "reference") for path in (ROOT / "docs" / folder).glob("*.md")}
    assert pages <= listed


def test_every_warning_code_is_explained():
    """This finds the codes that are written where their warning is made, which nearly all are."""
    source = "\n".join(path.read_text("utf-8") for path in (ROOT / "src").rglob("*.py"))
    codes = set(re.findall(r'Notice\(\s*"(\w+)"', source))
    assert codes
    assert codes <= set(re.findall(r"`(\w+)`", PAGES[ERRORS_PAGE]))
