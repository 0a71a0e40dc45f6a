"""What the terminal and the page share: the 13×13 grid of hands, and how actions are shown."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from open_spiel_dls.games.poker.betting import CALL, FOLD, Betting
from open_spiel_dls.games.poker.card_removal import unblocked_reach
from open_spiel_dls.games.poker.cards import RANKS, Deck
from open_spiel_dls.games.poker.spot_notation import SpotNotation

SIDE = len(RANKS)

# Saturated enough to stay green and red on a terminal of 16 colours.
_FOLD_COLOUR, _CALL_COLOUR = "#3f76b5", "#1a9450"
_BET_COLOURS = np.array([(0xDB, 0x84, 0x2E), (0xCB, 0x3F, 0x38), (0x7D, 0x16, 0x38)])


class ActionLook(NamedTuple):
    name: str  # "Bet 300"
    size: str  # "50% pot", for a bet or raise.
    colour: str


def cell_names() -> list[str]:
    """The cells row by row: aces first, with suited hands above the diagonal."""
    ranks = RANKS[::-1]
    return [
        ranks[min(row, column)]
        + ranks[max(row, column)]
        + ("s" if row < column else "o" if row > column else "")
        for row in range(SIDE)
        for column in range(SIDE)
    ]


def hand_cells(deck: Deck) -> NDArray[np.intp]:
    """[hand]: its place in `cell_names`."""
    ranks, suits = np.divmod(deck.hands.astype(np.intp), deck.suits)
    low, high = (SIDE - 1 - ranks).T
    return np.where(suits[:, 0] == suits[:, 1], high * SIDE + low, low * SIDE + high)


def hand_frequencies(deck: Deck, reach: NDArray[np.floating]) -> NDArray[np.float64]:
    """[player, hand]: its reach times that of the opposing hands which share no card with it."""
    return reach * np.array([unblocked_reach(deck, each) for each in reach[::-1].astype(float)])


def action_looks(
    betting: Betting, actions: list[int], street_start: Betting, notation: SpotNotation
) -> list[ActionLook]:
    """Amounts count this street's chips alone, as at a table. Larger bets are darker."""
    amounts = [action for action in actions if action > CALL]
    looks = [ActionLook("Fold", "", _FOLD_COLOUR)] if FOLD in actions else []
    if CALL in actions:
        looks.append(ActionLook("Call" if betting.to_call else "Check", "", _CALL_COLOUR))
    for place, amount in enumerate(amounts):
        verb = "All-in" if amount == betting.stack else "Raise to" if betting.to_call else "Bet"
        name = f"{verb} {notation.amount_text(amount - street_start.spent[0], grouped=True)}"
        size = f"{betting.fraction_of_raise(amount):.0%} pot"
        shade = place / (len(amounts) - 1) if len(amounts) > 1 else 1
        colour = (round(np.interp(shade, (0, 0.5, 1), channel)) for channel in _BET_COLOURS.T)
        looks.append(ActionLook(name, size, "#{:02x}{:02x}{:02x}".format(*colour)))
    return looks
