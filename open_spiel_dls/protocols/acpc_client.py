"""A client for the dealer of the Annual Computer Poker Competition, protocol version 2.0.0."""

import re
import socket
from collections.abc import Iterator
from dataclasses import dataclass

from open_spiel_dls.games.errors import InputError
from open_spiel_dls.games.poker.acpc import MAX_CHARACTERS, from_dealers_deck, parse_hand
from open_spiel_dls.games.poker.betting import action_text
from open_spiel_dls.games.poker.hand import Hand
from open_spiel_dls.games.poker.holdem import HoldemGame
from open_spiel_dls.games.poker.quoting import quoted
from open_spiel_dls.protocols.seat import Seat, ServerError
from open_spiel_dls.runtime.progress import Progress, silent


@dataclass(frozen=True)
class MatchState:
    """A hand as the dealer shows it to one player."""

    position: int  # 0 is the big blind.
    number: int
    hand: Hand
    high_ranks: bool  # False once a card shows that the dealer deals from our own deck.


def parse_match_state(line: str, game: HoldemGame, *, high_ranks: bool = True) -> MatchState:
    """Reads `MATCHSTATE:position:number:betting:cards`.

    With `high_ranks`, cards from the ACPC dealer's reduced deck become those of the game's.
    """
    fields = re.fullmatch(r"MATCHSTATE:([01]):([0-9]{1,18}):([^:]*):([^:]*)", line)
    if not fields:
        raise InputError("it is not MATCHSTATE:position:number:betting:cards, for two players")
    position = int(fields[1])
    respelt = from_dealers_deck(fields[4], game.deck) if high_ranks else None
    hand = parse_hand(fields[3], respelt or fields[4], start=game.start, deck=game.deck)
    if not hand.holes[position]:
        raise InputError("it hides our own cards")
    if hand.betting.is_showdown and not hand.holes[1 - position]:
        raise InputError("it hides the opponent's cards at a showdown")
    return MatchState(position, int(fields[2]), hand, respelt is not None)


def play_acpc(
    seat: Seat,
    host: str,
    port: int,
    *,
    hands: int | None = None,
    timeout: float = 600,
    progress: Progress = silent,
) -> None:
    """Plays `hands` hands, or until the dealer hangs up between two."""
    dealer = f"the dealer at {host}:{port}"
    try:
        connection = socket.create_connection((host, port), timeout)
    except (OSError, UnicodeError) as error:
        raise ServerError(f"cannot reach {dealer}: {error}") from None
    with connection:
        try:
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            connection.sendall(b"VERSION:2.0.0\r\n")
            _play(seat, connection, hands, progress)
        except TimeoutError:
            raise ServerError(f"{dealer} was silent for {timeout:g} seconds") from None
        except OSError as error:
            cause = f"{error.strerror}; {seat.clock.account()}"
            raise ServerError(f"the connection to {dealer} was lost: {cause}") from None


def _play(seat: Seat, connection: socket.socket, hands: int | None, progress: Progress) -> None:
    unfinished, high_ranks = None, True
    for line in _lines(connection):
        try:
            state = parse_match_state(line, seat.game, high_ranks=high_ranks)
        except InputError as error:
            raise ServerError(f"the dealer sent {quoted(line)}: {error}") from None
        if unfinished not in (None, state.number):
            raise ServerError(
                f"the dealer ended hand {unfinished} early; do its stacks, blinds and rounds "
                f"differ from those of {seat.game}?"
            )
        hand, position, high_ranks = state.hand, state.position, state.high_ranks
        unfinished = None if hand.betting.is_over else state.number
        if hand.betting.player == position:
            connection.sendall(f"{line}:{action_text(seat.act(hand, position))}\r\n".encode())
        elif hand.betting.is_over:
            seat.finish(state.number, hand, position, hand.payoffs()[position])
            progress(seat.score(), len(seat.winnings), hands or 0)
            if len(seat.winnings) == hands:
                return
    if unfinished is not None:
        raise ServerError(
            f"the dealer closed the connection in the middle of hand {unfinished}; "
            f"{seat.clock.account()}"
        )
    if hands or not seat.winnings:
        raise ServerError(f"the dealer closed the connection before hand {len(seat.winnings) + 1}")


def _lines(connection: socket.socket) -> Iterator[str]:
    """The dealer's lines, without comments and blank ones."""
    with connection.makefile("rb") as stream:
        while raw := stream.readline(MAX_CHARACTERS + 2):
            if not raw.endswith(b"\n"):
                if len(raw) > MAX_CHARACTERS:
                    raise ServerError(f"the dealer sent a line of over {MAX_CHARACTERS:,} bytes")
                raise ServerError("the dealer closed the connection in the middle of a line")
            line = raw.decode(errors="replace").strip()
            if line and not line.startswith(("#", ";")):
                yield line
