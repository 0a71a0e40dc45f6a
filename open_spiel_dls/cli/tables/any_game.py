"""A table for any OpenSpiel game, against any player of a match."""

from contextlib import suppress

import pyspiel
from rich.text import Text

from open_spiel_dls.algorithms.sampled.observations import viewpoint_of
from open_spiel_dls.algorithms.tabular.cfr_solver import CFRSolver
from open_spiel_dls.algorithms.tabular.game_checks import UnlistableError
from open_spiel_dls.algorithms.tabular.tree_shape import WHOLE_GAME, estimate_nodes
from open_spiel_dls.cli.tables.table import Decision, PlayTable
from open_spiel_dls.evaluation.players import BotMaker, GivenPolicy, Searching
from open_spiel_dls.evaluation.table import new_bot, restart
from open_spiel_dls.games.errors import InputError
from open_spiel_dls.runtime.progress import Progress

_MOST_NODES_TO_SOLVE = 1_000_000
_LEAST_SHOWN = 0.005
_LONGEST_MENU = 400


def usual_search(game: pyspiel.Game, seconds: float, progress: Progress) -> tuple[BotMaker, str]:
    """A search from the game's solution, where that is quick to find; and words for it."""
    blueprint, basis = pyspiel.UniformPolicy(), "random play, as the game is large"
    start = [game.new_initial_state()]
    if (
        game.get_type().provides_information_state_string
        and estimate_nodes(start, WHOLE_GAME, _MOST_NODES_TO_SOLVE) <= _MOST_NODES_TO_SOLVE
    ):
        with suppress(UnlistableError):
            blueprint = CFRSolver(game).solve(progress=progress).average_policy()
            basis = "a solution of the whole game"
    search = Searching(GivenPolicy(blueprint), {"iterations": 1000, "seconds": seconds})
    return search, f"a search that builds on {basis}"


class AnyGameTable(PlayTable):
    """It shows the game's own strings."""

    unit = "Game"

    def __init__(self, game: pyspiel.Game, player: BotMaker, name: str, seed: int) -> None:
        self.game, self._name = game, name
        # A person remembers, and where a string counts hidden moves they should not be shown it.
        self._view = viewpoint_of(game).view
        self._bots = [new_bot(player, name, game, seat, seed) for seat in (0, 1)]
        self.welcome = f"{game.get_type().long_name}, against {name}."

    def new_game(self, person: int) -> pyspiel.State:
        state, self._seat = super().new_game(person), 1 - person
        restart(self._bots[self._seat], state)
        return state

    def inform(self, state: pyspiel.State, action: int) -> None:
        if state.current_player() != self._seat:
            self._bots[self._seat].inform_action(state, state.current_player(), action)

    def situation(self, state: pyspiel.State) -> Text:
        legal = state.legal_actions()
        shown = legal if len(legal) <= _LONGEST_MENU else [*legal[:10], legal[-1]]
        menu = "   ".join(f"[{a}] {state.action_to_string(a)}" for a in shown)
        menu += f"   ({len(legal):,} actions in all)" * (shown is not legal)
        return Text.assemble(
            (self._view(state, state.current_player()).strip("\n"), "bold"), "\n", menu
        )

    def read(self, state: pyspiel.State, typed: str) -> int:
        legal = state.legal_actions()
        names = {state.action_to_string(action).lower(): action for action in legal}
        exact = names | {str(action): action for action in legal}
        if typed in exact:
            return int(exact[typed])
        begun = [action for name, action in names.items() if name.startswith(typed)]
        if len(begun) != 1 or not typed or typed.isdecimal():
            raise InputError("type a number from the list, or the name of an action")
        return int(begun[0])

    def decide(self, state: pyspiel.State) -> Decision:
        bot, legal = self._bots[self._seat], state.legal_actions()
        shows = bot.provides_policy()
        policy, action = (
            bot.step_with_policy(state.clone()) if shows else ([], bot.step(state.clone()))
        )
        if action not in legal:
            raise InputError(f"{self._name} chose {action!r}, which is illegal")
        lines = [
            f"  {p:4.0%}  {state.action_to_string(a)}{'  <- chosen' * (a == action)}"
            for a, p in policy
            if p >= _LEAST_SHOWN or a == action
        ] or [f"  It chose {state.action_to_string(action)}."]
        if len(legal) > 1 and getattr(bot, "last_search", True) is None:
            lines.append("  It did not search this move, and fell back.")
        seen = self._view(state, state.current_player()).strip("\n")
        return Decision(action, Text("\n".join([f"It knew: {seen}", *lines])))

    def news(self, state: pyspiel.State, action: int, person: int) -> Text | None:
        if state.current_player() != 1 - person:
            return None
        after = state.child(action)
        if not after.is_terminal():
            legal = state.legal_actions()
            legal = legal[:: 1 + len(legal) // _LONGEST_MENU]
            others = (state.child(other) for other in legal if other != action)
            views = {self._view(other, person) for other in others if not other.is_terminal()}
            if self._view(after, person) in views or len(state.legal_actions()) == 1:
                return Text("The agent moves.")
        return Text(f"The agent plays {state.action_to_string(action)}.")

    def result(self, state: pyspiel.State, person: int) -> Text:
        return Text(str(state).strip(), "dim")
