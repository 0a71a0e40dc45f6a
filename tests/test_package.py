import os
import re
import subprocess
import sys

import open_spiel_dls as dls


def output_of(program, folder):
    return subprocess.check_output([sys.executable, "-c", program], cwd=folder, text=True)


def test_importing_registers_the_games_and_loads_no_heavy_extra(repository):
    program = (
        "import sys, pyspiel, open_spiel_dls as dls\n"
        "[getattr(dls, name) for name in dls.__all__]\n"
        "print({'rps_plus', 'nlfh', 'hunl'} <= set(pyspiel.registered_names()))\n"
        "print(sorted({'torch', 'dask', 'matplotlib'} & set(sys.modules)))"
    )
    printed = output_of(program, repository)
    assert printed.split() == ["True", "[]"]


def test_importing_installs_no_import_hook_and_loads_no_numba(repository):
    program = (
        "import sys, pyspiel; hooks = [*sys.meta_path, *sys.path_hooks]\n"
        "import open_spiel_dls\n"
        "print(hooks == [*sys.meta_path, *sys.path_hooks], 'numba' in sys.modules)"
    )
    printed = output_of(program, repository)
    assert printed.split() == ["True", "False"]


def test_the_type_stub_and_the_manual_list_every_public_name(repository):
    stub = (repository / "open_spiel_dls" / "__init__.pyi").read_text()
    assert sorted(re.findall(r" as (\w+)", stub)) == dls.__all__
    manual = (repository / "docs" / "reference.md").read_text("utf-8")
    assert [name for name in dls.__all__ if f"`{name}" not in manual] == []


def test_an_unknown_name_is_an_attribute_error():
    assert not hasattr(dls, "Solver")


def test_kernels_get_a_temporary_cache_where_nothing_else_can_be_written(repository):
    program = (
        "import os, numba; os.access = lambda *_: False; os.environ.pop('NUMBA_CACHE_DIR', None)\n"
        "import open_spiel_dls; open_spiel_dls.CFRSolver\n"
        "assert os.path.isdir(numba.config.CACHE_DIR); print(numba.config.CACHE_DIR, end='')"
    )
    folder = output_of(program, repository)
    assert not os.path.exists(folder)
