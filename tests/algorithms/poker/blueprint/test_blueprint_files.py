import dataclasses
import errno
import pickle

import numpy as np
import pytest

from open_spiel_dls.algorithms.poker.blueprint.blueprint import Blueprint
from open_spiel_dls.algorithms.poker.blueprint.checkpoint import TrainingFolder
from open_spiel_dls.algorithms.poker.blueprint.settings import PRESETS
from open_spiel_dls.algorithms.poker.blueprint.strategy_table import round_to_shares
from open_spiel_dls.algorithms.poker.blueprint.training import (
    table_entries,
    train_blueprint,
    training_bytes,
)
from open_spiel_dls.games.errors import InputError, TooLargeError
from open_spiel_dls.games.poker.action_abstraction import ActionAbstraction
from open_spiel_dls.games.poker.betting_tree import DECISION
from open_spiel_dls.runtime import storage


def train(settings, folder, **changes):
    return train_blueprint(dataclasses.replace(settings, **changes), folder=folder, threads=1)


def test_shares_add_up_stay_within_a_step_and_keep_zeros():
    rng, shares = np.random.default_rng(0), np.zeros(5, np.uint8)
    for _ in range(200):
        weights = rng.random(5) ** 4 * [1, *rng.integers(2, size=4)]
        round_to_shares(weights, 5, shares, 0)
        assert shares.sum() == 255 and not shares[weights == 0].any()
        assert np.abs(shares - 255 * weights / weights.sum()).max() <= 1
    round_to_shares(np.zeros(5), 5, shares, 0)
    assert shares.tolist() == [51] * 5


def test_a_file_takes_a_byte_an_action_and_loads_as_it_was(blueprint, tmp_path):
    blueprint.save(tmp_path / "file")
    others = sum(array.nbytes for array in blueprint.cards.to_arrays().values())
    assert (tmp_path / "file").stat().st_size < len(blueprint.table.shares) + others + 1500
    for copy in (Blueprint.load(tmp_path / "file"), pickle.loads(pickle.dumps(blueprint))):
        assert (copy.settings, copy.checksum) == (blueprint.settings, blueprint.checksum)
        node, board = copy.tree.find("cc/cc/cc/"), (0, 3, 4, 7, 9)
        assert np.array_equal(copy.strategy(node, board), blueprint.strategy(node, board))


def test_sampled_actions_follow_the_strategy_and_take_the_fewest_bits(blueprint, tmp_path):
    pure, tree = blueprint.sampled(0), blueprint.tree
    assert set(pure.table.shares) == {0, 255}
    assert not pure.table.shares[blueprint.table.shares == 0].any()
    mean = np.mean([blueprint.sampled(seed).table.shares for seed in range(4)], axis=0)
    assert np.polyfit(blueprint.table.shares, mean, 1)[0] == pytest.approx(1, abs=0.02)
    pure.save(tmp_path / "file")
    assert Blueprint.load(tmp_path / "file").checksum == pure.checksum != blueprint.checksum
    decisions = tree.kind == DECISION
    states = np.array(blueprint.cards.sizes)[tree.round[decisions]]
    bits = states * np.ceil(np.log2(tree.num_children[decisions]))
    packed = storage.FileFormat("blueprint", 1).load(tmp_path / "file").arrays["actions"]
    assert packed.nbytes == np.ceil(bits / 8).sum()


def test_a_missing_cut_off_or_altered_file_is_named(blueprint, tmp_path):
    path = tmp_path / "blueprint.safetensors"
    with pytest.raises(InputError, match=r"blueprint\.safetensors: no such"):
        Blueprint.load(tmp_path)
    blueprint.save(path)
    good = path.read_bytes()
    for bad in (good[:-9], good[:-1] + bytes([good[-1] ^ 1]), pickle.dumps(1)):
        path.write_bytes(bad)
        with pytest.raises(InputError, match=r"blueprint\.safetensors: .*damaged"):
            Blueprint.load(path)


