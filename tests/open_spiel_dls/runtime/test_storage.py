import signal
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from open_spiel_dls.games.errors import InputError
from open_spiel_dls.runtime.storage import FileFormat, replacing, require_same_settings

FORMAT = FileFormat("sample", 2)
ARRAYS = {"grid": np.arange(6.0).reshape(2, 3).T, "none": np.zeros(0, np.uint8)}


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("storage") / "sample.safetensors"
    FORMAT.save(path, ARRAYS, {"seed": 1})
    return path


def test_arrays_and_settings_come_back(saved):
    stored = FORMAT.load(saved)
    assert (stored.settings, stored.version) == ({"seed": 1}, 2)
    for name, array in ARRAYS.items():
        np.testing.assert_array_equal(stored.arrays[name], array, strict=True)


@given(data=st.data())
def test_a_damaged_file_gives_our_error_or_the_true_contents(saved, data):
    raw = bytearray(saved.read_bytes())
    place = data.draw(st.integers(0, len(raw) - 1))
    raw[place : place + data.draw(st.sampled_from([0, 1, 8, len(raw)]))] = data.draw(
        st.binary(max_size=8)
    )
    damaged = saved.with_name("damaged.safetensors")
    damaged.write_bytes(raw)
    try:
        stored = FORMAT.load(damaged)
    except InputError as error:
        assert "damaged.safetensors" in str(error)
    else:
        assert stored.settings == {"seed": 1}
        np.testing.assert_array_equal(stored.arrays["grid"], ARRAYS["grid"])


def test_a_file_of_another_program_with_a_right_checksum_gives_our_error(tmp_path):
    FORMAT.save(tmp_path / "listed", ARRAYS, [1])
    with pytest.raises(InputError, match="not a JSON object"):
        FORMAT.load(tmp_path / "listed")


def test_another_kind_or_a_later_version_is_refused(saved):
    with pytest.raises(InputError, match="a sample file, where a blueprint file is needed"):
        FileFormat("blueprint", 2).load(saved)
    with pytest.raises(InputError, match="version 2, but this release reads up to 1"):
        FileFormat("sample", 1).load(saved)


def test_a_failed_write_keeps_the_old_file_and_leaves_no_draft(tmp_path):
    path = tmp_path / "kept.txt"
    path.write_text("old")
    with pytest.raises(InputError, match="No space left"), replacing(path) as draft:
        draft.write_text("ne")
        raise OSError(28, "No space left on device")
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("kept.txt", "old")]


def test_resuming_with_another_setting_names_it():
    require_same_settings("run", {"bets": [1, 2]}, {"bets": (1, 2)})
    with pytest.raises(InputError, match="made with seed=1, not seed=2"):
        require_same_settings("run", {"bets": [1], "seed": 1}, {"bets": [1], "seed": 2})


@pytest.mark.skipif(sys.platform != "linux", reason="the writer is killed by a limit of Linux's")
def test_the_next_save_clears_all_that_a_kill_inside_safetensors_left(tmp_path, repository):
    path = tmp_path / "kept"
    FORMAT.save(path, ARRAYS, {"seed": 1})
    program = f"""
import resource, signal, numpy
from open_spiel_dls.runtime.storage import FileFormat
signal.signal(signal.SIGXFSZ, signal.SIG_DFL)
resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
resource.setrlimit(resource.RLIMIT_FSIZE, (10**6, 10**6))
FileFormat("sample", 2).save({str(path)!r}, dict(large=numpy.ones(10**6)), dict())
"""
    killed = subprocess.run([sys.executable, "-c", program], cwd=repository)
    assert killed.returncode == -signal.SIGXFSZ
    assert list(tmp_path.rglob(".tmp*")) and FORMAT.load(path).settings == {"seed": 1}
    FORMAT.save(path, ARRAYS, {})
    assert list(tmp_path.rglob("*")) == [path]


def test_a_save_leaves_alone_a_draft_that_is_still_being_written(tmp_path):
    with replacing(tmp_path / "shared") as draft:
        draft.write_text("slow")
        FORMAT.save(tmp_path / "shared", ARRAYS, {})
    assert [file.read_text() for file in tmp_path.iterdir()] == ["slow"]


def test_ctrl_c_waits_until_the_file_is_in_place(tmp_path):
    with pytest.raises(KeyboardInterrupt), replacing(tmp_path / "kept") as draft:
        signal.raise_signal(signal.SIGINT)
        draft.write_text("whole")
    assert (tmp_path / "kept").read_text() == "whole"
