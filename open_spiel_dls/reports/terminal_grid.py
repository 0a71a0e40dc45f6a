"""A solution for the terminal: its figures, and the first decision as a 13×13 grid."""

import numpy as np
from numpy.typing import NDArray
from rich.text import Text

from open_spiel_dls.reports.hand_grid import (
    SIDE,
    ActionLook,
    action_looks,
    cell_names,
    hand_cells,
    hand_frequencies,
)
from open_spiel_dls.reports.solution import Solution

_CELL_WIDTH = 5  # With the gaps, the grid fits 80 columns.


def solution_text(solution: Solution) -> Text:
    spot = solution.spot
    strategy = solution.profile.street().strategy(0)
    looks = action_looks(spot.betting, solution.tree.actions(0), spot.betting)
    by_cell = np.array(
        [np.bincount(hand_cells(spot.deck), row * spot.ranges[0], SIDE**2) for row in strategy],
        dtype=np.float64,
    )
    overall = strategy @ hand_frequencies(spot.deck, spot.ranges)[0]
    heading = Text("OOP's first action. Under each hand is how often it bets.", "bold")
    parts = [heading, _grid(by_cell, looks), _legend(overall, looks), _figures(solution)]
    return Text("\n\n").join(parts)


def _grid(by_cell: NDArray[np.float64], looks: list[ActionLook]) -> Text:
    cells = [_cell(name, by_cell[:, cell], looks) for cell, name in enumerate(cell_names())]
    return Text("\n").join(
        Text(" ").join(cell[line] for cell in cells[row * SIDE : (row + 1) * SIDE])
        for row in range(SIDE)
        for line in range(2)
    )


def _cell(name: str, weights: NDArray[np.float64], looks: list[ActionLook]) -> tuple[Text, Text]:
    """Two lines of text, on a bar that is split among the actions."""
    if not weights.any():
        return Text(name.ljust(_CELL_WIDTH), "dim"), Text("·".ljust(_CELL_WIDTH), "dim")
    shares = weights / weights.sum()
    lines = Text(name.ljust(_CELL_WIDTH)), Text(f"{shares[1:].sum():.0%}".ljust(_CELL_WIDTH))
    for column in range(_CELL_WIDTH):
        look = looks[np.searchsorted(shares.cumsum(), (column + 0.5) / _CELL_WIDTH)]
        lines[0].stylize(f"bold #ffffff on {look.colour}", column, column + 1)
        lines[1].stylize(f"#ffffff on {look.colour}", column, column + 1)
    return lines


def _legend(weights: NDArray[np.float64], looks: list[ActionLook]) -> Text:
    return Text("\n").join(
        Text.assemble(("██", look.colour), f" {share:6.1%}  {look.name:<14}{look.size}".rstrip())
        for look, share in zip(looks, weights / weights.sum(), strict=True)
    )


def _figures(solution: Solution) -> Text:
    spot = "{board}, pot {pot:,}, {stack:,} behind; {hands[0]:,} hands against {hands[1]:,}"
    tree = "{decisions:,} decisions and {terminals:,} terminals in each runout"
    percent = 100 * solution.exploitability / solution.spot.betting.pot
    effort = f"{solution.iterations:,} iterations in {solution.seconds:.2f} s"
    rows = {
        "Spot": spot.format(**solution.summary()),
        "Tree": tree.format(**solution.summary()),
        "Value": f"{solution.value:+,.2f} chips for OOP, net of half the pot",
        "Exploitability": f"{solution.exploitability:,.3f} chips, {percent:.3f}% of the pot",
        "Interrupted" if solution.interrupted else "Solved": effort,
    }
    return Text("\n").join(
        Text.assemble((f"{name:<16}", "bold"), row) for name, row in rows.items()
    )
