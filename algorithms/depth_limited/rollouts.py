"""Plays games out from leaves, with as little noise in their differences as luck allows.

Rollout r from every leaf below one root uses the same luck, for every pair of continuations. The
luck of a move is spread evenly over the rollouts, as in a Latin hypercube.
"""

from collections import defaultdict
from collections.abc import Sequence
from itertools import chain

import numpy as np
import pyspiel

from open_spiel_dls.algorithms.tabular.strategies import BehaviorStrategy
from open_spiel_dls.algorithms.tabular.tree_shape import CHANCE, TERMINAL
from open_spiel_dls.algorithms.tabular.treeplex import Floats, Ints
from open_spiel_dls.runtime.deadline import Deadline

Pair = tuple[BehaviorStrategy, BehaviorStrategy]  # The searcher's continuation, and the opponent's.

_MOVES_AT_A_TIME = 8
_GAMES_IN_STEP = 2048


def returns_of(
    leaves: Sequence[pyspiel.State],
    roots: Ints,
    pairs: Sequence[Pair],
    searcher: int,
    count: int,
    rng: np.random.Generator,
    deadline: Deadline,
) -> Floats:
    """What the searcher wins in `count` rollouts, as [leaf, pair, rollout]."""
    seats = [[pair[seat != searcher] for pair in pairs] for seat in (0, 1)]
    returns = np.zeros((len(leaves), len(pairs), count))
    if any(strategy.batched for strategy in chain(*seats)):
        share = max(1, _GAMES_IN_STEP // (count * len(pairs)))
        for part in (slice(start, start + share) for start in range(0, len(leaves), share)):
            both = _play_in_step(leaves[part], roots[part], seats, count, rng, deadline)
            returns[part] = both[..., searcher]
        return returns
    root, agree = None, [len(set(strategies)) == 1 for strategies in seats]
    for leaf, (state, its_root) in enumerate(zip(leaves, roots.tolist(), strict=True)):
        if its_root != root:
            root, luck = its_root, _SharedLuck(count, rng)
        returns[leaf].T[:] = [
            _play_out(state.clone(), seats, agree, searcher, luck, rollout, deadline)
            for rollout in range(count)
        ]
    return returns


def _spread(shape: tuple[int, ...], rng: np.random.Generator) -> Floats:
    """Uniform draws, with one in each equal part of [0, 1) along the first axis."""
    draws = rng.random(shape)
    if shape[0] == 1:
        return draws
    return np.minimum((rng.random(shape).argsort(axis=0) + draws) / shape[0], 1 - 1e-12)


class _SharedLuck:
    """Uniform draws, as [rollout][mover][their move], made as far as the games go."""

    def __init__(self, count: int, rng: np.random.Generator) -> None:
        self.draws: list[list[list[float]]] = [[[], [], []] for _ in range(count)]
        self._rng = rng

    def extend(self) -> None:
        shape = (len(self.draws), 3, max(len(self.draws[0][0]), _MOVES_AT_A_TIME))
        for draws, more in zip(self.draws, _spread(shape, self._rng).tolist(), strict=True):
            for mover in range(3):
                draws[mover] += more[mover]


def _play_out(
    start: pyspiel.State,
    seats: Sequence[Sequence[BehaviorStrategy]],
    agree: Sequence[bool],
    searcher: int,
    luck: _SharedLuck,
    rollout: int,
    deadline: Deadline,
) -> list[float]:
    """One result for each pair of strategies. Pairs share one game until they disagree."""
    streams = luck.draws[rollout]  # Chance, whose number is -1, is the last.
    results = [0.0] * len(seats[0])
    games, check = [(start, list(range(len(results))), [0, 0, 0])], deadline.check
    while games:
        state, pairs, made = games.pop()
        current_player, legal_actions = state.current_player, state.legal_actions
        apply_action = state.apply_action
        while (player := current_player()) != TERMINAL:
            check()  # A move can take a microsecond, or 20,000.
            move = made[player]
            made[player] = move + 1
            if move == len(streams[player]):
                luck.extend()
            draw = streams[player][move]
            if player == CHANCE:
                apply_action(pyspiel.sample_action(state.chance_outcomes(), draw)[0])
            elif len(legal := legal_actions()) == 1:
                apply_action(legal[0])
            elif not legal:  # A dead end, as small decks of gin_rummy have, counts as an end.
                break
            elif len(pairs) == 1 or agree[player]:
                apply_action(seats[player][pairs[0]].draw(state, legal, draw))
            else:
                strategies, choosers = seats[player], defaultdict(list)
                for pair in pairs:
                    choosers[strategies[pair].draw(state, legal, draw)].append(pair)
                action, pairs = choosers.popitem()
                for other_action, others in choosers.items():
                    games.append((state.child(other_action), others, made.copy()))
                apply_action(action)
        result = state.player_return(searcher)
        for pair in pairs:
            results[pair] = result
    return results


def _play_in_step(
    leaves: Sequence[pyspiel.State],
    roots: Ints,
    seats: Sequence[Sequence[BehaviorStrategy]],
    count: int,
    rng: np.random.Generator,
    deadline: Deadline,
) -> Floats:
    """Moves all the games on together, so that a strategy is asked for many states at a time.

    Returns [leaf, pair, rollout, seat].
    """
    shape = (len(leaves), len(seats[0]), count)
    leaf_of, pair_of, rollout_of = np.indices(shape).reshape(3, -1)
    root_of = np.unique(roots, return_inverse=True)[1][leaf_of]
    states = [leaves[leaf].clone() for leaf in leaf_of.tolist()]
    strategies = [[seats[seat][pair] for pair in pair_of.tolist()] for seat in (0, 1)]
    going = list(range(len(states)))
    while going:
        deadline.check(len(going))
        draws = _spread((count, root_of.max() + 1), rng)[rollout_of, root_of]
        asking: dict[BehaviorStrategy, list[int]] = {}
        unfinished, listed = [], draws.tolist()
        for game in going:
            state = states[game]
            if (player := state.current_player()) == TERMINAL:
                continue
            unfinished.append(game)
            if player == CHANCE:
                state.apply_action(pyspiel.sample_action(state.chance_outcomes(), listed[game])[0])
            else:
                asking.setdefault(strategies[player][game], []).append(game)
        for strategy, games in asking.items():
            deadline.check(0)
            movers = [states[game] for game in games]
            legal = [state.legal_actions() for state in movers]
            if not all(legal):
                stuck = {game for game, actions in zip(games, legal, strict=True) if not actions}
                unfinished = [game for game in unfinished if game not in stuck]
                continue  # The others move in the next step.
            places = _picks(strategy.weights(movers, legal), list(map(len, legal)), draws[games])
            for state, actions, place in zip(movers, legal, places.tolist(), strict=True):
                state.apply_action(actions[place])
        going = unfinished
    return np.array([state.returns() for state in states]).reshape(*shape, 2)


def _picks(weights: Floats, widths: list[int], draws: Floats) -> Ints:
    """The place that each draw lands on, in its own run of the weights."""
    running, stops = np.concatenate([[0.0], np.cumsum(weights)]), np.cumsum(widths)
    starts = stops - widths
    targets = running[starts] + draws * (running[stops] - running[starts])
    return np.minimum(np.searchsorted(running, targets, "right"), stops) - 1 - starts
