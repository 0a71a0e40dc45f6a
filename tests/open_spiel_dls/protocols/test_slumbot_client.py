import http.server
import json
import random
import threading

import pyspiel
import pytest

from open_spiel_dls.cli.main import main
from open_spiel_dls.games.errors import InputError
from open_spiel_dls.games.poker.acpc import read_log
from open_spiel_dls.protocols import slumbot_client

PASSWORD = 'correct "horse" battery'
RULES = pyspiel.load_game(
    "universal_poker(betting=nolimit,bettingAbstraction=fullgame,numPlayers=2,numRounds=4,"
    "blind=100 50,firstPlayer=2 1 1 1,numSuits=4,numRanks=13,numHoleCards=2,"
    "numBoardCards=0 3 1 1,stack=20000 20000)"
)


class Slumbot:
    """The protocol over `universal_poker`'s rules. Every reply brings a new token."""

    def __init__(self):
        self.rng, self.token, self.winnings, self.requests = random.Random(1), None, [], []
        self.fault, self.shown = None, []

    def answer(self, request, fields):
        self.requests.append(request)
        if fields.get("token") != self.token:
            return {"error_msg": "Stale token"}
        if request == "login" and fields["password"] != PASSWORD:
            return {"error_msg": f"Bad password: {fields['password']} in {json.dumps(fields)}"}
        self.token = f"secret-token-{len(self.requests)}"
        if request == "login":
            return {"token": self.token}
        if request == "new_hand":
            self.state, self.action, self.cards = RULES.new_initial_state(), "", []
            self.client, self.on_round, self.earlier = len(self.winnings) % 2, [100, 50], 0
        elif not self.play(fields["incr"]):
            return {"error_msg": "Illegal action"}
        self.advance()
        reply = {"token": self.token, "action": self.action, "client_pos": self.client}
        reply |= {"hole_cards": self.cards[2 * self.client :][:2], "board": self.cards[4:]}
        if self.state.is_terminal():
            self.winnings.append(int(self.state.returns()[self.client]))
            reply["winnings"] = self.winnings[-1]
            reply["baseline_winnings"] = 50 - len(self.winnings)
            reply["bot_hole_cards"] = self.cards[2 * (1 - self.client) :][:2]
            self.shown.append("".join(reply["bot_hole_cards"]))
        return reply

    def advance(self):
        while self.state.current_player() not in (self.client, pyspiel.PlayerId.TERMINAL):
            if not self.state.is_chance_node():
                self.play(self.rng.choice(["f", "c", "c", "k", "k", "k", "b250", "b901"]))
                continue
            card = self.rng.choice(self.state.legal_actions())
            self.state.apply_action(card)
            self.cards.append("23456789TJQKA"[card // 4] + "cdhs"[card % 4])
            if len(self.cards) in (7, 8, 9):
                self.action, self.earlier = self.action + "/", self.earlier + self.on_round[0]
                self.on_round = [0, 0]

    def play(self, incr):
        facing = self.on_round[0] != self.on_round[1]
        total = int(incr[1:]) if incr[0] == "b" else max(self.on_round)
        action = {"f": 0, "c": 1, "k": 1}.get(incr, self.earlier + total)
        if incr == ("k" if facing else "c") or action not in self.state.legal_actions():
            return False
        self.on_round[self.state.current_player()] = total
        self.state.apply_action(action)
        self.action += incr
        return True


class Handler(http.server.BaseHTTPRequestHandler):
    def do_POST(self):
        slumbot = self.server.slumbot
        fields = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        prefix, _, request = self.path.rpartition("/")
        if prefix != slumbot.prefix:
            answer = 404, b"<html>"
        elif slumbot.fault and request == "act" and len(slumbot.winnings) >= 3:
            slumbot.requests.append("faulty")
            answer = slumbot.fault(fields["token"])
        else:
            answer = 200, json.dumps(slumbot.answer(request, fields)).encode()
        if answer:
            self.send_response(answer[0])
            self.send_header("Location", "/elsewhere")
            self.end_headers()
            self.wfile.write(answer[1])

    def log_message(self, *arguments):
        pass


@pytest.fixture
def slumbot():
    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.slumbot = Slumbot()
        server.slumbot.url = f"http://127.0.0.1:{server.server_port}"
        server.slumbot.prefix = "/slumbot/api"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server.slumbot
        server.shutdown()


def connect(url, folder, *flags):
    words = ["connect", "--protocol=slumbot", "--player=random", "--seed=1", "--json"]
    main([*words, f"--url={url}", f"--output_dir={folder}", *flags])


def test_our_score_is_the_servers_and_no_secret_is_shown(slumbot, tmp_path, capsys, monkeypatch):
    monkeypatch.setenv("DLS_SLUMBOT_PASSWORD", PASSWORD)
    connect(slumbot.url, tmp_path, "--hands=150", "--username=ann")
    out, err = capsys.readouterr()
    fields, (log,) = json.loads(out), tmp_path.iterdir()
    assert fields["hands"] == 150
    assert fields["mbb_per_game"] == pytest.approx(10 * sum(slumbot.winnings) / 150)
    hands = list(read_log(log))
    assert [hand.payoffs[hand.names.index("random")] for hand in hands] == slumbot.winnings
    assert any(hand.hand.betting.line == "f" and hand.names[0] == "random" for hand in hands)
    assert any(hand.hand.betting.round == 3 for hand in hands)
    assert slumbot.requests[0] == "login"
    assert not any(secret in out + err + log.read_text() for secret in ("horse", "secret-token"))


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        (lambda token: None, "not sent again"),
        (lambda token: (500, token.encode()), "HTTP status 500"),
        (lambda token: (307, b""), "HTTP status 307"),
        (lambda token: (200, b"<html>" + token.encode()), "not a JSON object"),
        (lambda token: (200, b"{}" + b" " * 70_000), "at most 65,536 bytes"),
        (lambda token: (400, b'{"error_msg": "No %s"}' % token.encode()), r"says: No \[hidden\]"),
        (lambda token: (200, b'{"action": "%s%s"}' % (b"x" * 50, token.encode())), "malformed"),
        (lambda token: (200, b'{"action": "b800c/b20000"}'), "not a legal action"),
        (lambda token: (200, b'{"action": "b777f", "winnings": 1}'), "does not go on"),
    ],
)
def test_a_fault_is_named_and_never_retried(slumbot, tmp_path, capsys, fault, message):
    slumbot.fault = fault
    with pytest.raises(SystemExit, match=message) as stopped:
        connect(slumbot.url, tmp_path)
    (log,) = tmp_path.iterdir()
    assert len(list(read_log(log))) == len(slumbot.winnings) >= 3
    assert slumbot.requests.count("faulty") == 1
    assert "secret" not in str(stopped.value) + "".join(capsys.readouterr()) + log.read_text()


