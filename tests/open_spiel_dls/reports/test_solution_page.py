import json
import os
import re
import select
import shlex
import shutil
import subprocess
from pathlib import Path
from urllib.parse import unquote

import numpy as np
import pytest
from phevaluator import evaluate_cards

from open_spiel_dls.algorithms.poker.spots.saved import SolveFigures
from open_spiel_dls.algorithms.poker.spots.setup import SpotSetup
from open_spiel_dls.cli.command import parse_flags
from open_spiel_dls.cli.main import main
from open_spiel_dls.cli.solve import define_flags
from open_spiel_dls.cli.solving.spot_flags import read_setup
from open_spiel_dls.games.poker.action_abstraction import ActionAbstraction
from open_spiel_dls.games.poker.betting import Betting
from open_spiel_dls.games.poker.betting_tree import DECISION
from open_spiel_dls.games.poker.cards import FULL_DECK
from open_spiel_dls.games.poker.ranges import parse_range
from open_spiel_dls.games.poker.spot import Spot
from open_spiel_dls.games.poker.spot_notation import SpotLine
from open_spiel_dls.reports.hand_grid import hand_frequencies
from open_spiel_dls.reports.solution_page import solution_page
from open_spiel_dls.reports.solved_spot import SolvedSpot

CHROMIUM_FLAGS = [
    *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update", "--remote-debugging-pipe"),
]
SETTLED = """new Promise(function poll(done) {
    document.body?.dataset.shown === location.hash ? done() : setTimeout(poll, 5, done);
})"""


class Browser:
    """One tab of Chromium, driven through the DevTools protocol on a pipe."""

    def __init__(self, process):
        self._process, self._unread, self._calls, self._session = process, b"", 0, {}
        self.events = []
        target = self.call("Target.createTarget", url="about:blank")
        self._session = self.call("Target.attachToTarget", flatten=True, **target)
        self.call("Emulation.setFocusEmulationEnabled", enabled=True)
        for domain in ("Page", "Runtime", "Network"):
            self.call(f"{domain}.enable")

    def call(self, method, **params):
        self._calls += 1
        request = {"id": self._calls, "method": method, "params": params, **self._session}
        self._process.stdin.write(json.dumps(request).encode() + b"\0")
        while (message := self._receive()).get("id") != self._calls:
            pass
        return message["result"]

    def _receive(self):
        while b"\0" not in self._unread:
            assert select.select([self._process.stdout], [], [], 60)[0], "Chromium is silent"
            chunk = self._process.stdout.read(2**20)
            assert chunk, "Chromium has quit"
            self._unread += chunk
        text, self._unread = self._unread.split(b"\0", 1)
        self.events.append(json.loads(text))
        assert self.events[-1].get("method") != "Runtime.exceptionThrown", text
        return self.events[-1]

    def run(self, script):
        reply = self.call(
            "Runtime.evaluate", expression=script, awaitPromise=True, returnByValue=True
        )
        assert "exceptionDetails" not in reply, reply
        return reply["result"].get("value")

    def open(self, path, address=""):
        self.events.clear()
        self.call("Page.navigate", url=path.as_uri() + address)
        while not any(event.get("method") == "Page.loadEventFired" for event in self.events):
            self._receive()
        self.run(SETTLED)

    def click(self, selector, text):
        found = f"[...document.querySelectorAll('{selector}')]"
        self.run(f"{found}.find((e) => e.innerText.startsWith('{text}')).click(); {SETTLED}")

    def resize(self, width, height=800, mobile=False):
        screen = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": mobile}
        self.call("Emulation.setDeviceMetricsOverride", **screen)

    def middle(self, selector):
        """Where the element is on the screen, once it is in view."""
        return self.run(f"""{{
            const found = document.querySelector('{selector}');
            found.scrollIntoView({{block: "nearest"}});
            const box = found.getBoundingClientRect();
            ({{x: box.x + box.width / 2, y: box.y + box.height / 2}})
        }}""")

    def mouse(self, place, count):
        for kind in ("mousePressed", "mouseReleased"):
            self.call(
                "Input.dispatchMouseEvent", type=kind, button="left", clickCount=count, **place
            )
        self.run(SETTLED)

    def tap(self, selector):
        self.run("window.tapped = new Promise((done) => addEventListener('click', done)); 0")
        self.call(
            "Input.dispatchTouchEvent", type="touchStart", touchPoints=[self.middle(selector)]
        )
        self.call("Input.dispatchTouchEvent", type="touchEnd", touchPoints=[])
        self.run(f"tapped.then(() => {SETTLED})")

    def press(self, *keys):
        """Returns the words of what then has the focus."""
        for key in keys:
            text = {"text": "\r", "windowsVirtualKeyCode": 13} if key == "Enter" else {}
            self.call("Input.dispatchKeyEvent", type="keyDown", key=key, **text)
            self.call("Input.dispatchKeyEvent", type="keyUp", key=key)
            self.run(SETTLED)
        return " ".join(self.run("document.activeElement.innerText").replace("\ufe0e", "").split())

    def texts(self, selector):
        """The words of each visible element."""
        found = f"[...document.querySelectorAll('{selector}')].filter((e) => e.checkVisibility())"
        texts = self.run(f"{found}.map((e) => e.innerText)")
        return [" ".join(text.replace("\ufe0e", "").split()) for text in texts]

    def numbers(self, selector):
        words = " ".join(self.texts(selector)).replace("−", "-").replace("%", "").split()
        return [float(word) for word in words]


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    chromium = shutil.which("chromium")
    if not chromium:
        pytest.skip("chromium is not on PATH")
    flags = [*CHROMIUM_FLAGS, f"--user-data-dir={tmp_path_factory.mktemp('chromium')}"]
    flags += ["--no-sandbox"] if os.geteuid() == 0 else []
    # Chromium reads the protocol on descriptor 3 and writes it on 4.
    command = ["sh", "-c", 'exec "$@" 3<&0 4>&1 >/dev/null 2>&1', "sh", chromium, *flags]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0) as run:
        try:
            yield Browser(run)
        finally:
            run.terminate()


