"""One import for poker: cards, ranges, betting trees, the engine, leaves and agents.

>>> from open_spiel_dls import poker
>>> int(poker.parse_range("QQ+,AKs", poker.FULL_DECK).sum())
22
"""

from open_spiel_dls.algorithms.poker.agents.agent import Agent, PublicState, RangeStrategy
from open_spiel_dls.algorithms.poker.agents.bots import AgentBot, AgentPolicy
from open_spiel_dls.algorithms.poker.agents.exact import agent_profile
from open_spiel_dls.algorithms.poker.agents.players import make_agent, make_bot
from open_spiel_dls.algorithms.poker.agents.range_policy import RangePolicy
from open_spiel_dls.algorithms.poker.blueprint.blueprint import Blueprint, shipped_blueprint
from open_spiel_dls.algorithms.poker.blueprint.exact import (
    exploitability as blueprint_exploitability,
)
from open_spiel_dls.algorithms.poker.blueprint.policy import BlueprintPolicy
from open_spiel_dls.algorithms.poker.blueprint.settings import BlueprintSettings
from open_spiel_dls.algorithms.poker.blueprint.training import train_blueprint
from open_spiel_dls.algorithms.poker.engine.gadget import Gadget
from open_spiel_dls.algorithms.poker.engine.leaves import LeafTable
from open_spiel_dls.algorithms.poker.engine.profile import Profile
from open_spiel_dls.algorithms.poker.engine.range_game import RangeGame, estimate_bytes
from open_spiel_dls.algorithms.poker.engine.showdowns import showdown_table
from open_spiel_dls.algorithms.poker.engine.solver import RangeSolver
from open_spiel_dls.algorithms.poker.engine.strategy import Strategy
from open_spiel_dls.algorithms.poker.leaves.continuations import Continuation
from open_spiel_dls.algorithms.poker.leaves.leaf import Leaf
from open_spiel_dls.algorithms.poker.modicum.agent import Modicum
from open_spiel_dls.algorithms.poker.modicum.beliefs import RangeBelief
from open_spiel_dls.algorithms.poker.modicum.solvers import SubgameSolver
from open_spiel_dls.algorithms.poker.spots.depth_limited import RoundSolver
from open_spiel_dls.algorithms.regret_rules import RegretRule
from open_spiel_dls.evaluation.judge import judge_player
from open_spiel_dls.games.hunl import HunlGame
from open_spiel_dls.games.nlfh import NlfhGame
from open_spiel_dls.games.poker.acpc import parse_betting, parse_hand, parse_logged_hand, read_log
from open_spiel_dls.games.poker.action_abstraction import ActionAbstraction
from open_spiel_dls.games.poker.betting import CALL, FOLD, Betting
from open_spiel_dls.games.poker.betting_tree import BettingTree, build_betting_tree
from open_spiel_dls.games.poker.cards import FULL_DECK, Deck
from open_spiel_dls.games.poker.ranges import parse_range
from open_spiel_dls.games.poker.spot import Spot

__all__ = [
    "CALL",
    "FOLD",
    "FULL_DECK",
    "ActionAbstraction",
    "Agent",
    "AgentBot",
    "AgentPolicy",
    "Betting",
    "BettingTree",
    "Blueprint",
    "BlueprintPolicy",
    "BlueprintSettings",
    "Continuation",
    "Deck",
    "Gadget",
    "HunlGame",
    "Leaf",
    "LeafTable",
    "Modicum",
    "NlfhGame",
    "Profile",
    "PublicState",
    "RangeBelief",
    "RangeGame",
    "RangePolicy",
    "RangeSolver",
    "RangeStrategy",
    "RegretRule",
    "RoundSolver",
    "Spot",
    "Strategy",
    "SubgameSolver",
    "agent_profile",
    "blueprint_exploitability",
    "build_betting_tree",
    "estimate_bytes",
    "judge_player",
    "make_agent",
    "make_bot",
    "parse_betting",
    "parse_hand",
    "parse_logged_hand",
    "parse_range",
    "read_log",
    "shipped_blueprint",
    "showdown_table",
    "train_blueprint",
]
