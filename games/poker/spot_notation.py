"""Amounts and lines of a spot, as its user writes them.

The rules count whole chips from the start of the hand. A user counts from the start of the spot,
in a unit that may be many chips, and names each card where it is dealt: `cr2.5c/7hc`.
"""

import re
from dataclasses import dataclass
from typing import NamedTuple

from open_spiel_dls.games.errors import InputError
from open_spiel_dls.games.poker.acpc import parse_actions
from open_spiel_dls.games.poker.betting import CALL, FOLD, Betting, action_text
from open_spiel_dls.games.poker.cards import BOARD_SIZES, ROUND_NAMES
from open_spiel_dls.games.poker.quoting import quoted
from open_spiel_dls.games.poker.sizes import Sizes
from open_spiel_dls.games.poker.spot import Spot

_GAP = r"[\s,:;>-]*"
_ACTION = re.compile(
    rf"(?i){_GAP}(all[ _-]?in|check|call|fold|(?:raise|bet|[rb])\s*[0-9]*\.?[0-9]+|[acfkx])"
)
_CARD = re.compile(r"[\s,:;>/-]*((?:10|\w)[^\s/][\ufe0e\ufe0f]?)/?")


class SpotLine(NamedTuple):
    """A decision in a spot."""

    betting: Betting
    board: tuple[int, ...]

    @property
    def opening(self) -> str:
        """The `Betting.line` at the start of its street."""
        return self.betting.line[: self.betting.line.rfind("/") + 1]


@dataclass(frozen=True)
class SpotNotation:
    spot: Spot
    scale: int = 1  # Chips in the user's unit: a power of ten.

    def amount(self, chips: float) -> float:
        """In the user's unit. Whole chips stay whole numbers when they are the unit."""
        return chips if self.scale == 1 else chips / self.scale

    def amount_text(self, chips: int, *, grouped: bool = False) -> str:
        return f"{chips / self.scale:{',' if grouped else ''}.14g}"

    def action_text(self, action: int) -> str:
        if action <= CALL:
            return action_text(action)
        return f"r{self.amount_text(action - self.spot.betting.spent[0])}"

    def line_text(self, line: str, board: tuple[int, ...]) -> str:
        """Rewrites a `Betting.line`. It ends in a slash if the board lacks its last card."""
        cards = ["", *map(self.spot.deck.card_text, board[len(self.spot.board) :]), ""]
        return "/".join(
            card + "".join(map(self.action_text, parse_actions(street)))
            for card, street in zip(cards, line.split("/"), strict=False)
        )

    def parse_line(self, text: str, sizes: Sizes) -> SpotLine:
        """Reads a line of the tree that ends at a decision."""
        betting, board, rest = self.spot.betting, self.spot.board, text.strip()
        while rest or len(board) < BOARD_SIZES[betting.round]:
            so_far = self.line_text(betting.line, board)
            if len(board) < BOARD_SIZES[betting.round]:
                board, rest = self._deal(board, rest, so_far)
                continue
            match = _ACTION.match(rest)
            offered = sizes.actions(betting)
            if not match or (action := self._action(match[1], betting)) not in offered:
                where = f'after "{so_far}"' if so_far else "at the start"
                raise InputError(
                    f"{quoted(match[1] if match else rest)} is not an action of the tree {where}; "
                    f"it has {', '.join(map(self.action_text, offered))}"
                )
            betting, rest = betting.play(action), rest[match.end() :].rstrip(" ,:;")
            if betting.is_over:
                ending = so_far + self.action_text(action)
                raise InputError(f'the betting is over after "{ending}"; end the line sooner')
        if board != self.spot.board:
            Spot(self.spot.deck, board, betting, self.spot.ranges)  # The cards may block a range.
        return SpotLine(betting, board)

    def parse_action(self, text: str, betting: Betting) -> int | None:
        """The action that a word names, legal or not, or None."""
        match = _ACTION.fullmatch(text.strip())
        return self._action(match[1], betting) if match else None

    def _action(self, word: str, betting: Betting) -> int | None:
        word = word.lower()
        if word[0] not in "rb":
            return {"a": betting.stack, "f": FOLD}.get(word[0], CALL)
        chips = min(float(re.sub(r"[a-z\s]", "", word)), betting.stack) * self.scale
        is_whole = chips >= 1 - 1e-6 and abs(chips - round(chips)) < 1e-6
        return self.spot.betting.spent[0] + round(chips) if is_whole else None

    def _deal(self, board: tuple[int, ...], text: str, so_far: str) -> tuple[tuple[int, ...], str]:
        """Returns the longer board, and the text after its new card."""
        deck, match = self.spot.deck, _CARD.match(text)
        try:
            card = deck.parse_card(match[1] if match else "")
        except InputError:
            example = deck.card_text(max(set(range(deck.num_cards)) - set(board)))
            street = ROUND_NAMES[BOARD_SIZES.index(len(board)) + 1]
            raise InputError(
                f'the {street} card must come next, as in "{so_far}{example}"'
            ) from None
        assert match
        if card in board:
            raise InputError(f"{deck.card_text(card)} is on the board already")
        return (*board, card), text[match.end() :]
