"""A solution as one self-contained page on which to walk the betting tree.

The page holds a block of numbers for each line of betting into a street, on each board. All
runouts of a flop would take gigabytes, so it holds the streets of the line asked for, and as many
decisions of the next as fit, the most played first.
"""

import json
import re
import shlex
from importlib import resources
from pathlib import Path
from string import Template
from typing import Any

import numpy as np

from open_spiel_dls.algorithms.poker.spots.setup import END, SpotSetup
from open_spiel_dls.games.poker.acpc import parse_actions
from open_spiel_dls.games.poker.betting_tree import CHANCE, DECISION, FOLDED, LEAF, SHOWDOWN
from open_spiel_dls.games.poker.cards import ROUND_NAMES
from open_spiel_dls.games.poker.spot import SEAT_NAMES
from open_spiel_dls.games.poker.spot_notation import SpotLine
from open_spiel_dls.reports.hand_grid import action_looks, cell_names, hand_cells, hand_frequencies
from open_spiel_dls.reports.page_figures import PageFigures
from open_spiel_dls.reports.solved_spot import SolvedSpot, SolvedStreet
from open_spiel_dls.runtime.progress import Progress, silent

MAX_BYTES = 20_000_000

_KIND_NAMES = {
    DECISION: "decision",
    CHANCE: "deal",
    LEAF: "deal",
    FOLDED: "fold",
    SHOWDOWN: "showdown",
}
_BOARD_STEP = 7  # Odd, so that a sample of the cards falls on every suit.

_Board = tuple[int, ...]


def solution_page(
    solved: SolvedSpot,
    *,
    command: str = "dls solve",
    stem: str = "line",
    max_bytes: int = MAX_BYTES,
    progress: Progress = silent,
) -> str:
    """The page's HTML. The streets of the line are always whole; `max_bytes` limits the next.

    Where the page stops, it offers `command`, which must give this solution again, with flags
    that write a later street to a page whose path begins with `stem`.
    """
    spot = solved.setup.spot
    deck, contents = spot.deck, _Contents(solved)
    coverage = _add_next_street(solved, contents, max_bytes, progress)
    data = {
        "summary": solved.summary(),
        "scale": solved.setup.scale,
        "cards": [deck.card_text(card) for card in range(deck.num_cards)],
        "board": spot.board,
        "flags": solved.setup.size_flags,
        "identity": identity(solved.setup, solved.line),
        "command": command,
        "html": shlex.quote(f"--html={stem}"),
        "address": _told(solved.setup, solved.line.betting.line, solved.line.board)["address"],
        "cells": cell_names(),
        "hands": [deck.hands[hands, ::-1].tolist() for hands in contents.hands],
        "handCells": [hand_cells(deck)[hands].tolist() for hands in contents.hands],
        "coverage": coverage,
        "nodes": contents.nodes,
        "blocks": contents.blocks,
        "locks": contents.locks,
        "lockedLines": [_told(solved.setup, lock.line, lock.board) for lock in solved.setup.locks],
        "ruledOut": contents.ruled_out,
    }
    files = resources.files(__package__)
    page, style, script = (
        (files / f"solution_page.{kind}").read_text("utf-8") for kind in ("html", "css", "js")
    )
    text = json.dumps(data, separators=(",", ":")).replace("<", "\\u003c")
    title = deck.cards_text(spot.board)
    return Template(page).substitute(title=title, style=style, script=script, data=text)


def identity(setup: SpotSetup, line: SpotLine) -> dict[str, Any]:
    """What tells one page from another."""
    text = setup.notation.line_text(line.betting.line, line.board)
    return setup.identity() | {"line": json.dumps(text), "hands": list(setup.spot.num_hands)}


def stored_identity(path: Path) -> dict[str, Any]:
    """As much of it as the page states."""
    (text,) = re.findall(r'<script id="data"[^>]*>([^<]*)', path.read_text("utf-8"))
    data = json.loads(text)
    stated = {name: data["summary"][name] for name in ("board", "pot", "stack", "hands")}
    line = json.dumps(data["summary"]["decision"]["line"])
    return stated | {"line": line} | data.get("identity", {})


