import tests.same_rounding  # noqa: F401

# isort: split

import gc
import os
import shutil
from datetime import date

import pytest
import scipy.spatial  # noqa: F401  (loads SciPy's BLAS, so that the limit below reaches it)
from filelock import FileLock
from hypothesis import settings
from threadpoolctl import threadpool_limits

from geo_pipeline.models.neural import descent
from geo_pipeline.simulate.write import simulate
from geo_pipeline.stages import STAGES
from tests.browser import browser, open_page  # noqa: F401  (fixtures)
from tests.build import open_work, rows_of
from tests.postgres import postgres  # noqa: F401  (a fixture)

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")
threadpool_limits(1, user_api="blas")
for name in ("DAGSTER_HOME", "GEO_PIPELINE_NETWORK", "GEO_PIPELINE_STORE"):
    os.environ.pop(name, None)
os.environ["HF_HUB_OFFLINE"] = "1"
os.environ["no_proxy"] = "127.0.0.1"
os.environ["DAGSTER_DISABLE_TELEMETRY"] = "1"


def pytest_collection_finish():
    """Keep the garbage collector from visiting every object of the libraries again and again."""
    gc.freeze()


@pytest.fixture(scope="session")
def computed_fleet(tmp_path_factory):
    """Four solar plants from 11 March to 3 April 2024, with every stage's last two days done."""
    root = tmp_path_factory.getbasetemp()
    folder = (root.parent if "PYTEST_XDIST_WORKER" in os.environ else root) / "fleet"
    with FileLock(folder.with_suffix(".lock")):  # the workers share it
        if not folder.exists():
            new = tmp_path_factory.mktemp("new_fleet")
            work = open_work(simulate(new, "solar", 4, days=24, seed=1, last_day=date(2024, 4, 3)))
            for stage in STAGES:
                rows_of(work, stage, date(2024, 4, 2), date(2024, 4, 3))
            new.rename(folder)
    return folder


@pytest.fixture
def short_descent(monkeypatch):
    """For tests of a neural network that do not ask how well it has learned."""
    monkeypatch.setattr(descent, "MIN_STEPS", 1)


@pytest.fixture
def fleet(computed_fleet, tmp_path):
    """The network file of a copy of that fleet and its store, free to change."""
    return shutil.copytree(computed_fleet, tmp_path / "fleet") / "network.toml"
