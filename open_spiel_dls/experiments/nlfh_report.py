"""The tables and the figure of `nlfh_off_tree`."""

from typing import Any

from matplotlib.figure import Figure

from open_spiel_dls.algorithms.memory import format_bytes
from open_spiel_dls.experiments.outcome import Outcome, Table
from open_spiel_dls.reports.plots import COLOURS, new_figure

_CURVES = {
    "by_values": "Self-generated",
    "weakened": "Weakened",
    "biased": "Bias approach",
    "ideal_flops": "Self-generated, ideal flops",
}
_LINES = {
    "translation": ("Action translation", COLOURS[6], "--"),
    "solved_to_the_end": ("Solved to the end", "grey", ":"),
    "in_abstraction": ("In the abstraction", COLOURS[6], "-."),
}


def outcome_of(results: dict[str, Any]) -> Outcome:
    sizes = list(results["by_values"])
    searches = Table(
        f"{_title(results)}: exploitability in mbb/g",
        ["Values at a leaf", *sizes],
        [
            [label, *(f"{results[key][n]:.2f}" if n in results[key] else "" for n in sizes)]
            for key, label in _CURVES.items()
        ],
    )
    others = Table(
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
    figure, panels = new_figure(2)
    figure.suptitle(_title(results))
    paper = ("The paper's comparison", ["by_values"], ["translation", "in_abstraction"])
    variants = ("Variants and bounds", list(_CURVES), list(_LINES))
    for panel, (title, curves, lines) in zip(panels, (paper, variants), strict=True):
        for key in curves:
            panel.plot(list(map(int, results[key])), results[key].values(), label=_CURVES[key])
        for key in lines:
            label, colour, style = _LINES[key]
            panel.axhline(results[key], label=label, color=colour, linestyle=style, linewidth=1.2)
        panel.set_xscale("log", base=2)
        panel.set_xticks(list(map(int, results["by_values"])), list(results["by_values"]))
        panel.set(title=title, xlabel="Values at each leaf", ylabel="Exploitability (mbb/g)")
    panels[1].set_ylim(bottom=min(0, panels[1].get_ylim()[0]))
    panels[0].set_ylim(panels[1].get_ylim())
    figure.legend(
        *panels[1].get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False
    )
    return figure
