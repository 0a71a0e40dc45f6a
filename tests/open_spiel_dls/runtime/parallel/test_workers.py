import dataclasses
import os
import socket
import sys
import threading
import time

import pytest

import open_spiel_dls as dls
from open_spiel_dls.runtime.parallel import cluster as cluster_module
from open_spiel_dls.runtime.parallel.workers import open_workers


def dying_once(marker):
    """A task that kills its worker the first time that it meets 7. Being local, it ships whole."""

    def task(shared, number):
        if number == 7 and not marker.exists():
            marker.touch()
            os.kill(os.getpid(), 9)
        shared["seen"] += 1
        return shared["factor"] * number, os.getpid(), shared["seen"]

    return task


def check_results(results):
    assert [result[0] for result in results] == list(range(0, 300, 3))
    # Were `shared` sent with each task, its count would start again each time.
    assert len({(pid, seen) for _, pid, seen in results}) == 100
    assert os.getpid() not in {pid for _, pid, _ in results}


def test_a_killed_process_loses_nothing_and_counts_nothing_twice(tmp_path):
    with open_workers({"factor": 3, "seen": 0}, workers=2) as spread:
        check_results(list(spread(dying_once(tmp_path / "died"), range(100))))
        assert (tmp_path / "died").exists()
        with pytest.raises(ZeroDivisionError):
            list(spread(lambda shared, number: 1 / number, [1, 0]))
        with pytest.raises(dls.InputError, match="died 3 times"):
            list(spread(lambda shared, number: os._exit(1), [0]))


def test_what_cannot_be_sent_runs_in_one_process_and_is_refused_for_more():
    with open_workers(threading.Lock(), workers=1) as spread:
        assert list(spread(lambda lock, _: lock.locked(), [0])) == [False]
    with (
        pytest.raises(dls.InputError, match="use workers=1"),
        open_workers(threading.Lock(), workers=2),
    ):
        pass


def test_a_scheduler_without_dask_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(dls.InputError, match="pip install"), open_workers(0, scheduler=""):
        pass


def test_a_scheduler_that_is_not_listening_is_named(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(cluster_module, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        with (
            pytest.raises(dls.InputError, match="cannot reach"),
            open_workers(0, scheduler=address),
        ):
            pass


def test_a_match_on_a_cluster_that_loses_its_only_worker_equals_a_local_one(cluster, tmp_path):
    def replace_worker(stage, done, total):
        if done == 50:
            cluster.workers[0].kill()
            cluster.add_worker()

    def play(name, **options):
        game, players = "hunl(ranks=6,suits=2)", ["lbr", "random"]
        result = dls.play_match(game, players, hands=400, output_dir=tmp_path / name, **options)
        figures = {k: v for k, v in dataclasses.asdict(result).items() if "seconds" not in k}
        return figures, (tmp_path / name / "match.log").read_text()

    cluster.add_worker()
    far = play("far", scheduler=cluster.address, progress=replace_worker)
    assert len(cluster.workers) == 2
    assert far == play("near", workers=1)


def test_a_users_client_survives_a_killed_worker_and_is_left_clean(cluster, tmp_path):
    from distributed import Client

    cluster.add_worker()
    cluster.add_worker()
    with Client(cluster.address) as client:
        with open_workers({"factor": 3, "seen": 0}, scheduler=client) as spread:
            check_results(list(spread(dying_once(tmp_path / "died"), range(100))))
        assert (tmp_path / "died").exists()
        assert "open_spiel_dls" not in str(
            client.run(lambda dask_worker: list(dask_worker.plugins))
        )


def test_a_lost_scheduler_ends_in_a_message(cluster, monkeypatch):
    monkeypatch.setattr(cluster_module, "_CONNECT_SECONDS", 2)
    cluster.add_worker()
    with (
        pytest.raises(dls.InputError, match="connection to the cluster was lost"),
        open_workers(0, scheduler=cluster.address) as spread,
    ):
        for _ in spread(lambda shared, number: time.sleep(0.05), range(1000)):
            cluster.scheduler.kill()
