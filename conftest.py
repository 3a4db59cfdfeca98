import os
import sysconfig

import pytest
from hypothesis import settings

# Tests run in several processes, and threads on top would only fight over the cores.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("DRAPE_NB_PROGRESS", "0")
# nbgrader calls other commands by name, and the environment need not be activated.
os.environ["PATH"] = os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]])

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=15, database=None)
settings.load_profile("seeded")


@pytest.fixture
def fits():
    from tests.helpers import Spy

    Spy.fits.clear()
    return Spy.fits


def pytest_configure(config):
    from tests.helpers import has_pinned_xgboost

    # The stored outputs are the pinned version's. Another XGBoost grows other trees.
    if not has_pinned_xgboost():
        config.option.nbval_sanitize_with = str(config.rootpath / "notebooks/sanitize-words.cfg")


def pytest_collectstart(collector):
    # A repr's HTML embeds a picture, which nbval never compares. Its text twin is compared instead,
    # and a test of the views shows that the two say the same.
    if hasattr(collector, "skip_compare"):
        collector.skip_compare += ("text/html",)
