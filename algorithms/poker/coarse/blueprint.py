"""Discounted CFR on a spot whose first round is exact and whose later rounds are coarse."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from open_spiel_dls.algorithms.poker.coarse import walks
from open_spiel_dls.algorithms.poker.coarse.classes import (
    BUCKETS,
    NO_CLASS,
    NextCard,
    meetings_of,
    next_card,
)
from open_spiel_dls.algorithms.poker.coarse.forest import Forest, forests_of
from open_spiel_dls.algorithms.poker.coarse.sizes import ThinnedSizes
from open_spiel_dls.algorithms.poker.coarse.walks import Step, Workspace
from open_spiel_dls.algorithms.poker.engine.showdowns import showdown_table
from open_spiel_dls.algorithms.poker.engine.solver import DEFAULT_RULE
from open_spiel_dls.algorithms.poker.engine.vectors import LANES, Rows, blocks_of, zero_rows
from open_spiel_dls.games.poker.betting_tree import build_betting_tree
from open_spiel_dls.games.poker.hand_ranks import hand_bits
from open_spiel_dls.games.poker.isomorphism import Symmetries
from open_spiel_dls.games.poker.sizes import Sizes
from open_spiel_dls.games.poker.spot import Spot
from open_spiel_dls.runtime.parallel.threads import run_together

Tables = list[Rows]  # One player's weights: after each of `deals`, and last on the first round.

# The average drops these, which would outweigh all later play in the lines that it avoids.
_FORGOTTEN_ITERATIONS = 40


class Deal(NamedTuple):
    """The next cards that differ only by suit. The first stands for them all."""

    classes: dict[int, NDArray[np.intp]]  # By card: [player, hand].
    card: NextCard


class CoarseBlueprint:
    """Both players' strategies, for as long as `iterate` has been called.

    `symmetries` must keep the board, the ranges and the locks.
    """

    def __init__(self, spot: Spot, sizes: Sizes, symmetries: Symmetries, threads: int) -> None:
        self.spot, self.threads, self.iterations = spot, threads, 0
        self.tree = build_betting_tree(spot.betting, ThinnedSizes(sizes, spot.betting.round))
        self.first, self.second, self.third = forests_of(self.tree)
        self.shares = spot.ranges / spot.ranges.sum(axis=1, keepdims=True)
        self.hands = [np.flatnonzero(weights) for weights in self.shares]
        self.all_in = showdown_table(spot.deck, spot.board)
        self.deals = self._deals(symmetries)
        first, second = (hand_bits(spot.deck)[hands] for hands in self.hands)
        apart, net_equity = first[:, None] & second == 0, self.all_in[np.ix_(*self.hands)]
        self._meetings = meetings_of(apart, net_equity), meetings_of(apart.T, -net_equity.T)
        self.regrets = [self._new_tables(player) for player in (0, 1)]
        self.average = [self._new_tables(player) for player in (0, 1)]
        self._work = [self._new_workspace() for _ in range(min(threads, len(self.deals)))]
        self._root = self._new_workspace()
        self._locks: list[tuple[int, slice, NDArray[np.float64]]] = []
        self._places = {
            self.tree.states[node].line: (int(self.tree.player[node]), slice(row - 1, row - 1 + n))
            for node, row, n, _ in self.first.decisions.tolist()
        }

    def lock(self, line: str, probabilities: NDArray[np.float64]) -> None:
        """Holds the first round's hands to [action, hand], but for those with only zeros."""
        player, rows = self._places[line]
        self._locks.append((player, rows, probabilities[:, self.hands[player]]))

    def iterate(self) -> None:
        if self.iterations == _FORGOTTEN_ITERATIONS:
            for table in (*self.average[0], *self.average[1]):
                table[:] = 0
        positive, negative, weight = (
            float(factors[0]) for factors in DEFAULT_RULE.schedule(self.iterations, 1)
        )
        for player in (0, 1):
            self._impose_locks()
            tables = self.regrets[player], self.regrets[1 - player], self.average[1 - player]
            self._run(
                [
                    Step(player, True, *each, positive, negative, weight)
                    for each in zip(*tables, strict=True)
                ]
            )
        self.iterations += 1

    def first_round(self, tables: list[Tables], line: str) -> NDArray[np.float64]:
        """[action, hand]: the weights at a decision, from `regrets` or from `average`."""
        player, rows = self._places[line]
        held = self._by_hand(player, tables[player][-1])[rows]
        weights = np.zeros((len(held), self.spot.deck.num_hands))
        weights[:, self.hands[player]] = held
        return weights

    def best_values(self, player: int, leaf: int, card: int, reach: NDArray[Any]) -> NDArray[Any]:
        """[hand]: the chips that a best response expects once this card follows a leaf.

        `reach` is the opponent's at the leaf, by hand.
        """
        index = next(index for index, deal in enumerate(self.deals) if card in deal.classes)
        deal, policy = self.deals[index], self.average[1 - player][index]
        classes, others = deal.classes[card][[player, 1 - player]]
        at_leaves = np.zeros((len(self.second.lines), len(reach)), np.float32)
        at_leaves[leaf] = (reach := reach / reach.sum())
        step = Step(player, False, policy, policy, policy, 1.0, 1.0, 0.0)
        values = self._visit(step, deal, at_leaves, others, self._work[0])[leaf]
        chance, _, count, blocks = deal.card.meetings[player]
        held = others != NO_CLASS
        met = reach[held] @ chance.reshape(-1, blocks * LANES)[others[held], :count]
        values[:count] /= np.maximum(met, 1e-6)
        return values[classes].astype(np.float64)

    def state(self, with_regrets: bool) -> dict[str, NDArray[Any]]:
        """Views of the tables. Without the later rounds' regrets, it can be read but not go on."""
        state = {}
        for player in (0, 1):
            for index, average in enumerate(self.average[player]):
                state[f"blueprint.average{player}.{index}"] = average
                if with_regrets or index == len(self.deals):
                    state[f"blueprint.regrets{player}.{index}"] = self.regrets[player][index]
        return state

    def _each_deal(self, visit: Callable[[int, Workspace], None]) -> None:
        """Calls `visit` with each index of `deals`, on all threads."""
        remaining = iter(range(len(self.deals)))

        def work(worker: int) -> None:
            for index in remaining:
                visit(index, self._work[worker])

        run_together(work, len(self._work))

    def _new_workspace(self) -> Workspace:
        blocks = max(each.blocks for each in self._meetings)
        rows = blocks * _most_rows([self.first, self.second])
        river_rows = BUCKETS * _most_rows([self.third])
        return Workspace(
            reach=zero_rows(rows),
            values=zero_rows(rows),
            river_reach=zero_rows(river_rows),
            river_values=zero_rows(river_rows),
            present=np.zeros(blocks * LANES + 1, np.uint32),
        )

    def _run(self, steps: list[Step]) -> None:
        step, work, line = steps[-1], self._root, self.first.lines[0]
        player, opponent = step.player, 1 - step.player
        own, other = self._meetings[player], self._meetings[opponent]
        reach, values = self._by_hand(opponent, work.reach), self._by_hand(player, work.values)
        reach[0] = self.shares[opponent, self.hands[opponent]]
        walks.spread(step, self.first, line, 0, other.blocks, work.reach)
        work.values[:] = 0
        is_leaf = self.first.ends["next_line"] >= 0
        for end in self.first.ends[~is_leaf]:
            walks.value_end(player, end, own, other, work)
        rows = self.first.ends["rows"][is_leaf]
        np.add.at(values, rows[:, player], self._leaf_values(steps, reach[rows[:, opponent]]))
        walks.gather(step, self.first, line, 0, own.blocks, work.values)

    def _leaf_values(self, steps: list[Step], reach: NDArray[np.float32]) -> NDArray[np.float32]:
        """[leaf, hand], from the opponent's reach there. Both cover only the hands held."""
        player, found = steps[0].player, {}

        def visit(index: int, work: Workspace) -> None:
            deal = self.deals[index]
            classes = next(iter(deal.classes.values()))[1 - player, self.hands[1 - player]]
            found[index] = self._visit(steps[index], deal, reach, classes, work)

        self._each_deal(visit)
        values = np.zeros((len(reach), len(self.hands[player])), np.float32)
        for index, deal in enumerate(self.deals):  # In one order, on any number of threads.
            for classes in deal.classes.values():
                values += found[index].take(classes[player, self.hands[player]], axis=1)
        return values / np.float32(self.spot.deck.num_cards - len(self.spot.board) - 4)

    def _visit(
        self, step: Step, deal: Deal, reach: NDArray[np.float32], classes: Any, work: Workspace
    ) -> NDArray[np.float32]:
        """[leaf, class], and a last column of zeros for the hands that have no class."""
        values = np.zeros((len(reach), deal.card.meetings[step.player].classes + 1), np.float32)
        walks.visit_card(step, (self.second, self.third), deal.card, classes, reach, values, work)
        return values

    def _impose_locks(self) -> None:
        for player, rows, probabilities in self._locks:
            weights = self._by_hand(player, self.regrets[player][-1])[rows]
            np.copyto(weights, probabilities, "same_kind", where=probabilities.any(axis=0))

    def _by_hand(self, player: int, rows: Rows) -> NDArray[np.float32]:
        """A view of the first round's rows as [row, hand held]."""
        _, _, count, blocks = self._meetings[player]
        return rows[: len(rows) // blocks * blocks].reshape(-1, blocks * LANES)[:, :count]

    def _deals(self, symmetries: Symmetries) -> list[Deal]:
        spot, deals = self.spot, []
        for card in np.setdiff1d(symmetries.cards.min(axis=0), spot.board).tolist():
            if (self.shares @ spot.deck.live_hands([card])).all():
                classes, after = next_card(spot.deck, (*spot.board, card), self.shares)
                by_card = {card: classes}
                for cards, hands in zip(symmetries.cards, symmetries.hands, strict=True):
                    by_card.setdefault(int(cards[card]), classes[:, np.argsort(hands)])
                deals.append(Deal(by_card, after))
        return deals

    def _new_tables(self, player: int) -> Tables:
        first, second, third = (
            int(forest.lines["sequences"][:, player].sum())
            for forest in (self.first, self.second, self.third)
        )
        rows = [
            second * deal.card.meetings[player].blocks
            + third * BUCKETS * blocks_of(len(deal.card.rivers[player].chance))
            for deal in self.deals
        ]
        return [zero_rows(count) for count in (*rows, first * self._meetings[player].blocks)]


def _most_rows(forests: Iterable[Forest]) -> int:
    return 1 + max(int(forest.lines["sequences"].max(initial=0)) for forest in forests)
