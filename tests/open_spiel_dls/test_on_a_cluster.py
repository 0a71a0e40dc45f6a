"""Training and sweeps on a real scheduler and real workers. Matches are in `test_workers.py`."""

import dataclasses
import json
from concurrent.futures import wait

import numpy as np
import pytest

from open_spiel_dls.algorithms.poker.blueprint.blueprint import Blueprint
from open_spiel_dls.algorithms.poker.blueprint.exact import exploitability
from open_spiel_dls.algorithms.poker.blueprint.settings import BlueprintSettings
from open_spiel_dls.algorithms.poker.blueprint.shards import Division
from open_spiel_dls.algorithms.poker.blueprint.training import train_blueprint
from open_spiel_dls.algorithms.poker.modicum.network_training import NetworkBudget, train_network
from open_spiel_dls.algorithms.poker.modicum.preflop_training import (
    LeafBudget,
    train_preflop_values,
)
from open_spiel_dls.cli.main import main
from open_spiel_dls.games.errors import InputError
from open_spiel_dls.games.poker.action_abstraction import ActionAbstraction
from open_spiel_dls.runtime.parallel import cluster as cluster_module
from open_spiel_dls.runtime.parallel import held
from open_spiel_dls.runtime.parallel.chunks import Chunks, open_chunks
from open_spiel_dls.runtime.progress import silent

GAME = BlueprintSettings(
    ranks=5,
    suits=2,
    stack=600,
    actions=ActionAbstraction.of([1], max_raises=1),
    buckets=(6, 6, 6),
    iterations=600,
)


@pytest.fixture
def client(cluster):
    from distributed import Client

    cluster.add_worker()
    cluster.add_worker()
    with Client(cluster.address) as client:
        client.wait_for_workers(2)
        yield client


def test_a_killed_worker_or_ctrl_c_changes_nothing_in_a_blueprint(
    cluster, client, tmp_path, monkeypatch
):
    monkeypatch.setattr(held, "_PIECE_BYTES", 10_000)
    undisturbed = train_blueprint(GAME, scheduler=client).blueprint
    local = train_blueprint(dataclasses.replace(GAME, iterations=50), threads=1).blueprint
    for name, array in local.cards.to_arrays().items():
        assert np.array_equal(array, undisturbed.cards.to_arrays()[name])
    assert exploitability(undisturbed, threads=1) < 0.7 * exploitability(local, threads=1)

    def interrupted(*_):
        monkeypatch.setattr(cluster_module, "wait", wait)
        raise KeyboardInterrupt

    def stop(stage, done, total):
        if done == 96 and total == GAME.iterations:  # In the middle of the next exchange.
            monkeypatch.setattr(Division, "fixed_regrets", arming)

    def arming(division, fixed_regrets=Division.fixed_regrets):
        monkeypatch.setattr(Division, "fixed_regrets", fixed_regrets)
        monkeypatch.setattr(cluster_module, "wait", interrupted)
        return fixed_regrets(division)

    stopped = train_blueprint(GAME, folder=tmp_path / "run", scheduler=client, progress=stop)
    assert stopped.interrupted and stopped.blueprint.iterations == 104
    seen = []

    def kill(stage, done, total):
        seen.extend([done] * (total == GAME.iterations))
        if seen[-1:] == [200] and cluster.workers[0].poll() is None:
            cluster.workers[0].kill()
            cluster.workers[0].wait()

    resumed = train_blueprint(GAME, folder=tmp_path / "run", scheduler=client, progress=kill)
    assert seen.count(200) == 2  # It went back to the checkpoint.
    assert resumed.blueprint.checksum == undisturbed.checksum
    assert Blueprint.load(tmp_path / "run").iterations == GAME.iterations
    assert "open_spiel_dls" not in str(client.run(lambda dask_worker: list(dask_worker.plugins)))

    def pause(dask_worker):
        from distributed.core import Status

        dask_worker.memory_manager.memory_pause_fraction = 1e-9
        dask_worker.status = Status.paused

    def starve(stage, done, total):
        if done == 16 and total == GAME.iterations:
            client.run(pause)

    monkeypatch.setattr(cluster_module, "_PAUSE_SECONDS", 0.1)
    with pytest.raises(InputError, match="want of memory"):
        train_blueprint(GAME, scheduler=client, progress=starve)
    with pytest.raises(InputError, match="want of memory"):  # Now before any shard is made.
        train_blueprint(GAME, scheduler=client)
    client.close()
    with pytest.raises(InputError, match="connection to the cluster was lost"):
        train_blueprint(GAME, scheduler=client)


def test_what_a_killed_run_left_on_the_workers_is_freed_by_the_next(cluster, client):
    from distributed import Client

    def pieces():
        names = client.run(lambda dask_worker: list(dask_worker.plugins))
        return str(names).count("open_spiel_dls") // len(names)

    with held.sent_to_all(client, b"of a run that goes on", False):
        with Client(cluster.address, set_as_default=False) as other:
            left = held.sent_to_all(other, b"of a run that is killed", False)
            left.__enter__()
        assert pieces() == 2
        while other.id in client.run_on_scheduler(lambda dask_scheduler: [*dask_scheduler.clients]):
            pass
        cluster_module.Cluster(client)
        assert pieces() == 1


def test_rollouts_the_network_and_sweeps_are_those_of_one_machine(cluster, client, tmp_path):
    pytest.importorskip("torch")
    blueprint = train_blueprint(GAME, threads=1).blueprint
    leaves = LeafBudget(
        baseline_boards=64, response_iterations=40, response_boards=32, solve_iterations=10, size=2
    )

    def learn(chunks):
        values = train_preflop_values(blueprint, leaves, chunks=chunks)
        network = train_network(
            blueprint, NetworkBudget(flops=3, runouts=7, steps=5), chunks=chunks
        )
        assert values.size == 2 and values.factors.any()
        return values.baseline.tobytes(), network.checksum

    with open_chunks(None, client, silent) as chunks:
        assert learn(chunks) == learn(Chunks())

    def sweep(name, *more):
        names = {"values": "exploitability", "opponent_model": "search", "nlfh_off_tree": "biased"}
        flags = "--ranks=4 --suits=2 --stack=2000 --preflop_sizes=0.5,1: --flop_sizes= --values=2"
        flags += f" --game=kuhn_poker --iterations=20 --experiment={','.join(names)}"
        main(["experiment", *flags.split(), f"--output_dir={tmp_path / name}", *more])
        return [
            json.loads((tmp_path / name / f"{n}.json").read_text())[k] for n, k in names.items()
        ]

    assert sweep("far", f"--scheduler={cluster.address}") == sweep("near")
