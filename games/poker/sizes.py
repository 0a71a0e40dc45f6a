"""What a betting tree asks of any rule for bet sizes."""

import abc
from collections.abc import Hashable
from dataclasses import dataclass

from open_spiel_dls.games.poker.betting import Betting


class Sizes(abc.ABC):
    """Says which of the legal actions a betting tree keeps."""

    @abc.abstractmethod
    def actions(self, betting: Betting) -> list[int]:
        """The actions on offer, in rising order."""

    def memory(self, betting: Betting) -> Hashable:
        """All that matters of `betting.line` from here on. Less lets a tree be sized sooner."""
        return betting.line

    def with_later(self, round: int, later: "Sizes") -> "Sizes":
        """These sizes up to the end of `round`, and `later` from then on."""
        return _Spliced(self, round, later)


@dataclass(frozen=True)
class _Spliced(Sizes):
    first: Sizes
    last_round: int
    later: Sizes

    def actions(self, betting: Betting) -> list[int]:
        return (self.first if betting.round <= self.last_round else self.later).actions(betting)

    def memory(self, betting: Betting) -> Hashable:
        is_early = betting.round <= self.last_round
        return self.first.memory(betting) if is_early else None, self.later.memory(betting)