@pytest.fixture(scope="module")
def turn():
    ranges = np.array([parse_range("33,AhQh,QJs"), parse_range("AK,99,76s")])
    betting = Betting.from_spot(pot=400, stack=1200, round=2)
    spot = Spot(FULL_DECK, FULL_DECK.parse_cards("Kc8d3s5h"), betting, ranges)
    setup = SpotSetup(spot, ActionAbstraction.of([0.5], []), size_flags=("--bets=0.5", "--raises="))
    solver = setup.solver()
    solver.solve(iterations=5)
    return SolvedSpot(setup, solver, SolveFigures(0, 0, 5, 0, False), SpotLine(betting, spot.board))


def test_the_page_shows_the_known_equilibrium_of_nuts_or_air(browser, tmp_path):
    spot = ["--board=Kd7c4s2h9d", "--pot=100", "--stack=100", "--oop=AA,JJ", "--ip=QQ", "--bets="]
    main(["solve", *spot, "--target=0.005", f"--html={tmp_path / 'page.html'}"])
    browser.open(tmp_path / "page.html")
    assert len(browser.texts(".cell")) == 169 and browser.texts(".cell:enabled") == ["AA", "JJ"]
    assert browser.numbers("#actions strong") == pytest.approx([25, 75], abs=0.3)
    first_hand = "#hands tr:nth-of-type(2) td:not(:first-child)"
    browser.click(".cell", "JJ")  # Weight, equity, value, then each action's share and value.
    assert browser.numbers(first_hand) == pytest.approx([100, 0, -50, 50, -50, 50, -50], abs=0.5)
    browser.click("#modes button", "Value")
    assert browser.texts(".cell:enabled") == ["AA +100", "JJ −50"]

    browser.click("#actions button", "All-in 100")
    assert browser.texts("#prompt") == ["IP to act · pot 200 · 100 to call"]
    assert browser.numbers("#actions strong") == pytest.approx([50, 50], abs=0.5)
    browser.click("#modes button", "Equity")
    assert browser.texts(".cell:enabled") == ["QQ 33%"]
    browser.click("#players button", "OOP")
    assert browser.texts(".cell:enabled") == ["AA 100%", "JJ 0%"]
    browser.run("document.getElementById('sunk').click()")
    assert browser.numbers("#ranges td:last-child") == pytest.approx([200, 0], abs=0.5)

    browser.click("#actions button", "Fold")
    assert browser.texts("#notice") == ["IP folds OOP gains 50 chips."]
    browser.click("#line button", "Start")
    assert browser.texts("#prompt") == ["OOP to act · pot 100"]
    requests = [event for event in browser.events if "requestWillBeSent" in event.get("method", "")]
    assert len(requests) == 1


