"""The blueprint as an OpenSpiel policy."""

import pyspiel

from open_spiel_dls.algorithms.poker.agents.bots import AgentPolicy
from open_spiel_dls.algorithms.poker.blueprint.agent import BlueprintAgent
from open_spiel_dls.algorithms.poker.blueprint.blueprint import Blueprint, shipped_blueprint
from open_spiel_dls.games.loading import holdem_game


class BlueprintPolicy(AgentPolicy):
    """Both seats of a blueprint, by default the shipped one, at any state of the game."""

    def __init__(self, game: pyspiel.Game, blueprint: Blueprint | None = None) -> None:
        super().__init__(BlueprintAgent(blueprint or shipped_blueprint(), holdem_game(game)))
