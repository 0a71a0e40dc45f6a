"""What stored matches and judgements know the named agents by.

Each composition has a label, which must change whenever its play does, and only then: stored
results resume just where the fingerprint is the same. Nothing reads the labels' words.
"""

import zlib
from collections.abc import Sequence

from open_spiel_dls.algorithms.poker.modicum.round_leaves import LeafSources, RoundLeaves, mark
from open_spiel_dls.algorithms.safety import Safety

OURS = (
    "'rule': RegretRule(alpha=1.3, beta=0.2, gamma=3, predictive=False, damped_iterations=0, "
    "skips_first_half=False), 'samples': False, 'solves_every_action': False, "
    "'best_response_alternatives': True, 'forced_entry': (0.9, 0.1), 'least_prior': (0.01, 0.1), "
    "'solves_preflop_whole': False, 'looks_ahead': True, 'pools_suits': True, 'mirrors': True, "
    "'blueprint_share': 0.5, 'slack': 0.5, 'least_probability': (0.01, 0.001)"
)
PAPERS = (
    "'rule': RegretRule(alpha=inf, beta=-inf, gamma=1, predictive=False, damped_iterations=30, "
    "skips_first_half=True), 'samples': True, 'solves_every_action': True, "
    "'best_response_alternatives': False, 'forced_entry': (0, 0), 'least_prior': (0.1, 0.1), "
    "'solves_preflop_whole': True, 'looks_ahead': False, 'pools_suits': False, 'mirrors': False, "
    "'blueprint_share': 0, 'slack': 0, 'least_probability': (0, 0)"
)


def fingerprint(
    sources: LeafSources, leaves: Sequence[RoundLeaves | None], label: str, safety: Safety | None
) -> str:
    files = f"{sources.blueprint.checksum!r}, {sources.table.checksum!r}"
    limits = [each.description for each in leaves if each]
    kind = safety if isinstance(safety, str) else mark(safety)
    play = f"[{files}, {limits!r}, {{'safety': {kind!r}, {label}}}, {sources.budget!r}]"
    return f"{zlib.crc32(play.encode()):08x}"
