"""A small cache for objects that travel to workers."""

import collections
from collections.abc import Callable, Hashable
from typing import Any, Generic, TypeVar

T = TypeVar("T")


class Recent(Generic[T]):
    """The values that were used last. It pickles empty."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._values: collections.OrderedDict[Hashable, T] = collections.OrderedDict()

    def keep(self, key: Hashable) -> bool:
        """Counts as a use. False if the key is not there."""
        if key in self._values:
            self._values.move_to_end(key)
        return key in self._values

    def fetch(self, key: Hashable, make: Callable[[], T]) -> T:
        if not self.keep(key):
            self._values[key] = make()
            if len(self._values) > self._size:
                self._values.popitem(last=False)
        return self._values[key]

    def forget(self, key: Hashable) -> None:
        self._values.pop(key, None)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._size,)
