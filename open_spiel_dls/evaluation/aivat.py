"""AIVAT (Burch, Schmid, Moravčík, Morrill and Bowling, 2018), for one hand of hold'em.

A player whose strategy is known is taken to hold a whole range, weighted by how likely each
hand is to have played as it did. The hand's result is the mean over these imaginary
observations. Luck is then measured at each deal and each known player's action: a feature of
what happened, less its mean over what might have. Every such term has mean zero, whatever the
feature and whatever an unknown player does, so any fixed mix of them may be subtracted.
`estimates` chooses the mix.

The paper takes its values from a solved abstraction. Ours are equities, which need no training.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from open_spiel_dls.algorithms.poker.agent import PublicState, RangeStrategy
from open_spiel_dls.evaluation.runouts import Runouts, Weights, opposing_mass
from open_spiel_dls.games.poker.betting import NOBODY, Betting
from open_spiel_dls.games.poker.cards import BOARD_SIZES, hand_index
from open_spiel_dls.games.poker.hand import Hand

# Features, in chips for the player concerned, with the weight that each has before any fitting.
ACTION_FEATURES = {
    "ended": 1.0,  # The action ends the betting: its exact value.
    "checked_down": 1.0,  # It leaves no bet to call: the value if no more chips go in.
    "position": 0.0,  # The same case: the stake.
    "called": 0.3,  # It is a raise: the value if every hand calls,
    "folded_to": 0.0,  # if every hand folds,
    "answered": 0.7,  # and if each does the better of the two.
    "deep_equity": 0.0,  # Betting goes on: equity, times the chips that may yet go in.
    "strong_hands": 0.0,  # Likewise the share of the actor's hands that are nearly unbeaten,
    "opposing_strong_hands": 0.0,  # and of the opponent's.
    "own_estimate": 0.0,  # The agent's own `values`.
}
DEAL_FEATURES = {
    "equity": 0.5,  # Times the stake. Both players have this term, so each carries half.
    "deep_equity": 0.0,
    "made": 0.0,  # The three `Runouts.moments` of the hands as they stand.
    "made_strong": 0.0,
    "made_nuts": 0.0,
}
FEATURES = (*ACTION_FEATURES, *(f"dealt_{name}" for name in DEAL_FEATURES))
FIRST_WEIGHTS = np.array([*ACTION_FEATURES.values(), *DEAL_FEATURES.values()])
LUCK_SHAPE = (2, len(BOARD_SIZES), len(FEATURES))  # [player, round, feature]

_RUNOUTS_PER_BIG_BLIND = 4  # Sampling noise is in proportion to the stake.
_FEWEST_RUNOUTS = (9, 23, 52, 1)  # By round. These make the turn and the river exact.
_MOST_RUNOUTS = 400
_OTHER_DEALS = (0, 16, 52, 52)  # By round: deals to set beside the real one.


@dataclass(frozen=True)
class Turn:
    """One decision of a hand. `strategy` is None if the player's is not known."""

    state: PublicState
    action: int
    strategy: RangeStrategy | None


@dataclass(frozen=True)
class Observation:
    """What AIVAT makes of a hand."""

    imagined: float  # Player 0's chips, as a mean over the known players' ranges.
    luck: NDArray[np.float64]  # LUCK_SHAPE: each player's, in its own favour. Each has mean zero.


def observe(
    hand: Hand, turns: Sequence[Turn], known: Sequence[bool], rng: np.random.Generator
) -> Observation:
    """Replays a finished hand. `rng` must be independent of all that happened in it."""
    replay = _Replay(hand, turns[0].state.betting, known, rng)
    for turn in turns:
        if turn.state.board != replay.board:
            replay.deal(turn.state)
        if turn.strategy is not None:
            replay.act(turn.state.betting, turn.strategy, turn.action)
    return Observation(replay.result(hand.betting), replay.luck)


