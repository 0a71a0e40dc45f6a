import contextlib
import json
import socket
import threading
import types
from pathlib import Path

import pyspiel
import pytest
from hypothesis import given
from hypothesis import strategies as st

from open_spiel_dls.algorithms.poker.agents.agent import RangeStrategy
from open_spiel_dls.algorithms.poker.agents.simple import AlwaysCall
from open_spiel_dls.cli.main import main
from open_spiel_dls.games.errors import InputError
from open_spiel_dls.games.poker.acpc import MAX_CHARACTERS, cards_text, read_log
from open_spiel_dls.protocols import seat
from open_spiel_dls.protocols.acpc_client import parse_match_state

HUNL = pyspiel.load_game("hunl")

# What always_call hears (<) and must say (>). It loses 250 to a wheel, then wins the blind.
FIRST_HAND = """\
> VERSION:2.0.0
< # a comment
< MATCHSTATE:0:0::KhKc|
< MATCHSTATE:0:0:r250:KhKc|
> MATCHSTATE:0:0:r250:KhKc|:c
< MATCHSTATE:0:0:r250c/:KhKc|/3c4h5s
> MATCHSTATE:0:0:r250c/:KhKc|/3c4h5s:c
< ; another
< MATCHSTATE:0:0:r250c/cc/:KhKc|/3c4h5s/9d
> MATCHSTATE:0:0:r250c/cc/:KhKc|/3c4h5s/9d:c
< MATCHSTATE:0:0:r250c/cc/cc/:KhKc|/3c4h5s/9d/Jc
> MATCHSTATE:0:0:r250c/cc/cc/:KhKc|/3c4h5s/9d/Jc:c
< MATCHSTATE:0:0:r250c/cc/cc/cc:KhKc|As2d/3c4h5s/9d/Jc
"""
SECOND_HAND = "< MATCHSTATE:0:1::7h2c|\n< MATCHSTATE:0:1:f:7h2c|\n"


@contextlib.contextmanager
def dealer(script, *, tail=b"", linger=False):
    """Follows the script on loopback, and checks afterwards that the client said its lines."""
    heard = []

    def serve():
        connection = listener.accept()[0]
        with connection, connection.makefile("rb") as stream, contextlib.suppress(OSError):
            for line in script.splitlines():
                if line[0] == "<":
                    connection.sendall(line[2:].encode() + b"\r\n")
                else:
                    heard.append(stream.readline().decode())
            connection.sendall(tail)
            if not linger:
                connection.shutdown(socket.SHUT_WR)
            heard.extend(line.decode() for line in stream)

    with socket.create_server(("127.0.0.1", 0)) as listener:
        thread = threading.Thread(target=serve, daemon=True)
        thread.start()
        yield listener.getsockname()[1]
        thread.join(20)
    assert heard == [line[2:] + "\r\n" for line in script.splitlines() if line[0] == ">"]


def connect(port, folder, *flags):
    where = ["--host=127.0.0.1", f"--port={port}", f"--output_dir={folder}"]
    main(["connect", "--protocol=acpc", "--player=always_call", "--json", *where, *flags])


def test_the_client_raises_from_the_button_and_shows_its_score(tmp_path, capsys, monkeypatch):
    raises = RangeStrategy.uniform([250], HUNL.deck.num_hands)
    monkeypatch.setattr(AlwaysCall, "strategy", lambda *_: raises)
    script = """\
> VERSION:2.0.0
< MATCHSTATE:1:0::|AsAd
> MATCHSTATE:1:0::|AsAd:r250
< MATCHSTATE:1:0:r250:|AsAd
< MATCHSTATE:1:0:r250f:|AsAd
"""
    with dealer(script) as port:
        connect(port, tmp_path)
    printed = capsys.readouterr()
    assert json.loads(printed.out)["chips"] == 100 and "+100 chips" in printed.err


def test_the_client_speaks_only_on_its_turn_and_keeps_the_score(tmp_path, capsys):
    with dealer(FIRST_HAND + SECOND_HAND) as port:
        connect(port, tmp_path)
    fields = json.loads(capsys.readouterr().out)
    assert (fields["hands"], fields["chips"], fields["mbb_per_game"]) == (2, -200, -1000)
    assert [hand.payoffs for hand in read_log(fields["log"])] == [(-250, 250), (50, -50)]


