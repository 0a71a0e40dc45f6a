"""A solution for the terminal: its figures, and one decision as a 13×13 grid."""

import textwrap
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from rich.text import Text

from open_spiel_dls.algorithms.poker.spots.setup import END
from open_spiel_dls.games.poker.betting import CALL, FOLD
from open_spiel_dls.games.poker.spot import SEAT_NAMES
from open_spiel_dls.reports.hand_grid import (
    SIDE,
    ActionLook,
    action_looks,
    cell_names,
    hand_cells,
)
from open_spiel_dls.reports.solved_spot import SolvedSpot

_CELL_WIDTH = 5  # With the gaps, the grid fits 80 columns.
_LABEL_WIDTH = 16
_PLAIN = (("·", "."), ("██", "##"))


class _Glyphs(NamedTuple):
    absent: str
    swatch: str


def solution_text(solved: SolvedSpot, encoding: str = "utf-8") -> Text:
    """Where `encoding` lacks a character, a plain one takes its place."""
    (street, node), deck, betting = solved.decision, solved.setup.spot.deck, solved.line.betting
    opening, actions = street.tree.states[street.first], street.tree.actions(node)
    looks = action_looks(betting, actions, opening, solved.setup.notation)
    reach = street.view.reach(node)[betting.player]
    reach = reach if reach.any() else solved.first_range()
    by_cell = np.array(
        [np.bincount(hand_cells(deck), row * reach, SIDE**2) for row in street.view.strategy(node)],
        dtype=np.float64,
    )
    glyphs = _Glyphs(*(text if _can_write(text, encoding) else plain for text, plain in _PLAIN))
    counted = np.array(actions) > (FOLD if betting.to_call else CALL)
    grid = _grid(
        [
            _cell(name, by_cell[:, cell], counted, looks, glyphs)
            for cell, name in enumerate(cell_names())
        ]
    )
    legend = _legend(solved.action_shares(), looks, glyphs)
    return Text("\n\n").join([_heading(solved), grid, legend, _figures(solved)])


def _can_write(text: str, encoding: str) -> bool:
    return text.encode(encoding, "ignore").decode(encoding) == text


def _heading(solved: SolvedSpot) -> Text:
    betting, board = solved.line
    seat, line = SEAT_NAMES[betting.player], solved.setup.notation.line_text(betting.line, board)
    where = f"{seat} after {line}" if line else f"{seat}'s first action"
    lock = " (locked)" if solved.locked_hands(betting.line, board).any() else ""
    what = "calls or raises" if betting.to_call else "bets"
    return Text(f"{where}{lock}. Under each hand is how often it {what}.", "bold")


def _grid(cells: list[tuple[Text, Text]]) -> Text:
    return Text("\n").join(
        Text(" ").join(cell[line] for cell in cells[row * SIDE : (row + 1) * SIDE])
        for row in range(SIDE)
        for line in range(2)
    )


def _cell(
    name: str,
    weights: NDArray[np.float64],
    counted: NDArray[np.bool_],
    looks: list[ActionLook],
    glyphs: _Glyphs,
) -> tuple[Text, Text]:
    """Two lines of text, on a bar that is split among the actions."""
    if not weights.any():
        return Text(name.ljust(_CELL_WIDTH), "dim"), Text(glyphs.absent.ljust(_CELL_WIDTH), "dim")
    shares = weights / weights.sum()
    lines = Text(name.ljust(_CELL_WIDTH)), Text(f"{shares[counted].sum():.0%}".ljust(_CELL_WIDTH))
    for column in range(_CELL_WIDTH):
        look = looks[np.searchsorted(shares.cumsum(), (column + 0.5) / _CELL_WIDTH)]
        lines[0].stylize(f"bold #ffffff on {look.colour}", column, column + 1)
        lines[1].stylize(f"#ffffff on {look.colour}", column, column + 1)
    return lines


def _legend(shares: NDArray[np.float64], looks: list[ActionLook], glyphs: _Glyphs) -> Text:
    width = max(14, *(len(look.name) + 1 for look in looks))
    return Text("\n").join(
        Text.assemble(
            (glyphs.swatch, look.colour), f" {share:6.1%}  {look.name:<{width}}{look.size}".rstrip()
        )
        for look, share in zip(looks, shares, strict=True)
    )


def _figures(solved: SolvedSpot) -> Text:
    fields, figures = solved.summary(), solved.figures
    is_whole, is_chips = solved.setup.depth_limit == END, solved.setup.scale == 1
    unit, digits = (" chips", 2) if is_chips else ("", 3)
    spot = "{board}, pot {pot:,.14g}, {stack:,.14g} behind; {hands[0]:,} hands against {hands[1]:,}"
    tree = "{decisions:,} decisions and {terminals:,} terminals"
    percent = 100 * fields["exploitability"] / fields["pot"]
    effort = f"{figures.iterations:,} iterations in {figures.seconds:.2f} s"
    rows = {
        "Spot": spot.format(**fields),
        "Tree": tree.format(**fields) + (" in each runout" if is_whole else " on this street"),
        "Locked": ", ".join(f'"{line}"' for line in fields["locks"]),
        "Value": f"{fields['value']:+,.{digits}f}{unit} for OOP, net of half the pot"
        + ("" if is_whole else " (estimated)"),
        "Exploitability": f"{fields['exploitability']:,.{digits + 1}f}{unit}, "
        f"{percent:.3f}% of the pot"
        + ("" if is_whole else ", within the depth limit")
        + (", given the locks" if fields["locks"] else ""),
        "Interrupted" if figures.interrupted else "Solved": effort,
        "Method": fields["method"],
    }
    return Text("\n").join(
        Text.assemble((f"{name:<{_LABEL_WIDTH}}", "bold"), _wrapped(row))
        for name, row in rows.items()
        if row
    )


def _wrapped(row: str) -> str:
    return f"\n{'':<{_LABEL_WIDTH}}".join(textwrap.wrap(row, 80 - _LABEL_WIDTH))
