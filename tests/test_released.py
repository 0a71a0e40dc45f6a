"""A program written against the manual of a release works in every later one.

`released/VERSION/` records a release: `manual.md` has the code of its manual, and `surface.json`
its flags and the parameters of its documented names. Add a folder for each release, and edit none.
"""

import importlib
import inspect
import json
import pkgutil
import re
import shlex
from pathlib import Path

import pytest

from open_spiel_dls.cli.command import help_text, parse_flags

RELEASES = sorted((Path(__file__).parent / "released").iterdir())
PAGES = {
    f"{release.name}-{section.split()[0]}": section
    for release in RELEASES
    for section in (release / "manual.md").read_text("utf-8").split("\n## ")[1:]
}
SURFACES = {r.name: json.loads((r / "surface.json").read_text("utf-8")) for r in RELEASES}


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", PAGES[page], re.M | re.S)


def define_flags(command):
    return importlib.import_module(f"open_spiel_dls.cli.{command}").define_flags


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")])
def test_a_released_pages_code_still_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "released"}
    for block in blocks(page, "python"):
        exec(compile(block, page, "exec"), namespace)


def test_the_released_command_lines_still_parse():
    script = "".join(block for page in PAGES for block in blocks(page, "(?:sh|bash)"))
    script = script.replace("python run_experiments.py", "dls experiment").replace("=PORT", "=1")
    lines = re.findall(r"^dls (.*)", script.replace("\\\n", " "), re.M)
    assert lines
    for line in lines:
        command, *words = shlex.split(line, comments=True)
        parse_flags(define_flags(command), words)


@pytest.mark.parametrize("release", SURFACES)
def test_the_released_flags_remain(release):
    for command, names in SURFACES[release]["flags"].items():
        today = re.findall(r"^  --(\w+):", help_text(define_flags(command)), re.M)
        assert set(names.split()) <= set(today), command


@pytest.mark.parametrize("release", SURFACES)
def test_the_released_names_keep_their_parameters(release):
    for name, parameters in SURFACES[release]["parameters"].items():
        found = pkgutil.resolve_name(name)
        if not parameters:
            continue
        positional, _, keywords = (part.split() for part in parameters.partition("*"))
        signature = inspect.signature(found)
        assert list(signature.parameters)[: len(positional)] == positional, name
        signature.bind(*positional, **dict.fromkeys(keywords))
