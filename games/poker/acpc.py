"""The notation of the Annual Computer Poker Competition: betting, cards and log lines.

A log line is `STATE:number:betting:cards:payoffs:names`, with the big blind first, as in
`STATE:7:r300c/r600f:KhKc|6h9c/2s5dTs:300|-300:Ann|Bob`.
"""

import math
import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from open_spiel_dls.games.errors import InputError
from open_spiel_dls.games.poker.betting import CALL, FOLD, Betting
from open_spiel_dls.games.poker.cards import FULL_DECK, RANKS, SUITS, Deck
from open_spiel_dls.games.poker.hand import Hand
from open_spiel_dls.games.poker.quoting import quoted
from open_spiel_dls.games.text_files import read_text

MAX_CHARACTERS = 10_000  # In a line. The longest hand of HUNL takes 1,300.
MAX_LOG_BYTES = 2**30  # Some ten million hands.

_HUNL = Betting.from_blinds()
# A name may hold a `#`, as in `Bob#2`, so a comment is set off by a space, or is a time stamp.
_COMMENT = re.compile(r"\s#.*|#\s.*|#[0-9]{9,}\.?[0-9]*\s*$")
_ROUNDING = 1e-3  # Chips. The dealer's tools print six decimals.


def parse_actions(text: str) -> list[int]:
    """The actions in a betting string, legal or not. `k` is read as a check."""
    _check_length(text)
    actions = []
    for word in re.findall(r"(?s)r[0-9]{1,10}|.", text.replace("/", " ")):
        if word in ("f", "c", "k"):
            actions.append(FOLD if word == "f" else CALL)
        elif len(word) > 1 and int(word[1:]) > CALL:
            actions.append(int(word[1:]))
        elif word != " ":
            raise InputError(
                f"{quoted(word)} in {quoted(text)} is not an action; "
                "write f, c, or r and the player's total, as in r300"
            )
    return actions


def parse_betting(text: str, start: Betting = _HUNL) -> Betting:
    """Plays a betting string from `start`. Slashes at its very end may be left out.

    >>> parse_betting("r200c/cr400").spent
    (200, 400)
    """
    betting = start
    for action in parse_actions(text):
        betting = betting.play(action)
    played, given = betting.line[len(start.line) :], text.replace("k", "c")
    if not played.startswith(given):
        raise InputError(f"{quoted(text)} does not fit the rounds; it should be {quoted(played)}")
    return betting


def parse_hand(betting: str, cards: str, *, start: Betting = _HUNL, deck: Deck = FULL_DECK) -> Hand:
    """Reads a hand from its two fields. A player's cards may be hidden, as in `|6h9c/2s5dTs`."""
    _check_length(cards)
    deck.parse_cards(cards)  # Names any card that appears twice.
    private, *rounds = cards.split("/")
    holes = [deck.parse_cards(hole) for hole in private.split("|")]
    if len(holes) != 2 or any(len(hole) not in (0, 2) for hole in holes):
        raise InputError(f"{quoted(private)} is not two players' cards; write KhKc|6h9c or KhKc|")
    deals = [deck.parse_cards(deal) for deal in rounds]
    hand = Hand(deck, parse_betting(betting, start), (holes[0], holes[1]), sum(deals, ()))
    if len(hand.board) != hand.board_due or deals != _deals(hand.board):
        raise InputError(
            f"{quoted(cards)} does not fit the betting {quoted(betting)}, which calls for "
            f"{hand.board_due} board cards, with a slash before each round's"
        )
    return hand


def from_dealers_deck(cards: str, deck: Deck) -> str | None:
    """Respells a cards field from the ACPC dealer's deck of this size, if it is from that deck.

    The dealer's reduced decks keep the highest ranks and the last suits, and ours the lowest and
    the first. Neither has a wheel, so hands rank alike in both.

    >>> from_dealers_deck("AsKh|/9h9sTs", Deck(ranks=6, suits=2))
    '7d6c|/2c2d3d'
    """
    theirs, ours = RANKS[-deck.ranks :], RANKS[: deck.ranks]
    their_suits, our_suits = SUITS[-deck.suits :], SUITS[: deck.suits]
    if not re.fullmatch(f"(?:[{theirs}][{their_suits}]|[|/])*", cards):
        return None
    return cards.translate(str.maketrans(theirs + their_suits, ours + our_suits))


def board_text(deck: Deck, board: Sequence[int]) -> str:
    """The board with a slash before each round's cards: `/2s5dTs/2d`."""
    return "".join("/" + deck.cards_text(deal) for deal in _deals(board))


def cards_text(hand: Hand) -> str:
    """The cards field: `KhKc|6h9c/2s5dTs/2d`."""
    return "|".join(map(hand.deck.cards_text, hand.holes)) + board_text(hand.deck, hand.board)


