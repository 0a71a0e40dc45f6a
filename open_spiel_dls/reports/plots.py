"""One look for every plot: print size, and colours that the colour-blind can tell apart."""

import math
from typing import Any

from matplotlib.figure import Figure

from open_spiel_dls.runtime.storage import FilePath, replacing

# Okabe and Ito's palette, and two more.
COLOURS = (
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#CC79A7",
    "#E69F00",
    "#56B4E9",
    "#000000",
    "#882255",
    "#999933",
)
MARKERS = ("o", "s", "^", "D", "v", "P", "X", "<", ">")


def new_figure(count: int = 1) -> tuple[Figure, list[Any]]:
    """Up to three panels a row, made without pyplot, so with no screen and no global state."""
    rows = math.ceil(count / 3)
    columns = math.ceil(count / rows)
    figure = Figure(figsize=(4.8 * columns + 0.4, 3.8 * rows), layout="constrained")
    panels = [figure.add_subplot(rows, columns, place + 1) for place in range(count)]
    for panel in panels:
        panel.set_prop_cycle(color=COLOURS, marker=MARKERS)
        panel.spines[["top", "right"]].set_visible(False)
        panel.grid(alpha=0.25, linewidth=0.6)
        panel.set_axisbelow(True)
    return figure, panels


def save_figure(figure: Figure, path: FilePath) -> None:
    """Writes a PNG."""
    with replacing(path) as draft:
        figure.savefig(draft, format="png", dpi=200)
