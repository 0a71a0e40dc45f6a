"""What `nlfh_off_tree` will take, and how large its subgames are, counted without solving."""

from typing import NamedTuple

from open_spiel_dls.algorithms.poker.abstraction.hand_classes import hand_classes
from open_spiel_dls.experiments.nlfh.answers import FLOP_ITERATIONS
from open_spiel_dls.experiments.nlfh.setting import Setting
from open_spiel_dls.games.poker.betting_tree import DECISION, BettingTree
from open_spiel_dls.games.poker.cards import Deck
from open_spiel_dls.games.poker.isomorphism import canonical_deals, suit_symmetries

# On an AMD EPYC with AVX-512. An entry is one action of one infoset.
_SECONDS_AN_ENTRY_AND_ITERATION = 2e-9
_SECONDS_AN_ENTRY_AND_TABLE = 4e-8
_SECONDS_TO_SET_UP_A_FLOP = 4e-3
_NUM_TABLES, _NUM_SEARCHES, _NUM_BRANCH_SOLVES = 19, 8, 4
_BYTES_TO_START = 600e6


class Cost(NamedTuple):
    cpu_seconds: float
    memory: float  # In bytes, at the peak.
    disk: float


def estimate_cost(setting: Setting) -> Cost:
    flops, holdings = _flops_and_holdings(setting.deck)
    blueprint, full, branch = (
        _actions(tree, 1) * holdings
        for tree in (setting.blueprint_tree, setting.full_tree, setting.branch_tree)
    )
    visits = (
        setting.iterations * (blueprint + full)
        + (_NUM_SEARCHES + _NUM_BRANCH_SOLVES) * FLOP_ITERATIONS * branch
    )
    subgames = _NUM_SEARCHES * flops * len(setting.first_round(setting.branch_tree).leaves)
    seconds = (
        visits * _SECONDS_AN_ENTRY_AND_ITERATION
        + _NUM_TABLES * blueprint * _SECONDS_AN_ENTRY_AND_TABLE
        + subgames * _SECONDS_TO_SET_UP_A_FLOP
    )
    # A long solve keeps regrets and two averages, each in 4 bytes.
    return Cost(seconds, _BYTES_TO_START + 12 * full, 4 * blueprint)


def subgame_sizes(setting: Setting, num_values: int) -> dict[str, int]:
    """The infoset actions after the off-tree raise, with the depth limit and without it."""
    classes, tree = len(hand_classes(setting.deck)), setting.branch_tree
    preflop = _actions(tree, 0) * classes
    return {
        "depth_limited": preflop + len(setting.first_round(tree).leaves) * num_values * classes,
        "to_the_end": preflop + _actions(tree, 1) * _flops_and_holdings(setting.deck)[1],
    }


def _actions(tree: BettingTree, round: int) -> int:
    return int(tree.num_children[(tree.kind == DECISION) & (tree.round == round)].sum())


def _flops_and_holdings(deck: Deck) -> tuple[int, int]:
    """How many flops there are up to suits, and how many pairs of a hand and a flop."""
    symmetries = suit_symmetries(deck)
    flops = canonical_deals(deck, symmetries, (), 3).canonical
    holdings = sum(
        len(set(symmetries.keeping_cards(flop).canonical_hands()[deck.live_hands(flop)].tolist()))
        for flop in flops
    )
    return len(flops), holdings
