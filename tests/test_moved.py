import importlib
import re

import pytest

from open_spiel_dls import moved


def module(path):
    return importlib.import_module(f"open_spiel_dls.{path}")


@pytest.mark.parametrize("old", moved.MODULES)
def test_an_old_path_gives_the_module_at_its_new_one(old):
    assert module(old) is module(moved.MODULES[old])
    assert not module(old).__name__.endswith(f".{old}")


def test_a_moved_package_takes_its_modules_along():
    assert module("algorithms.parallel.threads") is module("runtime.parallel.threads")
    with pytest.raises(ModuleNotFoundError):
        module("algorithms.parallel.fibres")


@pytest.mark.parametrize("path", moved.NAMES)
def test_an_old_name_gives_the_renamed_thing(path):
    for old, new in moved.NAMES[path].items():
        home, _, name = new.rpartition(":")
        assert getattr(module(path), old) is vars(module(home or path))[name]
    assert not hasattr(module(path), "Nothing")


def test_the_package_itself_imports_from_no_old_path(repository):
    old = "|".join(map(re.escape, moved.MODULES))
    for folder in ("algorithms", "games", "open_spiel_dls", "examples", "benchmarks"):
        for file in (repository / folder).rglob("*.py"):
            assert not re.search(rf"from open_spiel_dls\.({old})\b", file.read_text("utf-8")), file
