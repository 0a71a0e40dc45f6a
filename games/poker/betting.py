"""The betting rules of heads-up no-limit poker (Brown, Sandholm and Amos 2018, appendix B).

The games, the betting trees and the protocols all step this one record. An action is
`FOLD`, `CALL` (which is also a check), or N for a raise to N chips in the hand.
"""

import math
from typing import NamedTuple

from open_spiel_dls.games.errors import InputError

FOLD = 0
CALL = 1
NOBODY = -1

MAX_CHIPS = 10**9  # A whole pot then fits the 32-bit integers of a betting tree.


def action_text(action: int) -> str:
    """An action in ACPC notation: `f`, `c` or `r300`."""
    return "f" if action == FOLD else "c" if action == CALL else f"r{action}"


class Betting(NamedTuple):
    """The public state of a hand, apart from its cards. Immutable.

    Player 0 is the big blind, and acts first on every round but the first. Both players
    start the hand with the same stack. Begin with `from_blinds` or `from_spot`.

    >>> betting = Betting.from_blinds().play(200).play(2179)
    >>> betting.line, betting.raise_amounts()
    ('r200r2179', range(4158, 20001))
    """

    stack: int  # The most that a player can put in over the hand.
    big_blind: int  # The least bet.
    num_rounds: int
    odd_chip: int  # 1 if a spot's pot does not halve. Each player owns half of it.
    round: int  # 0 before the flop. Once the betting is over, the round on which it ended.
    player: int  # Who acts, or NOBODY once the betting is over.
    spent: tuple[int, int]  # Chips that each player has put in over the hand.
    last_raise: int  # The least that the next raise must add, unless it is all-in.
    raises: int  # Bets and raises on this round. Blinds do not count.
    opened: bool  # Whether somebody has acted on this round.
    folded: int  # Who folded, or NOBODY.
    line: str  # The actions since the start, in ACPC notation: "r200c/cr400".

    @classmethod
    def from_blinds(
        cls,
        *,
        stack: int = 20000,
        small_blind: int = 50,
        big_blind: int = 100,
        num_rounds: int = 4,
    ) -> "Betting":
        """The start of a hand. NLFH has two rounds and HUNL four."""
        if not 1 <= small_blind <= big_blind:
            raise InputError(
                f"small_blind={small_blind}: it must be from 1 to the big blind, {big_blind}"
            )
        if not big_blind < stack <= MAX_CHIPS:
            raise InputError(
                f"stack={stack}: it must be above the big blind, {big_blind}, "
                f"and at most {MAX_CHIPS:,}"
            )
        _check_round(0, num_rounds)
        spent = (big_blind, small_blind)
        return cls(stack, big_blind, num_rounds, 0, 0, 1, spent, big_blind, 0, False, NOBODY, "")

    @classmethod
    def from_spot(
        cls, *, pot: int, stack: int, round: int, big_blind: int = 1, num_rounds: int = 4
    ) -> "Betting":
        """The start of a round, with `pot` in the middle and `stack` behind each player.

        Each player counts as having put in half the pot, so with a pot of 600 a bet of 300
        is the action 600. Player 0 acts first.
        """
        if not 2 <= pot <= MAX_CHIPS:
            raise InputError(f"pot={pot}: it must be from 2 to {MAX_CHIPS:,} chips")
        if not 0 <= stack <= MAX_CHIPS // 2:
            raise InputError(f"stack={stack}: it must be from 0 to {MAX_CHIPS // 2:,} chips")
        if big_blind < 1:
            raise InputError(f"big_blind={big_blind}: the least bet must be at least 1 chip")
        _check_round(round, num_rounds)
        half, odd_chip = divmod(pot, 2)
        player = 0 if stack else NOBODY
        table = (half + stack, big_blind, num_rounds, odd_chip)
        return cls(*table, round, player, (half, half), big_blind, 0, False, NOBODY, "")

    @property
    def is_over(self) -> bool:
        """Whether no action is left. After a called all-in, cards may still be to come."""
        return self.player == NOBODY

    @property
    def folder(self) -> int:
        """The first release's name for `folded`."""
        return self.folded

    @property
    def is_showdown(self) -> bool:
        return self.player == NOBODY and self.folded == NOBODY

    @property
    def pot(self) -> int:
        """All the chips put in, this round's bets included."""
        return self.spent[0] + self.spent[1] + self.odd_chip

    @property
    def to_call(self) -> int:
        return abs(self.spent[0] - self.spent[1])

    @property
    def stake(self) -> float:
        """What the winner of a finished hand gains, and the loser loses."""
        return min(self.spent) + self.odd_chip / 2

    def passive_actions(self) -> list[int]:
        """The legal actions other than raises. Only a player who faces a bet may fold."""
        if self.player == NOBODY:
            return []
        return [CALL] if self.spent[0] == self.spent[1] else [FOLD, CALL]

    def raise_amounts(self) -> range:
        """Every legal raise. All-in is legal even when it is less than a full raise."""
        highest = max(self.spent)
        if self.player == NOBODY or highest == self.stack:
            return range(0)
        return range(min(highest + self.last_raise, self.stack), self.stack + 1)

    def legal_actions(self) -> list[int]:
        return [*self.passive_actions(), *self.raise_amounts()]

    def is_legal(self, action: int) -> bool:
        return action in (self.raise_amounts() if action > CALL else self.passive_actions())

    def raise_by_fraction(self, fraction: float) -> int:
        """The raise that adds this fraction of the pot after calling, to the nearest chip.

        It is lifted to the least legal amount and capped at all-in.
        """
        return self.raise_by_chips(fraction * (2 * max(self.spent) + self.odd_chip))

    def raise_by_chips(self, chips: float) -> int:
        """The legal raise that comes nearest to adding so many chips after calling."""
        # Halves round up, even where binary fractions fall just short: 0.29 * 50.
        added = math.floor(min(chips, self.stack) + 0.5 + 1e-7)
        return min(max(self.spent) + max(added, self.last_raise), self.stack)

    def fraction_of_raise(self, amount: int) -> float:
        """The fraction of the pot after calling that a raise to `amount` adds."""
        highest = max(self.spent)
        return (amount - highest) / (2 * highest + self.odd_chip)

    def play(self, action: int) -> "Betting":
        """The state after an action. An illegal one is an `InputError`."""
        action = int(action)
        if not self.is_legal(action):
            raise InputError(self._why_illegal(action))
        round, player, spent, last_raise, raises, opened, folded, line = self[4:]
        highest = max(spent)
        line += action_text(action)
        if action == FOLD:
            player, folded = NOBODY, player
        elif action != CALL:
            spent = (highest, action) if player else (action, highest)
            last_raise = max(last_raise, action - highest)
            player, raises, opened = 1 - player, raises + 1, True
        elif not opened:
            player, spent, opened = 1 - player, (highest, highest), True
        elif highest == self.stack or round == self.num_rounds - 1:
            player, spent = NOBODY, (highest, highest)
            line += "/" * (self.num_rounds - 1 - round)
        else:
            round, player, spent, line = round + 1, 0, (highest, highest), line + "/"
            last_raise, raises, opened = self.big_blind, 0, False
        return Betting(*self[:4], round, player, spent, last_raise, raises, opened, folded, line)

    def _why_illegal(self, action: int) -> str:
        name = action_text(action) if action >= 0 else str(action)
        where = f'after "{self.line}"' if self.line else "as the first action"
        if self.is_over:
            return f"{name} is illegal {where}: the betting is over"
        choices = ["fold", "call"] if self.to_call else ["check"]
        amounts = self.raise_amounts()
        if len(amounts) > 1:
            choices.append(f"raise to between {amounts[0]} and {amounts[-1]}")
        elif amounts:
            choices.append(f"go all-in for {self.stack}")
        return f"{name} is illegal {where}: the player may {' or '.join(choices)}"

    def __deepcopy__(self, memo: object) -> "Betting":
        return self


def _check_round(round: int, num_rounds: int) -> None:
    if not 1 <= num_rounds <= 4:
        raise InputError(f"num_rounds={num_rounds}: a hand has 1 to 4 rounds")
    if not 0 <= round < num_rounds:
        raise InputError(f"round={round}: the rounds are 0 to {num_rounds - 1}")
