from pathlib import Path

import pytest
from hypothesis import settings

import open_spiel_dls  # noqa: F401  Registers the games.

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

TESTS = Path(__file__).resolve().parent


@pytest.fixture(scope="session", autouse=True)
def own_cache_folder(tmp_path_factory):
    """Keeps the tests out of the user's cache."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_CACHE_HOME", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(scope="session")
def shared_data():
    """Real endgames and hand histories, which belong to others and so live outside the project."""
    folder = TESTS.parent.parent / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the reference data is absent: it is read from ../shared/data")
    return folder


@pytest.fixture(scope="session")
def stored():
    """Files that earlier releases wrote, which every later release must open."""
    return TESTS / "stored"


@pytest.fixture(scope="session")
def repository():
    return TESTS.parent
