"""A solution as one self-contained page on which to walk the betting tree.

The page holds a block of numbers for each line of betting into a street, on each board. All
runouts of a flop would take gigabytes, so it holds the first street, and as many lines into
the next as fit.
"""

import base64
import json
import zlib
from importlib import resources
from string import Template
from typing import Any

import numpy as np
from numpy.typing import NDArray

from open_spiel_dls.algorithms.poker.engine.profile import StreetView
from open_spiel_dls.games.poker.betting_tree import CHANCE, DECISION, FOLDED, SHOWDOWN
from open_spiel_dls.games.poker.cards import ROUND_NAMES
from open_spiel_dls.reports.hand_grid import action_looks, cell_names, hand_cells, hand_frequencies
from open_spiel_dls.reports.solution import Solution, street_decisions
from open_spiel_dls.runtime.progress import Progress, silent

MAX_BYTES = 20_000_000

_KIND_NAMES = {DECISION: "decision", CHANCE: "deal", FOLDED: "fold", SHOWDOWN: "showdown"}


def solution_page(
    solution: Solution, *, max_bytes: int = MAX_BYTES, progress: Progress = silent
) -> str:
    """The page's HTML. The first street is always whole; `max_bytes` limits the next."""
    deck = solution.spot.deck
    streets = _Streets(solution, max_bytes, progress)
    data = {
        "summary": solution.summary(),
        "cards": [deck.card_text(card) for card in range(deck.num_cards)],
        "board": solution.spot.board,
        "flags": _tree_flags(solution),
        "cells": cell_names(),
        "hands": [deck.hands[hands, ::-1].tolist() for hands in streets.hands],
        "handCells": [hand_cells(deck)[hands].tolist() for hands in streets.hands],
        "coverage": streets.coverage,
        "nodes": streets.nodes,
        "blocks": streets.blocks,
    }
    files = resources.files(__package__)
    page, style, script = (
        (files / f"solution_page.{kind}").read_text("utf-8") for kind in ("html", "css", "js")
    )
    text = json.dumps(data, separators=(",", ":")).replace("<", "\\u003c")
    title = deck.cards_text(solution.spot.board)
    return Template(page).substitute(title=title, style=style, script=script, data=text)


def _tree_flags(solution: Solution) -> list[str]:
    """The flags with which `dls solve` gives a later street the same bet sizes."""
    by_raises = solution.abstraction.fractions[-1]
    bets, raises = (",".join(map(str, by_raises[place])) for place in (0, -1))
    big_blind = solution.spot.betting.big_blind
    return [f"--bets={bets}", f"--raises={raises}", f"--big_blind={big_blind}"]


class _Streets:
    """The streets that fit. A street is known by the node of its first decision."""

    def __init__(self, solution: Solution, max_bytes: int, progress: Progress) -> None:
        self._solution, self._tree, self._deck = solution, solution.tree, solution.spot.deck
        self.hands = [np.flatnonzero(weights)[::-1] for weights in solution.spot.ranges]
        self.nodes: dict[int, dict[str, Any]] = {}
        self.blocks: dict[str, str] = {}  # By "street:board".
        board, view = solution.spot.board, solution.profile.street()
        self._add([0], view)
        deals = [node for node in self.nodes if self._tree.kind[node] == CHANCE]
        deals.sort(key=lambda deal: -hand_frequencies(self._deck, view.reach(deal))[0].sum())
        boards = [(*board, card) for card in range(self._deck.num_cards) if card not in board]
        room = max_bytes - sum(map(len, self.blocks.values()))
        chosen = self._choose(self._tree.first_child[deals].tolist(), boards, room)
        for done, later_board in enumerate(boards if chosen else []):
            progress("writing the page", done, len(boards))
            self._add(chosen, solution.profile.street(later_board))
        self.coverage = self._coverage(len(chosen), len(deals))

    def _choose(self, streets: list[int], boards: list[tuple[int, ...]], room: int) -> list[int]:
        """In the order given, the streets that fit on all boards, judged by their size on one."""
        if not streets or room <= 0:
            return []
        sample = self._solution.profile.street(boards[len(boards) // 2])
        chosen = []
        for street in streets:
            size = len(self._block(sample, street)) * len(boards)
            if size <= room:
                chosen.append(street)
                room -= size
        return chosen

    def _add(self, streets: list[int], view: StreetView) -> None:
        for street in streets:
            self.blocks[f"{street}:{self._deck.cards_text(view.board)}"] = self._block(view, street)
            if street not in self.nodes:
                for node in self._tree.street_nodes(street):
                    self.nodes[node] = self._describe(node, street)

    def _coverage(self, shown: int, lines: int) -> str:
        first, *later = ROUND_NAMES[self._solution.spot.betting.round :]
        if len(later) < 2 and shown == lines:
            return "This page holds the whole tree."
        share = "every line" if shown == lines else f"{shown} of the {lines} lines"
        return (
            f"To stay small, this page holds only the {first}, and the {later[0]} after {share} "
            "into it. The solve itself went to the end of the game on every line."
        )

    def _describe(self, node: int, street: int) -> dict[str, Any]:
        tree, betting = self._tree, self._tree.states[node]
        description = {
            "kind": _KIND_NAMES[tree.kind[node]],
            "player": int(tree.player[node]),
            "round": ROUND_NAMES[betting.round],
            "pot": betting.pot,
            "spent": [chips + betting.odd_chip / 2 for chips in betting.spent],
            "behind": [betting.stack - chips for chips in betting.spent],
            "children": list(tree.children(node)),
        }
        if tree.kind[node] == DECISION:
            looks = action_looks(betting, tree.actions(node), tree.states[street])
            description["actions"] = [look._asdict() for look in looks]
        if node == street:
            description["decisions"] = street_decisions(tree, street)
        return description

    def _block(self, view: StreetView, street: int) -> str:
        """For each decision: each player's reach, equity and value, then the mover's strategy
        and value for each action. Each is a row over that player's hands."""
        rows = []
        for node in street_decisions(self._tree, street):
            reach, equity, values = view.reach(node), view.equity(node), view.values(node)
            for player, hands in enumerate(self.hands):
                rows.append(_significant(reach[player, hands], 11))
                rows.append(_probabilities(equity[player, hands]))
                rows.append(_significant(values[player, hands], 15))
            mover = self._tree.player[node]
            hands = self.hands[mover]
            for strategy, child in zip(view.strategy(node), self._tree.children(node), strict=True):
                rows.append(_probabilities(strategy[hands]))
                rows.append(_significant(view.values(child)[mover, hands], 15))
        # Like bytes of the floats, laid side by side, compress far better.
        planes = np.concatenate(rows).astype("<f4").view(np.uint8).reshape(-1, 4).T
        return base64.b64encode(zlib.compress(planes.tobytes(), 3)).decode()


def _significant(numbers: NDArray[np.floating], bits: int) -> NDArray[np.floating]:
    mantissa, exponent = np.frexp(numbers)
    return np.ldexp(np.rint(mantissa * 2**bits), exponent - bits)


def _probabilities(numbers: NDArray[np.floating]) -> NDArray[np.floating]:
    return np.rint(numbers * 2**12) / 2**12
