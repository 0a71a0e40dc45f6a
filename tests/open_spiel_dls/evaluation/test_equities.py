import itertools

import numpy as np
import pytest
from phevaluator import evaluate_cards

from open_spiel_dls.evaluation.equities import RunoutEquities
from open_spiel_dls.games.poker.card_removal import unblocked_reach
from open_spiel_dls.games.poker.cards import Deck, hand_index

DECK = Deck(6, 2)
HANDS = DECK.hands.tolist()
FLOP = (0, 5, 8)
WEIGHTS = np.random.default_rng(0).random(DECK.num_hands) * DECK.live_hands(FLOP)


def rank(cards):
    return evaluate_cards(*map(DECK.card_text, cards))


def slow_margin(hand):
    total = 0
    for other, weight in zip(HANDS, WEIGHTS, strict=True):
        if len({*hand, *other, *FLOP}) == 7:
            free = set(range(DECK.num_cards)) - {*hand, *other, *FLOP}
            boards = [FLOP + runout for runout in itertools.combinations(free, 2)]
            signs = [np.sign(rank([*other, *board]) - rank([*hand, *board])) for board in boards]
            total += weight * np.mean(signs)
    return total


def test_margins_equal_showdowns_counted_one_by_one():
    runouts = RunoutEquities(DECK, FLOP, 5, count=100, rng=np.random.default_rng(0))
    np.testing.assert_allclose(
        runouts.net_equity(WEIGHTS), list(map(slow_margin, HANDS)), atol=1e-9
    )


@pytest.mark.parametrize("dead", [(), (3, 11)])
def test_a_sample_of_runouts_is_unbiased(dead):
    rng = np.random.default_rng(0)
    samples = [
        RunoutEquities(DECK, FLOP, 5, count=2, rng=rng, dead=dead).net_equity(WEIGHTS)[
            hand_index(3, 11)
        ]
        for _ in range(3000)
    ]
    assert np.std(samples) > 0.1
    assert abs(np.mean(samples) - slow_margin((3, 11))) < 3.5 * np.std(samples) / 3000**0.5


def test_opposing_mass_leaves_out_the_hands_that_share_a_card():
    slow = [sum(WEIGHTS[[not {*hand} & {*other} for other in HANDS]]) for hand in HANDS]
    np.testing.assert_allclose(unblocked_reach(DECK, WEIGHTS), slow)