def _told(setup: SpotSetup, line: str, board: _Board) -> dict[str, str]:
    """A decision in a player's words, and as the script's address: actions by place, and cards."""
    betting, places, words = setup.spot.betting, [], []
    cards = map(setup.spot.deck.card_text, board[len(setup.spot.board) :])
    for number, street in enumerate(line.split("/")):
        if number:
            places.append(next(cards))
            words.append(places[-1])
        opening = betting
        for action in parse_actions(street):
            actions = setup.sizes.actions(betting)
            look = action_looks(betting, actions, opening, setup.notation)[actions.index(action)]
            places.append(str(actions.index(action)))
            words.append(look.name)
            betting = betting.play(action)
    where = f"after {', '.join(words)}" if words else "at the start"
    return {"address": "/".join(places), "name": f"{SEAT_NAMES[betting.player]} {where}"}


class _Contents:
    """Nodes are numbered as they come, since a street that was solved again has its own tree."""

    def __init__(self, solved: SolvedSpot) -> None:
        self._solved, self._deck = solved, solved.setup.spot.deck
        self._numbers: dict[tuple[str, bool], int] = {}  # By line, and whether it is a deal.
        self.figures = PageFigures(solved.setup.spot)
        self.hands = self.figures.hands
        self.nodes: dict[int, dict[str, Any]] = {}
        self.blocks: dict[str, dict[str, Any]] = {}  # By "first decision:board".
        self.locks: dict[str, list[int]] = {}  # By "decision:board": places in `hands`.
        self.ruled_out: list[str] = []  # The "node:board" that the locks let no hand reach.
        for street in solved.streets():
            self.add(street, street.decisions())

    def add(self, street: SolvedStreet, decisions: list[int]) -> None:
        tree, board = street.tree, street.view.board
        cards = self._deck.cards_text(board)
        key = f"{self._number(tree.states[street.first].line)}:{cards}"
        if key in self.blocks:
            return
        numbers = [self._number(tree.states[node].line) for node in decisions]
        self.blocks[key] = {"decisions": numbers, "figures": self.figures.packed(street, decisions)}
        for number, node in zip(numbers, decisions, strict=True):
            for each in (node, *tree.children(node)):
                self._describe(street, each)
            self.ruled_out += (
                f"{self._number_of(street, child)}:{cards}"
                for child in tree.children(node)
                if tree.kind[child] not in (FOLDED, SHOWDOWN)
                and self._solved.setup.rules_out(tree.states[child].line, board)
            )
            locked = self._solved.locked_hands(tree.states[node].line, board)
            if locked.any():
                hands = self.hands[tree.player[node]]
                self.locks[f"{number}:{cards}"] = np.flatnonzero(locked[hands]).tolist()

    def _number(self, line: str, is_deal: bool = False) -> int:
        return self._numbers.setdefault((line, is_deal), len(self._numbers))

    def _number_of(self, street: SolvedStreet, node: int) -> int:
        return self._number(street.tree.states[node].line, street.tree.kind[node] in (CHANCE, LEAF))

    def _describe(self, street: SolvedStreet, node: int) -> None:
        tree, betting, number = street.tree, street.tree.states[node], self._number_of(street, node)
        if number in self.nodes:
            return
        kind, notation = _KIND_NAMES[tree.kind[node]], self._solved.setup.notation
        self.nodes[number] = {
            "kind": kind,
            "player": int(tree.player[node]),
            "round": ROUND_NAMES[betting.round],
            "pot": notation.amount(betting.pot),
            "spent": [notation.amount(chips + betting.odd_chip / 2) for chips in betting.spent],
            "behind": [notation.amount(betting.stack - chips) for chips in betting.spent],
        }
        if kind == "deal":
            self.nodes[number]["children"] = [self._number(betting.line)]
        elif kind == "decision":
            actions = tree.actions(node)
            looks = action_looks(betting, actions, tree.states[street.first], notation)
            self.nodes[number] |= {
                "children": [self._number_of(street, child) for child in tree.children(node)],
                "actions": [
                    {**look._asdict(), "text": notation.action_text(action)}
                    for look, action in zip(looks, actions, strict=True)
                ],
            }


