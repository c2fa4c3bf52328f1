import gc
import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from hypothesis import settings

from crackwatch.adapters.tuning import tune
from crackwatch.monitor.plans import prospect
from tests.support import servers
from tests.support.plant import Plant
from tests.support.site import Site

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("quick")


def pytest_sessionstart():
    """So that no test's time limit holds the first compile."""
    prospect.warm_up()
    tune()


def pytest_collection_finish():
    """Or each collection of garbage would walk through all that numba and the tests have loaded."""
    gc.freeze()


@pytest.fixture
def broker():
    with servers.Mosquitto() as running:
        yield running


@pytest.fixture(scope="session")
def postgres():
    with servers.Postgres() as running:
        yield running


@pytest.fixture(params=["sqlite", "postgresql"])
def database_url(request, tmp_path):
    if request.param == "sqlite":
        return f"sqlite:///{tmp_path}/plant.db"
    return request.getfixturevalue("postgres").new_database()


@pytest.fixture
def plant(broker, tmp_path):
    """A broker, a config and a subscriber, on SQLite. The test starts the service."""
    with Plant(broker, tmp_path) as made:
        yield made


@pytest.fixture
def any_plant(broker, tmp_path, database_url):
    """The same, on each database."""
    with Plant(broker, tmp_path, database_url) as made:
        yield made


@pytest.fixture
def site(tmp_path, database_url, ageless):
    """A config and each database, with no broker and no service."""
    made = Site(tmp_path, database_url)
    yield made
    made.database.engine.dispose()


@pytest.fixture
def ageless(monkeypatch):
    """Forecasts stay as of their newest event, so that two of them can be compared exactly."""
    monkeypatch.setattr("crackwatch.adapters.service.area.stored_fleet.StoredFleet.present", staticmethod(lambda: 0.0))
    monkeypatch.setattr("crackwatch.monitor.forecasts.records.aged", lambda records, now: records)


def pytest_make_parametrize_id(val, argname):
    """Packed bytes can hold the time of packing, and every worker must give a test the same name."""
    return argname if isinstance(val, bytes) else None
