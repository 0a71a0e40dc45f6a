"""Picks a command, runs it, and turns our errors into short messages.

A command is a module of this package with `define_flags(flag_values)` and
`run(flags, terminal)`, which returns the fields of its JSON output.
"""

import errno
import importlib
import json
import os
import sys
from collections.abc import Sequence
from contextlib import redirect_stdout

from open_spiel_dls.cli.command import help_text, parse_flags, plain_name
from open_spiel_dls.cli.terminal import Terminal
from open_spiel_dls.games.errors import InputError
from open_spiel_dls.runtime.interrupts import termination_as_interrupt

COMMANDS = {
    "experiment": "run experiments, and write their JSON and plots",
    "solve": "solve a poker spot, range against range",
    "train": "train a blueprint for any game, or resume training one",
    "match": "play a duplicate poker match, scored with AIVAT",
    "judge": "measure how exploitable a player is",
    "connect": "play poker on an ACPC dealer or on Slumbot",
    "play": "play an agent in the terminal",
}
_HELP = {"-h", "-help", "--help", "--helpshort", "--helpfull"}
_UNWRITABLE = {errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EROFS, errno.EIO}


def main(argv: Sequence[str] | None = None) -> None:
    """Runs `dls` with the given words, or with the process's own."""
    try:
        with termination_as_interrupt():
            _dispatch(list(sys.argv[1:] if argv is None else argv))
        sys.stdout.flush()
    except InputError as error:
        sys.exit(f"error: {error}")
    except MemoryError as error:
        sys.exit(f"error: out of memory: {str(error) or 'free some, or ask for less'}")
    except KeyboardInterrupt:
        print("interrupted", file=sys.stderr)
        sys.exit(130)
    except BrokenPipeError:  # The reader has gone, as with `| head`.
        _settle_output()
        sys.exit(141)
    except OSError as error:
        if error.errno not in _UNWRITABLE:
            raise
        _settle_output()
        sys.exit(f"error: {error.filename or 'the output'} cannot be written: {error.strerror}")


def _settle_output() -> None:
    """Drops what standard output will not take, or Python would complain again while exiting."""
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _dispatch(words: list[str]) -> None:
    if not words or plain_name(words[0]) in {*_HELP, "help"}:
        print("usage: dls COMMAND [--help] [FLAGS]\n")
        print("\n".join(f"  {name:<12}{summary}" for name, summary in COMMANDS.items()))
        return
    name = words[0].lower()
    if name not in COMMANDS:
        raise InputError(f"{words[0]!r} is not a command; choose from {', '.join(COMMANDS)}")
    command = importlib.import_module(f"open_spiel_dls.cli.{name}")
    if _HELP.intersection(map(plain_name, words)):
        print(f"dls {name}: {COMMANDS[name]}\n\n{help_text(command.define_flags)}")
        return
    flags = parse_flags(command.define_flags, words[1:])
    with redirect_stdout(sys.stderr if flags.json else sys.stdout):
        fields = command.run(flags, Terminal(quiet=flags.json))
    if flags.json:
        print(json.dumps(fields))