@pytest.mark.parametrize("name", ["shares", "flop_buckets", "centroids_2"])
def test_a_file_whose_arrays_do_not_fit_is_refused(blueprint, tmp_path, name):
    path, kind = tmp_path / "file", storage.FileFormat("blueprint", 1)
    blueprint.save(path)
    stored = kind.load(path)
    kind.save(path, {**stored.arrays, name: stored.arrays[name][:-1]}, stored.settings)
    with pytest.raises(InputError, match="file: cannot be used"):
        Blueprint.load(path)


def test_files_of_the_first_release_open_and_resume(stored, tmp_path):
    folder = stored / "blueprint_v1"
    old, pure = Blueprint.load(folder), Blueprint.load(folder / "sampled.safetensors")
    assert (old.checksum, pure.checksum) == ("5a7bb0e7", "b43b7085")
    for path in folder.glob("*.safetensors"):
        (tmp_path / path.name).write_bytes(path.read_bytes())
    assert train(old.settings, tmp_path).blueprint.checksum == old.checksum
    assert train(old.settings, tmp_path, iterations=600).blueprint.iterations == 600


def test_a_resumed_run_equals_an_unbroken_one(small, blueprint, tmp_path):
    first = train(small, tmp_path, iterations=333).blueprint
    resumed = train(small, tmp_path).blueprint
    assert resumed.checksum == blueprint.checksum == Blueprint.load(tmp_path).checksum
    assert resumed.cpu_seconds > first.cpu_seconds


@pytest.mark.parametrize(
    "change",
    [
        {"seed": 1},
        {"buckets": (6, 6, 7)},
        {"stack": 1000},
        {"ranks": 6},
        {"potential_aware": False},
        {"actions": ActionAbstraction.of([1])},
    ],
)
def test_resuming_with_another_setting_is_refused_by_name(small, tmp_path, change):
    before = train(small, tmp_path, iterations=1).blueprint
    with pytest.raises(InputError, match=f"made with {next(iter(change))}="):
        train(small, tmp_path, **change)
    assert Blueprint.load(tmp_path).checksum == before.checksum


@pytest.mark.parametrize("victim", ["checkpoint", "blueprint"])
def test_a_full_disk_loses_only_the_work_since_the_checkpoint(
    small, blueprint, tmp_path, monkeypatch, victim
):
    train(small, tmp_path, iterations=400)
    write = storage.save_file

    def run_out(arrays, path, metadata):
        if not path.parent.name.startswith(f".{victim}"):
            return write(arrays, path, metadata)
        path.write_bytes(b"half")
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch, pytest.raises(InputError, match="No space left"):
        patch.setattr(storage, "save_file", run_out)
        train(small, tmp_path)
    assert Blueprint.load(tmp_path).iterations == 400
    assert train(small, tmp_path).blueprint.checksum == blueprint.checksum


def test_ctrl_c_saves_the_work(small, tmp_path):
    def interrupt(stage, done, total):
        if "regret" in stage:
            raise KeyboardInterrupt

    report = train_blueprint(small, folder=tmp_path, progress=interrupt)
    assert report.interrupted and 0 < Blueprint.load(tmp_path).iterations < small.iterations


def test_a_folder_in_use_and_a_lone_blueprint_are_left_alone(small, blueprint, tmp_path):
    with TrainingFolder(tmp_path, small).claimed(), pytest.raises(InputError, match="another run"):
        train(small, tmp_path)
    blueprint.save(tmp_path / "blueprint.safetensors")
    with pytest.raises(InputError, match="would overwrite"):
        train(small, tmp_path)


def test_the_paper_preset_is_about_5_gb_of_floats_and_is_estimated_within_16():
    assert PRESETS["paper"].buckets == (30_000,) * 3
    assert 4 * table_entries(PRESETS["paper"]) == pytest.approx(5e9, rel=0.15)
    assert training_bytes(PRESETS["paper"]) < 15e9


def test_a_run_too_large_for_memory_is_refused_before_it_starts(tmp_path, monkeypatch):
    monkeypatch.setattr("open_spiel_dls.runtime.memory.available_memory", lambda: 8e9)
    with pytest.raises(TooLargeError, match=r"needs about 1.* GB"):
        train(PRESETS["paper"], tmp_path / "run")
    assert not (tmp_path / "run").exists()
