"""Values that every worker of a Dask cluster holds, from the client's side and from a worker's.

They travel as worker plugins, which the scheduler keeps and gives to latecomers. Scattered data
would be lost with the last worker that held it.
"""

import contextlib
import pickle
import threading
import uuid
from collections.abc import Iterator
from typing import Any

_PIECE_BYTES = 2**26  # The scheduler copies a message for every worker at once.
_PREFIX = "open_spiel_dls-"

_unpickling = threading.Lock()


@contextlib.contextmanager
def sent_to_all(client: Any, pickled: bytes, by_thread: bool) -> Iterator[str]:
    """Yields the value's name. With `by_thread`, each thread unpickles its own copy."""
    from distributed import WorkerPlugin

    class Piece(WorkerPlugin):
        def __init__(self, piece: bytes, names: list[str]) -> None:
            self.piece, self.names, self.by_thread = piece, names, by_thread
            self.copies: dict[int, Any] = {}
            self.residents: dict[str, Any] = {}

    starts = range(0, len(pickled), _PIECE_BYTES)
    names = [f"{_PREFIX}{uuid.uuid4().hex} {client.id}" for _ in starts]
    with contextlib.ExitStack() as stack:
        for start, name in zip(starts, names, strict=True):
            stack.callback(_withdraw, client, name)
            # A worker may die as it is sent. The scheduler has kept it, and the others get it.
            with contextlib.suppress(OSError):
                piece = Piece(pickled[start : start + _PIECE_BYTES], names)
                client.register_plugin(piece, name=name)
        yield names[0]


def withdraw_abandoned(client: Any) -> None:
    """Frees what killed runs left behind. Dask does not tie a plugin to its client."""
    names, clients = client.run_on_scheduler(
        lambda dask_scheduler: (list(dask_scheduler.worker_plugins), list(dask_scheduler.clients))
    )
    for name in names:
        if name.startswith(_PREFIX) and name.partition(" ")[2] not in clients:
            _withdraw(client, name)


def held_value(name: str) -> Any:
    """On a worker: the value of that name."""
    first = _plugin(name)
    copy = threading.get_ident() if first.by_thread else 0
    with _unpickling:
        if copy not in first.copies:
            pieces = list(map(_plugin, first.names))
            first.copies[copy] = pickle.loads(b"".join(each.piece for each in pieces))
            for each in () if first.by_thread else pieces:
                each.piece = b""
    return first.copies[copy]


def residents_of(name: str) -> dict[str, Any]:
    """On a worker: a place for its own values, which are dropped along with the held one."""
    return _plugin(name).residents


def _withdraw(client: Any, name: str) -> None:
    if client.status == "running":
        with contextlib.suppress(OSError, ValueError, KeyError):
            client.unregister_worker_plugin(name)


def _plugin(name: str) -> Any:
    from distributed import Reschedule, get_worker

    plugin = get_worker().plugins.get(name)
    if plugin is None:  # It is still on its way.
        raise Reschedule
    return plugin
