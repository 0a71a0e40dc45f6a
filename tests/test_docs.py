"""The manual is true: its code runs and prints what it shows, and its links and flags exist."""

import doctest
import importlib
import re
import shlex
from pathlib import Path

import pytest

from open_spiel_dls.cli.command import help_text, plain_name

ROOT = Path(__file__).resolve().parent.parent
PAGES = {
    page.relative_to(ROOT).as_posix(): page.read_text("utf-8")
    for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
}
# A block of text right after a block of Python is what that prints. In it, "..." is anything.
STEP = re.compile(r"^```python\n(.*?)^```\n(?:\n?```text\n(.*?)^```)?", re.M | re.S)
FENCED = re.compile(r"^```.*?^```", re.M | re.S)


def anchors(text):
    """As GitHub makes them from headings."""
    headings = re.findall(r"^#+ (.*)", FENCED.sub("", text), re.M)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", [page for page in PAGES if STEP.search(PAGES[page])])
def test_a_pages_code_runs_and_prints_what_it_shows(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "manual"}
    options = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    for code, shown in STEP.findall(PAGES[page]):
        exec(compile(code, page, "exec"), namespace)
        printed = capsys.readouterr().out
        assert not shown or doctest.OutputChecker().check_output(shown, printed, options), printed


@pytest.mark.parametrize("page", PAGES)
def test_a_pages_links_lead_to_files_and_headings(page):
    broken = []
    for path, anchor in re.findall(r"\]\(([^)#:]*)(?:#([^)]*))?\)", FENCED.sub("", PAGES[page])):
        target = (ROOT / page).parent / path if path else ROOT / page
        if not target.exists() or (anchor and anchor not in anchors(target.read_text("utf-8"))):
            broken.append(f"{path}#{anchor}")
    assert broken == []


def test_every_page_can_be_reached_from_the_readme():
    reached, waiting = set(), [ROOT / "README.md"]
    while waiting:
        if (page := waiting.pop()) not in reached and page.exists():
            reached.add(page)
            links = re.findall(r"\]\(([^)#:]+\.md)", page.read_text("utf-8"))
            waiting += [(page.parent / link).resolve() for link in links]
    assert [page for page in PAGES if ROOT / page not in reached] == []


def test_the_manuals_command_lines_use_flags_that_exist():
    text = "\n".join(PAGES.values()).replace("python run_experiments.py", "dls experiment")
    lines = re.findall(r"(?:^|`)dls ([a-z]+) (--[^`\n]*)", text.replace("\\\n", " "), re.M)
    assert lines
    for command, line in lines:
        known = help_text(importlib.import_module(f"open_spiel_dls.cli.{command}").define_flags)
        names = [plain_name(word).split("=")[0] for word in shlex.split(line, comments=True)]
        unknown = [name for name in names if name.startswith("--") and f"{name}:" not in known]
        assert set(unknown) <= {"--help"}, f"dls {command} {line}"
