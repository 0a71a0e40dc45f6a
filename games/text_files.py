"""Reads text files that people typed, however their editor saved them."""

import codecs
import os

from open_spiel_dls.games.errors import InputError

MAX_BYTES = 16 * 2**20

# UTF-32 goes first, because its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: str | os.PathLike[str]) -> str:
    """Returns the file's text with `\\n` line ends and no byte-order mark."""
    try:
        with open(os.path.expanduser(path), "rb") as file:
            raw = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if len(raw) > MAX_BYTES:
        raise InputError(f"{path}: larger than the {MAX_BYTES >> 20} MB allowed for a text file")
    try:
        text = raw.decode(_encoding(raw))
    except UnicodeDecodeError as error:
        raise InputError(f"{path}: byte {error.start} is not text; save it as UTF-8") from None
    return text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n")


def _encoding(raw: bytes) -> str:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    if b"\0" in raw[:2]:
        return "utf-16-be" if raw[0] == 0 else "utf-16-le"
    try:
        raw.decode("utf-8")
    except UnicodeDecodeError:
        # Our formats are ASCII, so a legacy code page can differ only in comments and spaces.
        return "cp1252"
    return "utf-8"
