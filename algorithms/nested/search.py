"""Nested solving (section 5): a new subgame at each turn, each one starting from the last."""

import zlib
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
import pyspiel

from open_spiel_dls.algorithms.nested.off_tree import OffTree
from open_spiel_dls.algorithms.nested.public_states import (
    PublicHistories,
    Successors,
    knowledge_along,
    shortcut,
)
from open_spiel_dls.algorithms.nested.root import Beliefs, Root
from open_spiel_dls.algorithms.nested.solution import SubgameSolution
from open_spiel_dls.algorithms.nested.subgame_search import SubgameSearch
from open_spiel_dls.algorithms.safety import Safety, safety_kind
from open_spiel_dls.algorithms.search.search_options import SearchOptions
from open_spiel_dls.algorithms.tabular.game_checks import UnlistableError, view_of
from open_spiel_dls.algorithms.tabular.strategies import Mix
from open_spiel_dls.games.errors import InputError, TooLargeError
from open_spiel_dls.runtime.deadline import Deadline, OutOfTime

_Branch = tuple[int | None, int]  # Which `Successors`, and which of their public states.

_FOLLOWING_SHARE = 0.7  # Of a move's time, for the searches that lead up to its own.
_ON_TREE: OffTree = frozenset()
_SUCCESSORS_PER_HISTORY = 20  # So many take about the memory of one history with its state.


@dataclass(eq=False)
class _Situation:
    """A public state, with all that the searcher has worked out on the way to it."""

    public: PublicHistories
    beliefs: Beliefs
    previous: SubgameSolution
    path: tuple[_Branch, ...] = ()
    opponent_moved: bool = False
    solved: dict[OffTree, tuple[SubgameSolution, Beliefs]] = field(default_factory=dict)
    successors: dict[int | None, Successors] = field(default_factory=dict)
    children: dict[_Branch, "_Situation"] = field(default_factory=dict)
    refusal: InputError | None = None  # Why it cannot be solved, which a second try would not mend.