def _add_next_street(
    solved: SolvedSpot, contents: _Contents, max_bytes: int, progress: Progress
) -> str:
    """Adds what fits of the street after the last that has one, and says what the page holds."""
    streets, spot = solved.streets(), solved.setup.spot
    names = ROUND_NAMES[spot.betting.round :]
    if solved.setup.depth_limit != END:
        again = f", and the {' and '.join(names[1 : len(streets)])} of one line" * (
            len(streets) > 1
        )
        return f"This page holds the {names[0]}{again}."
    deals = min(len(streets), len(names) - 1)
    if not deals:
        return "This page holds the whole tree."
    last = streets[deals - 1]
    board, tree = last.view.board, last.tree
    boards = [(*board, card) for card in range(spot.deck.num_cards) if card not in board]
    ranked = _by_play(solved, last, boards)
    room = max_bytes - sum(len(block["figures"]) for block in contents.blocks.values())
    chosen: dict[int, list[int]] = {}  # By first decision.
    for first, node in ranked if room > 0 else ():
        sample = _street(solved, tree.states[first].line, boards[len(boards) // 2])
        room -= len(contents.figures.packed(sample, [node])) * len(boards)
        if room < 0:
            break
        chosen.setdefault(first, []).append(node)
    for done, later_board in enumerate(boards if chosen else []):
        progress("writing the page", done, len(boards))
        for first, decisions in chosen.items():
            contents.add(_street(solved, tree.states[first].line, later_board), decisions)
    held, lines = sum(map(len, chosen.values())), len({first for first, _ in ranked})
    if len(names) == 2 and held == len(ranked):
        return "This page holds the whole tree."
    whole = f"the {names[0]}" + f", the {names[1]} of one line" * (deals > 1)
    return (
        f"To stay small, this page holds only {whole}, and the {names[deals]} after {len(chosen)} "
        f"of the {lines} lines into it: the {held:,} most played of its {len(ranked):,} decisions. "
        "The solve itself went to the end of the game on every line."
    )


def _street(solved: SolvedSpot, line: str, board: _Board) -> SolvedStreet:
    return SolvedStreet(*solved.solver.street(line, board))


def _by_play(solved: SolvedSpot, last: SolvedStreet, boards: list[_Board]) -> list[tuple[int, int]]:
    """The next street's decisions, each with the first of its line, the most played first."""

    def frequency(street: SolvedStreet, node: int) -> float:
        return float(hand_frequencies(solved.setup.spot.deck, street.view.reach(node))[0].sum())

    tree = last.tree
    deals = [node for node in tree.street_nodes(last.first) if tree.kind[node] == CHANCE]
    sums: dict[tuple[int, int], float] = {}
    for board in boards[::_BOARD_STEP]:
        for deal in deals:
            street = _street(solved, tree.states[deal].line, board)
            for node in street.decisions():
                key = street.first, node
                sums[key] = sums.get(key, 0) + frequency(street, node)
    # The sample says how play goes within a street; how often it is entered is known exactly.
    entered = {tree.children(deal)[0]: frequency(last, deal) for deal in deals}
    plays = {key: entered[key[0]] * sums[key] / (sums[key[0], key[0]] or 1) for key in sums}
    for first, node in sorted(plays):  # Rounding must not put a decision before the one above it.
        plays[first, node] = min(plays[first, node], plays.get((first, tree.parent[node]), np.inf))
    return sorted(plays, key=lambda key: (-plays[key], key[1]))
