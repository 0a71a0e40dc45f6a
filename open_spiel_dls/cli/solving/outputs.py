"""The files that `dls solve` writes. They are checked first, so that no solve is lost to a path."""

import os
import shlex
import shutil
import tempfile
from pathlib import Path

from absl import flags

from open_spiel_dls.algorithms.poker.spots.setup import SpotSetup
from open_spiel_dls.cli.solving.flag_text import FlagText, named
from open_spiel_dls.games.errors import InputError
from open_spiel_dls.games.poker.spot_notation import SpotLine
from open_spiel_dls.runtime.memory import format_bytes
from open_spiel_dls.runtime.outputs import require_replaceable

_OUTPUTS = ("save", "strategy_out", "html")
_INPUTS = ("endgame", "tree", "oop", "ip", "lock", "load")


def output_paths(values: flags.FlagValues) -> dict[str, Path]:
    """By flag. None may replace an input or another, except that `--save` may renew `--load`."""
    used = {path: name for name, path in _input_paths(values).items()}
    paths = {}
    for name in _OUTPUTS:
        if values[name].value is not None:
            paths[name] = FlagText.of(values, name).read(_writable_path)
            other = used.setdefault(paths[name], name)
            if other != name and (name, other) != ("save", "load"):
                raise InputError(f"--{name}: {paths[name]} is also --{other}; name another file")
    return paths


def require_own(name: str, path: Path, setup: SpotSetup, line: SpotLine) -> None:
    """Refuses a file at the path of this flag, unless this very solve could have written it."""
    from open_spiel_dls.algorithms.poker.spots.saved import stored_identity
    from open_spiel_dls.reports import solution_page, strategy_file

    with named(f"--{name}"):
        if name == "save":
            require_replaceable(path, "a saved solution", stored_identity, setup.identity())
        elif name == "html":
            identity, stated = solution_page.identity(setup, line), solution_page.stored_identity
            require_replaceable(
                path, "a solution's page", lambda at: identity | stated(at), identity
            )
        else:
            identity = strategy_file.identity(setup, line)
            require_replaceable(path, "a strategy file", strategy_file.stored_identity, identity)


def vacant_path(name: str, path: Path, setup: SpotSetup, line: SpotLine) -> Path:
    """`path`, or one beside it if another file has come there during the solve."""
    try:
        require_own(name, path, setup, line)
    except InputError:
        return vacant_path(name, path.with_stem(f"{path.stem}-new"), setup, line)
    return path


def require_disk(path: Path, size: float) -> None:
    free = shutil.disk_usage(_nearest_folder(path)).free
    if size > free:
        raise InputError(
            f"--save: the solution takes up to {format_bytes(size)}, and the disk of {path} has "
            f"{format_bytes(free)} free; name a file on another"
        )


def command_to_reopen(values: flags.FlagValues, setup: SpotSetup, kept_at: Path | None) -> str:
    """Gives this solution again, in any folder, and writes nothing. `kept_at` is its own file."""
    if kept_at:
        return shlex.join(["dls", "solve", f"--load={portable(kept_at)}"])
    dropped = (*_OUTPUTS, "line", "json", "estimate")
    typed = {n: values[n].value for n in values if values[n].present and n not in dropped}
    typed |= {name: portable(path) for name, path in _input_paths(values).items()}
    typed["depth_limit"] = setup.depth_limit
    return shlex.join(["dls", "solve", *(f"--{name}={text}" for name, text in typed.items())])


def portable(path: Path) -> str:
    """A whole path without the name of the user's home, since pages are passed around."""
    home = Path(os.path.expanduser("~"))
    return f"~/{path.relative_to(home)}" if path.is_relative_to(home) else str(path)


def whole_path(text: str) -> Path:
    return Path(os.path.realpath(os.path.expanduser(text)))


def _input_paths(values: flags.FlagValues) -> dict[str, Path]:
    texts = {name: values[name].value for name in _INPUTS if values[name].value}
    return {n: whole_path(t) for n, t in texts.items() if os.path.isfile(os.path.expanduser(t))}


def _writable_path(text: str) -> Path:
    path = whole_path(text)
    try:
        if text.endswith(("/", os.sep)) or (path.exists() and not path.is_file()):
            raise InputError(f'"{text}" is not a file; name a file to write')
        tempfile.NamedTemporaryFile(dir=_nearest_folder(path)).close()
    except OSError as error:
        raise InputError(f"{text} cannot be written: {error.strerror}; name another") from None
    return path


def _nearest_folder(path: Path) -> Path:
    return next(parent for parent in path.parents if parent.exists())