def test_a_river_card_leads_to_that_boards_strategy_and_equity(browser, turn, tmp_path):
    (tmp_path / "page.html").write_text(solution_page(turn), "utf-8")
    browser.open(tmp_path / "page.html")
    assert browser.texts("#coverage") == ["This page holds the whole tree."]
    browser.click("#actions button", "Bet 200")
    browser.click("#actions button", "Call")
    assert browser.texts("#deck :disabled") == ["3♠", "5♥", "8♦", "K♣"]
    browser.click("#deck button", "A♦")
    assert browser.texts("#actions b") == ["Check", "Bet 400", "All-in 1,000"]
    browser.click(".cell", "AQs")
    _, equity, _, *by_action = browser.numbers("#hands td:not(:first-child)")

    board, hand = (*turn.setup.spot.board, FULL_DECK.parse_card("Ad")), FULL_DECK.parse_hand("AhQh")
    tree, node, view = turn.solver.street("r400c/", board)
    assert by_action[::2] == pytest.approx(100 * view.strategy(node)[:, hand], abs=0.07)
    mine = FULL_DECK.hands[hand].tolist()
    calls = turn.solver.street()[2].strategy(tree.find("r400"))[1]
    weights = turn.setup.spot.ranges[1] * calls * FULL_DECK.live_hands([*board, *mine])
    wins = [
        evaluate_cards(*board, *mine) < evaluate_cards(*board, *cards)
        for cards in FULL_DECK.hands[weights > 0].tolist()
    ]
    assert equity == pytest.approx(100 * np.average(wins, weights=weights[weights > 0]), abs=0.07)


