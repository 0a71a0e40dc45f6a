"""One seat's move: by listed public states where they fit, else by sampling, else the blueprint."""

import time
import warnings
from collections.abc import Hashable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import pyspiel

from open_spiel_dls.algorithms.nested.off_tree import Abstraction
from open_spiel_dls.algorithms.nested.search import NestedSearch
from open_spiel_dls.algorithms.nested.subgame_search import SubgameSearch
from open_spiel_dls.algorithms.sampled.observations import Recorder, viewpoint_of
from open_spiel_dls.algorithms.sampled.search import SampledSearch
from open_spiel_dls.algorithms.search.leaf_setups import leaf_setups
from open_spiel_dls.algorithms.search.record import Decision, SearchRecord
from open_spiel_dls.algorithms.search.search_options import SearchOptions
from open_spiel_dls.algorithms.tabular.game_checks import (
    UnlistableError,
    require_playable,
    require_true_to_type,
)
from open_spiel_dls.algorithms.tabular.strategies import BehaviorStrategy, Mix
from open_spiel_dls.games.errors import InputError, TooLargeError
from open_spiel_dls.games.turn_based import TurnBased
from open_spiel_dls.runtime.deadline import Deadline, OutOfTime


class SeatSearch:
    """Once a game has begun, only a fault in the user's own policies or functions raises."""

    def __init__(
        self,
        game: pyspiel.Game,
        player: int,
        blueprint: Any,
        options: SearchOptions,
        seed: int,
        remembered: float,
    ) -> None:
        require_playable(game)
        require_true_to_type(game)
        self._player, self._turns = player, TurnBased(game)
        game, equipment = self._turns.game, getattr(blueprint, "equipment", None)
        if game is not self._turns.original:
            blueprint, options = _taking_turns(self._turns, blueprint, options)
        self._options, viewpoint = options, viewpoint_of(game)
        self._recorder, self._is_named = Recorder(game, player, viewpoint), viewpoint.listable
        setups = leaf_setups(game, player, blueprint, options, equipment)
        if setups[False].options.needs_tree:
            _require_strings(game)
        self._blueprint = setups[False].searcher.blueprint[player]
        if self._blueprint.batched:
            _ask_once(game, self._blueprint)
        self._sampled = SampledSearch(game, viewpoint, setups[False], options, seed)
        self._listed, self._has_left_lists = None, False
        if viewpoint.listable and options.roots is None and options.sampler is None:
            subgames = SubgameSearch(game, setups, options)
            if subgames.is_promising:
                self._listed = NestedSearch(game, subgames, options, seed, remembered)

    def new_game(self) -> None:
        """Gives the searches that ran out of time another try."""
        self._has_left_lists = False
        if self._listed:
            self._listed.new_game()

    def infoset(self, state: pyspiel.State) -> Hashable:
        """Names all that `decide` may know of a state."""
        state = self._turns.state(state, self._player)
        named = state.get_game().get_type().provides_information_state_string
        string = named and state.information_state_string()
        return string if self._is_named else (string, self._recorder.to(state)[-1].digest)

    def decide(self, state: pyspiel.State) -> tuple[Mix, SearchRecord | None]:
        """What to play, and the search that found it, if any did."""
        started, deadline = time.monotonic(), Deadline.after(self._options.seconds)
        if len(legal := state.legal_actions(self._player)) <= 1:
            return Mix(legal or [pyspiel.INVALID_ACTION], [1.0]), None
        state, fall_back = self._turns.state(state, self._player), None
        if self._listed and not self._has_left_lists:
            with suppress(TooLargeError, UnlistableError):
                mix, solution = self._listed.strategy_at(state, deadline)
                fall_back = self._allowed(mix, state)
                if solution:
                    key = state.information_state_string()
                    values = solution.by_action(solution.own_values, self._player, key)
                    found = Decision(fall_back, values, solution.roots, solution.depth)
                    return fall_back, SearchRecord.of(state, found, started, sampled=False)
            # The ranges in the lists will not know what sampled search plays from here on.
            self._has_left_lists = self._options.seconds is not None
        try:
            found = self._sampled.search(state, deadline)
        except (OutOfTime, TooLargeError, UnlistableError, pyspiel.SpielError) as cause:
            self._warn(cause)
            return fall_back or self._allowed(self._blueprint.mix(state), state), None
        return found.mix, SearchRecord.of(state, found, started, sampled=True)

    def _allowed(self, mix: Mix, state: pyspiel.State) -> Mix:
        listed = self._options.action_abstraction
        return mix.within(Abstraction(listed)(state)) if listed else mix

    def _warn(self, cause: Exception) -> None:
        reason = str(cause) or f"seconds={self._options.seconds} ran out before a subgame was built"
        advice = "" if str(cause) else "; give it more"
        warnings.warn(f"{reason}, so the blueprint stands in{advice}", stacklevel=1)


def _ask_once(game: pyspiel.Game, blueprint: BehaviorStrategy) -> None:
    """A network's first call is slow, and shows whether it fits the game. Both come before play."""
    state = game.new_initial_state()
    while state.is_chance_node():
        state.apply_action(state.legal_actions()[0])
    if not state.is_terminal():
        blueprint.weights([state], [state.legal_actions()])


def _require_strings(game: pyspiel.Game) -> None:
    if not game.get_type().provides_information_state_string:
        raise InputError(
            f"{game} has no information-state strings, which exact values, SelfGenerated and "
            "AllPure need; use Biased() or a list of policies, with Rollouts()"
        )


def _taking_turns(
    turns: TurnBased, blueprint: Any, options: SearchOptions
) -> tuple[Any, SearchOptions]:
    """The user's policies and sampler, which know only the game with simultaneous moves."""
    adapted, portfolio, sampler = turns.policy(blueprint), options.portfolio, options.sampler
    if isinstance(portfolio, list | tuple):
        portfolio = [adapted if each is blueprint else turns.policy(each) for each in portfolio]
    if sampler is not None:
        options = replace(options, sampler=turns.sampler(sampler))
    model = options.opponent_model
    model = None if model is None else turns.policy(model)
    return adapted, replace(options, portfolio=portfolio, opponent_model=model)
