"""Strategy files, `{line: {hand: {action: probability}}}`: written from a solve, read as locks."""

import json
import math
import re
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from open_spiel_dls.algorithms.poker.engine.locks import Lock
from open_spiel_dls.algorithms.poker.spots.setup import SpotSetup, digest
from open_spiel_dls.games.errors import InputError, Notify, unheard
from open_spiel_dls.games.poker.betting_tree import DECISION, build_betting_tree
from open_spiel_dls.games.poker.quoting import quoted
from open_spiel_dls.games.poker.ranges import parse_range
from open_spiel_dls.games.poker.spot import SEAT_NAMES
from open_spiel_dls.games.poker.spot_notation import SpotLine
from open_spiel_dls.reports.solved_spot import SolvedSpot

_EXAMPLE = '{"r100": {"QQ+": {"f": 0.25, "c": 0.75}}}'
_ROUNDING = 0.025  # By how much typed probabilities may miss a sum of 1.


class _Entries(list[tuple[str, Any]]):
    """A JSON object in the order written, with any repeated keys."""


def strategy_text(solved: SolvedSpot) -> str:
    """The decision at the solved spot's line, and all that follow it on its street."""
    (street, first), spot, notation = solved.decision, solved.setup.spot, solved.setup.notation
    tree, board = street.tree, solved.line.board
    ranges, lines = spot.ranges * spot.deck.live_hands(board), {}
    for node in street.decisions(first):
        actions = list(map(notation.action_text, tree.actions(node)))
        strategy = street.view.strategy(node).astype(np.float64)
        strategy /= strategy.sum(axis=0)  # Single precision leaves the sum a little off 1.
        lines[notation.line_text(tree.states[node].line, board)] = {
            spot.deck.hand_text(hand): dict(zip(actions, strategy[:, hand].tolist(), strict=True))
            for hand in np.flatnonzero(ranges[tree.player[node]])[::-1].tolist()
        }
    return json.dumps(lines)


def identity(setup: SpotSetup, line: SpotLine) -> dict[str, Any]:
    """The file has no room for its spot, so it is known by its lines, hands and actions."""
    spot, notation = setup.spot, setup.notation
    tree = build_betting_tree(line.betting, setup.sizes, last_round=line.betting.round)
    ranges = spot.ranges * spot.deck.live_hands(line.board)
    hands = [list(map(spot.deck.hand_text, np.flatnonzero(each).tolist())) for each in ranges]
    lines = {
        notation.line_text(tree.states[node].line, line.board): dict.fromkeys(
            hands[tree.player[node]], tuple(map(notation.action_text, tree.actions(node)))
        )
        for node in np.flatnonzero(tree.kind == DECISION).tolist()
    }
    return _outline(lines)


def stored_identity(path: Path) -> dict[str, Any]:
    text = path.read_text("utf-8")
    lines = json.loads(text)
    if json.dumps(lines) != text:
        raise ValueError("it has been typed or edited")
    return _outline(lines)


def _outline(lines: dict[str, dict[str, Any]]) -> dict[str, Any]:
    actions = {(line, *shares) for line, hands in lines.items() for shares in hands.values()}
    return {
        "line": json.dumps(min(lines, key=len)),
        "sizes": digest(sorted(actions)),
        "hands": digest(sorted((line, sorted(hands)) for line, hands in lines.items())),
    }


def parse_locks(text: str, setup: SpotSetup, notify: Notify = unheard) -> tuple[Lock, ...]:
    """A hand's key may be range text. The later entry holds, and a hand with none stays free."""
    try:
        lines = json.loads(_strict_json(text), object_pairs_hook=_Entries)
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        raise InputError(f"not JSON at {place}: {error.msg}; write {_EXAMPLE}") from None
    except (RecursionError, ValueError):
        raise InputError(f"not a strategy file; write {_EXAMPLE}") from None
    reader = _LockReader(setup, notify)
    for line, hands in _entries(lines, "lines"):
        try:
            reader.read(line, hands)
        except InputError as error:
            raise InputError(f"at {quoted(line)}: {error}") from None
    locks = (Lock(at.betting.line, at.board, rows) for at, rows in reader.probabilities.items())
    return tuple(sorted(locks, key=lambda lock: (lock.line, lock.board)))


