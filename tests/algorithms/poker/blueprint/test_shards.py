import copy

import numpy as np
import pytest

from open_spiel_dls.algorithms.poker.abstraction.bucket_tables import bucket_tables
from open_spiel_dls.algorithms.poker.blueprint.public_sampling import MonteCarloCFR, Sampling
from open_spiel_dls.algorithms.poker.blueprint.settings import BlueprintSettings
from open_spiel_dls.algorithms.poker.blueprint.shards import Division
from open_spiel_dls.algorithms.poker.blueprint.training import train_blueprint
from open_spiel_dls.games.poker.action_abstraction import ActionAbstraction


@pytest.mark.parametrize(("stack", "most_shards"), [(1500, 1), (1500, 2), (1500, 9), (150, 1000)])
def test_shards_add_up_to_one_solver(stack, most_shards):
    """With every line followed, and a second player who does not learn, nothing is stale."""
    actions = ActionAbstraction.of([1], max_raises=2)
    settings = BlueprintSettings(
        ranks=5, suits=3, stack=stack, actions=actions, buckets=(4, 4, 4), iterations=1
    )
    blueprint = train_blueprint(settings, threads=1).blueprint
    tree, cards = blueprint.tree, bucket_tables(blueprint.cards)
    whole = MonteCarloCFR(tree, blueprint.cards.sizes, seed=0, sampling=Sampling(threshold=1e-12))
    learns = np.repeat(tree.player == 0, np.diff(whole.offsets))
    start = np.random.default_rng(0).uniform(20, 40, len(learns)) * np.where(learns, 1, 1e12)
    whole.tables.regrets[:], whole.iterations = start, 190
    divided = copy.deepcopy(whole)
    whole.run(cards, 20)

    division = Division(divided, most_shards)
    shards = [division.shard(number) for number in range(len(division))]
    assert len(shards) == most_shards or stack == 150
    for stop in range(191, 211):
        pairs = zip(shards, division.fixed_regrets(), strict=True)
        division.add([shard.advance(cards, fixed, stop, 1) for shard, fixed in pairs], stop)
    division.join([shard.solver.tables for shard in shards])

    assert divided.iterations == 210
    assert np.abs(whole.tables.regrets - start / 2)[learns].max() > 0.1
    np.testing.assert_allclose(divided.tables.regrets, whole.tables.regrets, rtol=1e-4)
    np.testing.assert_allclose(
        divided.tables.averages[~learns], whole.tables.averages[~learns], rtol=1e-4
    )
    parts = division.trunk.regret() + sum(shard.solver.regret() for shard in shards)
    assert parts == pytest.approx(whole.regret(), rel=1e-4)
    division.add([-2 * np.abs(fixed) for fixed in division.fixed_regrets()], 211)
    assert not division.trunk.tables.regrets.any()  # The trunk's are floored at zero.
