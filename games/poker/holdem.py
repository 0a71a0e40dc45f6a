"""Heads-up no-limit hold'em as an OpenSpiel game. `nlfh` and `hunl` differ only in rounds."""

import functools
from collections.abc import Callable, Mapping
from typing import Any, ClassVar, NamedTuple

import pyspiel

from open_spiel_dls.games.errors import InputError
from open_spiel_dls.games.poker import acpc
from open_spiel_dls.games.poker.action_abstraction import (
    ActionAbstraction,
    likely_percentages,
    parse_fractions,
    percentage_advice,
)
from open_spiel_dls.games.poker.betting import CALL, FOLD, Betting, action_text
from open_spiel_dls.games.poker.cards import BOARD_SIZES, Deck
from open_spiel_dls.games.poker.hand import Hand
from open_spiel_dls.games.poker.observer import HoldemObserver, information_state

_EVERY_BET = "all"
_DEFAULTS: dict[str, Any] = {
    "stack": 20000,
    "small_blind": 50,
    "big_blind": 100,
    "ranks": 13,
    "suits": 4,
    "bets": _EVERY_BET,
}
_CHANCE = int(pyspiel.PlayerId.CHANCE)
_TERMINAL = int(pyspiel.PlayerId.TERMINAL)


def holdem_type(short_name: str, long_name: str) -> pyspiel.GameType:
    return pyspiel.GameType(
        short_name=short_name,
        long_name=long_name,
        dynamics=pyspiel.GameType.Dynamics.SEQUENTIAL,
        chance_mode=pyspiel.GameType.ChanceMode.EXPLICIT_STOCHASTIC,
        information=pyspiel.GameType.Information.IMPERFECT_INFORMATION,
        utility=pyspiel.GameType.Utility.ZERO_SUM,
        reward_model=pyspiel.GameType.RewardModel.TERMINAL,
        max_num_players=2,
        min_num_players=2,
        provides_information_state_string=True,
        provides_information_state_tensor=True,
        provides_observation_string=True,
        provides_observation_tensor=True,
        provides_factored_observation_string=True,
        parameter_specification=_DEFAULTS,
    )


def _abstraction(bets: str, start: Betting) -> ActionAbstraction:
    fractions, suspects = parse_fractions(bets), likely_percentages(bets)
    for pots in suspects:
        # Beside an ordinary size, one of ten pots is a real overbet unless it is always all-in.
        if start.raise_by_fraction(pots) == start.stack or set(suspects) == set(fractions):
            raise InputError(f"bets={bets}: {percentage_advice(pots)}")
    return ActionAbstraction.of(fractions)


class HoldemGame(pyspiel.Game):
    """The rules of appendix B. Payoffs are in chips.

    Attributes:
        deck: The cards.
        start: The betting state once the blinds are posted.
        abstraction: The raises on offer, or None for every legal one. Passing one to the
            constructor gives trees that the parameter `bets` cannot describe.
    """

    game_type: ClassVar[pyspiel.GameType]
    num_rounds: ClassVar[int]

    def __init__(
        self, params: Mapping[str, Any] | None = None, abstraction: ActionAbstraction | None = None
    ) -> None:
        params = {**_DEFAULTS, **(params or {})}
        deck = Deck(params["ranks"], params["suits"])
        cards_dealt = 4 + BOARD_SIZES[self.num_rounds - 1]
        if deck.num_cards < cards_dealt:
            raise InputError(
                f"ranks={deck.ranks} and suits={deck.suits} make {deck.num_cards} cards, but "
                f"{self.game_type.short_name} deals {cards_dealt}; raise one of them"
            )
        chips = {name: params[name] for name in ("stack", "small_blind", "big_blind")}
        start = Betting.from_blinds(**chips, num_rounds=self.num_rounds)
        info = pyspiel.GameInfo(
            num_distinct_actions=start.stack + 1,
            max_chance_outcomes=deck.num_cards,
            num_players=2,
            min_utility=-start.stack,
            max_utility=start.stack,
            utility_sum=0.0,
            # Each raise but an all-in adds a big blind, and a round has two other actions.
            max_game_length=start.stack // start.big_blind + 2 * self.num_rounds,
        )
        super().__init__(self.game_type, info, params)
        if abstraction is None and params["bets"] != _EVERY_BET:
            abstraction = _abstraction(params["bets"], start)
        self.deck, self.start, self.abstraction = deck, start, abstraction
        self._opening = _Position(Hand(deck, start), abstraction, _CHANCE)

    def new_initial_state(self) -> "HoldemState":
        return HoldemState(self)

    def state_of(self, hand: Hand) -> "HoldemState":
        """The state of a hand whose cards are all known, such as one from a log."""
        state = self.new_initial_state()
        for action in acpc.history(hand):
            state.apply_action(action)
        return state

    def max_chance_nodes_in_history(self) -> int:
        return 4 + BOARD_SIZES[self.num_rounds - 1]

    def make_py_observer(self, iig_obs_type: Any = None, params: Any = None) -> HoldemObserver:
        # With no observation type, OpenSpiel passes the parameters in its place.
        if isinstance(iig_obs_type, dict):
            iig_obs_type, params = None, iig_obs_type
        if params:
            raise InputError(f"the observer takes no parameters, but was given {params}")
        kind = iig_obs_type or pyspiel.IIGObservationType(perfect_recall=False)
        return HoldemObserver(self.deck, self.num_rounds, self.max_game_length(), kind)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.get_parameters(), self.abstraction)


