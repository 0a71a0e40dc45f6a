import itertools

import numpy as np
import pytest
from scipy import optimize

from open_spiel_dls.algorithms.poker.agents.agent import PublicState, RangeStrategy
from open_spiel_dls.evaluation.true_loss import true_loss
from open_spiel_dls.games.poker.action_abstraction import ActionAbstraction
from open_spiel_dls.games.poker.betting import CALL, FOLD, Betting
from open_spiel_dls.games.poker.cards import FULL_DECK, Deck
from open_spiel_dls.games.poker.hand_ranks import hand_strengths
from open_spiel_dls.games.poker.ranges import parse_range
from open_spiel_dls.games.poker.spot import Spot

NUTS, AIR, CATCHER = map(FULL_DECK.parse_hand, ("AhAd", "4h3h", "KhKd"))
ALL_IN = ActionAbstraction.of([])


def nuts_or_air(stack):
    ranges = [parse_range(text, FULL_DECK) for text in ("AhAd,4h3h", "KhKd")]
    betting = Betting.from_spot(pot=100, stack=stack, round=3)
    return Spot(FULL_DECK, FULL_DECK.parse_cards("2c7s9cJsQc"), betting, np.array(ranges))


def betting_the_pot(bluffs, calls):
    def play(betting):
        chances = np.zeros(FULL_DECK.num_hands)
        chances[[NUTS, AIR, CATCHER]] = 1, bluffs if not betting.line else 0, calls
        if betting.to_call:
            return RangeStrategy((FOLD, CALL), np.array([1 - chances, chances]))
        chances[CATCHER] = 0
        return RangeStrategy((CALL, 150), np.array([1 - chances, chances]))

    return play


@pytest.mark.parametrize(
    ("bluffs", "calls", "losses"), [(0.5, 0.5, (0, 0)), (0, 1, (25, 25)), (1, 0.25, (25, 12.5))]
)
def test_nuts_or_air_against_a_bluff_catcher_loses_its_closed_form(bluffs, calls, losses):
    """The bettor's share of the pot is 3/4 at best, 1/2 + min(b/2, (1 - b)/2) if it bluffs b of
    its air, and 1/2 + c/2 + max(0, 1/2 - c) against calls of c."""
    spot, play = nuts_or_air(100), betting_the_pot(bluffs, calls)
    for player, expected in ((0, losses[0]), (1, losses[1]), (None, np.mean(losses))):
        found = true_loss(spot, play, ALL_IN, player=player, error=0.02)
        assert abs(found.percent - expected) <= found.error + 1e-3 < 0.022


def test_a_size_that_the_player_lacks_is_part_of_its_loss():
    """A bet of s pots is worth 1/2 + s / (2 + 2s) of the pot: 7/8 for three pots, not 3/4."""
    found = true_loss(nuts_or_air(300), betting_the_pot(0.5, 0), ALL_IN, player=0, error=0.05)
    assert found.percent == pytest.approx(12.5, abs=0.06)


