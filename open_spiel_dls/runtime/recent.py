"""A small cache for objects that travel to workers."""

from collections.abc import Callable, Hashable
from typing import Any, Generic, TypeVar

from cachetools import LRUCache

T = TypeVar("T")


class Recent(LRUCache, Generic[T]):
    """The values that were used last. It pickles empty."""

    def fetch(self, key: Hashable, make: Callable[[], T]) -> T:
        if key not in self:
            self[key] = make()
        return self[key]

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.maxsize,)
