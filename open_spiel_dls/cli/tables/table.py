"""What `dls play` needs of a game: words for what happens, and a reader for what is typed."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import pyspiel
from rich.text import Text


class Decision(NamedTuple):
    """One move of the agent's."""

    action: int
    reasoning: Text  # Gives its private information away, so it is shown only after the game.


class PlayTable(ABC):
    """A game and an agent. No method but `result` may show what is hidden from the person."""

    game: pyspiel.Game
    welcome: str
    unit: str  # What one game is called.

    def new_game(self, person: int) -> pyspiel.State:
        return self.game.new_initial_state()

    def inform(self, state: pyspiel.State, action: int) -> None:  # noqa: B027
        """Tells the agent of an action that is about to be applied, if it needs telling."""

    @abstractmethod
    def situation(self, state: pyspiel.State) -> Text:
        """What the person knows at their turn, and what they may type."""

    @abstractmethod
    def read(self, state: pyspiel.State, typed: str) -> int:
        """The legal action that was typed, or an `InputError` that says what would do."""

    @abstractmethod
    def decide(self, state: pyspiel.State) -> Decision:
        """The agent's move."""

    @abstractmethod
    def news(self, state: pyspiel.State, action: int, person: int) -> Text | None:
        """What the person sees of an action by anyone, chance included."""

    @abstractmethod
    def result(self, state: pyspiel.State, person: int) -> Text:
        """How the game ended."""