def linear_program_value(spot, sizes, play=None, held=None):
    """Player 0's chips, by the sequence form of the game with every card dealt."""
    deck, payoffs = spot.deck, {}
    sequences, constraints = [{(): 0}, {(): 0}], [{}, {}]

    def walk(betting, board, hands, last, chance):
        due = 5 if betting.is_showdown else betting.round + 2
        if len(board) < due:
            free = set(range(deck.num_cards)) - {*board, *deck.hands[list(hands)].ravel()}
            for card in free:
                walk(betting, (*board, card), hands, last, chance / len(free))
        elif betting.is_over:
            sign = 1 if betting.folded == 1 else -1
            if betting.is_showdown:
                sign = np.sign(np.subtract(*hand_strengths(deck, board)[list(hands)].astype(int)))
            payoffs[last] = payoffs.get(last, 0) + chance * sign * betting.stake
        elif betting.player == held and betting.round == spot.betting.round:
            for action, share in play(betting).choices(hands[held]):
                walk(betting.play(action), board, hands, last, chance * share)
        else:
            player = betting.player
            infoset, known = (betting.line, board, hands[player]), sequences[player]
            actions = sizes.actions(betting)
            own = [known.setdefault((infoset, action), len(known)) for action in actions]
            constraints[player][infoset] = last[player], own
            for action, each in zip(actions, own, strict=True):
                after = (last[0], each) if player else (each, last[1])
                walk(betting.play(action), board, hands, after, chance)

    pairs = itertools.product(*(np.flatnonzero(weights) for weights in spot.ranges))
    pairs = [pair for pair in pairs if len(set(deck.hands[list(pair)].ravel())) == 4]
    weights = np.array([spot.ranges[0, first] * spot.ranges[1, second] for first, second in pairs])
    for pair, weight in zip(pairs, weights / weights.sum(), strict=True):
        walk(spot.betting, spot.board, pair, (0, 0), weight)
    flows = [np.eye(1 + len(constraints[p]), len(sequences[p])) for p in (0, 1)]
    for flow, infosets in zip(flows, constraints, strict=True):
        for row, (parent, own) in zip(flow[1:], infosets.values(), strict=True):
            row[:] = 0
            row[parent], row[own] = -1, 1
    matrix = np.zeros((len(sequences[0]), len(sequences[1])))
    for place, chips in payoffs.items():
        matrix[place] = chips
    size, duals = len(matrix), len(flows[1])
    return -optimize.linprog(
        -np.eye(1, size + duals, size)[0],
        A_ub=np.hstack([-matrix.T, flows[1].T]),
        b_ub=np.zeros(matrix.shape[1]),
        A_eq=np.hstack([flows[0], np.zeros((len(flows[0]), duals))]),
        b_eq=np.eye(1, len(flows[0]))[0],
        bounds=[(0, None)] * size + [(None, None)] * duals,
    ).fun


def test_on_the_turn_a_linear_programs_loss_lies_within_the_error():
    deck, sizes = Deck(5, 2), ActionAbstraction.of([0.5], raises=[])
    betting = Betting.from_spot(pot=100, stack=200, round=2)
    spot = Spot(deck, (0, 1, 4, 5), betting, np.ones((2, deck.num_hands)))

    def play(betting):  # It tells apart suits that the board and the ranges do not.
        actions = sizes.actions(betting)
        weights = PublicState(betting).generator(1).random((len(actions), deck.num_hands))
        return RangeStrategy(tuple(actions), weights / weights.sum(axis=0))

    free, first, second = (linear_program_value(spot, sizes, play, held) for held in (None, 0, 1))
    assert min(free - first, second - free) > 2
    for player, expected in ((0, free - first), (1, second - free), (None, (second - first) / 2)):
        for error in (1, 0.01):
            found = true_loss(spot, play, sizes, player=player, error=error, threads=1)
            assert abs(found.percent - expected) <= found.error + 1e-3 <= error + 1e-3


def test_a_solve_that_is_cut_off_resumes_to_the_same_loss(tmp_path, monkeypatch):
    monkeypatch.setattr("open_spiel_dls.evaluation.true_loss._SAVE_SECONDS", 0)
    ranges = np.array([parse_range(text, FULL_DECK) for text in ("AA,JJ,54s", "KK,98s")])
    betting = Betting.from_spot(pot=100, stack=300, round=2)
    spot, checks = Spot(FULL_DECK, FULL_DECK.parse_cards("2c7s9cJs"), betting, ranges), []

    def calling(betting):
        return RangeStrategy((CALL,), np.ones((1, FULL_DECK.num_hands)))

    def judged(most_checks=np.inf, **options):
        def count(*_):
            checks.append(1)
            if len(checks) > most_checks:
                raise KeyboardInterrupt

        checks.clear()
        sizes = ActionAbstraction.of([0.5])
        return true_loss(spot, calling, sizes, error=0.01, progress=count, **options), len(checks)

    unbroken, needed = judged()
    with pytest.raises(KeyboardInterrupt):
        judged(needed - 1, output_dir=tmp_path)
    resumed, repeated = judged(output_dir=tmp_path)
    assert resumed == unbroken and repeated == 1 < needed and not list(tmp_path.iterdir())
