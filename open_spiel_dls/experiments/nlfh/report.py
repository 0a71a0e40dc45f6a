"""The tables and the figure of `nlfh_off_tree`."""

from typing import Any

from matplotlib.figure import Figure

from open_spiel_dls.experiments.outcome import Outcome, ResultTable
from open_spiel_dls.reports.plots import COLOURS, new_figure
from open_spiel_dls.runtime.memory import format_bytes

_CURVES = {
    "by_values": "Self-generated",
    "weakened": "Weakened",
    "biased": "Bias approach",
    "ideal_flops": "Self-generated, ideal flops",
}
_ROWS = {**_CURVES, "on_tree": "Control: no off-tree raise"}
_LINES = {
    "translation": ("Action translation", COLOURS[6], "--"),
    "solved_to_the_end": ("Solved to the end", "grey", ":"),
    "in_abstraction": ("In the abstraction", COLOURS[6], "-."),
}


def outcome_of(results: dict[str, Any]) -> Outcome:
    sizes = list(results["by_values"])
    searches = ResultTable(
        f"{_title(results)}: exploitability in mbb/g",
        ["Values at a leaf", *sizes],
        [
            [label, *(f"{results[key][n]:.2f}" if n in results[key] else "" for n in sizes)]
            for key, label in _ROWS.items()
        ],
    )
    others = ResultTable(
        "Without a depth limit",
        ["Answer", "mbb/g"],
        [[label, f"{results[key]:.2f}"] for key, (label, _, _) in _LINES.items()],
    )
    return Outcome(results, [searches, others], _figure(results), _notes(results))


def _title(results: dict[str, Any]) -> str:
    setting = results["setting"]
    cards = setting["ranks"] * setting["suits"]
    return f"Flop hold'em, {cards} cards, off-tree raise of {setting['off_tree_size']:g} pot"


def _notes(results: dict[str, Any]) -> list[str]:
    subgame, (size, best) = results["subgame"], list(results["by_values"].items())[-1]
    notes = [f"Within its abstraction the blueprint is exploitable by {results['blueprint']:.2f}."]
    distance = results["translation"] - results["in_abstraction"]
    if distance > 0 and best < results["translation"]:
        notes.append(
            f"{size} values close {(results['translation'] - best) / distance:.0%} of the distance "
            "from translation to having the raise in the abstraction."
        )
    return [
        *notes,
        f"The depth-limited subgame is {subgame['to_the_end'] / subgame['depth_limited']:,.0f} "
        f"times smaller than one to the end: {subgame['depth_limited']:,} infoset actions "
        f"against {subgame['to_the_end']:,}.",
        f"The table of leaf values takes {format_bytes(results['leaf_table_bytes'])}.",
    ]


def _figure(results: dict[str, Any]) -> Figure:
    figure, (off_tree, on_tree) = new_figure(2)
    figure.suptitle(_title(results))
    for key, label in _CURVES.items():
        width, size, layer = (2.2, 6, 3) if key == "by_values" else (0.9, 4, 2)
        off_tree.plot(*_points(results[key]), label=label, lw=width, markersize=size, zorder=layer)
    for key, (label, colour, style) in _LINES.items():
        off_tree.axhline(results[key], label=label, color=colour, linestyle=style, linewidth=1.2)
    on_tree.plot(*_points(results["on_tree"]), linewidth=2.2)
    off_tree.set_title("Answering the off-tree raise")
    on_tree.set_title("Control: on the tree, blueprint on the flop")
    for panel in (off_tree, on_tree):
        panel.set_xscale("log", base=2)
        panel.set_xticks(_points(results["by_values"])[0], list(results["by_values"]))
        panel.set(xlabel="Values at each leaf", ylabel="Exploitability (mbb/g)")
        panel.set_ylim(bottom=min(0, panel.get_ylim()[0]))
    figure.legend(loc="outside lower center", ncols=4, frameon=False)
    return figure


def _points(curve: dict[str, float]) -> tuple[list[int], list[float]]:
    return list(map(int, curve)), list(curve.values())
