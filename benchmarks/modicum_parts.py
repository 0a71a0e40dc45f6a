"""What each part of the paper's agent costs, under the exact judge.

    python benchmarks/modicum_parts.py --round=river --spots=12 [--parts=sizes,gadgets]

Each row is the `fast` agent with that one part as `--speed=paper` has it, on the same logged hands.
Flops come from re-raised pots, which cost the judge least.
"""

import dataclasses
import functools
import re
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
from absl import app, flags
from scipy.stats import t

from open_spiel_dls import poker
from open_spiel_dls.algorithms.poker.modicum.leaf_solvers import WithLeaves
from open_spiel_dls.algorithms.poker.modicum.rounds import RoundSearch
from open_spiel_dls.algorithms.poker.modicum.solvers import SubgameSolver
from open_spiel_dls.games.loading import holdem_game
from open_spiel_dls.games.poker.cards import ROUND_NAMES

Rounds = list[RoundSearch]


def budget(ours: Rounds, papers: Rounds, round: int, *names: str) -> Rounds:
    theirs = papers[round].solver.sources.budget
    return with_budget(ours, round, **{name: getattr(theirs, name) for name in names})


def with_budget(rounds: Rounds, round: int, **changed: object) -> Rounds:
    solver = rounds[round].solver
    sources = dataclasses.replace(
        solver.sources, budget=dataclasses.replace(solver.sources.budget, **changed)
    )
    return with_part(rounds, round, solver=dataclasses.replace(solver, sources=sources))


def engine(ours: Rounds, papers: Rounds, round: int, name: str) -> Rounds:
    solver, theirs = ours[round].solver, getattr(papers[round].solver.engine, name)
    changed = dataclasses.replace(solver.engine, **{name: theirs})
    return with_part(ours, round, solver=dataclasses.replace(solver, engine=changed))


def nesting(ours: Rounds, papers: Rounds, round: int, *names: str) -> Rounds:
    changed = {name: getattr(papers[round].nesting, name) for name in names}
    return with_part(ours, round, nesting=dataclasses.replace(ours[round].nesting, **changed))


def with_part(rounds: Rounds, round: int, **parts: object) -> Rounds:
    return [*rounds[:round], rounds[round]._replace(**parts), *rounds[round + 1 :]]


def whole_round(ours: Rounds, papers: Rounds, round: int) -> Rounds:
    before = engine(
        nesting(ours, papers, round - 1, "next_round"), papers, round - 1, "best_values"
    )
    return [*before[:round], *papers[round:]]


def with_our_prior(ours: Rounds, papers: Rounds, round: int) -> Rounds:
    """The whole round, but for what the paper leaves open: how often doubted hands enter."""
    rounds, prior = whole_round(ours, papers, round), ours[round - 1].nesting.next_round.least_prior
    before = rounds[round - 1].nesting
    rule = before.next_round and dataclasses.replace(before.next_round, least_prior=prior)
    return with_part(rounds, round - 1, nesting=dataclasses.replace(before, next_round=rule))


def blueprints_sizes(ours: Rounds, papers: Rounds, round: int) -> Rounds:
    lookahead, bets = ours[round].solver.sources.budget.lookahead, papers[round].solver.bets
    return with_budget(ours, round, lookahead=lookahead._replace(flop_bets=bets))


def blueprints_leaves(ours: Rounds, papers: Rounds, round: int) -> Rounds:
    """With its sizes, which they need, but solved for all hands at once."""
    theirs = papers[round].solver
    engine = ours[round].solver.engine
    solver = WithLeaves(theirs.sources, round, engine, theirs.leaves, theirs.cache)
    return with_part(ours, round, solver=solver)


PARTS: dict[str, Callable[[Rounds, Rounds, int], Rounds]] = {
    "none": lambda ours, papers, round: ours,
    "iterations": lambda ours, papers, round: budget(
        engine(ours, papers, round, "rule"), papers, round, "iterations", "targets"
    ),
    "sizes": lambda *given: budget(*given, "turn_bets", "river_bets"),
    "expected values": lambda ours, papers, round: engine(
        engine(ours, papers, round - 1, "best_values"), papers, round, "best_values"
    ),
    "first gadget": lambda ours, papers, round: nesting(ours, papers, round - 1, "next_round"),
    "later gadgets": lambda *given: nesting(*given, "after_action", "largest_opening"),
    "every action": lambda *given: nesting(*given, "every_action"),
    "beliefs": lambda ours, papers, round: [
        own._replace(belief=theirs.belief) for own, theirs in zip(ours, papers, strict=True)
    ],
    "the whole round": whole_round,
    "with our prior": with_our_prior,
}
FLOP_PARTS = {  # Not its sampling, which takes half an hour to answer the judge on one flop.
    "none": PARTS["none"],
    "sizes": blueprints_sizes,
    "leaves": blueprints_leaves,
}

_ROUND = flags.DEFINE_enum("round", "river", ["flop", "turn", "river"], "Which to judge.")
_SPOTS = flags.DEFINE_integer("spots", 12, "For each part.", lower_bound=2)
_PARTS = flags.DEFINE_list("parts", None, "By default, all.")
_LOGS = flags.DEFINE_string(
    "logs", str(Path(__file__).resolve().parents[2] / "shared/data/hands"), "Of real hands."
)


def share_solutions(last_round: int) -> None:
    """The rows meet the same subgames on earlier rounds, which are then solved once."""
    solve, known = SubgameSolver.solve, {}

    @functools.wraps(solve)
    def shared(solver, subgame):
        if solver.round > last_round:
            return solve(solver, subgame)
        if (key := (solver.engine, subgame.key)) not in known:
            known[key] = solve(solver, subgame)
        return known[key]

    SubgameSolver.solve = shared


def reraised(logs: str, folder: str) -> Path:
    """A log of those hands that had two raises or more before the flop."""
    text = "\n".join(file.read_text() for file in sorted(Path(logs).glob("*.log")))
    path = Path(folder) / "reraised.log"
    path.write_text("\n".join(re.findall(r"^STATE:\d+:c?(?:r\d+){2,}c/.*", text, re.MULTILINE)))
    return path


def main(_: list[str]) -> None:
    game, round = holdem_game("hunl"), ROUND_NAMES.index(_ROUND.value)
    ours, papers = (
        list(poker.make_agent("modicum", game, speed=speed, threads=1).rounds)
        for speed in ("fast", "paper")
    )
    share_solutions(round - 1)
    parts = FLOP_PARTS if _ROUND.value == "flop" else PARTS
    options = {"spots": _SPOTS.value, "seed": 2, "logs": _LOGS.value, "threads": 1}
    scratch = tempfile.TemporaryDirectory()
    if _ROUND.value == "flop":
        options |= {"logs": reraised(_LOGS.value, scratch.name), "raises": (), "error": 0.25}
    for name in ("none", *(_PARTS.value or list(parts)[1:])):
        agent = poker.Modicum(game, parts[name](ours, papers, round))
        spots = poker.judge_player(game, agent, round=_ROUND.value, **options).by_spot
        losses = np.array([spot.loss_percent_of_pot for spot in spots])
        if name == "none":
            usual = losses
        more = losses - usual
        ci95 = t.ppf(0.975, len(more) - 1) * more.std(ddof=1) / len(more) ** 0.5
        print(
            f"{name:<16}{losses.mean():6.2f}% of the pot, {more.mean():+.2f} ± {ci95:.2f}",
            flush=True,
        )


if __name__ == "__main__":
    app.run(main)
