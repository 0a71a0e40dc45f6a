"""Holds Ctrl-C and SIGTERM back until work can stop cleanly."""

import signal
import threading
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from typing import Any

_SIGNALS = (signal.SIGINT, signal.SIGTERM)


class _Noted(list[int]):
    """A signal handler that only lists what it is sent."""

    def __call__(self, number: int, frame: object) -> None:
        self.append(number)


def termination_as_interrupt() -> AbstractContextManager[None]:
    """Makes SIGTERM, with which a scheduler or a container ends a job, act as Ctrl-C does."""
    return _swapped([signal.SIGTERM], signal.SIG_DFL, signal.default_int_handler)


@contextmanager
def deferred_interrupts() -> Iterator[list[int]]:
    """Notes in a list what would raise `KeyboardInterrupt`. Nested blocks share the list."""
    outer = _outer()
    noted = _Noted() if outer is None else outer
    with _swapped(_SIGNALS, signal.default_int_handler, noted):
        yield noted


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Finishes the block first. The interrupt then goes to any outer block, or is raised."""
    is_outermost = _outer() is None
    with deferred_interrupts() as interrupts:
        yield
    if interrupts and is_outermost:
        raise KeyboardInterrupt


def _outer() -> _Noted | None:
    handlers = map(signal.getsignal, _SIGNALS if _is_main_thread() else ())
    return next((handler for handler in handlers if isinstance(handler, _Noted)), None)


@contextmanager
def _swapped(numbers: Iterable[int], usual: Any, handler: Any) -> Iterator[None]:
    """A handler that the user's program has set is left alone."""
    with ExitStack() as stack:
        for number in numbers:
            if _is_main_thread() and signal.getsignal(number) is usual:
                stack.callback(signal.signal, number, signal.signal(number, handler))
        yield


def _is_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()
