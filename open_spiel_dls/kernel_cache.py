"""`cached_njit`: numba kernels that are kept on disk, and never run stale.

`numba.njit(cache=True)` checks only the file that defines a kernel. Yet the compiled code also
holds the kernels and constants that it took from other files, so after an edit or an upgrade it
would run their old versions.
"""

import atexit
import functools
import hashlib
import os
import re
import shutil
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import numpy.ma  # noqa: F401  Or numba would at a kernel's first call, on the caller's clock.
import platformdirs
from numba.core.caching import CompileResultCacheImpl, FunctionCache
from numba.core.compiler_lock import global_compiler_lock
from numba.core.runtime import rtsys
from numba.extending import register_jitable

_IMPORT = re.compile(rb"^\s*from (open_spiel_dls[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
_FOLDER = Path(__file__).parent


def cached_njit(**options: Any) -> Any:
    """`numba.njit` with these options, cached under a digest of all the kernel's sources."""

    def define(function: Callable[..., Any]) -> Any:
        kernel = numba.njit(no_cfunc_wrapper=True, **options)(function)
        if kernel is not function:  # Under NUMBA_DISABLE_JIT it is.
            _ensure_folder()
            kernel._cache = _StampedCache(function)
            # Clocks leave out the time under this lock, and these are part of loading a kernel.
            for name in ("typeof_pyval", "_compile_for_args"):
                setattr(kernel, name, global_compiler_lock(getattr(kernel, name)))
        return kernel

    return define


def inner_kernel(**options: Any) -> Any:
    """A function that only kernels call, and that allocates nothing.

    Under `numba.njit` it would be compiled anew for each constant that it is given, with wrappers
    for Python and for C.
    """
    return register_jitable(_nrt=False, error_model="numpy", no_cfunc_wrapper=True, **options)


def spliced(function: Callable[..., Any]) -> Any:
    """A part of a kernel that is called in one place. numba optimises a function again in each
    of its callers, so this one is put into its caller's text before it is compiled at all."""
    return numba.njit(inline="always")(function)


class _StampedFiles(CompileResultCacheImpl):
    """The stamp is in the files' names: numba unpickles an index before it reads any stamp inside,
    and an old index may name classes that have since moved."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._stamp = _stamp(function.__module__)
        super().__init__(function)

    def get_filename_base(self, fullname: str, abiflags: str) -> str:
        return str(super().get_filename_base(f"{fullname}-{self._stamp}", abiflags))


class _StampedCache(FunctionCache):
    _impl_class = _StampedFiles

    def load_overload(self, signature: Any, context: Any) -> Any:
        """numba's own first imports all that it can compile, which takes longer than most solves.
        Compiled code needs only the runtime, unless it hashes text."""
        rtsys.initialize(context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, context)


@functools.cache
def _ensure_folder() -> None:
    """numba tries the package's folder, then the user's cache. A container may allow neither."""
    if os.environ.get("NUMBA_CACHE_DIR") or os.access(_FOLDER, os.W_OK):
        return
    cache = platformdirs.user_cache_path("numba")
    nearest = next(folder for folder in (cache, *cache.parents) if os.path.exists(folder))
    if not (nearest.is_dir() and os.access(nearest, os.W_OK)):
        os.environ["NUMBA_CACHE_DIR"] = folder = tempfile.mkdtemp(prefix="open_spiel_dls-")
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
        numba.config.reload_config()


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
