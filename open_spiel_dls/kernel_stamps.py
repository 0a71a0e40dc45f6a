"""Makes numba compile a kernel again when any source that it may have drawn on changes.

numba checks only the file that defines a kernel. Yet the compiled code also holds the kernels and
constants that it took from other files, so after an upgrade it would run their old versions.
"""

import functools
import hashlib
import re
import sys
from collections.abc import Callable, Sequence
from importlib.abc import MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from types import ModuleType
from typing import Any

_PACKAGE = "open_spiel_dls"
_IMPORT = re.compile(rf"^\s*from ({_PACKAGE}[\w.]*) import (\([^)]*\)|.*)".encode(), re.MULTILINE)
_FOLDER = Path(__file__).parent
_CACHING = "numba.core.caching"


class _StampedLocator:
    """Keeps a kernel where numba would, under a stamp of all its sources."""

    def __init__(self, locator: Any, module: str) -> None:
        self._locator, self._module = locator, module

    def __getattr__(self, name: str) -> Any:
        return getattr(self._locator, name)

    def get_disambiguator(self) -> str:
        """Part of the files' names. numba unpickles an index before it reads any stamp inside,
        and an old index may name classes that have since moved."""
        return f"{self._locator.get_disambiguator()}-{_stamp(self._module)}"

    @classmethod
    def from_function(cls, function: Callable[..., Any], path: str) -> "_StampedLocator | None":
        module = function.__module__ or ""
        if not module.startswith(f"{_PACKAGE}."):
            return None
        others = (kind for kind in _locators() if kind is not cls)
        found = next(filter(None, (kind.from_function(function, path) for kind in others)), None)
        return found and cls(found, module)


class _AwaitingNumba(MetaPathFinder):
    """Importing numba takes a third of a second, which a command with no kernels can spare."""

    def find_spec(
        self, fullname: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        spec = PathFinder.find_spec(fullname, path) if fullname == _CACHING else None
        if spec is not None:
            loader: Any = spec.loader
            execute = loader.exec_module

            def execute_and_stamp(module: ModuleType) -> None:
                execute(module)
                stamp_kernels()

            loader.exec_module = execute_and_stamp
        return spec


def stamp_kernels() -> None:
    """Takes effect for the package's kernels that are defined from now on, and for no others."""
    if _CACHING not in sys.modules:
        sys.meta_path.insert(0, _AwaitingNumba())
    elif _StampedLocator not in _locators():
        _locators().insert(0, _StampedLocator)


def _locators() -> list[Any]:
    return sys.modules[_CACHING].CacheImpl._locator_classes


@functools.cache
def _stamp(module: str) -> str:
    """A digest of the module, and of all that it imports from the package, however indirectly."""
    digests, waiting = {}, [module]
    while waiting:
        name = waiting.pop()
        if name not in digests:
            digests[name], imported = _read(name)
            waiting += imported
    return hashlib.sha256(b"".join(digests[name] for name in sorted(digests))).hexdigest()[:12]


@functools.cache
def _read(module: str) -> tuple[bytes, list[str]]:
    """A module's digest and its imports; nothing for a name that is not a module's."""
    try:
        source = _FOLDER.joinpath(*module.split(".")[1:]).with_suffix(".py").read_bytes()
    except OSError:
        return b"", []
    imported = []
    for home, names in _IMPORT.findall(source):
        imported += [home, *(home + b"." + name for name in re.findall(rb"\w+", names))]
    return hashlib.sha256(source).digest(), [name.decode() for name in imported]
