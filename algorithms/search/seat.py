"""One seat's move: by listed public states where they fit, else by sampling, else the blueprint."""

import time
import warnings
from collections.abc import Hashable
from contextlib import suppress
from dataclasses import replace
from itertools import product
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
    hides_nothing,
    replays,
    require_playable,
    require_true_to_type,
    view_of,
)
from open_spiel_dls.algorithms.tabular.policies import UserStrategy
from open_spiel_dls.algorithms.tabular.strategies import BehaviorStrategy, Mix
from open_spiel_dls.games.errors import InputError, TooLargeError
from open_spiel_dls.games.turn_based import TurnBased
from open_spiel_dls.runtime.deadline import Deadline, OutOfTime


class SeatSearch:
    """Once a game has begun, only a fault in the user's own policies or functions raises.

    It keeps solutions of about `remembered` histories, and `follow_policies` asks each of the
    user's policies again at `watched` turns of each seat.
    """

    def __init__(
        self,
        game: pyspiel.Game,
        player: int,
        blueprint: Any,
        options: SearchOptions,
        seed: int,
        remembered: float,
        watched: int,
    ) -> None:
        require_playable(game)
        require_true_to_type(game)
        self._player, self._turns = player, TurnBased(game)
        game, equipment = self._turns.game, getattr(blueprint, "equipment", None)
        if game is not self._turns.original:
            blueprint, options = _taking_turns(self._turns, blueprint, options)
        self._options, viewpoint = options, viewpoint_of(game)
        self._recorder, self._view = Recorder(game, player, viewpoint), view_of(game)
        self._is_named = viewpoint.listable and not hides_nothing(game)
        setups = leaf_setups(game, player, blueprint, options, equipment)
        if setups[False].options.needs_tree:
            _require_strings(game)
        self._blueprint = setups[False].searcher.blueprint[player]
        if self._blueprint.batched:
            _ask_once(game, self._blueprint)
        self._sampled = SampledSearch(game, viewpoint, setups[False], options, seed)
        self._held = {
            strategy: seat
            for setup, seat in product(setups.values(), (0, 1))
            for strategy in setup.searcher.strategies(seat)
        }
        self._users = [strategy for strategy in self._held if isinstance(strategy, UserStrategy)]
        for strategy in self._users:
            strategy.watch(game, self._held[strategy], watched)
        self._listed, self._seed, self._was_set_up = None, seed, False
        if viewpoint.listable and options.roots is None and options.sampler is None:
            subgames = SubgameSearch(game, setups, options)
            if subgames.is_promising:
                self._listed = NestedSearch(game, subgames, options, seed, remembered)

    def new_game(self, seed: int) -> None:
        """Keeps only what neither luck nor haste has shaped, and searches on with this seed."""
        self._seed = seed
        self._sampled.new_game(seed)
        if self._listed:
            self._listed.new_game(seed)

    def follow_policies(self) -> bool:
        """Forgets all that it has worked out if one of the user's policies has changed."""
        changed = [strategy for strategy in self._users if strategy.has_changed()]
        if changed:
            self._forget()
        return bool(changed)

    def _forget(self) -> None:
        for strategy in self._held:
            strategy.forget()
        self._sampled.new_game(self._seed)
        if self._listed:
            self._listed.forget()

    def infoset(self, state: pyspiel.State) -> Hashable:
        """Names all that `decide` may know of a state."""
        if self._turns.game is not self._turns.original:
            state = self._turn(state)[0]
        name = self._view(state, self._player), hash(tuple(state.legal_actions()))
        return name if self._is_named else (name, self._recorder.to(state)[-1].digest)

    def _turn(self, state: pyspiel.State) -> tuple[pyspiel.State, bool]:
        """The state in the turn-based game, and whether it was set up from a position."""
        game = self._turns.original
        is_set_up = not replays(game, state, self._player)
        if is_set_up and not hides_nothing(game):
            raise InputError(
                f"state: its history {state.history()} does not lead to it from the start of "
                f"{game}. Where moves or cards are hidden, a position does not say what each "
                "player knows; reach it by apply_action from new_initial_state()"
            )
        return self._turns.state(state, self._player), is_set_up

    def decide(self, state: pyspiel.State) -> tuple[Mix, SearchRecord | None]:
        """What to play, and the search that found it, if any did."""
        started, deadline = time.monotonic(), Deadline.after(self._options.seconds)
        if len(legal := state.legal_actions(self._player)) <= 1:
            return Mix(legal or [pyspiel.INVALID_ACTION], [1.0]), None
        state, is_set_up = self._turn(state)
        if is_set_up or self._was_set_up:  # Its strings, which count from it, are another's too.
            self._forget()
        self._was_set_up = is_set_up
        if self._listed and not is_set_up:
            # Either error comes again at each later turn of this line, and in no other.
            with suppress(TooLargeError, UnlistableError):
                mix, solution = self._listed.strategy_at(state, deadline)
                allowed = self._allowed(mix, state)
                if solution:
                    key = state.information_state_string()
                    values = solution.by_action(solution.own_values, self._player, key)
                    found = Decision(allowed, values, solution.roots, solution.depth)
                    return allowed, SearchRecord.of(state, found, started, sampled=False)
                self._warn(OutOfTime())
                return allowed, None
        try:
            found = self._sampled.search(state, deadline)
        except (OutOfTime, TooLargeError, UnlistableError, pyspiel.SpielError) as cause:
            self._warn(cause)
            return self._allowed(self._blueprint.mix(state), state), None
        return found.mix, SearchRecord.of(state, found, started, sampled=True)

    def _allowed(self, mix: Mix, state: pyspiel.State) -> Mix:
        listed = self._options.action_abstraction
        return mix.within(Abstraction(listed)(state) if listed else state.legal_actions())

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
