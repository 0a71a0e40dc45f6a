"""The self-generative approach (section 4): best responses to one solution after another."""

from contextlib import suppress
from dataclasses import dataclass, field
from typing import ClassVar

from open_spiel_dls.algorithms.depth_limited.growing import Growing
from open_spiel_dls.algorithms.depth_limited.portfolios import Portfolio
from open_spiel_dls.runtime.arguments import whole_number
from open_spiel_dls.runtime.deadline import Deadline, OutOfTime


@dataclass(frozen=True)
class SelfGenerated(Portfolio):
    """The blueprint and `size - 1` best responses; fewer once a response repeats.

    `iterations` is for the solve before each response. By default it is 1,000, or in nested
    search a move's own budget.
    """

    size: int
    iterations: int | None = field(default=None, kw_only=True)
    needs_tree: ClassVar[bool] = True

    def __post_init__(self) -> None:
        whole_number("SelfGenerated size", self.size)
        if self.iterations is not None:
            whole_number("SelfGenerated iterations", self.iterations)

    def extend(self, subgame: Growing, iterations: int, deadline: Deadline) -> None:
        if self.size == 1 or not len(subgame.leaves):
            return
        opponent = subgame.choosers[0]
        with suppress(OutOfTime):
            for response in subgame.first_responses():
                subgame.offer(opponent, response, deadline)
            for _ in range(self.size - len(subgame.continuations(opponent))):
                deadline.check()
                solution = subgame.solve(self.iterations or iterations, deadline)
                responses = {p: subgame.best_response(solution, p) for p in subgame.choosers}
                added = [subgame.offer(p, response, deadline) for p, response in responses.items()]
                if not any(added):
                    break


FOR_THE_OPPONENT = SelfGenerated(8)
# A searcher with a choice finds the gaps in a small portfolio, and trusts them.
FOR_BOTH_PLAYERS = SelfGenerated(24)
