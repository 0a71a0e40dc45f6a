"""Finds numba a place for compiled kernels. Without one, it refuses to define them at all."""

import atexit
import os
import shutil
import sys
import tempfile
from pathlib import Path


def ensure_kernel_cache() -> None:
    """numba tries the package's folder, then the user's cache. A container may allow neither."""
    if os.environ.get("NUMBA_CACHE_DIR") or os.access(Path(__file__).parent, os.W_OK):
        return
    import platformdirs

    cache = platformdirs.user_cache_path("numba")
    nearest = next(folder for folder in (cache, *cache.parents) if os.path.exists(folder))
    if nearest.is_dir() and os.access(nearest, os.W_OK):
        return
    try:
        os.environ["NUMBA_CACHE_DIR"] = folder = tempfile.mkdtemp(prefix="open_spiel_dls-")
    except OSError:  # The games and `--help` need no kernels.
        return
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    if "numba" in sys.modules:
        sys.modules["numba"].config.reload_config()
