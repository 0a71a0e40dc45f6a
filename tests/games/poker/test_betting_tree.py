import json
from pathlib import Path

import pytest

from open_spiel_dls import TooLargeError
from open_spiel_dls.games.poker import betting_tree as trees
from open_spiel_dls.games.poker.acpc import parse_betting
from open_spiel_dls.games.poker.action_abstraction import ActionAbstraction
from open_spiel_dls.games.poker.betting import Betting
from open_spiel_dls.games.poker.betting_tree import build_betting_tree
from open_spiel_dls.games.poker.endgames import read_endgame

SPOTS = list(map(json.loads, Path(__file__).with_name("spots.jsonl").read_text().splitlines()))
HALF_AND_POT = ActionAbstraction.of([0.5, 1], [1])


@pytest.mark.parametrize("spot", SPOTS, ids=lambda spot: spot["name"])
def test_spots_have_the_reference_solvers_tree(spot):
    root = Betting.from_spot(
        pot=spot["pot"], stack=spot["stack"], round=len(spot["board"]) // 2 - 2
    )
    tree = build_betting_tree(root, ActionAbstraction.of(spot["bets"], spot["raises"]))
    assert (tree.num_decisions, tree.num_terminals) == (spot["decisions"], spot["terminals"])


@pytest.mark.parametrize(
    ("number", "counts"), [(1, (288, 513)), (2, (80, 129)), (3, (32, 61)), (4, (20, 37))]
)
def test_endgames_have_the_reference_solvers_tree(shared_data, number, counts):
    spot = read_endgame(shared_data / "endgames" / f"subgame{number}.txt")
    tree = build_betting_tree(spot.betting, HALF_AND_POT)
    assert (tree.num_decisions, tree.num_terminals) == counts


def test_the_arrays_spell_each_nodes_line():
    tree = build_betting_tree(Betting.from_blinds(stack=700), HALF_AND_POT)
    for node in range(1, tree.num_nodes):
        parent, state = tree.parent[node], tree.states[node]
        assert parent < node and node in tree.children(parent)
        if tree.kind[parent] == trees.CHANCE:
            assert tree.find(state.line) == node
        else:
            assert tree.states[parent].play(tree.action[node]) == state
            assert tree.child(parent, tree.action[node]) == node
    assert tree.child(0, 201) is None and tree.find("r201") is None


def test_a_depth_limit_leaves_a_leaf_wherever_the_next_round_would_begin():
    root = parse_betting("r200", Betting.from_blinds(stack=1000))
    tree = build_betting_tree(root, ActionAbstraction.of([1]), last_round=0)
    assert [tree.states[leaf].line for leaf in tree.leaves] == ["r200c/", "r200r600c/"]
    assert tree.kind[tree.find("r200r1000c///")] == trees.SHOWDOWN
    assert tree.stake[tree.find("r200r600f")] == 200


def test_the_limit_on_nodes_is_exact():
    root = Betting.from_blinds(stack=900)
    abstraction = HALF_AND_POT.with_off_tree("r200c/", 333)
    nodes = build_betting_tree(root, abstraction).num_nodes
    build_betting_tree(root, abstraction, max_nodes=nodes)
    with pytest.raises(TooLargeError, match=f"{nodes:,} nodes"):
        build_betting_tree(root, abstraction, max_nodes=nodes - 1)


def test_actions_are_counted_without_building_the_tree():
    root = Betting.from_blinds(stack=900)
    tree = build_betting_tree(root, HALF_AND_POT)
    decisions = tree.kind == trees.DECISION
    for round, counts in enumerate(trees.count_actions(root, HALF_AND_POT)):
        for player, count in enumerate(counts):
            theirs = decisions & (tree.round == round) & (tree.player == player)
            assert count == tree.num_children[theirs].sum()


@pytest.mark.parametrize("stack", [20000, 10**8])
def test_a_runaway_tree_is_refused(stack):
    with pytest.raises(TooLargeError, match="fewer or larger bet sizes"):
        build_betting_tree(Betting.from_blinds(stack=stack), ActionAbstraction.of([1e-9]))
