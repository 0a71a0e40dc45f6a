"""A solved poker spot, and the figures that `dls solve` gives of it."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from open_spiel_dls.algorithms.poker.spots.setup import END, SpotSetup, SpotSolver
from open_spiel_dls.games.poker.betting_tree import DECISION, BettingTree
from open_spiel_dls.games.poker.cards import ROUND_NAMES
from open_spiel_dls.games.poker.spot import SEAT_NAMES
from open_spiel_dls.games.poker.spot_notation import SpotLine
from open_spiel_dls.reports.hand_grid import hand_frequencies
from open_spiel_dls.runtime.progress import Progress, silent

if TYPE_CHECKING:
    from open_spiel_dls.algorithms.poker.engine.street_view import StreetView
    from open_spiel_dls.algorithms.poker.spots.saved import SolveFigures


class SolvedStreet(NamedTuple):
    """The betting of one street, after one line and on one board."""

    tree: BettingTree
    first: int
    view: "StreetView"

    def decisions(self, first: int | None = None) -> list[int]:
        nodes = self.tree.street_nodes(self.first if first is None else first)
        return [node for node in nodes if self.tree.kind[node] == DECISION]


@dataclass(frozen=True)
class SolvedSpot:
    """The average strategies of a solve, with how good they are, and the decision to show."""

    setup: SpotSetup
    solver: SpotSolver
    figures: "SolveFigures"
    line: SpotLine
    _streets: list[SolvedStreet] = field(default_factory=list)

    def streets(self, progress: Progress = silent) -> list[SolvedStreet]:
        """Those from the spot's start to `line`. After a depth limit, each takes a solve."""
        parts, first_board = self.line.opening.split("/"), self.setup.spot.board
        for deals in range(len(self._streets), len(parts)):
            line = "/".join([*parts[:deals], ""])
            board = self.line.board[: len(first_board) + deals]
            self._streets.append(SolvedStreet(*self.solver.street(line, board, progress)))
        return self._streets

    @property
    def decision(self) -> tuple[SolvedStreet, int]:
        """The street and the node of `line`."""
        street = self.streets()[-1]
        node = street.tree.find(self.line.betting.line)
        assert node is not None
        return street, node

    @property
    def is_resolved(self) -> bool:
        """Whether `line` is past the depth limit, and so needs a solve of its own."""
        return self.setup.depth_limit != END and self.line.board != self.setup.spot.board

    def locked_hands(self, line: str, board: tuple[int, ...]) -> NDArray[np.bool_]:
        locks = (lock for lock in self.setup.locks if (lock.line, lock.board) == (line, board))
        free = np.zeros(self.setup.spot.deck.num_hands, np.bool_)
        return next((lock.probabilities.sum(axis=0) > 0 for lock in locks), free)

    def summary(self) -> dict[str, Any]:
        """The fields of the JSON output, with amounts in the user's unit."""
        spot, notation, tree = self.setup.spot, self.setup.notation, self.streets()[0].tree
        return {
            "board": spot.deck.cards_text(spot.board),
            "pot": notation.amount(spot.betting.pot),
            "stack": notation.amount(spot.betting.stack - spot.betting.spent[0]),
            **self.figures._asdict(),
            "value": notation.amount(self.figures.value),
            "exploitability": notation.amount(self.figures.exploitability),
            "hands": list(spot.num_hands),
            "decisions": tree.num_decisions,
            "terminals": tree.num_terminals,
            "depth_limit": self.setup.depth_limit,
            "method": self._method(),
            "locks": [notation.line_text(lock.line, lock.board) for lock in self.setup.locks],
            "decision": self._decision_summary(),
        }

    def action_shares(self) -> NDArray[np.float64]:
        """[action]: how often the whole range takes each at `line`."""
        street, node = self.decision
        frequencies = hand_frequencies(self.setup.spot.deck, street.view.reach(node))
        weights = frequencies[self.line.betting.player]
        if not weights.any():  # Play never gets here, so every hand of the range counts alike.
            weights = self.first_range()
        return street.view.strategy(node) @ weights / (weights.sum() or 1)

    def first_range(self) -> NDArray[np.float64]:
        """[hand]: what the player at `line` began the spot with, less what the board blocks."""
        spot = self.setup.spot
        return spot.ranges[self.line.betting.player] * spot.deck.live_hands(self.line.board)

    def _method(self) -> str:
        if not self.is_resolved:
            return self.solver.method
        street = ROUND_NAMES[self.setup.spot.betting.round + 1]
        return (
            f"{self.solver.method} From the {street} on, the line shown was then re-solved safely, "
            "with every hand and size."
        )

    def _decision_summary(self) -> dict[str, Any]:
        (street, node), notation, betting = self.decision, self.setup.notation, self.line.betting
        actions = map(notation.action_text, street.tree.actions(node))
        return {
            "line": notation.line_text(betting.line, self.line.board),
            "board": self.setup.spot.deck.cards_text(self.line.board),
            "player": SEAT_NAMES[betting.player].lower(),
            "pot": notation.amount(betting.pot),
            "actions": dict(zip(actions, self.action_shares().tolist(), strict=True)),
        }
