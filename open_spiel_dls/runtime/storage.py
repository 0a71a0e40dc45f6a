"""Stored arrays: versioned, checksummed, written atomically, and never a way to run code.

A file is in safetensors format. Its metadata holds `kind`, `version`, `settings` (JSON) and
`crc32`, which covers the settings and every array's name, type, shape and bytes.
"""

import json
import os
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from safetensors import SafetensorError, safe_open
from safetensors.numpy import save_file

from open_spiel_dls.games.errors import InputError
from open_spiel_dls.runtime.drafts import draft_beside
from open_spiel_dls.runtime.interrupts import uninterrupted

FilePath = str | os.PathLike[str]


@dataclass(frozen=True)
class Stored:
    """What one file holds."""

    arrays: dict[str, NDArray[Any]]
    settings: dict[str, Any]
    version: int


@dataclass(frozen=True)
class FileFormat:
    """A kind of stored file, with the newest version of it that this release knows."""

    kind: str
    version: int

    def save(
        self, path: FilePath, arrays: Mapping[str, NDArray[Any]], settings: Mapping[str, Any]
    ) -> None:
        """Replaces `path` whole, or leaves it as it was."""
        dense = {name: np.asarray(array, order="C") for name, array in arrays.items()}
        text = json.dumps(settings, sort_keys=True)
        metadata = {
            "kind": self.kind,
            "version": str(self.version),
            "settings": text,
            "crc32": _checksum(dense, text),
        }
        with replacing(path) as draft:
            save_file(dense, draft, metadata)

    def load(self, path: FilePath) -> Stored:
        """Reads a file of this or an older version; the caller migrates older ones."""
        if not os.path.isfile(path):
            raise InputError(f"{path}: no such {self.kind} file")
        try:
            with safe_open(path, framework="numpy") as file:
                metadata = file.metadata() or {}
                version = self._version(path, metadata)
                arrays = {name: file.get_tensor(name) for name in file.keys()}  # noqa: SIM118
        except (SafetensorError, OSError, TypeError, AttributeError) as error:
            raise InputError(f"{path}: cut off, damaged or no {self.kind} file ({error})") from None
        text = metadata.get("settings", "")
        if metadata.get("crc32") != _checksum(arrays, text):
            raise InputError(f"{path}: damaged: its checksum does not match")
        with suppress(ValueError, RecursionError):
            if isinstance(settings := json.loads(text), dict):
                return Stored(arrays, settings, version)
        raise InputError(f"{path}: damaged: its settings are not a JSON object")

    def settings(self, path: FilePath) -> dict[str, Any]:
        return self.peek(path).settings

    def peek(self, path: FilePath, *names: str) -> Stored:
        """The settings and the named arrays, unchecked: a quick look at a file of any size."""
        with safe_open(path, framework="numpy") as file:
            metadata = file.metadata() or {}
            version = self._version(path, metadata)
            arrays = {name: file.get_tensor(name) for name in names}
        return Stored(arrays, json.loads(metadata["settings"]), version)

    def _version(self, path: FilePath, metadata: Mapping[str, str]) -> int:
        kind, version = metadata.get("kind", "foreign"), metadata.get("version", "")
        if kind != self.kind:
            raise InputError(f"{path}: a {kind} file, where a {self.kind} file is needed")
        if version not in map(str, range(1, self.version + 1)):
            raise InputError(
                f"{path}: {kind} format version {version}, but this release reads up to "
                f"{self.version}; upgrade open_spiel_dls"
            )
        return int(version)


@contextmanager
def replacing(path: FilePath) -> Iterator[Path]:
    """Yields a draft beside `path`, which takes its place only if the block succeeds.

    Ctrl-C waits until the file is in place.
    """
    target = Path(path)
    try:
        with uninterrupted(), draft_beside(target) as draft:
            mode = draft.stat().st_mode
            yield draft
            draft.chmod(mode)  # safetensors makes files private, whatever the umask says.
            with open(draft, "rb+") as file:
                os.fsync(file.fileno())
            draft.replace(target)
    except (OSError, SafetensorError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{path}: cannot be written: {cause}") from None


def require_same_settings(
    path: FilePath, stored: Mapping[str, Any], asked: Mapping[str, Any]
) -> None:
    """Refuses to resume from `path` under other settings, and names the first that differs."""
    for name, value in json.loads(json.dumps(asked)).items():
        if stored.get(name) != value:
            raise InputError(
                f"{path}: made with {name}={stored.get(name)}, not {name}={value}; "
                "use the same setting, or another path"
            )


def _checksum(arrays: Mapping[str, NDArray[Any]], settings: str) -> str:
    crc = zlib.crc32(settings.encode())
    for name, array in sorted(arrays.items()):
        crc = zlib.crc32(f"{name}{array.dtype.str}{array.shape}".encode(), crc)
        crc = zlib.crc32(array.reshape(-1).view(np.uint8).data, crc)
    return f"{crc:08x}"