def test_a_full_page_holds_the_most_played_decisions(turn):
    smallest, whole = (len(solution_page(turn, max_bytes=size)) for size in (0, 10**9))
    page = solution_page(turn, max_bytes=(whole - smallest) // 2)
    data = json.loads(re.search(r'type="application/json">(.*?)</script>', page)[1])
    held = {node for block in data["blocks"].values() for node in block["decisions"]}
    tree, plays = turn.solver.street()[0], {True: [], False: []}
    boards = [
        (*turn.setup.spot.board, card) for card in range(52) if card not in turn.setup.spot.board
    ]
    views = [turn.solver.street("cc/", board)[2] for board in boards]
    numbers = {0: 0}
    for node in range(tree.num_nodes):
        children = data["nodes"].get(str(numbers.get(node)), {}).get("children", [])
        numbers |= zip(tree.children(node), children, strict=False)
        if tree.round[node] == 3 and tree.kind[node] == DECISION:
            play = sum(hand_frequencies(FULL_DECK, view.reach(node))[0].sum() for view in views)
            plays[numbers.get(node) in held].append(play)
    assert min(plays[True]) > 0.8 * max(plays[False])
    assert f"the {len(plays[True])} most played of its 24 decisions" in data["coverage"]


def test_the_page_opens_at_the_line_and_shows_its_lock_and_each_actions_value(browser, tmp_path):
    (tmp_path / "lock.json").write_text('{"cc/9d": {"JJ": {"c": 1}}}')
    spot = ["--board=Kd7c4s2h", "--pot=1", "--stack=1", "--oop=AA,JJ", "--ip=QQ", "--bets="]
    files = [f"--lock={tmp_path / 'lock.json'}", f"--html={tmp_path / 'page.html'}"]
    main(["solve", *spot, *files, "--line=cc/9d", "--iterations=30"])
    browser.open(tmp_path / "page.html")
    assert browser.texts("#prompt") == ["OOP to act · pot 16 of 12 hands locked"]
    assert browser.texts(".cell.locked") == ["JJ"] and browser.texts("#locks") == [
        "Locked: OOP after Check, Check, 9d"
    ]
    browser.click("#modes button", "Value")
    browser.click("#valued button", "All-in")  # With no bluffs in the range, QQ always folds.
    assert browser.texts(".cell:enabled") == ["AA +0.5", "JJ +0.5"]
    assert browser.texts("#actions span")[1] == "value +0.50"
    browser.click("#line button", "Start")
    assert browser.texts("#prompt") == ["OOP to act · pot 1"] and not browser.texts(".cell.locked")


@pytest.mark.parametrize("width", [360, 900, 1280])
def test_nothing_is_cut_off_at_any_width(browser, tmp_path, width):
    spot = ["--board=Kd7c4s2h9d", "--pot=10000", "--stack=150000", "--oop=AA,JJ", "--ip=QQ"]
    sizes = ["--bets=25%,50%,75%,1,2", "--raises=", "--iterations=5"]
    main(["solve", *spot, *sizes, f"--html={tmp_path / 'page.html'}"])
    browser.resize(width)
    browser.open(tmp_path / "page.html")
    boxes = "[...document.querySelectorAll('html, .panel, td, th, #actions button')]"
    assert browser.run(f"{boxes}.filter((e) => e.scrollWidth > e.clientWidth + 1).length") == 0
    assert len(browser.texts("#hands th")) == 11
    browser.click("#modes button", "Value")
    assert browser.texts(".cell:enabled small")[1].startswith("−")
    overflows = """[...document.querySelectorAll(".cell small")].some((figure) => {
        const text = new Range(), cell = figure.parentNode.getBoundingClientRect();
        text.selectNodeContents(figure);
        const { left, right } = text.getBoundingClientRect();
        return left < cell.left - 0.5 || right > cell.right + 0.5;
    })"""
    assert not browser.run(overflows)


def test_where_the_page_stops_it_hands_over_the_spot_to_solve(browser, turn, tmp_path):
    (tmp_path / "page.html").write_text(solution_page(turn, max_bytes=0), "utf-8")
    browser.open(tmp_path / "page.html", "#1/1/Ah/7")
    link = browser.run("document.querySelector('#notice a').href")
    (tmp_path / "line.flags").write_text(unquote(link.partition(",")[2]))
    flags = parse_flags(define_flags, [f"--flagfile={tmp_path}/line.flags", "--board=Kc8d3s5h2c"])
    spot = read_setup(flags).spot
    assert (spot.betting.pot, flags.stack, flags.bets, flags.raises) == (800, "1000", "0.5", "")
    tree, _, view = turn.solver.street()
    reach = view.reach(tree.parent[tree.find("r400c/")])
    assert spot.ranges == pytest.approx(reach, abs=0.001)
    assert browser.texts("h2") == ["The page stops here"]


@pytest.fixture
def turn_page(browser, turn, tmp_path):
    (tmp_path / "page.html").write_text(solution_page(turn), "utf-8")
    browser.resize(360, 640, mobile=True)
    browser.open(tmp_path / "page.html")


def test_a_tapped_cell_shows_its_total_and_its_hands_on_a_phone(browser, turn_page):
    browser.tap(".cell:nth-child(30)")
    assert browser.texts("#hands caption")[0].startswith("OOP with QJs · 4.0 combos")
    rows = "[...document.querySelectorAll('#hands tr')].slice(0, 3)"
    assert browser.run(f"{rows}.every((row) => row.getBoundingClientRect().bottom <= innerHeight)")
    total, *hands = np.reshape(browser.numbers("#hands td:not(:first-child)"), (5, -1))
    assert total == pytest.approx(np.mean(hands, axis=0), abs=1)
    browser.tap("#actions button")
    assert browser.texts("#line button") == ["Start", "OOP: Check"]


def test_the_keyboard_alone_walks_the_tree_and_the_grid(browser, turn_page):
    browser.run("document.querySelector('#actions button').focus()")
    assert browser.press("ArrowRight").startswith("Bet 200")
    assert browser.press("Enter").startswith("Fold")
    assert browser.press("ArrowRight", "Enter") == "A♠"
    assert browser.press("ArrowDown", "ArrowRight") == "K♥"
    assert browser.press("Enter").startswith("Check")
    browser.run("document.querySelector('.cell:enabled').focus()")
    assert browser.press() == "AQs" and browser.press("ArrowRight") == "QJs"
    assert browser.texts("#hands caption")[0].startswith("OOP with QJs")
    assert browser.texts('.cell[tabindex="0"]') == ["QJs"]


def test_a_double_click_plays_one_action(browser, turn_page):
    place = browser.middle("#actions button")
    browser.mouse(place, 1)
    browser.mouse(place, 2)
    assert browser.texts("#line button") == ["Start", "OOP: Check"]


def test_an_action_that_the_locks_rule_out_has_no_value(browser, tmp_path):
    (tmp_path / "lock.json").write_text('{"r30": {"random": {"c": 1}}}')
    spot = ["--board=Kd7c4s2h9d", "--pot=100", "--stack=300", "--oop=AA,JJ", "--ip=QQ"]
    files = [f"--lock={tmp_path / 'lock.json'}", f"--html={tmp_path / 'page.html'}"]
    main(["solve", *spot, *files, "--bets=0.3", "--raises=", "--target=0.01"])
    browser.open(tmp_path / "page.html", "#2")  # "r300" only looks as if it followed "r30".
    assert "value –" not in browser.texts("#actions span")
    browser.click("#locks a", "IP after Bet 30")
    fold, call, all_in = browser.texts("#actions span")
    assert (fold, all_in) == ("value −50.0", "value –") and call[-1].isdigit()
    browser.click("#actions button", "All-in")
    assert browser.texts("#actions span") == ["value –"] * 2
    assert "not solved" in browser.texts("#rare")[0]


@pytest.mark.parametrize(
    "words",
    [
        ["--flagfile=spot", "--lock=lock.json", "--save=sub/my spot.dls"],
        ["--flagfile=spot", "--lock=lock.json", "--strategy_out=first.json"],
        ["--load=free.dls", "--lock=lock.json", "--iterations=3"],
        ["--load=free.dls", "--iterations=3"],
    ],
)
def test_the_pages_command_leads_on_in_this_solution(browser, tmp_path, monkeypatch, capsys, words):
    def solve(*words):
        main(["solve", "--json", *words])
        return json.loads(capsys.readouterr().out)

    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(solution_page.__kwdefaults__, "max_bytes", 0)
    Path("range").write_text("AA,JJ")
    spot = "--board=Kd7c4s2h --pot=100 --stack=100 --oop=range --ip=QQ --bets= --iterations=5"
    Path("spot").write_text(spot.replace(" ", "\n"))
    Path("lock.json").write_text('{"r100": {"random": {"f": 1}}}')
    solve("--flagfile=spot", "--save=free.dls")
    first = solve(*words, "--html=page.html")
    before = {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}
    browser.open(tmp_path / "page.html", "#0/0")
    monkeypatch.chdir(tmp_path.parent)
    for card in ("9d", "9h"):
        later = solve(*shlex.split(browser.texts("#notice code")[0].replace("CARD", card))[2:])
        assert (later["value"], later["decision"]["line"]) == (first["value"], f"cc/{card}")
    assert all(path.read_bytes() == held for path, held in before.items())
    assert len(list(tmp_path.glob("*.html"))) == 3
