"""The keys by which histories are merged, and quick trials of them in random games."""

import random
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass
from typing import Any

import pyspiel
from open_spiel.python.observation import make_observation

from open_spiel_dls.algorithms.tabular.game_checks import view_of
from open_spiel_dls.algorithms.tabular.tree_shape import CHANCE, TERMINAL

Reader = Callable[[pyspiel.State, int], Hashable]
"""What a state shows to a player."""

_TRIED_MOVES, _MOST_TRIAL_SECONDS = 25_000, 1.0
_VARIATIONS = 12  # Of each random game, so that many histories share an infoset.


class WrongMergeError(Exception):
    """The graph and the game differ. Whoever asked for the graph tries a finer key."""


@dataclass(frozen=True)
class Key:
    """Tells histories apart by who moves, what both players observe, and `extra`."""

    observe: Reader
    extra: Callable[[pyspiel.State], Hashable] | None = None

    def of(self, state: pyspiel.State) -> tuple[Any, ...]:
        """At the end of a game, it holds just the returns."""
        player = state.current_player()
        if player == TERMINAL:
            return player, *state.returns()
        observe, extra = self.observe, self.extra
        return player, observe(state, 0), observe(state, 1), extra and extra(state)


def merging_keys(game: pyspiel.Game) -> list[Key]:
    """From the coarsest to the finest."""
    observe = observation_of(game)
    extras = (None, _progress, lambda state: (*_progress(state), str(state)))
    return [Key(observe, extra) for extra in extras] if observe else []


def _progress(state: pyspiel.State) -> tuple[int, str]:
    return state.move_number(), repr(state.returns()[0])  # As numbers, -1 and -2 hash alike.


def observation_of(game: pyspiel.Game) -> Reader | None:
    """The observation string, or failing that the tensor."""
    if game.get_type().provides_observation_string:
        return pyspiel.State.observation_string
    return tensor_of(game)


def tensor_of(game: pyspiel.Game) -> Reader | None:
    """The observation tensor, as bytes."""
    if not game.get_type().provides_observation_tensor:
        return None
    observer = make_observation(game)
    if observer is None or observer.tensor is None:
        return lambda state, player: tuple(state.observation_tensor(player))

    def read(state: pyspiel.State, player: int) -> bytes:
        observer.set_from(state, player)
        return bytes(observer.tensor.data)

    return read


def knowledge_of(game: pyspiel.Game) -> Reader | None:
    """What names a player's infoset at their turn; None if only their observations do."""
    kind = game.get_type()
    if kind.provides_information_state_string:
        return view_of(game)
    if kind.provides_information_state_tensor:
        return lambda state, player: tuple(state.information_state_tensor(player))
    return None


def moves_of(state: pyspiel.State, player: int) -> tuple[list[int], list[float]]:
    """The actions of the player to move, each with chance's probability of it or else 1."""
    if player == CHANCE:
        outcomes = state.chance_outcomes()
        return [action for action, _ in outcomes], [chance for _, chance in outcomes]
    actions = state.legal_actions()
    return actions, [1.0] * len(actions)


@dataclass(frozen=True)
class Trial:
    """What random games showed of a key."""

    nodes: float  # An estimate that errs low.
    is_sound: bool  # No two histories of one key went on differently, and none met a key again.
    laps: int  # How often the game let a player go round a cycle of keys; 1 if none was met.


def try_key(game: pyspiel.Game, key: Key) -> Trial:
    """Plays at random, and counts keys as ecologists count species (Chao, 1984)."""
    rng, is_sound, laps = random.Random(0), True, 1
    futures: dict[Hashable, Hashable] = {}
    sightings: dict[int, Counter[int]] = defaultdict(Counter)
    band_of: dict[int, int] = {}
    for spend in _games_in_a_trial():
        state, met = game.new_initial_state(), dict[int, int]()
        here = hash(repr(key.of(state)))
        while (legal := state.legal_actions()) and spend():
            if here in met and laps == 1:
                is_sound, laps = False, _laps(state, state.history()[met[here] :], key)
            met[here] = len(state.history())
            action = rng.choice(legal)
            state.apply_action(action)
            after = hash(repr(key.of(state)))
            is_sound &= futures.setdefault(here, legal) == legal
            is_sound &= futures.setdefault((here, action), after) == after
            here = after
        # The estimate is lowest where common keys mix with rare ones, so depths are kept apart.
        for seen, depth in met.items():
            sightings[band_of.setdefault(seen, (depth**3).bit_length())][seen] += 1
    nodes = 0.0
    for band in sightings.values():
        times = Counter(band.values())
        nodes += len(band) + times[1] * (times[1] - 1) / (2 * times[2] + 2)
    return Trial(nodes, is_sound, laps)


def _laps(state: pyspiel.State, cycle: list[int], key: Key) -> int:
    start, state = key.of(state), state.clone()
    for laps in range(2, _TRIED_MOVES // len(cycle)):
        for action in cycle:
            if action not in state.legal_actions():
                return laps
            state.apply_action(action)
        if key.of(state) != start:
            return laps
    return max(_TRIED_MOVES // len(cycle), 2)


def observations_give_infosets(game: pyspiel.Game, watchful: bool) -> bool:
    """Whether a player who remembers their observations knows just what the game says they know.

    If `watchful` they observe after every move, and otherwise only at their own turns.
    """
    know, observe, rng = knowledge_of(game), observation_of(game), random.Random(0)
    if know is None or observe is None:
        return watchful
    known_by_seen: dict[int, int] = {}
    seen_by_known: dict[int, int] = {}
    script: list[int] = []
    for number, spend in enumerate(_games_in_a_trial()):
        script = _varied(script, rng) if number % _VARIATIONS else []
        state, seen, known = game.new_initial_state(), [0, 1], [0, 1]
        last: list[Hashable] = [None, None]
        planned = iter(script)
        while (legal := state.legal_actions()) and spend():
            mover, action = state.current_player(), next(planned, None)
            action = action if action in legal else rng.choice(legal)
            for p in (0, 1):
                if p != mover and watchful and (now := observe(state, p)) != last[p]:
                    seen[p], last[p] = hash((seen[p], now)), now
            if mover != CHANCE:
                a = hash((seen[mover], observe(state, mover), *legal))
                b = hash((known[mover], know(state, mover), *legal))
                if known_by_seen.setdefault(a, b) != b or seen_by_known.setdefault(b, a) != a:
                    return False
                seen[mover], known[mover], last[mover] = hash((a, action)), hash((b, action)), None
            state.apply_action(action)
        script = state.history()
    return True


def _varied(history: list[int], rng: random.Random) -> list[int]:
    """With two moves exchanged, or one left to be drawn anew."""
    varied = [*history, -1]
    i, j = rng.randrange(len(varied)), rng.choice([-1, rng.randrange(len(varied))])
    varied[i], varied[j] = varied[j], varied[i]
    return varied


def _games_in_a_trial() -> Iterator[Callable[[], bool]]:
    """For each game, a function that pays for a move, and is false once nothing is left."""
    moves, stop = 0, time.thread_time() + _MOST_TRIAL_SECONDS

    def spend() -> bool:
        nonlocal moves
        moves += 1
        return moves < _TRIED_MOVES and time.thread_time() < stop

    while spend():
        yield spend