class _Replay:
    """Both ranges along a hand. An unknown player's is the one hand that it held.

    How many runouts value an action may depend on the past only: with features that are not
    linear, letting it depend on the action taken would bias the term.
    """

    def __init__(
        self, hand: Hand, start: Betting, known: Sequence[bool], rng: np.random.Generator
    ) -> None:
        self.deck, self.start, self.rng = hand.deck, start, rng
        self.board: tuple[int, ...] = ()
        self.luck = np.zeros(LUCK_SHAPE)
        self.ranges = np.ones((2, self.deck.num_hands))
        self.dead: list[int] = []
        self._runouts: Runouts | None = None
        for player, hole in enumerate(hand.holes):
            if not known[player]:
                self.ranges[player] = np.arange(self.deck.num_hands) == hand_index(*hole)
                self.dead += hole
        if self.dead:  # Before any card is dealt the players are alike, so the mean is zero.
            self._credit_equity(start, self._equity(max(start.spent)))

    def act(self, betting: Betting, strategy: RangeStrategy, action: int) -> None:
        player = betting.player
        after = self.ranges[player] * strategy.exact()  # [action, hand]
        mass = opposing_mass(self.deck, self.ranges[1 - player])
        chances = after @ mass
        taken = strategy.actions.index(action)
        possible = np.flatnonzero(chances > 0)
        if len(possible) > 1:
            chances /= chances.sum()
            children = [betting.play(strategy.actions[each]) for each in possible]
            stakes = np.array([_chips_at_risk(child) for child in children])
            runouts = self._runouts_for(math.sqrt(chances[possible] @ stakes**2))
            edges = _ratio(runouts.margins(self.ranges[1 - player]), mass)
            features = np.zeros((len(after), len(ACTION_FEATURES)))
            for each, child in zip(possible, children, strict=True):
                holdings = _shares(after[each] * mass)
                features[each, :-1] = self._features(
                    player, child, after[each], holdings, edges, runouts
                )
                if strategy.values is not None:
                    features[each, -1] = holdings @ np.nan_to_num(strategy.values[each])
            luck = features[taken] - chances @ features
            self.luck[player, betting.round, : len(ACTION_FEATURES)] += luck
        self.ranges[player] = after[taken] / after[taken].max()

    def deal(self, state: PublicState) -> None:
        betting, deck, size = state.betting, self.deck, len(state.board)
        others = self._deals(self.board, size, _OTHER_DEALS[betting.round])
        equity, made = self._equity(betting.stake), self._made(others)
        self.board, self._runouts = state.board, None
        self.ranges *= deck.live_hands(state.board)
        self._credit_equity(betting, self._equity(betting.stake) - equity)
        made = self._made(self._deals(state.board, size, 1)) - made
        self.luck[:, betting.round, -made.shape[1] :] += made * _chips_to_come(betting)

    def result(self, betting: Betting) -> float:
        if betting.folder != NOBODY:
            return betting.stake if betting.folder else -betting.stake
        return betting.stake * self._equity(betting.stake)

    def _features(
        self,
        player: int,
        child: Betting,
        own: Weights,
        holdings: Weights,
        edges: Weights,
        runouts: Runouts,
    ) -> list[float]:
        """`ACTION_FEATURES` but the last, after an action that leaves the actor the range `own`."""
        stake, equity = max(child.spent), holdings @ edges
        if child.is_over:
            return [equity * stake if child.is_showdown else -child.stake] + [0.0] * 8
        mass = opposing_mass(self.deck, own)
        opposing = _shares(self.ranges[1 - player] * mass)
        opposing_edges = _ratio(runouts.margins(own), mass)
        if child.to_call:
            answered = -opposing @ np.maximum(opposing_edges * stake, -child.stake)
            now = [0, 0, equity * stake, child.stake, answered]
        else:
            now = [equity * stake, stake, 0, 0, 0]
        later = [equity, holdings @ _strong(edges), opposing @ _strong(opposing_edges)]
        return [0, *now, *(_chips_to_come(child) * each for each in later)]

    def _credit_equity(self, betting: Betting, gain: float) -> None:
        luck = gain * np.array([max(betting.spent), _chips_to_come(betting)])
        first = len(ACTION_FEATURES)
        self.luck[:, betting.round, first : first + 2] += [luck, -luck]

    def _equity(self, stake: float) -> float:
        """An unbiased estimate of player 0's P(win) − P(lose)."""
        return self.ranges[0] @ self._runouts_for(stake).margins(self.ranges[1]) / self._pairs()

    def _made(self, deals: Runouts) -> NDArray[np.float64]:
        first, second = self.ranges
        return (
            np.array([deals.moments(first, second), deals.moments(second, first)]) / self._pairs()
        )

    def _pairs(self) -> float:
        return self.ranges[0] @ opposing_mass(self.deck, self.ranges[1])

    def _runouts_for(self, stake: float) -> Runouts:
        """Keeps a round's runouts while they serve, since then their noise cancels."""
        wanted = min(int(_RUNOUTS_PER_BIG_BLIND * stake / self.start.big_blind), _MOST_RUNOUTS)
        held = self._runouts
        if held is None or (not held.is_exact and wanted > 2 * held.count):
            count = max(wanted, _FEWEST_RUNOUTS[BOARD_SIZES.index(len(self.board))])
            held = self._deals(self.board, BOARD_SIZES[self.start.num_rounds - 1], count)
        self._runouts = held
        return held

    def _deals(self, board: tuple[int, ...], size: int, count: int) -> Runouts:
        return Runouts(self.deck, board, size, count=count, rng=self.rng, dead=self.dead)


def _chips_at_risk(betting: Betting) -> float:
    return max(betting.spent) if betting.folder == NOBODY else 0


def _chips_to_come(betting: Betting) -> float:
    """A rough scale of the bets still to be made: the stake, or what is left if that is less."""
    stake = max(betting.spent)
    return min(stake, betting.stack - stake)


def _strong(edges: Weights) -> Weights:
    return np.square(np.square((1 + edges) / 2))


def _shares(weights: Weights) -> Weights:
    return weights / max(weights.sum(), 1e-300)


def _ratio(margins: Weights, mass: Weights) -> Weights:
    """[hand]: P(win) − P(lose). It is not clipped, since a sampled one must stay unbiased."""
    return np.divide(margins, mass, out=np.zeros_like(mass), where=mass > 1e-12 * mass.max())