def history(hand: Hand) -> list[int]:
    """The OpenSpiel actions that lead to a hand whose cards are all known."""
    if len(hand.holes[0] + hand.holes[1]) != 4:
        raise InputError(f"{quoted(cards_text(hand))} hides a player's cards, so has no history")
    actions: list[int] = []
    deals = [hand.holes[0] + hand.holes[1], *_deals(hand.board)]
    for deal, betting in zip(deals, hand.betting.line.split("/"), strict=False):
        actions += [*deal, *parse_actions(betting)]
    return actions


@dataclass(frozen=True)
class LoggedHand:
    """One `STATE` line of a match log."""

    number: int
    hand: Hand
    payoffs: tuple[float, float]  # As logged, in chips.
    names: tuple[str, str]

    def text(self) -> str:
        payoffs = "|".join(f"{payoff + 0.0:.12g}" for payoff in self.payoffs)
        names = "|".join(re.sub(r"[:|\s]", "_", name) for name in self.names)
        play = f"{self.hand.betting.line}:{cards_text(self.hand)}"
        return f"STATE:{self.number}:{play}:{payoffs}:{names}"


def parse_logged_hand(line: str, *, start: Betting = _HUNL, deck: Deck = FULL_DECK) -> LoggedHand:
    """Reads a `STATE` line, and checks its actions, cards and payoffs. A comment may end it."""
    _check_length(line)
    match = re.fullmatch(
        r"STATE:([0-9]{1,18}):([^:]*):([^:]*):([^:|]*)\|([^:|]*):([^|]*)\|([^|]*)",
        _COMMENT.sub("", line).strip(),
    )
    if not match:
        raise InputError(f"{quoted(line)} is not STATE:number:betting:cards:payoffs:names")
    try:
        hand = parse_hand(match[2], match[3], start=start, deck=deck)
    except InputError as error:
        if "not in this deck" in str(error) and from_dealers_deck(match[3], deck):
            hint = "the ACPC dealer keeps the highest ranks, so read its logs with the full deck"
            raise InputError(f"{error}; {hint}") from None
        raise
    if not hand.betting.is_over:
        raise InputError(f"the betting {quoted(match[2])} stops before the end of the hand")
    payoffs = _payoff(match[4]), _payoff(match[5])
    _check_payoffs(hand, payoffs)
    return LoggedHand(int(match[1]), hand, payoffs, (match[6], match[7]))


def read_log(
    path: str | os.PathLike[str], *, start: Betting = _HUNL, deck: Deck = FULL_DECK
) -> Iterator[LoggedHand]:
    """The hands of a match log. Comments and the dealer's closing `SCORE` line are skipped."""
    for number, line in enumerate(read_text(path, max_bytes=MAX_LOG_BYTES).split("\n"), 1):
        if line.strip() and not line.lstrip().startswith(("#", ";", "SCORE:")):
            try:
                yield parse_logged_hand(line, start=start, deck=deck)
            except InputError as error:
                raise InputError(f"{path}, line {number}: {error}") from None


def _deals(board: Sequence[int]) -> list[tuple[int, ...]]:
    return [tuple(deal) for deal in (board[:3], board[3:4], board[4:]) if deal]


def _payoff(text: str) -> float:
    try:
        payoff = float(text)
    except ValueError:
        payoff = math.nan
    if not math.isfinite(payoff):
        raise InputError(f"the payoff {quoted(text)} is not a number")
    return payoff


def _check_payoffs(hand: Hand, payoffs: tuple[float, float]) -> None:
    betting, stake = hand.betting, hand.betting.stake
    logged = f"the payoffs {payoffs[0]:.12g}|{payoffs[1]:.12g}"
    if abs(sum(payoffs)) > _ROUNDING:
        raise InputError(f"{logged} do not add up to zero")
    # The dealer's `all_in_expectation` rewrites a log with the mean over the cards to come.
    is_early_all_in = betting.is_showdown and betting.line.endswith("/")
    if is_early_all_in and abs(payoffs[0]) <= stake:
        return
    is_hidden = betting.is_showdown and not all(hand.holes)
    possible = (stake, 0, -stake) if is_hidden else hand.payoffs()[:1]
    if all(abs(payoffs[0] - each) > _ROUNDING for each in possible):
        ending = "showdown" if betting.is_showdown else "fold"
        due = " or ".join(f"{each + 0.0:.12g}" for each in possible)
        raise InputError(f"{logged} contradict the {ending}, which gives the big blind {due}")


def _check_length(text: str) -> None:
    if len(text) > MAX_CHARACTERS:
        raise InputError(f"{quoted(text)} is longer than the {MAX_CHARACTERS:,} characters allowed")


def spent_before_round(betting: Betting, start: Betting) -> int:
    """What each player had put in when this round began; 0 before the flop."""
    earlier_rounds = betting.line.rpartition("/")[0]
    return parse_betting(earlier_rounds, start).spent[0] if earlier_rounds else 0
