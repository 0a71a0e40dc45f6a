"""The files that `dls solve` writes. They are checked first, so that no solve is lost to a path."""

import os
import shutil
import tempfile
from pathlib import Path

from absl import flags

from open_spiel_dls.cli.solving.flag_text import FlagText
from open_spiel_dls.games.errors import InputError
from open_spiel_dls.runtime.memory import format_bytes

_OUTPUTS = ("save", "strategy_out", "html")
_INPUTS = ("endgame", "tree", "oop", "ip", "lock", "load")


def output_paths(values: flags.FlagValues) -> dict[str, Path]:
    """By flag. None may replace an input or another, except that `--save` may renew `--load`."""
    used = {
        os.path.realpath(os.path.expanduser(values[name].value)): name
        for name in _INPUTS
        if values[name].value and os.path.isfile(os.path.expanduser(values[name].value))
    }
    paths = {}
    for name in _OUTPUTS:
        if values[name].value is not None:
            paths[name] = FlagText.of(values, name).read(_writable_path)
            other = used.setdefault(str(paths[name]), name)
            if other != name and (name, other) != ("save", "load"):
                raise InputError(f"--{name}: {paths[name]} is also --{other}; name another file")
    return paths


def require_disk(path: Path, size: float) -> None:
    free = shutil.disk_usage(_nearest_folder(path)).free
    if size > free:
        raise InputError(
            f"--save: the solution takes up to {format_bytes(size)}, and the disk of {path} has "
            f"{format_bytes(free)} free; name a file on another"
        )


def _writable_path(text: str) -> Path:
    path = Path(os.path.realpath(os.path.expanduser(text)))
    try:
        if text.endswith(("/", os.sep)) or (path.exists() and not path.is_file()):
            raise InputError(f'"{text}" is not a file; name a file to write')
        tempfile.NamedTemporaryFile(dir=_nearest_folder(path)).close()
    except OSError as error:
        raise InputError(f"{text} cannot be written: {error.strerror}; name another") from None
    return path


def _nearest_folder(path: Path) -> Path:
    return next(parent for parent in path.parents if parent.exists())