class _Position(NamedTuple):
    """All of a state. It is immutable, so the deep copy in OpenSpiel's `clone` can share it."""

    hand: Hand
    abstraction: ActionAbstraction | None
    player: int

    def __deepcopy__(self, memo: object) -> "_Position":
        return self


class HoldemState(pyspiel.State):
    """A history of `nlfh` or `hunl`. `hand` holds its betting and its cards."""

    def __init__(self, game: HoldemGame) -> None:
        super().__init__(game)
        self._position = game._opening

    @property
    def hand(self) -> Hand:
        return self._position.hand

    def current_player(self) -> int:
        return self._position.player

    def is_terminal(self) -> bool:
        return self._position.player == _TERMINAL

    def is_chance_node(self) -> bool:
        return self._position.player == _CHANCE

    def chance_outcomes(self) -> list[tuple[int, float]]:
        dealt = self.hand.cards
        cards = [card for card in range(self.hand.deck.num_cards) if card not in dealt]
        return [(card, 1 / len(cards)) for card in cards]

    def returns(self) -> list[float]:
        return list(self.hand.payoffs()) if self.is_terminal() else [0.0, 0.0]

    def information_state_string(self, player: int | None = None) -> str:
        """The observer's string, without the round trip through C++."""
        player = self._position.player if player is None else player
        if player not in (0, 1):
            raise InputError(f"player {player} has no information state; ask for player 0 or 1")
        return information_state(self._position.hand, player)

    def resample_from_infostate(
        self, player_id: int, probability_sampler: Callable[[], float]
    ) -> "HoldemState":
        """A state that the player cannot tell from this one, with the opponent's cards redealt."""
        hand, history = self.hand, self.history()
        seen = hand.holes[player_id] + hand.board
        unseen = [card for card in range(hand.deck.num_cards) if card not in seen]
        opponent = 1 - player_id
        for place in range(len(hand.holes[opponent])):
            drawn = min(int(probability_sampler() * len(unseen)), len(unseen) - 1)
            history[2 * opponent + place] = unseen.pop(drawn)
        state = self.get_game().new_initial_state()
        # An unpickled state's game is rebuilt from parameters, which may not hold the abstraction.
        state._position = state._position._replace(abstraction=self._position.abstraction)
        for action in history:
            state.apply_action(action)
        return state

    def _legal_actions(self, player: int) -> list[int]:
        hand, abstraction, _ = self._position
        if abstraction is None:
            return hand.betting.legal_actions()
        return list(_steps(hand.betting, abstraction))

    def _apply_action(self, action: int) -> None:
        hand, abstraction, player = self._position
        if player == _CHANCE:
            hand = hand.deal(action)
        else:
            hand = Hand(hand.deck, _play(hand.betting, abstraction, action), hand.holes, hand.board)
        if len(hand.holes[1]) < 2 or len(hand.board) < hand.board_due:
            player = _CHANCE
        else:
            player = _TERMINAL if hand.betting.is_over else hand.betting.player
        self._position = _Position(hand, abstraction, player)

    def _action_to_string(self, player: int, action: int) -> str:
        if player == _CHANCE:
            return f"Deal {self.hand.deck.card_text(action)}"
        if action == CALL:
            return "Call" if self.hand.betting.to_call else "Check"
        return "Fold" if action == FOLD else f"Raise to {action}"

    def __str__(self) -> str:
        return f"{self.hand.betting.line}:{acpc.cards_text(self.hand)}"


@functools.lru_cache(maxsize=2**13)
def _steps(betting: Betting, abstraction: ActionAbstraction) -> dict[int, Betting]:
    """Where each action leads. A walk of the game meets each betting state once for every deal."""
    return {action: betting.play(action) for action in abstraction.actions(betting)}


def _play(betting: Betting, abstraction: ActionAbstraction | None, action: int) -> Betting:
    if abstraction is None or not betting.is_legal(action):
        return betting.play(action)
    steps = _steps(betting, abstraction)
    if action not in steps:
        raise InputError(
            f'{action_text(action)} is not among this game\'s bets after "{betting.line}"; play '
            f"one of {', '.join(map(action_text, steps))}, or load the game without `bets`"
        )
    return steps[action]