@pytest.mark.parametrize(
    ("tail", "flags", "message"),
    [
        (b"MATCHSTATE:0:1::7h2c|\r\n", [], "in the middle of hand 1"),
        (b"MATCHSTATE:0:1:r30", [], "in the middle of a line"),
        (b"", ["--hands=2"], "before hand 2"),
        (b"hello \xff\x1b\r\n", [], "is not MATCHSTATE"),
        (b"MATCHSTATE:0:1:r101:7h2c|\r\n", [], "r101 is illegal"),
        (b"MATCHSTATE:0:1::7h2c|\r\nMATCHSTATE:0:2::7h2c|\r\n", [], "ended hand 1 early"),
        (b"c" * (MAX_CHARACTERS + 2), [], "over 10,000 bytes"),
        (b"", ["--timeout=1"], "silent for 1 seconds"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_fault_is_named_and_the_hands_so_far_are_saved(tmp_path, capsys, tail, flags, message):
    with (
        dealer(FIRST_HAND, tail=tail, linger="--timeout=1" in flags) as port,
        pytest.raises(SystemExit, match=message),
    ):
        connect(port, tmp_path, *flags)
    (log,) = tmp_path.iterdir()
    assert [hand.payoffs for hand in read_log(log)] == [(-250, 250)]
    assert str(log) in capsys.readouterr().err


@pytest.mark.parametrize("cards", ["AsAh|KhKs/9h9sJs", "7d7c|6c6d/2c2d4d"], ids=["its", "ours"])
def test_the_dealers_reduced_deck_is_read_as_ours(tmp_path, capsys, cards):
    """In the dealer's game.c, `dealCards` keeps the highest ranks and the last suits."""
    script = f"""\
> VERSION:2.0.0
< MATCHSTATE:0:0:r20000:{cards[:5]}
> MATCHSTATE:0:0:r20000:{cards[:5]}:c
< MATCHSTATE:0:0:r20000c/:{cards}
"""
    with dealer(script) as port:
        connect(port, tmp_path, "--game=nlfh(ranks=6,suits=2)")
    fields = json.loads(capsys.readouterr().out)
    assert fields["chips"] == 20000 and "7d7c|6c6d/2c2d4d" in Path(fields["log"]).read_text()


@pytest.fixture
def thinker(monkeypatch):
    """Makes always_call take `thinker.seconds(its budget)` a move, on a clock of the test's own."""
    thinker = types.SimpleNamespace(now=0.0, cold=True, answer=AlwaysCall.strategy)

    def strategy(agent, state):
        thinker.now += 60 if thinker.cold else thinker.seconds(agent.seconds or 0)
        thinker.cold = False
        return thinker.answer(agent, state)

    monkeypatch.setattr(AlwaysCall, "strategy", strategy)
    monkeypatch.setattr(seat, "time", types.SimpleNamespace(monotonic=lambda: thinker.now))
    return thinker


@pytest.mark.parametrize(
    ("flags", "allowed"),
    [
        ([], 7),
        (["--seconds_per_hand=0.5"], 0.5),
        (["--seconds_per_hand=5000"], 600),
        (["--seconds_per_hand=0", "--longest_hand=2"], 2),
    ],
)
def test_an_agent_that_starts_cold_and_takes_all_it_is_given_keeps_the_clock(
    tmp_path, capsys, thinker, flags, allowed
):
    thinker.seconds = lambda budget: budget
    with dealer(FIRST_HAND) as port:
        connect(port, tmp_path, *flags)
    used = json.loads(capsys.readouterr().out)["thinking_seconds_per_hand"]
    assert allowed / 2 < used < allowed


def test_a_dealer_that_hangs_up_on_a_slow_agent_is_explained_by_its_clock(tmp_path, thinker):
    thinker.seconds = lambda budget: 9
    with (
        dealer("\n".join(FIRST_HAND.splitlines()[:5])) as port,
        pytest.raises(SystemExit, match=r"9\.0 s in 1 hand, over a clock of 7 seconds a hand"),
    ):
        connect(port, tmp_path)


def test_a_dealer_that_is_not_listening_is_named_and_leaves_no_log(tmp_path):
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        with pytest.raises(SystemExit, match="cannot reach the dealer"):
            connect(reserved.getsockname()[1], tmp_path)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("protocol", ["acpc", "slumbot"])
def test_there_is_no_default_host(protocol):
    with pytest.raises(SystemExit, match="there is no default"):
        main(["connect", f"--protocol={protocol}", "--player=random"])


def test_real_hands_are_read_as_their_logs_say(shared_data):
    for logged in read_log(shared_data / "hands" / "deepstack_vs_players.log"):
        line = f"MATCHSTATE:1:{logged.number}:{logged.hand.betting.line}:{cards_text(logged.hand)}"
        assert parse_match_state(line, HUNL).hand.payoffs() == logged.payoffs


VALID = "MATCHSTATE:0:0:r250c/cc/cr900c/cc:KhKc|As2d/3c4h5s/9d/Jc"
EDITED = st.builds(
    lambda at, cut, text: VALID[:at] + text + VALID[at + cut :],
    st.integers(0, len(VALID)),
    st.integers(0, 8),
    st.text("rcfk/:|0123456789AKhs \x00٣", max_size=4),
)


@given(st.text() | EDITED | EDITED.map(lambda line: line + "c" * MAX_CHARACTERS))
def test_any_line_gives_a_hand_that_can_be_played_or_our_own_error(line):
    try:
        state = parse_match_state(line, HUNL)
    except InputError as error:
        assert len(str(error)) < 400
        return
    assert len(state.hand.holes[state.position]) == 2
    assert len(set(state.hand.cards)) == len(state.hand.cards)
    assert state.hand.betting.legal_actions() or sum(state.hand.payoffs()) == 0
