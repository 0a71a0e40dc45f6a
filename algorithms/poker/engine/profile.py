"""A strategy for each player, and what is exact about the pair."""

from collections.abc import Sequence

from open_spiel_dls.algorithms.poker.engine.layout import FOLLOW, MAXIMISE, RECORD_BEST, Pass
from open_spiel_dls.algorithms.poker.engine.strategy import Strategy
from open_spiel_dls.algorithms.poker.engine.street_view import StreetView, reading_pass
from open_spiel_dls.games.errors import InputError


class Profile:
    """Two strategies of one game. Values are in chips, under the game's ranges and no gadget."""

    def __init__(self, strategy0: Strategy, strategy1: Strategy) -> None:
        if strategy0.game is not strategy1.game or (strategy0.player, strategy1.player) != (0, 1):
            raise InputError("a profile takes player 0's and player 1's strategies of one game")
        self.game = strategy0.game
        self._strategies = (strategy0, strategy1)

    def __getitem__(self, player: int) -> Strategy:
        return self._strategies[player]

    def value(self) -> float:
        """What player 0 expects to win."""
        return self._expected(reading_pass(self._strategies, 0, FOLLOW))

    def best_response_value(self, player: int) -> float:
        """What the player wins by a best response to the other's strategy."""
        return self._expected(reading_pass(self._strategies, player, MAXIMISE))

    def exploitability(self) -> float:
        """The mean of what the two best responses gain."""
        return (self.best_response_value(0) + self.best_response_value(1)) / 2

    def best_response(self, player: int) -> Strategy:
        """A pure best response. Where the opponent never goes, it takes the first action."""
        response = Strategy(self.game, player)
        step = reading_pass(self._strategies, player, RECORD_BEST)
        self._expected(step._replace(target=response.table))
        return response

    def street(
        self, board: Sequence[int] | None = None, *, best_response: bool = False
    ) -> StreetView:
        """Every node of the round that is played with `board`, which defaults to the root's.

        With `best_response`, each player's values are those of a best response from the node on.
        """
        board = self.game.board if board is None else tuple(board)
        return StreetView(self._strategies, board, MAXIMISE if best_response else FOLLOW)

    def _expected(self, step: Pass) -> float:
        values = self.game.traversal.root_values(step, self.game.entry)
        return float((values * self.game.value_weights[step.player]).sum())
