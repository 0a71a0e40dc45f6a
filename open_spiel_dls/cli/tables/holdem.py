"""A hold'em table. Amounts are a player's total on the street, as poker players say them."""

import re

import numpy as np
from rich.text import Text

from open_spiel_dls.algorithms.poker.agents.agent import Agent, PublicState
from open_spiel_dls.cli.tables.table import Decision, PlayTable
from open_spiel_dls.games.errors import InputError
from open_spiel_dls.games.poker.acpc import spent_before_round
from open_spiel_dls.games.poker.action_abstraction import parse_fractions
from open_spiel_dls.games.poker.betting import CALL, FOLD, Betting
from open_spiel_dls.games.poker.cards import BOARD_SIZES, ROUND_NAMES, hand_index
from open_spiel_dls.games.poker.hand_ranks import cards_strength, class_name
from open_spiel_dls.games.poker.holdem import HoldemState

_SUITS = {"c": ("♣", "green"), "d": ("♦", "bright_blue"), "h": ("♥", "red"), "s": ("♠", "")}
_MOST_POTS = 10
_VERB = re.compile(r"^(?:raise|r|bet|b)?\s*(?:to)?\s*")
_NUMBER = r"(\d{0,10}\.?\d{1,6})"
_CHIPS = re.compile(rf"{_NUMBER}\s*(?:(bbs?)|c|chips)?")
_MULTIPLE = re.compile(rf"{_NUMBER}\s*[x×]|[x×]\s*{_NUMBER}")
_LEAST = re.compile(r"min(?:imum)?[- ]?(?:raise|bet|r)?")


