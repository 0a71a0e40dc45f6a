"""What `nlfh_off_tree` measures: curves of exploitability, and the lines to compare them with.

CFR+ averages only the second half of its iterations, as in the paper's appendix; the field
`averaging_all_iterations` has the figures without that. `blueprint_exploitability` is within the
blueprint's own tree.
"""

import functools
from typing import Any

from open_spiel_dls.experiments.nlfh.answers import Answer, Answers, Reading
from open_spiel_dls.experiments.nlfh.study import TO_THE_END, Study
from open_spiel_dls.experiments.stages import Arrays
from open_spiel_dls.games.poker.betting import action_text

Curves = dict[str, tuple[int, ...]]  # A field of the results, and its numbers of continuations.

MOST_VALUES = 16
DEFAULT_CURVES: Curves = {
    "both_players": (2, 4, 8, 16),
    "by_values": (1, 2, 4, 8, MOST_VALUES),
    "weakened": (1, 4, MOST_VALUES),
    "biased": (1, 4),
    "ideal_flops": (1, 4, MOST_VALUES),
    "on_tree": (1, 2, 4, 8, MOST_VALUES),
}
SIZES: Curves = DEFAULT_CURVES | {str(reading): (1, MOST_VALUES) for reading in Reading}


def measure(study: Study, curves: Curves, full: Arrays) -> dict[str, Any]:
    """Runs the stages. Figures are in mbb/g, from the value of the equilibrium in `full`."""
    mbb = study.setting.mbb
    blueprint, value = study.blueprint_figures, full["opener_value"]
    points = {
        kind: {size: point(study, kind, size) for size in sizes}
        for kind, sizes in curves.items()
        if kind != "on_tree"
    }
    named: dict[str, Answer] = {"translation": Answers.translated}
    named |= (each for curve in points.values() for each in curve.values())
    named[TO_THE_END] = Answers.solved_to_the_end
    lost = {name: mbb(won - value) for name, won in study.best_response_values(named).items()}
    results: dict[str, Any] = {
        "translation": lost["translation"],
        "in_abstraction": mbb(full["opener_best"] - value),
        "solved_to_the_end": lost[TO_THE_END],
    }
    for kind, curve in points.items():
        results[kind] = {str(size): lost[name] for size, (name, _) in curve.items()}
    if sizes := curves.get("on_tree"):
        on_tree = zip(sizes, study.on_tree_values(sizes), strict=True)
        results["on_tree"] = {str(n): mbb(won - blueprint["opener_value"]) for n, won in on_tree}
    return results | _equilibria(study, full) | {"leaf_table_bytes": study.table_bytes(MOST_VALUES)}


def point(study: Study, kind: str, size: int) -> tuple[str, Answer]:
    """The name of a point's stage, and the answer that it measures."""
    if kind == "both_players":
        return f"search with {size} a side", functools.partial(Answers.two_sided, size=size)
    if kind in ("weakened", "biased") and size > 1:
        chips = study.weakened(size) if kind == "weakened" else study.biased()
        return f"search with {size} {kind}", functools.partial(Answers.searched, chips=chips)
    name, chips = f"search with {size} self-generated", study.self_generated(size)
    if kind == "ideal_flops":
        return f"{name} and ideal flops", functools.partial(Answers.with_ideal_flops, chips=chips)
    if kind in DEFAULT_CURVES:
        return name, functools.partial(Answers.searched, chips=chips)
    answer = functools.partial(Answers.searched, chips=chips, reading=Reading(kind))
    return f"{name} and {kind.replace('_', ' ')}", answer


def _equilibria(study: Study, full: Arrays) -> dict[str, Any]:
    mbb, blueprint = study.setting.mbb, study.blueprint_figures
    value, exploitability = full["opener_value"], blueprint["exploitability"]
    openings = map(action_text, study.setting.full_tree.actions(0))
    return {
        "blueprint": mbb(exploitability),
        "blueprint_exploitability": mbb(exploitability),
        "blueprint_alone": mbb(study.answers.alternatives.mean() - value),
        # Only CFR+ leaves iterations out of its average.
        "averaging_all_iterations": {
            "blueprint": mbb(blueprint.get("undelayed_exploitability", exploitability)),
            "in_abstraction": mbb(full.get("undelayed_opener_best", full["opener_best"]) - value),
        },
        "iterations": {
            "blueprint": int(blueprint.get("iterations", study.setting.iterations or 0)),
            "in_abstraction": int(full.get("iterations", study.setting.iterations or 0)),
        },
        "opener_value": {
            "estimate": mbb(value),
            "least": mbb(full["opener_least"]),
            "most": mbb(full["opener_best"]),
        },
        "opening_frequencies": dict(zip(openings, full["opening"].tolist(), strict=True)),
    }