def test_a_password_that_the_server_repeats_is_hidden(slumbot, tmp_path, monkeypatch):
    monkeypatch.setenv("DLS_SLUMBOT_PASSWORD", 'wrong "horse"')
    with pytest.raises(SystemExit, match="Bad password") as stopped:
        connect(slumbot.url, tmp_path, "--username=ann")
    assert "horse" not in str(stopped.value)


def test_a_password_is_not_sent_in_the_clear_beyond_loopback(slumbot, monkeypatch):
    monkeypatch.setattr(slumbot_client, "_LOOPBACK", ())
    with pytest.raises(InputError, match="use https"):
        slumbot_client.SlumbotClient(slumbot.url).login("ann", PASSWORD)
    assert not slumbot.requests


def test_a_password_in_the_url_is_refused_unseen(slumbot, tmp_path):
    with pytest.raises(SystemExit, match="cannot hold a user") as stopped:
        connect(slumbot.url.replace("//", "//ann:horse@"), tmp_path)
    assert "horse" not in str(stopped.value)


@pytest.mark.parametrize(("path", "flags"), [("", ["--prefix=api"]), ("/api/", [])])
def test_the_prefix_is_a_setting(slumbot, tmp_path, path, flags):
    slumbot.prefix = "/api"
    connect(slumbot.url + path, tmp_path, "--hands=2", *flags)
    assert len(slumbot.winnings) == 2


def test_the_servers_baseline_and_cards_are_kept_in_the_log_and_the_result(
    slumbot, tmp_path, capsys
):
    connect(slumbot.url, tmp_path, "--hands=3")
    fields, (log,) = json.loads(capsys.readouterr().out), tmp_path.iterdir()
    assert (fields["baseline_winnings"], fields["baseline_mbb_per_game"]) == ([49, 48, 47], 480)
    assert fields["bot_hole_cards"] == slumbot.shown
    for number, line in enumerate(log.read_text().splitlines()):
        assert slumbot.shown[number] in line and line.endswith(f"baseline_winnings={49 - number}")
