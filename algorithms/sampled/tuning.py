"""The tuned constants of sampled search. `benchmarks/search_safety.py` judges a change."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    """Each with what it trades."""

    # The budget.
    steps: int = 100_000  # Of a move with no `seconds` or `max_nodes`: strength against time.
    belief_share: float = 0.25  # Of the time left, for finding histories: their number against use.
    solving_share: float = 0.2  # Of the time left, kept for the solve: convergence against size.
    # Beliefs.
    particles: int = 128  # Histories kept for the searcher: fewer die out, and more cost time.
    opponents_particles: int = 16  # The same for each infoset of the opponent's.
    belief_tremble: float = 0.01  # Random play that they are granted: surprise against sharpness.
    scouts: int = 3  # Histories in which a move must be the only fit, to count as seen by all.
    # The tree.
    breadth: int = 64  # Most actions at an infoset: the best is missed, or each is valued badly.
    passes: int = 8  # Rollouts that each leaf value must get in a deeper tree: noise against depth.
    # The regulariser.
    anchor: float = 1.0  # The temperature in standard errors: harm by noise against gain.
    bias: float = 0.3  # The error of a `Sampling`, in deviations of the return: likewise.
    boldness: float = 3.0  # How fast it falls with the blueprint's regret: gain against overshoot.
    # The opponent's anchor gives each other continuation these odds against the blueprint. With
    # more they punish sooner, but the searcher flees to whatever the portfolio cannot punish.
    continuations: float = 0.1
    anchor_tremble: float = 1e-3  # Random play in the anchor: its cost against being stuck.


TUNING = Tuning()
