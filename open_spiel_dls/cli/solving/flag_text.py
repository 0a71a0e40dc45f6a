"""Says which flag a complaint is about."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple, TypeVar

from absl import flags

from open_spiel_dls.games.errors import InputError

Value = TypeVar("Value")


@contextmanager
def named(source: str) -> Iterator[None]:
    """Puts `source` before the message of any `InputError`."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{source}: {error}") from None


class FlagText(NamedTuple):
    source: str  # "--pot"
    text: str

    @classmethod
    def of(cls, values: flags.FlagValues, name: str) -> "FlagText":
        return cls(f"--{name}", values[name].value)

    def read(self, parse: Callable[[str], Value]) -> Value:
        with named(self.source):
            return parse(self.text)
