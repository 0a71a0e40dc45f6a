"""Reads PioSOLVER's tree files.

PioViewer writes settings as `#Key#Value`. A saved file goes on with the solver commands that it
made of them, such as `set_pot` and `add_line`; text from the clipboard has the settings alone.
"""

import math
import re
from collections.abc import Callable
from typing import TypeVar

from open_spiel_dls.games.errors import InputError, Notify, unheard
from open_spiel_dls.games.poker.bet_sizes import MULTIPLE, Menu, Size, parse_sizes
from open_spiel_dls.games.poker.betting import CALL, FOLD, Betting
from open_spiel_dls.games.poker.cards import ROUND_NAMES
from open_spiel_dls.games.poker.pio_sizes import ListedLines, PioSizes
from open_spiel_dls.games.poker.quoting import quoted

Value = TypeVar("Value")

_SPOT_KEYS = {
    "board": "Board",
    "pot": "Pot",
    "stack": "EffectiveStacks",
    "oop": "Range0",
    "ip": "Range1",
}
_SEATS = [(round, player) for round in (1, 2, 3) for player in (0, 1)]
_LINE_COMMANDS = ("add_line", "remove_line", "force_line")
_HARMLESS = (
    r"type|treebuilding|icm\..*|rake\..*|capmode|mergesimilarbetsthreshold|capperstreet|unified.*"
)


class PioTree:
    """A tree file's contents.

    Attributes:
        settings: The text of `board`, `pot`, `stack`, `oop` and `ip`, as far as the settings go.
        commands: The same, from the commands.
    """

    def __init__(self, text: str) -> None:
        self._values: dict[str, tuple[str, str]] = {}  # Key and value, by the key in lower case.
        self._read: set[str] = set()
        self._lines: list[tuple[int, str, list[str]]] = []
        self.commands: dict[str, str] = {}
        self._invested = 0
        self._is_raked = self._is_icm = False
        key = ""
        for number, line in enumerate(map(str.strip, text.splitlines()), 1):
            if setting := re.fullmatch(r"#\s*([A-Za-z][\w.]*)\s*#(.*)", line):
                key = setting[1].lower()
                if self._values.get(key, ("", setting[2].strip()))[1] != setting[2].strip():
                    raise InputError(f"line {number} sets #{setting[1]}# again; remove one of them")
                self._values[key] = setting[1], setting[2].strip()
            elif re.match(r"(?i)[a-z]+(_[a-z]+)+(\s|$)|go\b", line):
                key = ""
                self._command(number, *line.split())
            elif line and not line.startswith(("#", "//")) and key:
                name, value = self._values[key]  # An editor may wrap a long line.
                self._values[key] = name, f"{value} {line}".strip()
        texts = {name: self._text(key) for name, key in _SPOT_KEYS.items()}
        self.settings = {name: text for name, text in texts.items() if text}
        if self._invested and "stack" in self.commands:
            self.commands["stack"] = str(_chips(self.commands["stack"]) - self._invested)
        if not (self.settings or self.commands or self._lines or self.has_sizes):
            raise InputError("not a PioSOLVER tree file, which has lines such as #Pot#55")

    @property
    def has_lines(self) -> bool:
        return bool(self._lines)

    @property
    def has_sizes(self) -> bool:
        return any(re.fullmatch(r"\w+config(ip)?\.\w+size", key) for key in self._values)

    @property
    def is_raked(self) -> bool:
        return self._is_raked or (
            self._is_on("Rake.Enabled") and self._percent("Rake.Fraction") != 0
        )

    def require_no_limit_chips(self) -> None:
        if self._is_icm or self._is_on("ICM.Enabled"):
            raise InputError("it uses ICM, under which the game is not zero-sum; turn ICM off")
        if re.sub(r"\W", "", (self._text("Type") or "NoLimit").lower()) != "nolimit":
            raise InputError(f"#Type# is {quoted(self._text('Type'))}; only NoLimit can be solved")

    def sizes(self, notify: Notify = unheard, *, first_round: int = 1) -> PioSizes:
        """The settings' tree, in the file's own units and with `start` left at 0."""
        caps = self._parsed("CapPerStreet", _caps) if self._is_on("CapEnabled") else None
        menus = [(Menu(), Menu())]
        for round, cap in enumerate(caps or (0, 0, 0), 1):
            menus.append((self._menu(round, 0, cap), self._menu(round, 1, cap)))
        merges, unifies = map(self._is_on, ("MergeSimilarBets", "UseUnifiedRaiseAfterRaise"))
        sizes = PioSizes(
            tuple(menus),
            start=0,
            all_in_above=self._percent("AllinThreshold") or 1,
            adds_all_in=tuple(seat for seat in _SEATS if self._is_on(_key(*seat, "AddAllin"))),
            add_all_in_below=self._percent("AddAllinOnlyIfLessThanThisTimesThePot"),
            merge_within=(self._percent("MergeSimilarBetsThreshold") or 0) if merges else 0,
            reraises=self._parsed("UnifiedRaiseAfterRaise", _raises) if unifies else None,
            never_three_bets=tuple(seat for seat in _SEATS if self._is_on(_key(*seat, "Dont3bet"))),
            must_bet_flop=tuple(p for p in (0, 1) if self._is_on(f"Force{('OOP', 'IP')[p]}Bet")),
        )
        for player in sizes.must_bet_flop:
            if first_round > 1:
                notify(
                    f"#Force{('OOP', 'IP')[player]}Bet# is followed only on a flop, so it is "
                    f"ignored on this {ROUND_NAMES[first_round]}; use --lock to force an action"
                )
            elif player == 1:
                notify(
                    "#ForceIPBet# is read as: IP must bet the flop when checked to, and OOP is "
                    "free. Other programs also make OOP check; for that, remove OOP's flop bets"
                )
        for key, (name, value) in self._values.items():
            is_off = value.lower().replace("\\", "").strip("0n ") in ("", "false")
            if not (key in self._read or is_off or re.fullmatch(_HARMLESS, key)):
                notify(f"the setting #{name}# is not followed, so the tree may differ from Pio's")
        return sizes

    def listed_lines(self, root: Betting, scale: int) -> ListedLines:
        """The commands' tree. Each of the file's units is `scale` chips."""
        by_line: dict[str, list[int]] = {}
        for number, command, words in self._lines:
            try:
                if command == "force_line":
                    raise InputError("it is not supported; remove the other lines instead")
                totals = [root.spent[0] + scale * (_chips(word) - self._invested) for word in words]
                _edit(by_line, root, totals, removes=command == "remove_line")
            except InputError as error:
                raise InputError(f"line {number}, {command}: {error}") from None
        return ListedLines(by_line)

    def _command(self, number: int, name: str, *words: str) -> None:
        name = name.lower()
        if name in _LINE_COMMANDS:
            self._lines.append((number, name, list(words)))
        elif name == "clear_lines":
            self._lines.clear()
        elif name == "set_range" and words and words[0].lower() in ("oop", "ip"):
            self.commands[words[0].lower()] = " ".join(words[1:])
        elif name in ("set_board", "set_eff_stack"):
            self.commands[name.rpartition("_")[2]] = " ".join(words)
        elif name == "set_pot":
            if len(words) != 3 or words[0] != words[1]:
                raise InputError(f"line {number}: write set_pot 0 0 POT, for the start of a street")
            self._invested = _chips(words[0])
            self.commands["pot"] = str(sum(map(_chips, words)))
        elif name == "set_rake":
            self._is_raked = bool(words) and _number(words[0]) > 0
        elif name.startswith("set_icm"):
            self._is_icm = True

    def _menu(self, round: int, player: int, cap: int) -> Menu:
        return Menu(
            bets=self._parsed(_key(round, player, "BetSize"), _bets) or (),
            raises=self._parsed(_key(round, player, "RaiseSize"), _raises) or (),
            donk_bets=self._parsed(_key(round, player, "DonkBetSize"), _bets) or (),
            max_raises=cap - 2 if cap else None,  # Pio counts the bet, and the all-in at the end.
        )

    def _text(self, key: str) -> str:
        self._read.add(key.lower())
        return self._values.get(key.lower(), ("", ""))[1]

    def _parsed(self, key: str, parse: Callable[[str], Value]) -> Value | None:
        try:
            return parse(self._text(key)) if self._text(key) else None
        except InputError as error:
            raise InputError(f"#{key}#: {error}") from None

    def _is_on(self, key: str) -> bool:
        return bool(self._parsed(key, _boolean))

    def _percent(self, key: str) -> float | None:
        return self._parsed(key, lambda text: _number(text) / 100)