def _strict_json(text: str) -> str:
    """Blanks out comment lines and trailing commas, so that errors keep their places."""
    text = re.sub(r"(?m)^[ \t]*(//|#|```).*", "", text.replace("\xa0", " "))
    return re.sub(r",(?=\s*})", " ", text)


class _LockReader:
    def __init__(self, setup: SpotSetup, notify: Notify) -> None:
        self._setup, self._notation, self._notify = setup, setup.notation, notify
        self._hands: dict[str, NDArray[np.bool_]] = {}
        self.probabilities: dict[SpotLine, NDArray[np.float64]] = {}

    def read(self, text: str, entries: Any) -> None:
        spot, line = self._setup.spot, self._notation.parse_line(text, self._setup.sizes)
        actions = self._setup.sizes.actions(line.betting)
        held = (spot.ranges[line.betting.player] > 0) & spot.deck.live_hands(line.board)
        lock = self.probabilities.setdefault(line, np.zeros((len(actions), len(held))))
        strangers: list[str] = []
        named: list[str] = []
        holder = np.full(len(held), None)  # The entry that each hand follows.
        for key, shares in _entries(entries, "hands"):
            hands = self._named_hands(key) & held
            lock[:, hands] = self._shares(key, shares, line, actions)[:, None]
            holder[hands] = key
            (named if hands.any() else strangers).append(key)
        if void := sorted(set(named) - set(holder)):
            self._notify(f"at {quoted(text)}, later entries override all of {quoted(void[0])}")
        seat = SEAT_NAMES[line.betting.player]
        if not lock.any():
            raise InputError(f"{seat} acts there, and holds none of the hands that are named")
        if strangers:
            others = f", nor {len(strangers) - 1} other entries" if strangers[1:] else ""
            self._notify(f"at {quoted(text)}, {seat} does not hold {quoted(strangers[0])}{others}")

    def _named_hands(self, key: str) -> NDArray[np.bool_]:
        if key not in self._hands:
            weights = parse_range(key, self._setup.spot.deck, notify=self._notify)
            if (weights % 1).any():
                raise InputError(f"{quoted(key)} has a weight; put it in the probabilities instead")
            self._hands[key] = weights > 0
        return self._hands[key]

    def _shares(
        self, key: str, entries: Any, line: SpotLine, actions: list[int]
    ) -> NDArray[np.float64]:
        shares = np.zeros(len(actions))
        for word, share in _entries(entries, f"actions for {quoted(key)}"):
            action = self._notation.parse_action(word, line.betting)
            if action not in actions:
                offered = ", ".join(map(self._notation.action_text, actions))
                raise InputError(f"{quoted(word)} is not an action there; the tree has {offered}")
            shares[actions.index(action)] += _probability(share, key)
        if abs(shares.sum() - 1) > _ROUNDING:
            raise InputError(
                f"the probabilities of {quoted(key)} sum to {shares.sum():g}; "
                'make them sum to 1, as in 0.25 or "25%"'
            )
        return shares / shares.sum()


def _entries(value: Any, what: str) -> _Entries:
    if not isinstance(value, _Entries):
        raise InputError(f"expected an object of {what}; write {_EXAMPLE}")
    return value


def _probability(share: Any, key: str) -> float:
    text = str(share).strip()
    try:
        number = float(text.removesuffix("%").replace(",", ".")) / (100 if "%" in text else 1)
    except ValueError:
        number = math.nan
    if not 0 <= number < math.inf:
        raise InputError(f"{quoted(key)} has the probability {quoted(text)}; write one from 0 to 1")
    return number