class NestedSearch:
    """One seat's whole strategy, worked out as it is asked for.

    With a budget in iterations, an answer depends only on the player's infoset and the seed.
    Solved public states are kept until they hold about `remembered` histories.
    """

    def __init__(
        self,
        game: pyspiel.Game,
        search: SubgameSearch,
        options: SearchOptions,
        seed: int,
        remembered: float,
    ) -> None:
        self._player, self._options, self._seed = search.searcher.player, options, seed
        self._view, self._search = view_of(game), search
        start = PublicHistories.at_start(game)
        self._start = _Situation(
            start, Beliefs.at_start(), SubgameSolution(self._search.searcher.blueprint)
        )
        self._held, self._remembered = 0.0, remembered
        self._provisional: list[_Situation] = []  # Solved by luck or in haste, so for one game.
        self._unsearched: set[str] = set()
        self._given_up: set[str] = set()

    def strategy_at(
        self, state: pyspiel.State, deadline: Deadline
    ) -> tuple[Mix, SubgameSolution | None]:
        """What to play at this player's turn, with its solution unless the time ran out first.

        In all but small games a time-out raises `TooLargeError`, as do the later turns of its
        line, since the ranges will not know what was played instead.
        """
        key, line = state.information_state_string(self._player), [self._start]
        try:
            self._follow(state, line, deadline.share(_FOLLOWING_SHARE))
        except OutOfTime:
            self._unsearched.add(key)
            self._require_time(key)
            return line[-1].previous.strategies[self._player].at(state, key), None
        self._forget_all_but(line)  # First, because freeing it takes some of the budget.
        solution, _ = self._solved(line[-1], _ON_TREE, deadline)
        if not (is_solved := key in solution.decisions(self._player)):
            self._require_time(key)
        # A history of our own making, so that not even a blueprint can peek.
        mix = solution.strategies[self._player].at(self._own_turns(line[-1].public)[key], key)
        return mix, solution if is_solved else None

    def _require_time(self, key: str) -> None:
        if not self._search.is_small_game:
            self._given_up.add(key)
            raise TooLargeError("the public state is too large for the time")

    def new_game(self, seed: int) -> None:
        """Keeps only the solutions that had exact values and all the time that they needed."""
        self._seed = seed
        self._unsearched.clear()
        self._given_up.clear()
        while self._provisional:
            situation = self._provisional.pop()
            situation.solved.clear()
            situation.children.clear()

    def forget(self) -> None:
        """Drops every solution, as when the blueprint has changed."""
        self._provisional.append(self._start)
        self.new_game(self._seed)
        self._held = 0

    def _own_turns(self, public: PublicHistories) -> dict[str, pyspiel.State]:
        histories = np.flatnonzero(public.movers == self._player).tolist()
        return {public.key(h): public.states[h] for h in histories}

    def _follow(self, state: pyspiel.State, line: list[_Situation], deadline: Deadline) -> None:
        """Extends `line` through the public states that led to `state`.

        All that it takes from the real history is what this player saw.
        """
        moves, seen = state.full_history(), list(knowledge_along(state, self._view, self._player))
        if any(last_turn in self._given_up for last_turn, _, _ in seen):
            raise TooLargeError("an earlier public state was too large for the time")
        for done, knowledge in enumerate(seen):
            situation, action = line[-1], moves[done].action
            only: int | None = action
            if action not in situation.successors:
                only = shortcut(situation.public, self._view, action)
            if only not in situation.successors:
                arguments = (self._view, self._player, self._options.most_nodes, only)
                situation.successors[only] = Successors(situation.public, *arguments)
            index = situation.successors[only].index(deadline).get(knowledge)
            if index is None:
                raise UnlistableError(f"the history {state.history()} cannot arise in this game")
            if (only, index) not in situation.children:
                searches = 1 + sum(move.player >= 0 for move in moves[done:])
                self._advance(situation, (only, index), deadline.share(1 / searches))
            line.append(situation.children[only, index])

    def _advance(self, situation: _Situation, branch: _Branch, deadline: Deadline) -> None:
        """Moves on to one of the next public states, solving this one first if need be."""
        public, opponent = situation.public, 1 - self._player
        successors = situation.successors[branch[0]]
        following, step = successors.follow(branch[1])
        if not situation.children:
            self._held += len(successors) / _SUCCESSORS_PER_HISTORY
        added, abstraction = _ON_TREE, self._search.abstraction
        if (
            abstraction
            and self._options.safety == Safety.UNSAFE
            and self._player not in public.movers
        ):
            added = abstraction.missing(public, step, opponent)
        solution, beliefs = self._solved(situation, added, deadline)
        situation.children[branch] = _Situation(
            following,
            solution.beliefs_after(public, beliefs, step, self._search.searcher),
            solution,
            (*situation.path, branch),
            situation.opponent_moved or opponent in public.movers,
        )
        self._held += len(following.states)

    def _solved(
        self, situation: _Situation, added: OffTree, deadline: Deadline
    ) -> tuple[SubgameSolution, Beliefs]:
        if situation.refusal:
            raise situation.refusal.with_traceback(None)
        if added not in situation.solved:
            result = (situation.previous, situation.beliefs)
            # Where we have already moved without a search, our range must follow that move.
            if self._unsearched and self._unsearched & self._own_turns(situation.public).keys():
                self._provisional.append(situation)
            elif self._needs_search(situation):
                try:
                    result = self._solve(situation, added, deadline)
                except OutOfTime:  # The last solution is the best answer so far.
                    self._provisional.append(situation)
                except (TooLargeError, UnlistableError) as refusal:
                    situation.refusal = refusal
                    raise
            situation.solved[added] = result
        return situation.solved[added]

    def _needs_search(self, situation: _Situation) -> bool:
        """Unsafe subgames are rooted before the opponent's action, and safe ones after it.

        Either kind also begins wherever play has left the last subgame.
        """
        movers = situation.public.movers
        if (movers < 0).all():
            return False
        unsafe = self._options.safety == Safety.UNSAFE
        if (1 - self._player if unsafe else self._player) in movers:
            return True
        return not situation.previous.covers(situation.public)

    def _solve(
        self, situation: _Situation, added: OffTree, deadline: Deadline
    ) -> tuple[SubgameSolution, Beliefs]:
        public = situation.public
        # Until the opponent moves their range is known, so that unsafe solving is exact.
        safety = safety_kind(self._options.safety) if situation.opponent_moved else Safety.UNSAFE
        root = Root(public.states, public.infosets(1 - self._player), situation.beliefs, safety)
        path = zlib.crc32(repr(situation.path).encode())
        rng = np.random.default_rng([self._seed, self._player, path])
        solution, beliefs, is_exact = self._search.solve(
            root, situation.previous, added, rng, deadline
        )
        if deadline.remaining < 0 or not is_exact or self._options.variant == "mccfr":
            self._provisional.append(situation)
        self._held += sum(len(infosets.index) for infosets in solution.infosets)
        return solution, beliefs

    def _forget_all_but(self, line: list[_Situation]) -> None:
        """Keeps the game in hand, since its ranges must stay those of the moves that we made."""
        if self._held > self._remembered:
            for situation, following in pairwise(line):
                situation.children = {following.path[-1]: following}
                only = following.path[-1][0]
                situation.successors = {only: situation.successors[only]}
            self._held, self._provisional = 0, [s for s in self._provisional if s in line]