def _key(round: int, player: int, field: str) -> str:
    return f"{ROUND_NAMES[round].title()}Config{'IP' if player else ''}.{field}"


def _edit(by_line: dict[str, list[int]], root: Betting, totals: list[int], removes: bool) -> None:
    """Each of `totals` is what the player to act has put in after acting."""
    betting = root
    for place, total in enumerate(totals, 1):
        total, is_last = min(total, root.stack), place == len(totals)
        action = CALL if total == max(betting.spent) else total
        action = FOLD if betting.to_call and total == min(betting.spent) else action
        if not betting.is_legal(action) or (total < min(betting.spent)):
            raise InputError(f"amount {place} is not a legal check, call, bet or raise there")
        actions = by_line.setdefault(betting.line, betting.passive_actions())
        if removes and is_last:
            actions[:] = (each for each in actions if each != action)
            if not actions:
                raise InputError("it leaves a player no action")
        elif not removes:
            actions[:] = sorted({*actions, action})
        betting = betting.play(action)


def _raises(text: str) -> tuple[Size, ...]:
    return parse_sizes(text, bare_percent=True)


def _bets(text: str) -> tuple[Size, ...]:
    if any(size.unit == MULTIPLE for size in _raises(text)):
        raise InputError(f"{quoted(text)} has a multiple of the bet, which only a raise can be")
    return _raises(text)


def _caps(text: str) -> tuple[int, ...]:
    caps = re.split(r"(?:\\+n|[\s,;])+", text)
    if len(caps) != 3 or not all(re.fullmatch("[0-9]{1,9}", cap) for cap in caps):
        raise InputError(f"{quoted(text)} is not three whole numbers, one for each street")
    return tuple(map(int, caps))


def _boolean(text: str) -> bool:
    if text.lower() not in ("true", "yes", "1", "false", "no", "0"):
        raise InputError(f"{quoted(text)} is neither True nor False")
    return text.lower() in ("true", "yes", "1")


def _number(text: str) -> float:
    try:
        number = float(text.removesuffix("%").replace(",", "."))
    except ValueError:
        number = math.nan
    if not 0 <= number < math.inf:
        raise InputError(f"{quoted(text)} is not a number from 0 up")
    return number


def _chips(text: str) -> int:
    if not re.fullmatch(r"[0-9]{1,12}(\.00?)?", text):
        raise InputError(f"{quoted(text)} is not a whole number of chips")
    return int(float(text))
