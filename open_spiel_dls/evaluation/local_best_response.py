"""Local best response (Lisý and Bowling, 2017): a player whose winnings bound exploitability.

It follows the opponent's range, and takes the action that is best if the opponent then folds as
its strategy says, or else calls, and nobody bets again. We work that out for all hands at once,
so it is an `Agent` like any other, and AIVAT can use its strategy as well.
"""

import functools
from typing import Any

import numpy as np

from open_spiel_dls.algorithms.poker.agents.agent import Agent, PublicState, RangeStrategy
from open_spiel_dls.algorithms.poker.translation.bets import translation_probabilities
from open_spiel_dls.evaluation.equities import RunoutEquities, Weights
from open_spiel_dls.games.errors import InputError
from open_spiel_dls.games.poker.action_abstraction import ActionAbstraction
from open_spiel_dls.games.poker.betting import CALL, FOLD
from open_spiel_dls.games.poker.card_removal import unblocked_reach
from open_spiel_dls.games.poker.cards import BOARD_SIZES
from open_spiel_dls.runtime.arguments import whole_number

_BETS = {
    "fc": ActionAbstraction.of((), max_raises=0),
    "fcpa": ActionAbstraction.of((1.0,)),
    "56": ActionAbstraction.of(0.05 * 1.15**k for k in range(55)),
}
_RUNOUTS = 1200  # Every runout from the flop on, and a sample of this many before it.
_PICKED_BETS = 4


class LocalBestResponse(Agent):
    """Plays against one opponent, whose strategy it reads but whose cards it never sees.

    Args:
        opponent: The agent to exploit.
        bets: `fc` (fold and call), `fcpa` (also pot and all-in) or `56` (55 sizes and all-in).
            In a game with its own `bets`, the last two use those.
        from_round: It checks or calls before this round; 0 is before the flop. By default it
            acts on the last two, since acting early it gives up hands that would win more later.
        forecast: 1 asks the opponent about six bets only: the pot, all-in, and four that its
            cheap `forecast` picks. No bet is made without asking, since the best of dozens of
            forecasts is mostly the one that is most wrong.
        seed: For the sample of boards before the flop.
    """

    def __init__(
        self,
        opponent: Agent,
        *,
        bets: str | int = "fcpa",
        from_round: int | None = None,
        forecast: int = 0,
        seed: int = 0,
    ) -> None:
        super().__init__(opponent.game)
        name, rounds = str(bets).lower(), self.game.start.num_rounds
        if name not in _BETS:
            raise InputError(f"lbr: bets={bets} is not one of {', '.join(_BETS)}")
        self.opponent = opponent
        self._bets = _BETS[name] if name == "fc" else self.game.abstraction or _BETS[name]
        first = rounds - 2 if from_round is None else from_round
        self._from_round = whole_number("lbr: from_round", first, 0, rounds - 1)
        self._forecast = whole_number(
            "lbr: forecast", int(forecast) if isinstance(forecast, bool) else forecast, 0, 1
        )
        self._seed = seed

    def strategy(self, state: PublicState) -> RangeStrategy:
        betting, deck = state.betting, self.game.deck
        if betting.round < self._from_round:
            return RangeStrategy.uniform([CALL], deck.num_hands)
        opposing = self._opposing_range(state)
        mass = unblocked_reach(deck, opposing)
        offered = self._bets.actions(betting)
        raises = [action for action in offered if action > CALL]
        totals = {CALL: max(betting.spent) * self._runouts(state.board).net_equity(opposing)}
        if FOLD in offered:  # After calling, which wins ties.
            totals[FOLD] = -betting.spent[betting.player] * mass
        if self._forecast and len(raises) > _PICKED_BETS + 2:
            raises = self._shortlist(state, raises, opposing, np.max([*totals.values()], axis=0))
        for amount in raises:
            totals[amount] = self._raised(state, amount, opposing, self._folds(state, amount))
        table = np.array([*totals.values()])
        values = np.divide(table, mass, out=np.zeros_like(table), where=mass > 1e-12)
        best = np.round(values, 6).argmax(axis=0)
        chosen = np.arange(len(totals))[:, None] == best
        return RangeStrategy(tuple(totals), chosen.astype(np.float64), values)

    def _shortlist(
        self, state: PublicState, raises: list[int], opposing: Weights, passive: Weights
    ) -> list[int]:
        """Asks about the pot and all-in, and then, each time, the bet that promises most.

        The answers correct the forecasts of the sizes around them.
        """
        pots = {amount: state.betting.fraction_of_raise(amount) for amount in raises}
        forecasts = {at: self.opponent.forecast(state.play(at)).probability(FOLD) for at in raises}
        errors: dict[int, Weights] = {}
        best = passive

        def ask(amount: int) -> Weights:
            folds = self._folds(state, amount)
            errors[amount] = folds - forecasts[amount]
            return np.maximum(best, self._raised(state, amount, opposing, folds))

        def promise(amount: int) -> float:
            readings = translation_probabilities(state.betting, amount, list(errors))
            error = sum(chance * errors.get(each, 0) for each, chance in readings.items())
            folds = np.clip(forecasts[amount] + error, 0, 1)
            return np.maximum(self._raised(state, amount, opposing, folds) - best, 0).sum()

        best = ask(min(raises, key=lambda amount: abs(pots[amount] - 1)))
        best = ask(raises[-1])
        for _ in range(_PICKED_BETS):
            best = ask(max((amount for amount in raises if amount not in errors), key=promise))
        return sorted(errors)

    def _folds(self, state: PublicState, amount: int) -> Weights:
        return self._opposing_strategy(state.play(amount)).probability(FOLD)

    def _raised(
        self, state: PublicState, amount: int, opposing: Weights, folds: Weights
    ) -> Weights:
        """[hand]: the raise's chips, summed over the opposing range, which folds or else calls."""
        folding = opposing * folds
        won_at_once = max(state.betting.spent) * unblocked_reach(self.game.deck, folding)
        return won_at_once + amount * self._runouts(state.board).net_equity(opposing - folding)

    def _opposing_range(self, state: PublicState) -> Weights:
        weights = self.game.deck.live_hands(state.board).astype(np.float64)
        for earlier, action in state.history(self.game.start):
            if earlier.betting.player != state.betting.player:
                weights *= self._opposing_strategy(earlier).probability(action)
        return weights / (weights.max() or 1)

    @functools.cached_property
    def _opposing_strategy(self) -> Any:
        return functools.lru_cache(maxsize=128)(self.opponent.strategy)

    @functools.cached_property
    def _runouts(self) -> Any:
        size = BOARD_SIZES[self.game.start.num_rounds - 1]

        @functools.lru_cache(maxsize=4)
        def of_board(board: tuple[int, ...]) -> RunoutEquities:
            rng = np.random.default_rng(self._seed)
            return RunoutEquities(self.game.deck, board, size, count=_RUNOUTS, rng=rng)

        return of_board

    def __getstate__(self) -> dict[str, Any]:
        caches = ("_opposing_strategy", "_runouts")
        return {name: value for name, value in vars(self).items() if name not in caches}
