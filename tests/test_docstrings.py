"""The API reference is made from the docstrings, so each public name has one, and examples run."""

import doctest
import importlib
import inspect
import os
from pathlib import Path

import pytest

import open_spiel_dls as dls

PACKAGE = Path(dls.__file__).parent
WITH_EXAMPLES = sorted(
    ".".join(file.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__")
    for folder, _, names in os.walk(PACKAGE, followlinks=True)
    for file in (Path(folder, name) for name in names)
    if file.suffix == ".py" and ">>> " in file.read_text("utf-8")
)


def test_examples_are_found_behind_both_symlinks():
    assert {"algorithms", "games"} <= {name.split(".")[1] for name in WITH_EXAMPLES if "." in name}


@pytest.mark.parametrize("module", WITH_EXAMPLES)
def test_a_modules_examples_print_what_they_show(module, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = doctest.testmod(importlib.import_module(module), optionflags=doctest.ELLIPSIS)
    assert result.attempted and not result.failed


@pytest.mark.parametrize("front", ["open_spiel_dls", "open_spiel_dls.poker"])
def test_every_public_class_and_function_has_a_docstring_of_its_own(front):
    module = importlib.import_module(front)
    things = [getattr(module, name) for name in module.__all__]
    things = [thing for thing in things if inspect.isclass(thing) or inspect.isfunction(thing)]
    # A dataclass without one is given its signature.
    bare = [t for t in things if not t.__doc__ or t.__doc__.startswith(f"{t.__name__}(")]
    assert things and not bare
