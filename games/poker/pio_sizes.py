"""The two ways in which PioSOLVER describes a betting tree: by rules, and line by line."""

import functools
import re
from collections.abc import Hashable, Mapping
from dataclasses import dataclass

from open_spiel_dls.games.poker.bet_sizes import BetSizes, Size
from open_spiel_dls.games.poker.betting import CALL, Betting
from open_spiel_dls.games.poker.sizes import Sizes

_FLOP = 1


@dataclass(frozen=True)
class PioSizes(BetSizes):
    """Sizes under the rules of PioViewer's tree builder. Its percentages are held as fractions."""

    all_in_above: float = 1  # A total above this share of the starting stack becomes all-in.
    adds_all_in: tuple[tuple[int, int], ...] = ()  # Rounds and players that also have all-in,
    add_all_in_below: float | None = None  # if it is less than so many pots.
    merge_within: float = 0  # A size within this share of the pot of a larger one is dropped.
    reraises: tuple[Size, ...] | None = None  # In place of the menus, once anyone has raised.
    never_three_bets: tuple[tuple[int, int], ...] = ()  # Rounds and players.
    must_bet_flop: tuple[int, ...] = ()  # Players.

    def actions(self, betting: Betting) -> list[int]:
        actions = super().actions(betting)
        is_forced = betting.round == _FLOP and betting.player in self.must_bet_flop
        return actions[1:] if is_forced and actions[0] == CALL and actions[1:] else actions

    def memory(self, betting: Betting) -> Hashable:
        return super().memory(betting), self.reraises is not None and _was_raised(betting)

    def offered(self, betting: Betting) -> tuple[Size, ...]:
        if betting.raises == 2 and (betting.round, betting.player) in self.never_three_bets:
            return ()
        sizes = super().offered(betting)
        is_raise = betting.raises and sizes is self.menus[betting.round][betting.player].raises
        return self.reraises if is_raise and self.reraises and _was_raised(betting) else sizes

    def amount(self, size: Size, betting: Betting) -> int:
        """A multiple is of the amount to call, and halves round to an even total."""
        added = min(size.added_chips(betting, min(betting.spent)), betting.stack)
        total = round(round(max(betting.spent) - self.start + added, 6))
        total = max(total, betting.raise_amounts()[0] - self.start)
        is_committed = total > min(self.all_in_above, 1) * (betting.stack - self.start)
        return betting.stack if is_committed else self.start + total

    def _amounts(self, betting: Betting) -> set[int]:
        amounts = super()._amounts(betting)
        if amounts and (betting.round, betting.player) in self.adds_all_in:
            limit = self.add_all_in_below
            if limit is None or betting.fraction_of_raise(betting.stack) < limit:
                amounts.add(betting.stack)
        kept: list[int] = []
        for amount in sorted(amounts, reverse=True):
            pot = betting.pot + amount - min(betting.spent)
            if not kept or kept[-1] - amount >= self.merge_within * pot:
                kept.append(amount)
        return set(kept)


def _was_raised(betting: Betting) -> bool:
    return bool(re.search(r"\dr", betting.line))


@dataclass(frozen=True, eq=False)
class ListedLines(Sizes):
    """The actions after each listed line. After any other, nobody bets or raises."""

    by_line: Mapping[str, list[int]]

    def actions(self, betting: Betting) -> list[int]:
        return list(self.by_line.get(betting.line) or betting.passive_actions())

    def memory(self, betting: Betting) -> Hashable:
        return betting.line if betting.line in self._beginnings else None

    def equals(self, other: Sizes, root: Betting) -> bool:
        """Whether both give the same tree."""
        states = [root]
        for state in states:  # The list grows as it is walked.
            if self.actions(state) != other.actions(state):
                return False
            states += map(state.play, self.actions(state))
        return True

    @functools.cached_property
    def _beginnings(self) -> set[str]:
        return {line[:end] for line in self.by_line for end in range(len(line) + 1)}
