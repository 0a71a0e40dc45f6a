"""The rule for every file that we write: a run replaces only what it could have written itself."""

import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from open_spiel_dls.games.errors import InputError
from open_spiel_dls.runtime.storage import FilePath, require_same_settings


def require_replaceable(
    path: FilePath,
    what: str,
    made_with: Callable[[Path], Mapping[str, Any]],
    settings: Mapping[str, Any],
) -> None:
    """Refuses unless `path` is absent, empty, or `what` that was made with these settings.

    Call it before the work begins, so that a refusal costs nothing.

    Args:
        what: The kind of file, for the message, such as "a saved solution".
        made_with: Reads the settings from such a file. It may fail as it likes on any other.
        settings: What makes a result another one, such as its game. Leave out what only makes
            it more exact, such as iterations.
    """
    if not os.path.exists(path) or (os.path.isfile(path) and not os.path.getsize(path)):
        return
    try:
        found = dict(made_with(Path(path)))
    except Exception:
        raise InputError(
            f"{path}: exists, and is not {what}; move it away, or use another path"
        ) from None
    require_same_settings(path, found, settings)
