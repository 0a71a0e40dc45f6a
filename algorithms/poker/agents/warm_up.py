"""Compiles an agent's kernels before play, when nobody is waiting for its move."""

from collections.abc import Iterator

from open_spiel_dls.algorithms.poker.agents.agent import Agent, PublicState
from open_spiel_dls.games.poker.betting import CALL, Betting
from open_spiel_dls.games.poker.cards import BOARD_SIZES
from open_spiel_dls.games.poker.hand_ranks import cards_strength
from open_spiel_dls.games.poker.holdem import HoldemGame
from open_spiel_dls.runtime.progress import Progress, silent


def warm_up(agent: Agent, progress: Progress = silent) -> None:
    """Asks about one made-up hand. No later answer changes, since none depends on earlier ones."""
    states = list(_decisions(agent.game))
    for done, state in enumerate(states):
        progress("warming up (slow only the first time)", done, len(states))
        agent.strategy(state)
    cards_strength(agent.game.deck, range(5))  # For showdowns.


def _decisions(game: HoldemGame) -> Iterator[PublicState]:
    """The big blind's, first to act and facing an odd bet, on each round.

    Most of the stack goes in before the flop, so that every later tree is small.
    """
    raises = _raises(game, game.start)
    large = [amount for amount in raises if amount <= 0.9 * game.start.stack]
    betting = game.start.play(large[-1] if large else CALL)
    while not betting.is_over:
        if betting.player == 0:
            yield PublicState(betting, tuple(range(BOARD_SIZES[betting.round])))
        bets = _raises(game, betting) if betting.player == 1 else []
        betting = betting.play(bets[0] if bets else CALL)


def _raises(game: HoldemGame, betting: Betting) -> list[int]:
    """Some raises that the game allows, short of all-in, in rising order."""
    if game.abstraction:
        return [each for each in game.abstraction.actions(betting) if CALL < each < betting.stack]
    allowed = betting.raise_amounts()[:-1]
    wanted = (allowed.start + 1, int(0.9 * betting.stack))
    return sorted(amount for amount in wanted if amount in allowed)
