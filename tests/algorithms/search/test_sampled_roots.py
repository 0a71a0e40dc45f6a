from dataclasses import replace

import numpy as np

from open_spiel_dls.algorithms.safety import Safety
from open_spiel_dls.algorithms.search.root import Beliefs, Root
from open_spiel_dls.algorithms.search.sampled_roots import sample_roots


def test_a_sample_keeps_each_historys_expected_weight():
    rng, reach = np.random.default_rng(1), np.array([9, 1, 1, 2, 0.5, 0.5, 3, 1])
    beliefs = replace(Beliefs.at_start().take(np.zeros(8, int)), reach=reach)
    root, mean = Root(list(range(8)), np.arange(8), beliefs, Safety.UNSAFE), np.zeros(8)
    for _ in range(4000):
        sample = sample_roots(root, np.arange(8) // 2, 4, rng)
        assert len(sample.states) == 4
        mean[sample.states] += sample.beliefs.reach / 4000
    np.testing.assert_allclose(mean, reach, rtol=0.1)
