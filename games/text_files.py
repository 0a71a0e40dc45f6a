"""Reads text files that people typed, however their editor saved them."""

import json
import os

from open_spiel_dls.games.errors import InputError

MAX_BYTES = 16 * 2**20


def read_text(path: str | os.PathLike[str], *, max_bytes: int = MAX_BYTES) -> str:
    """Returns the file's text with `\\n` line ends and no byte-order mark."""
    from bs4 import UnicodeDammit  # Late, since most commands read no file.

    try:
        with open(os.path.expanduser(path), "rb") as file:
            raw = file.read(max_bytes + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if len(raw) > max_bytes:
        raise InputError(f"{path}: larger than the {max_bytes >> 20} MB allowed for such a file")
    if not raw:  # The library would log a warning.
        return ""
    # The encodings are named, because statistical detectors misread a file as short as "JJ–77".
    text = UnicodeDammit(raw, user_encodings=[json.detect_encoding(raw), "cp1252"]).unicode_markup
    return (text or "").replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n")
