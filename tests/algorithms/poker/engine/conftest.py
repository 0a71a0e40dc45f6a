import functools
import itertools
import json
import math
from pathlib import Path

import numpy as np
import pytest

from open_spiel_dls.algorithms.poker.engine.profile import Profile
from open_spiel_dls.algorithms.poker.engine.range_game import RangeGame
from open_spiel_dls.algorithms.poker.engine.strategy import Strategy
from open_spiel_dls.games.poker.action_abstraction import ActionAbstraction
from open_spiel_dls.games.poker.betting import Betting
from open_spiel_dls.games.poker.betting_tree import (
    CHANCE,
    FOLDED,
    LEAF,
    SHOWDOWN,
    build_betting_tree,
)
from open_spiel_dls.games.poker.cards import BOARD_SIZES, FULL_DECK, Deck
from open_spiel_dls.games.poker.hand_ranks import hand_strengths
from open_spiel_dls.games.poker.ranges import parse_range

SPOTS = {
    spot["name"]: spot
    for spot in map(json.loads, (Path(__file__).parent / "spots.jsonl").read_text().splitlines())
}


class Obvious:
    """The game by its definition: every real board, and a matrix of hands at every end."""

    def __init__(self, game):
        self.game, self.tree, self.deck = game, game.tree, game.deck
        hands = self.deck.hands
        self.apart = (hands[:, None, :, None] != hands[None, :, None, :]).all(axis=(2, 3))
        self.regrets, self.sums, self._margins = {}, {}, {}

    def meeting(self, board):
        live = self.deck.live_hands(board)
        return self.apart & live[:, None] & live

    def deals(self, board):
        count = BOARD_SIZES[BOARD_SIZES.index(len(board)) + 1] - len(board)
        free = [card for card in range(self.deck.num_cards) if card not in board]
        chance = 1 / math.comb(len(free) - 4, count)
        return [((*board, *cards), chance) for cards in itertools.combinations(free, count)]

    def margins(self, board):
        if board not in self._margins:
            if len(board) < BOARD_SIZES[self.tree.states[0].num_rounds - 1]:
                table = sum(chance * self.margins(after) for after, chance in self.deals(board))
            else:
                strengths = hand_strengths(self.deck, board)
                table = np.sign(strengths[:, None] - strengths) * self.meeting(board)
            self._margins[board] = table
        return self._margins[board]

    def values(self, player, node, board, reach, strategy, decide):
        """Counterfactual values. `decide(node, board, options)` plays the player's own turns."""
        tree, kind = self.tree, self.tree.kind[node]
        if kind == FOLDED:
            sign = -1 if tree.player[node] == player else 1
            return sign * tree.stake[node] * (self.meeting(board) @ reach)
        if kind == SHOWDOWN:
            return tree.stake[node] * (self.margins(board) @ reach)
        if kind == CHANCE:
            child = tree.first_child[node]
            return sum(
                chance * self.values(player, child, after, reach, strategy, decide)
                for after, chance in self.deals(board)
            )
        if kind == LEAF and self.game.leaves.chooser == "both":
            chosen = strategy(1 - player, node, board, reach) * reach
            return decide(node, board, np.einsum("ijho,jo->ih", self.leaf(player, node), chosen))
        mover = self.game.leaves.chooser if kind == LEAF else tree.player[node]
        count = self.game.leaves.chips.shape[1] if kind == LEAF else tree.num_children[node]
        reaches = (
            [reach] * count if mover == player else strategy(mover, node, board, reach) * reach
        )
        if kind == LEAF:
            options = [
                table @ part for table, part in zip(self.leaf(player, node), reaches, strict=True)
            ]
        else:
            options = [
                self.values(player, child, board, part, strategy, decide)
                for child, part in zip(tree.children(node), reaches, strict=True)
            ]
        return decide(node, board, np.array(options)) if mover == player else sum(options)

    def leaf(self, player, node):
        leaves, hands = self.game.leaves, self.deck.num_hands
        groups = np.arange(hands) if leaves.groups is None else leaves.groups
        rows, columns = np.broadcast_to(groups, (2, hands))
        chips = leaves.chips[list(self.tree.leaves).index(node)][..., rows, :][..., columns]
        chips = chips * self.meeting(self.game.board)
        if player and leaves.chooser == "both":
            chips = chips.swapaxes(0, 1)
        return -chips.swapaxes(-1, -2) if player else chips

    def profile_values(self, profile, player, node, board, reach, best):
        def decide(node, board, options):
            return options.max(0) if best else (options * profile[player].get(node, board)).sum(0)

        def strategy(mover, node, board, reach):
            return profile[mover].get(node, board)

        return self.values(player, node, board, reach, strategy, decide)

    def expected(self, profile, player, best):
        own, opposing = self.game.ranges[player], self.game.ranges[1 - player]
        values = self.profile_values(profile, player, 0, self.game.board, opposing, best)
        return own @ values / (own @ self.apart @ opposing)

    def iterate(self, rule, iterations, first_regrets):
        """Alternating CFR. `sums` then holds the unnormalised average by (node, board)."""
        policies = {}

        def matched(node, board):
            weights = np.maximum(policies.get((node, board), first_regrets(node, board)), 1e-30)
            return weights / weights.sum(axis=0)

        def strategy(mover, node, board, reach):
            current = matched(node, board)
            self.sums[node, board] = self.sums.get((node, board), 0) + weight * reach * current
            return current

        def decide(node, board, options):
            value = (options * matched(node, board)).sum(axis=0)
            regrets = self.regrets.get((node, board), first_regrets(node, board)) + options - value
            regrets = regrets * np.where(regrets > 0, positive, negative)
            self.regrets[node, board] = regrets
            policies[node, board] = regrets + (options - value) * rule.predictive
            return value

        for positive, negative, weight in zip(*rule.schedule(0, iterations), strict=True):  # noqa: B007
            for player in (0, 1):
                reach = self.game.ranges[1 - player] / self.game.ranges[1 - player].sum()
                self.values(player, 0, self.game.board, reach, strategy, decide)


