"""How fast negative regrets should fade: exact exploitability against winnings, on a small deck."""

import dataclasses

from absl import app, flags
from small_flop_game import SMALL

from open_spiel_dls.algorithms.poker.abstraction.bucket_tables import bucket_tables
from open_spiel_dls.algorithms.poker.blueprint.exact import profile_of
from open_spiel_dls.algorithms.poker.blueprint.public_sampling import MonteCarloCFR, Sampling
from open_spiel_dls.algorithms.poker.blueprint.training import train_blueprint
from open_spiel_dls.algorithms.poker.engine.profile import Profile
from open_spiel_dls.algorithms.poker.engine.strategy import Strategy

ITERATIONS = flags.DEFINE_integer("iterations", 20_000, "Of each run.", lower_bound=1)


def seated(first: Profile, second: Profile) -> float:
    """What `first` wins from `second` as player 0, in chips."""
    opponent = Strategy(first[0].game, 1)
    opponent.table[:] = second[1].table
    return Profile(first[0], opponent).value()


def main(_: list[str]) -> None:
    blueprint, profiles = (
        train_blueprint(dataclasses.replace(SMALL, iterations=1), threads=1).blueprint,
        [],
    )
    cards, mbb = bucket_tables(blueprint.cards), 1000 / SMALL.big_blind
    print("beta  exploitability  wins from linear CFR, in mbb/g")
    for beta in (1, 0.5, 0):
        sampling = Sampling(rule=dataclasses.replace(Sampling().rule, beta=beta))
        solver = MonteCarloCFR(blueprint.tree, blueprint.cards.sizes, seed=0, sampling=sampling)
        solver.run(cards, ITERATIONS.value)
        trained = dataclasses.replace(blueprint, table=solver.average_strategy())
        profiles.append(own := profile_of(trained, threads=1))
        won = (seated(own, profiles[0]) - seated(profiles[0], own)) / 2
        print(f"{beta:>4}{mbb * own.exploitability():>16.0f}{mbb * won:>+22.0f}", flush=True)


if __name__ == "__main__":
    app.run(main)
