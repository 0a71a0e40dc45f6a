"""Parses a command's absl flags, from its words and from flag files."""

import os
import re
from collections.abc import Callable, Iterator, Sequence

from absl import flags

from open_spiel_dls.cli.typed_numbers import forgive_numbers
from open_spiel_dls.games.errors import InputError
from open_spiel_dls.games.loading import import_game_module
from open_spiel_dls.games.text_files import read_text

DefineFlags = Callable[[flags.FlagValues], None]


def parse_flags(define: DefineFlags, words: Sequence[str]) -> flags.FlagValues:
    """Each command has flags of its own, so names cannot clash with a user's absl program."""
    values = _defined(define)
    forgive_numbers(values)
    try:
        stray = values(["dls", *_expand_flag_files(words, ())])[1:]
    except flags.Error as error:
        raise InputError(f"{str(error).rstrip('.')}; --help lists the flags") from None
    if stray:
        raise InputError(
            f"{stray[0]!r} is not a flag; write --name=value, and quote a value that has spaces"
        )
    if "game_module" in values and values.game_module:
        import_game_module(values.game_module)
    return values


def help_text(define: DefineFlags) -> str:
    """Lists the flags in the order of their definition."""
    values = _defined(define)
    entries = []
    for name in values:
        flag = values[name]
        is_unset = flag.default is None or flag.default is False
        default = "" if is_unset else f" (default: {flag.default_as_str})"
        entries.append(f"--{name}: {flag.help}{default}")
    entries.append("--flagfile: Read more flags from a file, one a line.")
    return "\n".join(flags.text_wrap(e, indent="      ", firstline_indent="  ") for e in entries)


def _defined(define: DefineFlags) -> flags.FlagValues:
    values = flags.FlagValues()
    define(values)
    if "game" in values:
        about = "A module that registers a game of your own in Python: its name, or its file."
        flags.DEFINE_string("game_module", None, about, flag_values=values)
    flags.DEFINE_bool("json", False, "Print one JSON object and nothing else.", flag_values=values)
    return values


def _expand_flag_files(words: Sequence[str], including: tuple[str, ...]) -> Iterator[str]:
    """absl would do this itself, but it reads only plain UTF-8, and keeps quotes and spaces."""
    remaining = map(plain_name, words)
    for word in remaining:
        name, equals, path = word.partition("=")
        if name not in ("--flagfile", "-flagfile"):
            yield word
            continue
        path = path if equals else next(remaining, "")
        if not path:
            raise InputError("--flagfile: give it a path")
        if os.path.realpath(path) in including:
            raise InputError(f"--flagfile: {path} includes itself")
        lines = (line.strip() for line in read_text(path).split("\n"))
        found = [_flag_word(line) for line in lines if line and not line.startswith(("#", "//"))]
        yield from _expand_flag_files(found, (*including, os.path.realpath(path)))


def plain_name(word: str) -> str:
    """Reads `--Output-Dir=X` as `--output_dir=X`, and the long dash of a word processor as two."""
    name, equals, value = word.partition("=")
    if match := re.fullmatch(r"(?:--|[–—])([A-Za-z][\w-]*)", name):
        return f"--{match[1].lower().replace('-', '_')}{equals}{value}"
    return word


def _flag_word(line: str) -> str:
    """Reads `--name = "value"` and `--name value` as `--name=value`."""
    if not line.startswith(("-", "–", "—")):
        return line
    name = line.split("=")[0].split()[0]
    if name == line:
        return line
    value = line[len(name) :].strip().removeprefix("=").strip()
    if len(value) > 1 and value[0] == value[-1] and value[0] in "'\"":
        value = value[1:-1]
    return f"{name}={value}"
