"""The exact exploitability of Modicum under each kind of leaf, on a reduced deck."""

from absl import app, flags

import open_spiel_dls as dls
from open_spiel_dls import poker
from open_spiel_dls.algorithms.poker.blueprint.exact import exploitability
from open_spiel_dls.algorithms.poker.modicum.budgets import BUDGETS
from open_spiel_dls.algorithms.poker.modicum.compositions import our_agent
from open_spiel_dls.algorithms.poker.modicum.preflop_training import (
    LeafBudget,
    train_preflop_values,
)
from open_spiel_dls.algorithms.poker.modicum.round_leaves import LeafSources
from open_spiel_dls.algorithms.safety import safety_kind
from open_spiel_dls.games.loading import holdem_game

GAME = flags.DEFINE_string("game", "nlfh(ranks=5,suits=2,stack=1000,bets=[1])", "With its `bets`.")
BUCKETS = flags.DEFINE_integer("buckets", 4, "The blueprint's, on each round from the flop.")
SEEDS = flags.DEFINE_list("seeds", "1,2,3", "Of training and of the rollouts.")
ROWS = flags.DEFINE_list("rows", None, "The numbers of the rows to measure; by default, all.")

# portfolio, both_players, safety
SETTINGS = (
    (dls.Naive(), False, None),
    (None, False, None),
    (None, False, dls.Safety.REACH),
    (dls.Biased(), False, None),
    (dls.Biased(), True, dls.Safety.UNSAFE),
    (dls.Biased(), True, None),
    (dls.SelfGenerated(4), True, dls.Safety.UNSAFE),
    (dls.SelfGenerated(4), True, None),
)
BUDGET = LeafBudget(
    baseline_boards=4000, response_iterations=500, response_boards=400, solve_iterations=100
)


def trained(seed: int) -> LeafSources:
    game = holdem_game(GAME.value)
    settings = poker.BlueprintSettings(
        actions=game.abstraction,
        buckets=(BUCKETS.value,) * (game.num_rounds - 1),
        iterations=5000,
        seed=seed,
        num_rounds=game.num_rounds,
        ranks=game.deck.ranks,
        suits=game.deck.suits,
        stack=game.start.stack,
    )
    blueprint = poker.train_blueprint(settings, threads=1).blueprint
    table = train_preflop_values(blueprint, BUDGET, seed=seed)
    budget = BUDGETS["fast"]
    return LeafSources(game=game, blueprint=blueprint, table=table, budget=budget, seed=seed)


def main(_: list[str]) -> None:
    if holdem_game(GAME.value).abstraction is None:
        raise app.UsageError("--game needs its own bets, as in bets=[1]")
    seeds = [trained(int(seed)) for seed in SEEDS.value]
    print(f"{'mbb/g, by seed':<64}" + "".join(f"{seed:>8}" for seed in SEEDS.value))
    print(f"{'blueprint':<64}" + "".join(f"{exploitability(s.blueprint):>8.1f}" for s in seeds))
    for row in map(int, ROWS.value or range(len(SETTINGS))):
        portfolio, both, safety = SETTINGS[row]
        print(f"{row} {portfolio or 'default'!s:<42}{'both' * both:<6}{safety or '':<14}", end="")
        kind = safety_kind(safety) if safety else None
        for sources in seeds:
            agent = our_agent(sources, kind, portfolio=portfolio, both_players=both)
            chips = poker.agent_profile(agent).exploitability()
            print(f"{1000 * chips / sources.game.start.big_blind:>8.1f}", end="", flush=True)
        print()


if __name__ == "__main__":
    app.run(main)
