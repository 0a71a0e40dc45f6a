"""What `nlfh_off_tree` will take, and how large its subgames are, counted without solving."""

from typing import NamedTuple

from open_spiel_dls.algorithms.poker.abstraction.hand_classes import hand_classes
from open_spiel_dls.experiments.nlfh.curves import DEFAULT_CURVES, Curves
from open_spiel_dls.experiments.nlfh.setting import Setting
from open_spiel_dls.games.poker.betting_tree import DECISION, BettingTree
from open_spiel_dls.games.poker.cards import Deck
from open_spiel_dls.games.poker.isomorphism import canonical_deals, suit_symmetries

# On an AMD EPYC with AVX2. An entry is one action of one infoset.
_SECONDS_AN_ENTRY_AND_ITERATION = 5e-9
_SECONDS_AN_ENTRY_AND_TABLE = 6e-8
_SECONDS_TO_SET_UP_A_FLOP = 1.5e-2
# The iterations that a long solve takes to 1 mbb/g, with all-ins and without.
_ITERATIONS_TO_ONE_MBB = {True: 1500, False: 500}
_SUBGAME_SHARE = 0.25  # Of a long solve's iterations, what a subgame's takes.
_BYTES_TO_START = 600e6


class Cost(NamedTuple):
    cpu_seconds: float
    memory: float  # In bytes, at the peak.
    disk: float


def estimate_cost(
    setting: Setting, curves: Curves = DEFAULT_CURVES, *, stitches: bool = False
) -> Cost:
    flops, holdings = _flops_and_holdings(setting.deck)
    blueprint, full, branch = (
        _actions(tree, 1) * holdings
        for tree in (setting.blueprint_tree, setting.full_tree, setting.branch_tree)
    )
    full = 0 if stitches else full
    if setting.target is None:
        long, short = float(setting.iterations or 0), float(setting.flop_accuracy.iterations)
    else:
        long = _ITERATIONS_TO_ONE_MBB[setting.all_in] / setting.target**0.55
        short = _SUBGAME_SHARE * long
    searches = sum(len(sizes) for kind, sizes in curves.items() if kind != "on_tree")
    a_side = max(curves.get("both_players", [0]))
    values = max(
        (max(sizes) for kind, sizes in curves.items() if kind != "both_players"), default=0
    )
    visits = long * (blueprint + full) + short * (searches + a_side) * branch
    subgames = searches * flops * len(setting.first_round(setting.branch_tree).leaves)
    seconds = (
        visits * _SECONDS_AN_ENTRY_AND_ITERATION
        + (values * blueprint + a_side**2 * branch / 2) * _SECONDS_AN_ENTRY_AND_TABLE
        + subgames * _SECONDS_TO_SET_UP_A_FLOP
    )
    # In 4 bytes each, a long solve keeps regrets and an average, and CFR+ a second average.
    solving = (12 if setting.target is None else 8) * max(blueprint, full)
    searching = 8 * blueprint + 6 * (a_side + 3) * branch
    return Cost(seconds, _BYTES_TO_START + max(solving, searching), 4 * blueprint)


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
