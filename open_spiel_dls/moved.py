"""Keeps import paths and names working after they move: one row for each, and the hook.

A moved module's old path gives the very module at its new one. Paths here follow the package's
name, and a row for a package covers the modules in it.
"""

import functools
import importlib
import sys
from collections.abc import Sequence
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType
from typing import Any

# Old path -> new path.
MODULES = {
    "algorithms.arguments": "runtime.arguments",
    "algorithms.deadline": "runtime.deadline",
    "algorithms.folders": "runtime.folders",
    "algorithms.interrupts": "runtime.interrupts",
    "algorithms.memory": "runtime.memory",
    "algorithms.parallel": "runtime.parallel",
    "algorithms.poker.agent": "algorithms.poker.agents.agent",
    "algorithms.poker.agent_bot": "algorithms.poker.agents.bots",
    "algorithms.poker.biased_strategy": "algorithms.poker.leaves.biased_strategy",
    "algorithms.poker.blueprint.mccfr": "algorithms.poker.blueprint.public_sampling",
    "algorithms.poker.engine.deals": "algorithms.poker.engine.chance",
    "algorithms.poker.engine.plan": "algorithms.poker.engine.flat_tree",
    "algorithms.poker.flop_resolving": "algorithms.poker.flop_holdem.flop_resolving",
    "algorithms.poker.hand_classes": "algorithms.poker.abstraction.hand_classes",
    "algorithms.poker.modicum.exact": "algorithms.poker.agents.exact",
    "algorithms.poker.modicum.flop": "algorithms.poker.leaves.hand_groups",
    "algorithms.poker.modicum.speeds": "algorithms.poker.modicum.budgets",
    "algorithms.poker.modicum.leaf_mapping": "algorithms.poker.leaves.mapping",
    "algorithms.poker.modicum.mccfr": "algorithms.poker.modicum.external_sampling",
    "algorithms.poker.modicum.network": "algorithms.poker.leaves.network",
    "algorithms.poker.modicum.preflop_rollouts": "algorithms.poker.leaves.preflop_rollouts",
    "algorithms.poker.modicum.preflop_values": "algorithms.poker.leaves.preflop_table",
    "algorithms.poker.modicum.rollouts": "algorithms.poker.leaves.rollouts",
    "algorithms.poker.off_tree": "algorithms.poker.flop_holdem.off_tree",
    "algorithms.poker.pair_values": "algorithms.poker.flop_holdem.pair_values",
    "algorithms.poker.players": "algorithms.poker.agents.players",
    "algorithms.poker.policy_export": "algorithms.poker.agents.range_policy",
    "algorithms.poker.preflop_search": "algorithms.poker.flop_holdem.preflop_search",
    "algorithms.poker.simple_agents": "algorithms.poker.agents.simple",
    "algorithms.poker.tree_matching": "algorithms.poker.translation.trees",
    "algorithms.progress": "runtime.progress",
    "algorithms.search.method": "algorithms.search.searcher",
    "algorithms.storage": "runtime.storage",
    "evaluation.runouts": "evaluation.equities",
    "experiments.nlfh_answers": "experiments.nlfh.answers",
    "experiments.nlfh_cost": "experiments.nlfh.cost",
    "experiments.nlfh_equilibria": "experiments.nlfh.equilibria",
    "experiments.nlfh_off_tree": "experiments.nlfh.off_tree",
    "experiments.nlfh_report": "experiments.nlfh.report",
    "experiments.nlfh_setting": "experiments.nlfh.setting",
    "experiments.nlfh_study": "experiments.nlfh.study",
}

# A module's present path -> {a name that it had: its new name, or "other.module:name"}.
NAMES = {
    "algorithms.poker.abstraction.card_abstraction": {"Runouts": "RunoutBuckets"},
    "algorithms.poker.engine.budget": {"Budget": "StoppingRule"},
    "algorithms.poker.engine.flat_tree": {"Plan": "FlatTree", "plan_of": "flatten"},
    "algorithms.poker.leaves.hand_groups": {"Flop": "BoardGroups"},
    "algorithms.poker.leaves.rollouts": {
        "biased_playbook": "algorithms.poker.leaves.playbook:biased_playbook"
    },
    "algorithms.poker.modicum.solutions": {"Solution": "RoundSolution"},
    "algorithms.poker.modicum.subgames": {
        "Subgame": "algorithms.poker.modicum.round_subgame:RoundSubgame"
    },
    "algorithms.poker.translation": {
        name: f"algorithms.poker.translation.bets:{name}"
        for name in ("pseudo_harmonic", "translation_probabilities")
    },
    "algorithms.search.gadgets": {"Gadget": "GadgetGame"},
    "algorithms.search.public_states": {"PublicState": "PublicHistories"},
    "algorithms.search.searcher": {"Method": "Searcher"},
    "algorithms.search.solution": {"Solution": "SubgameSolution"},
    "algorithms.tabular.strategies": {"Strategy": "BehaviorStrategy", "Table": "TabularStrategy"},
    "cli.tables.table": {"Table": "PlayTable"},
    "evaluation.equities": {"Runouts": "RunoutEquities"},
    "evaluation.table": {"Table": "DuplicateTable"},
    "experiments.outcome": {"Table": "ResultTable"},
}

_ROOT = f"{__package__}."


def forward_moved() -> None:
    """Makes the rows above take effect, for modules that are imported from now on."""
    if not any(isinstance(finder, _Finder) for finder in sys.meta_path):
        sys.meta_path.insert(0, _Finder())


def _present_path(path: str) -> str:
    if path in MODULES:
        return _present_path(MODULES[path])
    package, _, module = path.rpartition(".")
    if package and (moved := _present_path(package)) != package:
        return _present_path(f"{moved}.{module}")
    return path


def _renamed(path: str, fallback: Any, name: str) -> Any:
    if name not in NAMES[path]:
        if fallback is not None:
            return fallback(name)
        raise AttributeError(f"module {_ROOT + path!r} has no attribute {name!r}")
    home, _, new_name = NAMES[path][name].rpartition(":")
    return getattr(importlib.import_module(_ROOT + (home or path)), new_name)


class _Finder(MetaPathFinder):
    def find_spec(
        self, fullname: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if not fullname.startswith(_ROOT):
            return None
        old = fullname.removeprefix(_ROOT)
        if (new := _present_path(old)) != old:
            return ModuleSpec(fullname, _Alias(_ROOT + new))
        spec = PathFinder.find_spec(fullname, path) if old in NAMES else None
        if spec is not None:
            spec.loader = _WithOldNames(spec.loader, old)
        return spec


class _Alias(Loader):
    def __init__(self, fullname: str) -> None:
        self._fullname = fullname

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(self._fullname)


class _WithOldNames(Loader):
    def __init__(self, loader: Any, path: str) -> None:
        self._loader, self._path = loader, path

    def exec_module(self, module: ModuleType) -> None:
        module.__loader__ = module.__spec__.loader = self._loader  # type: ignore[union-attr]
        self._loader.exec_module(module)
        names = vars(module)
        names["__getattr__"] = functools.partial(_renamed, self._path, names.get("__getattr__"))
