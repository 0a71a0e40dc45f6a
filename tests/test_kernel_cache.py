import importlib
import os
import pkgutil
import shutil
import subprocess
import sys

import numba
import pytest
from numba.core.caching import FunctionCache, NullCache

import open_spiel_dls

CALLER = """
from open_spiel_dls.kernel_cache import cached_njit
from open_spiel_dls.algorithms.callee import number

@cached_njit()
def doubled():
    return 2 * number()
"""
CALLEE = "import numba\n\n@numba.njit\ndef number():\n    return {}\n"
TAKES_A_RECORD = """
from open_spiel_dls.kernel_cache import cached_njit
from typing import NamedTuple

class {0}(NamedTuple):
    value: int

@cached_njit()
def value_of(record):
    return record.value

@cached_njit()
def number():
    return value_of({0}(3))
"""
PROGRAM = (
    "from open_spiel_dls.algorithms.caller import doubled\n"
    "print(doubled(), len(doubled.stats.cache_hits))"
)


@pytest.fixture
def run_with(repository, tmp_path):
    """Runs a copy of the package in which `number()` is defined by this source."""
    left_out = shutil.ignore_patterns("__pycache__", "data")
    package = shutil.copytree(
        repository / "open_spiel_dls", tmp_path / "open_spiel_dls", ignore=left_out
    )
    (package / "algorithms" / "caller.py").write_text(CALLER)

    def run(source):
        (package / "algorithms" / "callee.py").write_text(source)
        environment = os.environ | {"PYTHONPATH": str(tmp_path), "PYTHONDONTWRITEBYTECODE": "1"}
        command = [sys.executable, "-c", PROGRAM]
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True).split()

    return run


def test_a_kernel_is_compiled_again_when_one_that_it_calls_in_another_file_changes(run_with):
    printed = [run_with(CALLEE.format(number)) for number in (1, 1, 21)]
    assert printed == [["2", "0"], ["2", "1"], ["42", "0"]]


def test_a_cache_that_names_a_class_which_is_gone_is_not_read(run_with):
    assert [run_with(TAKES_A_RECORD.format(name))[0] for name in ("Old", "New")] == ["6", "6"]


def test_every_cached_kernel_of_the_package_is_stamped():
    kernels = [
        value
        for module in pkgutil.walk_packages(open_spiel_dls.__path__, "open_spiel_dls.")
        if module.name.split(".")[1] in ("algorithms", "games", "evaluation")
        for value in vars(importlib.import_module(module.name)).values()
        if numba.extending.is_jitted(value) and not isinstance(value._cache, NullCache)
    ]
    plain = [kernel.py_func for kernel in kernels if type(kernel._cache) is FunctionCache]
    assert kernels and plain == [], "write cached_njit(...) for numba.njit(cache=True, ...)"