class HoldemTable(PlayTable):
    """It seats the person against any poker agent."""

    unit = "Hand"

    def __init__(self, agent: Agent, name: str, seed: int) -> None:
        self.game, self._agent, self._name = agent.game, agent, name.partition(":")[0]
        self._rng = np.random.default_rng([seed, 1])
        start = self.game.start
        self.welcome = (
            f"Heads-up no-limit hold'em against {name}. Blinds are {start.spent[1]:,} and "
            f"{start.big_blind:,}, and each hand starts with stacks of {start.stack:,}."
        )

    def situation(self, state: HoldemState) -> Text:
        betting, hand = state.hand.betting, state.hand
        behind = betting.stack - betting.spent[betting.player]
        choices = [f"[f]old, [c]all {betting.to_call:,}" if betting.to_call else "[c]heck"]
        raises = [action for action in state.legal_actions() if action > CALL]
        if len(raises) > 1:
            sizes = self._sizes(state) + ("" if self.game.abstraction else " (or 50%, pot)")
            choices.append(f"{'[r]aise to' if _facing_chips(betting) else '[b]et'} {sizes}")
        choices += ["[a]ll-in"] * bool(raises)
        board: list[str | Text] = ["   board ", self._cards(hand.board)] if hand.board else []
        held = self._cards(sorted(hand.holes[betting.player], reverse=True))
        chips = f"   pot {betting.pot:,}   behind {behind:,}\n"
        seat = "On the button" if betting.player else "In the big blind"
        return Text.assemble(f"{seat} with ", held, *board, chips, ", ".join(choices))

    def read(self, state: HoldemState, typed: str) -> int:
        betting, legal = state.hand.betting, state.legal_actions()
        if typed in ("c", "call") or (typed in ("k", "x", "check") and not betting.to_call):
            return CALL
        if typed in ("f", "fold"):
            if not betting.to_call:
                raise InputError("there is no bet to fold to; c checks")
            return FOLD
        if re.fullmatch(r"a|all[- ]?in|shove|jam", typed):
            return int(legal[-1])
        action = self._amount(state, _VERB.sub("", typed))
        if action <= CALL or action not in legal:
            sizes = self._sizes(state)
            raise InputError(f"the size must be {sizes}" if sizes else "you can only fold or call")
        return action

    def decide(self, state: HoldemState) -> Decision:
        hand = state.hand
        held = hand.holes[hand.betting.player]
        strategy, index = self._agent.strategy(PublicState.of(hand)), hand_index(*held)
        action = strategy.sample(index, self._rng)
        street = ROUND_NAMES[hand.betting.round].capitalize()
        how = f": {strategy.reasoning}" if strategy.reasoning else ""
        lines = [Text.assemble(f"{street}, holding ", self._cards(sorted(held, reverse=True)), how)]
        for row, option in enumerate(strategy.actions):
            worth = "" if strategy.values is None else f"worth {strategy.values[row, index]:+,.0f}"
            line = f"  {strategy.exact()[row, index]:4.0%}  {self._words(state, option):<24}{worth}"
            lines.append(Text(f"{line}{'  <- chosen' * (option == action)}".rstrip()))
        return Decision(action, Text("\n").join(lines))

    def news(self, state: HoldemState, action: int, person: int) -> Text | None:
        if not state.is_chance_node():
            who = "You" if state.current_player() == person else self._name
            return Text(f"{who}: {self._words(state, action)}", "dim" if who == "You" else "")
        board = state.hand.deal(action).board
        if len(board) not in BOARD_SIZES[1:]:
            return None
        street = ROUND_NAMES[BOARD_SIZES.index(len(board))].capitalize()
        return Text.assemble(f"\n{street}: ", self._cards(board))

    def result(self, state: HoldemState, person: int) -> Text:
        hand = state.hand
        if not hand.betting.is_showdown:
            return Text("No showdown.", "dim")
        lines = []
        for who, seat in (("You show ", person), (f"{self._name} shows ", 1 - person)):
            made = class_name(cards_strength(hand.deck, hand.holes[seat] + hand.board))
            held = self._cards(sorted(hand.holes[seat], reverse=True))
            lines.append(Text.assemble(who, held, f": {made}"))
        return Text("\n").join(lines)

    def _amount(self, state: HoldemState, size: str) -> int:
        betting = state.hand.betting
        if _LEAST.fullmatch(size):
            return next((action for action in state.legal_actions() if action > CALL), CALL)
        if multiple := _MULTIPLE.fullmatch(size):
            before = self._before_street(state)
            if not (bet := max(betting.spent) - before):
                raise InputError("there is no bet to multiply; type a size such as 50% or 3bb")
            return round(float(multiple[1] or multiple[2]) * bet) + before
        if chips := _CHIPS.fullmatch(re.sub(r"(?<=\d),(?=\d{3}\b)", "", size)):
            unit = betting.big_blind if chips[2] else 1
            return round(float(chips[1]) * unit) + self._before_street(state)
        try:
            (fraction,) = parse_fractions(size)
        except (InputError, ValueError):
            raise InputError("type f, c, a, or a size: 300, 3bb, 2.5x, min, 50% or pot") from None
        # A slip such as 50p must not pass for an all-in.
        if fraction > _MOST_POTS:
            raise InputError(f"that is {fraction:g} pots; type so large a size in chips, or use %")
        return betting.raise_by_fraction(fraction)

    def _sizes(self, state: HoldemState) -> str:
        """The legal bets or raises, in words."""
        before = self._before_street(state)
        sizes = [action - before for action in state.legal_actions() if action > CALL]
        if len(sizes) > 1 and not self.game.abstraction:
            return f"{sizes[0]:,}-{sizes[-1]:,}"
        return " or ".join(f"{size:,}" for size in sizes)

    def _before_street(self, state: HoldemState) -> int:
        return spent_before_round(state.hand.betting, self.game.start)

    def _words(self, state: HoldemState, action: int) -> str:
        betting = state.hand.betting
        if action == FOLD:
            return "fold"
        if action == CALL:
            return f"call {betting.to_call:,}" if betting.to_call else "check"
        verb = "raise to" if _facing_chips(betting) else "bet"
        all_in = ", all-in" * (action == betting.stack)
        return f"{verb} {action - self._before_street(state):,}{all_in}"

    def _cards(self, cards: tuple[int, ...] | list[int]) -> Text:
        texts = map(self.game.deck.card_text, cards)
        return Text(" ").join(
            Text(text[0] + _SUITS[text[1]][0], f"bold {_SUITS[text[1]][1]}") for text in texts
        )


def _facing_chips(betting: Betting) -> bool:
    return bool(betting.to_call) or betting.round == 0
