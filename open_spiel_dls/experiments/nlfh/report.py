"""The tables and the figure of `nlfh_off_tree`."""

from typing import Any

from matplotlib.figure import Figure

from open_spiel_dls.experiments.nlfh.answers import Reading
from open_spiel_dls.experiments.outcome import Outcome, ResultTable
from open_spiel_dls.reports.plots import COLOURS, new_figure
from open_spiel_dls.runtime.memory import format_bytes

_CURVES = {
    "both_players": "Both players choose",
    "by_values": "The paper's: self-generated",
    "weakened": "Weakened",
    "biased": "Bias approach",
    "ideal_flops": "Self-generated, ideal flops",
}
_ROWS = {
    **_CURVES,
    **{str(reading): f"Reading: {reading.replace('_', ' ')}" for reading in Reading},
    "on_tree": "Control: no off-tree raise",
}
_HEADLINES = {"by_values": "{} values", "both_players": "{} continuations a side"}
_LINES = {
    "translation": ("Action translation", COLOURS[6], "--"),
    "solved_to_the_end": ("Solved to the end", "grey", ":"),
    "in_abstraction": ("In the abstraction", COLOURS[6], "-."),
}


def outcome_of(results: dict[str, Any]) -> Outcome:
    sizes = list(map(str, _sizes(results)))
    searches = ResultTable(
        f"{_title(results)}: exploitability in mbb/g",
        ["Continuations", *sizes],
        [
            [label, *(f"{results[key][n]:.2f}" if n in results[key] else "" for n in sizes)]
            for key, label in _ROWS.items()
            if key in results
        ],
    )
    others = ResultTable(
        "Without a depth limit",
        ["Answer", "mbb/g"],
        [[label, f"{results[key]:.2f}"] for key, (label, _, _) in _LINES.items()],
    )
    return Outcome(results, [searches, others], _figure(results), _notes(results))


def _sizes(results: dict[str, Any]) -> list[int]:
    return sorted({int(size) for key in _ROWS for size in results.get(key, ())})


def _title(results: dict[str, Any]) -> str:
    setting = results["setting"]
    cards = setting["ranks"] * setting["suits"]
    return f"Flop hold'em, {cards} cards, off-tree raise of {setting['off_tree_size']:g} pot"


def _notes(results: dict[str, Any]) -> list[str]:
    subgame, value = results["subgame"], results["opener_value"]
    notes = [
        f"Within its abstraction the blueprint is exploitable by {results['blueprint']:.2f}. "
        f"The opener's value in the game lies between {value['least']:.2f} and {value['most']:.2f}."
    ]
    distance = results["translation"] - results["in_abstraction"]
    for key, subject in _HEADLINES.items():
        if key not in results:
            continue
        size, best = list(results[key].items())[-1]
        if best >= results["translation"]:
            notes.append(f"With {subject.format(size)}, search does no better than translation.")
        elif distance > 0:
            notes.append(
                f"With {subject.format(size)}, search closes "
                f"{(results['translation'] - best) / distance:.0%} of the distance from "
                "translation to having the raise in the abstraction."
            )
    return [
        *notes,
        f"The depth-limited subgame is {subgame['to_the_end'] / subgame['depth_limited']:,.0f} "
        f"times smaller than one to the end: {subgame['depth_limited']:,} infoset actions "
        f"against {subgame['to_the_end']:,}.",
        f"The table of leaf values takes {format_bytes(results['leaf_table_bytes'])}.",
    ]


def _figure(results: dict[str, Any]) -> Figure:
    figure, panels = new_figure(1 + ("on_tree" in results))
    figure.suptitle(_title(results))
    off_tree = panels[0]
    for (key, label), colour in zip(_CURVES.items(), COLOURS, strict=False):
        width, size, layer = (2.2, 6, 3) if key in _HEADLINES else (0.9, 4, 2)
        if key in results:
            points = _points(results[key])
            off_tree.plot(*points, label=label, color=colour, lw=width, ms=size, zorder=layer)
    for key, (label, colour, style) in _LINES.items():
        off_tree.axhline(results[key], label=label, color=colour, linestyle=style, linewidth=1.2)
    off_tree.set_title("Answering the off-tree raise")
    if "on_tree" in results:
        panels[1].plot(*_points(results["on_tree"]), color=COLOURS[1], linewidth=2.2)
        panels[1].set_title("Control: on the tree, blueprint on the flop")
    for panel in panels:
        panel.set_xscale("log", base=2)
        panel.set_xticks(_sizes(results), list(map(str, _sizes(results))))
        panel.set(xlabel="Continuations at each leaf", ylabel="Exploitability (mbb/g)")
        panel.set_ylim(bottom=min(0, panel.get_ylim()[0]))
    figure.legend(loc="outside lower center", ncols=2 * len(panels), frameon=False)
    return figure


def _points(curve: dict[str, float]) -> tuple[list[int], list[float]]:
    return list(map(int, curve)), list(curve.values())
