import doctest
import re
from pathlib import Path

import pytest

from open_spiel_dls.algorithms.tabular import cfr_solver

ROOT = Path(__file__).resolve().parent.parent
PAGES = {
    str(page.relative_to(ROOT)): page
    for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
}


def blocks(name):
    return re.findall(r"^```python\n(.*?)^```", PAGES[name].read_text("utf-8"), re.M | re.S)


@pytest.mark.parametrize("name", [name for name in PAGES if blocks(name)])
def test_a_pages_code_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {}
    for block in blocks(name):
        exec(compile(block, name, "exec"), namespace)


@pytest.mark.parametrize("name", PAGES)
def test_a_pages_links_lead_to_files(name):
    targets = re.findall(r"\]\(([^)#:]+)[#)]", PAGES[name].read_text("utf-8"))
    assert [t for t in targets if not (PAGES[name].parent / t).exists()] == []


def test_the_solvers_docstring_runs():
    result = doctest.testmod(cfr_solver)
    assert result.attempted and not result.failed
