# For editors and type checkers, which cannot follow the late imports of __init__.py.
from open_spiel_dls.algorithms.depth_limited.all_pure import AllPure as AllPure
from open_spiel_dls.algorithms.depth_limited.biased import Biased as Biased
from open_spiel_dls.algorithms.depth_limited.depth_limited_game import (
    depth_limited_game as depth_limited_game,
)
from open_spiel_dls.algorithms.depth_limited.leaf_values import ExactValues as ExactValues
from open_spiel_dls.algorithms.depth_limited.leaf_values import LeafValues as LeafValues
from open_spiel_dls.algorithms.depth_limited.leaf_values import Rollouts as Rollouts
from open_spiel_dls.algorithms.depth_limited.portfolios import Naive as Naive
from open_spiel_dls.algorithms.depth_limited.portfolios import Portfolio as Portfolio
from open_spiel_dls.algorithms.depth_limited.self_generated import SelfGenerated as SelfGenerated
from open_spiel_dls.algorithms.depth_limited.solver import DepthLimitedSolver as DepthLimitedSolver
from open_spiel_dls.algorithms.graph.judge import exploitability as exploitability
from open_spiel_dls.algorithms.learning.network_policy import NetworkPolicy as NetworkPolicy
from open_spiel_dls.algorithms.poker.agents.players import make_bot as make_bot
from open_spiel_dls.algorithms.poker.blueprint.blueprint import Blueprint as Blueprint
from open_spiel_dls.algorithms.poker.blueprint.policy import BlueprintPolicy as BlueprintPolicy
from open_spiel_dls.algorithms.safety import Safety as Safety
from open_spiel_dls.algorithms.search.bot import SearchBot as SearchBot
from open_spiel_dls.algorithms.search.bot import SearchPolicy as SearchPolicy
from open_spiel_dls.algorithms.tabular.cfr_solver import CFRSolver as CFRSolver
from open_spiel_dls.algorithms.training.front import load as load
from open_spiel_dls.algorithms.training.front import train as train
from open_spiel_dls.evaluation.exploit import exploit as exploit
from open_spiel_dls.evaluation.match import play_match as play_match
from open_spiel_dls.games.errors import InputError as InputError
from open_spiel_dls.games.errors import TooLargeError as TooLargeError

__version__: str
