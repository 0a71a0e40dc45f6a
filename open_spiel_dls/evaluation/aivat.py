"""AIVAT (Burch, Schmid, Moravčík, Morrill and Bowling, 2018), for one hand of hold'em.

A player whose strategy is known is taken to hold a whole range, weighted by how likely each
hand is to have played as it did. The hand's result is the mean over these imaginary
observations. Luck is then measured at each deal and each known player's action: a feature of
what happened, less its mean over what might have. Every such term has mean zero, whatever the
feature and whatever an unknown player does, so any fixed mix of them may be subtracted.
`estimates` chooses the mix. An action's features are their mean over the `branches` that follow it.

Its authors take their values from a solved abstraction. Ours are equities, and need no training.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from open_spiel_dls.algorithms.poker.agents.agent import Agent, PublicState, RangeStrategy
from open_spiel_dls.evaluation.branches import Branch, after_one_action, played_on
from open_spiel_dls.evaluation.equities import RunoutEquities, Weights
from open_spiel_dls.games.poker.betting import FOLD, NOBODY, Betting
from open_spiel_dls.games.poker.card_removal import unblocked_reach
from open_spiel_dls.games.poker.cards import BOARD_SIZES, hand_index
from open_spiel_dls.games.poker.hand import Hand

# Each is in chips, for the player concerned. The numbers are the weights that a fit starts from:
# roughly those that suit a small blueprint in self-play.
FEATURES = {
    # After an action that ends the betting:
    "ended": 1.0,  # its value.
    # After one that leaves no bet to call:
    "checked_down": 1.0,  # the value if no more chips go in,
    "position": 0.0,  # and the stake.
    # After a raise, the value if nobody raises again and the opponent
    "answered": 0.9,  # folds as its strategy says, where that is quick to learn; or else if it
    "called": 0.0,  # always calls,
    "folded_to": 0.0,  # always folds,
    "best_answered": 0.3,  # does the better of the two,
    "defended": 0.6,  # or calls with its best hands, just often enough to stop a pure bluff.
    # After any action that leaves betting to come, times the chips that may yet go in:
    "deep_equity": -0.3,  # P(win) − P(lose),
    "strong_hands": 0.55,  # the share of the actor's hands that are nearly unbeaten,
    "opposing_strong_hands": -0.7,  # and that of the opponent's.
    # After any action:
    "own_estimate": 0.0,  # the agent's own `values`.
    # After a deal. Both players have the first two terms, so each carries half:
    "dealt_equity": 0.58,  # P(win) − P(lose), times the stake,
    "dealt_deep_equity": 0.03,  # and times the chips that may yet go in;
    "dealt_made": -0.6,  # likewise the three `RunoutEquities.moments` of the hands as they stand.
    "dealt_made_strong": 1.0,
    "dealt_made_nuts": 0.4,
}
FIRST_WEIGHTS = np.array(list(FEATURES.values()))
LUCK_SHAPE = (2, len(BOARD_SIZES), len(FEATURES))  # [player, round, feature]

_RUNOUTS_PER_BIG_BLIND = 4  # Of the stake, since their noise counts in proportion to it.
_FEWEST_RUNOUTS = 8
_MOST_RUNOUTS = 400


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
    hand: Hand, turns: Sequence[Turn], agents: Sequence[Agent | None], rng: np.random.Generator
) -> Observation:
    """Replays a finished hand.

    `agents` has None in the seat of an unknown player. `rng` must be independent of the hand.
    """
    replay = _Replay(hand, turns, agents, rng)
    for turn in turns:
        if turn.state.board != replay.board:
            replay.deal(turn.state)
        if turn.strategy is not None:
            replay.act(turn.state, turn.strategy, turn.action)
    return Observation(replay.result(hand.betting), replay.luck)


@dataclass(frozen=True)
class _Side:
    """One player's range, as it stands against the other's."""

    shares: Weights  # The probability of each hand.
    edges: Weights  # Its P(win) − P(lose). Sampled ones are not clipped, and so stay unbiased.

    def mean(self, by_hand: Weights) -> float:
        return float(self.shares @ by_hand)

    def strong_share(self) -> float:
        return self.mean(np.square(np.square((1 + self.edges) / 2)))

    def all_but_best(self, fraction: float) -> Weights:
        """[hand]: how much of it lies outside the best `fraction` of the range."""
        order = np.argsort(-self.edges)
        outside = np.empty_like(self.shares)
        outside[order] = np.cumsum(self.shares[order]) - fraction
        return np.clip(outside / np.maximum(self.shares, 1e-300), 0, 1)


class _Sides:
    """Weighs ranges on these runouts. Many branches leave a range as it was, and share its sums."""

    def __init__(self, runouts: RunoutEquities) -> None:
        self._runouts = runouts
        self._against: dict[bytes, tuple[Weights, Weights]] = {}

    def of(self, branch: Branch, player: int) -> _Side:
        opposing = branch.ranges[1 - player]
        if (key := opposing.tobytes()) not in self._against:
            mass = unblocked_reach(self._runouts.deck, opposing)
            self._against[key] = mass, _edges(self._runouts.net_equity(opposing), mass)
        mass, edges = self._against[key]
        return _Side(_shares(branch.ranges[player] * mass), edges)


class _Replay:
    """Both ranges along a hand. An unknown player's is the one hand that it held.

    How many runouts value an action may depend on the past only: with features that are not
    linear, letting it depend on the action taken would bias the term.
    """

    def __init__(
        self,
        hand: Hand,
        turns: Sequence[Turn],
        agents: Sequence[Agent | None],
        rng: np.random.Generator,
    ) -> None:
        start = turns[0].state.betting
        self._answers = {turn.state: turn.strategy for turn in turns if turn.strategy is not None}
        self.deck, self.start, self.agents, self.rng = hand.deck, start, agents, rng
        self.board: tuple[int, ...] = ()
        self.luck = np.zeros(LUCK_SHAPE)
        self.ranges = np.ones((2, self.deck.num_hands))
        self.dead: list[int] = []
        self._runouts: RunoutEquities | None = None
        for player, hole in enumerate(hand.holes):
            if agents[player] is None:
                self.ranges[player] = np.arange(self.deck.num_hands) == hand_index(*hole)
                self.dead += hole
        if self.dead:  # Before any card is dealt the players are alike, so the mean is zero.
            self._credit_equity(start, self._equity(start.big_blind))

    def act(self, state: PublicState, strategy: RangeStrategy, action: int) -> None:
        betting, taken = state.betting, strategy.actions.index(action)
        choices = list(after_one_action(self.deck, state, self.ranges, strategy))
        if len(choices) > 1:
            ends = [
                list(played_on(each, betting.round, self.agents, self._ask)) for each in choices
            ]
            at_risk = sum(end.chance * _at_risk(end.state.betting) ** 2 for end in chain(*ends))
            sides = _Sides(self._runouts_for(math.sqrt(at_risk)))
            for choice, branches in zip(choices, ends, strict=True):
                surprise = (choice.place == taken) / choice.chance - 1
                for end in branches:
                    features = self._features(end, sides)
                    self._credit(end.actor, betting, features, surprise * end.chance)
                if strategy.values is not None:
                    values = strategy.values[choice.place]
                    own = sides.of(choice, choice.actor)
                    estimate = {"own_estimate": own.mean(np.where(np.isfinite(values), values, 0))}
                    self._credit(choice.actor, betting, estimate, surprise * choice.chance)
        after = self.ranges[betting.player] * strategy.exact()[taken]
        self.ranges[betting.player] = after / after.max()

    def deal(self, state: PublicState) -> None:
        betting, size = state.betting, len(state.board)
        equity = self._equity(betting.stake)
        usual = self._made(self._deals(self.board, size, self._count(_to_come(betting))))
        self.board, self._runouts = state.board, None
        self.ranges *= self.deck.live_hands(state.board)
        self._credit_equity(betting, self._equity(betting.stake) - equity)
        names = ("dealt_made", "dealt_made_strong", "dealt_made_nuts")
        for player, gains in enumerate(self._made(self._deals(state.board, size, 1)) - usual):
            self._credit(player, betting, dict(zip(names, gains, strict=True)), _to_come(betting))

    def result(self, betting: Betting) -> float:
        if betting.folded != NOBODY:
            return betting.stake if betting.folded else -betting.stake
        return betting.stake * self._equity(betting.stake)

    def _ask(self, state: PublicState) -> RangeStrategy:
        if state not in self._answers:
            agent = self.agents[state.betting.player]
            assert agent is not None
            self._answers[state] = agent.strategy(state)
        return self._answers[state]

    def _features(self, branch: Branch, sides: _Sides) -> dict[str, float]:
        """For the player who acted last."""
        betting, player = branch.state.betting, branch.actor
        if betting.folded != NOBODY:
            return {"ended": -betting.stake}
        own = sides.of(branch, player)
        stake, equity = max(betting.spent), own.mean(own.edges)
        if betting.is_over:
            return {"ended": equity * stake}
        other = sides.of(branch, 1 - player)
        features = {
            "deep_equity": _to_come(betting) * equity,
            "strong_hands": _to_come(betting) * own.strong_share(),
            "opposing_strong_hands": _to_come(betting) * other.strong_share(),
        }
        if not betting.to_call:
            return features | {"checked_down": equity * stake, "position": stake}
        agent = self.agents[1 - player]
        reply = self._ask(branch.state) if agent is not None and agent.is_quick else None
        return features | _after_raise(betting, other, reply)

    def _credit(
        self, player: int, betting: Betting, features: dict[str, float], factor: float
    ) -> None:
        terms = np.array([features.get(name, 0.0) for name in FEATURES])
        self.luck[player, betting.round] += factor * terms

    def _credit_equity(self, betting: Betting, gain: float) -> None:
        scales = {"dealt_equity": float(max(betting.spent)), "dealt_deep_equity": _to_come(betting)}
        self._credit(0, betting, scales, gain)
        self._credit(1, betting, scales, -gain)

    def _equity(self, stake: float) -> float:
        """An unbiased estimate of player 0's P(win) − P(lose)."""
        return self.ranges[0] @ self._runouts_for(stake).net_equity(self.ranges[1]) / self._pairs()

    def _made(self, deals: RunoutEquities) -> NDArray[np.float64]:
        moments = [deals.moments(*self.ranges), deals.moments(*self.ranges[::-1])]
        return np.array(moments) / self._pairs()

    def _pairs(self) -> float:
        return self.ranges[0] @ unblocked_reach(self.deck, self.ranges[1])

    def _runouts_for(self, stake: float) -> RunoutEquities:
        """Keeps a round's runouts while they serve, since then their noise cancels."""
        held, wanted = self._runouts, self._count(stake)
        if held is None or (not held.is_exact and wanted > 2 * held.count):
            held = self._deals(self.board, BOARD_SIZES[self.start.num_rounds - 1], wanted)
        self._runouts = held
        return held

    def _count(self, stake: float) -> int:
        wanted = int(_RUNOUTS_PER_BIG_BLIND * stake / self.start.big_blind)
        return min(max(wanted, _FEWEST_RUNOUTS), _MOST_RUNOUTS)

    def _deals(self, board: tuple[int, ...], size: int, count: int) -> RunoutEquities:
        return RunoutEquities(self.deck, board, size, count=count, rng=self.rng, dead=self.dead)


def _after_raise(betting: Betting, caller: _Side, reply: RangeStrategy | None) -> dict[str, float]:
    """The raiser's chips, under each model of the player who is to call."""
    before, raised = sorted(betting.spent)

    def chips(folding: Weights | NDArray[np.bool_] | float) -> float:
        return caller.mean(folding * before - (1.0 - folding) * caller.edges * raised)

    if reply is not None:
        return {"answered": chips(reply.probability(FOLD))}
    return {
        "called": chips(0.0),
        "folded_to": chips(1.0),
        "best_answered": chips(caller.edges * raised < -before),
        "defended": chips(caller.all_but_best(2 * before / (before + raised))),
    }


def _at_risk(betting: Betting) -> float:
    return max(betting.spent) if betting.folded == NOBODY else 0


def _to_come(betting: Betting) -> float:
    """A rough scale of the bets still to be made: the stake, or what is left if that is less."""
    stake = max(betting.spent)
    return min(stake, betting.stack - stake)


def _shares(weights: Weights) -> Weights:
    return weights / max(weights.sum(), 1e-300)


def _edges(sums: Weights, mass: Weights) -> Weights:
    return np.divide(sums, mass, out=np.zeros_like(mass), where=mass > 1e-12 * mass.max())
