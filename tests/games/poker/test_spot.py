import json
from pathlib import Path

import numpy as np
import pytest

from open_spiel_dls import InputError
from open_spiel_dls.games.poker.betting import Betting
from open_spiel_dls.games.poker.cards import FULL_DECK
from open_spiel_dls.games.poker.ranges import parse_range
from open_spiel_dls.games.poker.spot import Spot

SPOTS = list(map(json.loads, Path(__file__).with_name("spots.jsonl").read_text().splitlines()))


def spot_of(board, oop, ip):
    cards = FULL_DECK.parse_cards(board)
    betting = Betting.from_spot(pot=100, stack=100, round=len(cards) - 2)
    return Spot(FULL_DECK, cards, betting, np.array([parse_range(oop), parse_range(ip)]))


@pytest.mark.parametrize("spot", SPOTS, ids=lambda spot: spot["name"])
def test_spots_have_the_reference_solvers_live_hands(spot):
    assert list(spot_of(spot["board"], spot["oop"], spot["ip"]).num_hands) == spot["hands"]


@pytest.mark.parametrize(
    ("oop", "ip", "message"),
    [
        ("KK", "AA,AhQh", "AsAdAh blocks every hand in the IP range"),
        ("KK:0", "QQ", "OOP range gives every hand weight 0"),
        ("KhKd,KhQd", "KhJh", "never meet"),
    ],
)
def test_a_range_that_leaves_nothing_to_solve_is_named(oop, ip, message):
    with pytest.raises(InputError, match=message):
        spot_of("AsAdAh", oop, ip)