@pytest.fixture(scope="session")
def obvious():
    return Obvious


@pytest.fixture(scope="session")
def spots():
    return SPOTS


@pytest.fixture(scope="session")
def spot_game():
    """Builds a spot of `spots.jsonl`, with changes to its fields and options for the game."""

    def build(name, changes=(), **options):
        spot = SPOTS[name] | dict(changes)
        board = FULL_DECK.parse_cards(spot["board"])
        root = Betting.from_spot(pot=spot["pot"], stack=spot["stack"], round=len(board) - 2)
        tree = build_betting_tree(root, ActionAbstraction.of(spot["bets"], spot["raises"]))
        ranges = [parse_range(spot[seat], FULL_DECK) for seat in ("oop", "ip")]
        return RangeGame(tree, board, ranges, **options)

    return build


@pytest.fixture(scope="session")
def small_game():
    """Builds a game on a small deck, with random ranges that ignore suits if `blind`."""

    def build(board, *, size=(6, 2), rounds=4, blind=False, bets=(1,), stack=400, **options):
        deck = Deck(*size)
        cards = deck.parse_cards(board)
        root = Betting.from_blinds(stack=stack, small_blind=50, big_blind=100, num_rounds=rounds)
        root = functools.reduce(Betting.play, options.pop("after", ()), root)
        if cards:
            root = Betting.from_spot(pot=100, stack=stack, round=len(cards) - 2, num_rounds=rounds)
        make_leaves = options.pop("make_leaves", None)
        last_round = root.round if make_leaves else None
        tree = build_betting_tree(root, ActionAbstraction.of(bets), last_round=last_round)
        rng = np.random.default_rng(1)
        ranges = rng.random((2, deck.num_hands)) * (rng.random((2, deck.num_hands)) < 0.8)
        if blind:
            low, high = (deck.hands // deck.suits).T
            ranges = ranges[:, low * deck.ranks + high]
        leaves = make_leaves(tree, deck) if make_leaves else None
        return RangeGame(tree, cards, ranges, deck=deck, leaves=leaves, **options)

    return build


@pytest.fixture(scope="session")
def random_profile():
    def build(game):
        rng = np.random.default_rng(2)
        profile = Profile(Strategy(game, 0), Strategy(game, 1))
        places = [item for by_node in game.flat_tree.places for item in by_node.items()]
        for node, place in sorted(places, key=lambda item: item[1].decision):
            shape = profile[place.player].get_all(node).shape
            profile[place.player].set_all(node, rng.random(shape) ** 3)
        return profile

    return build
