import os

import pytest
from hypothesis import settings

from tests.helpers import Spy

# Tests run in several processes, and threads on top would only fight over the cores.
os.environ.setdefault("OMP_NUM_THREADS", "1")

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=15, database=None)
settings.load_profile("seeded")


@pytest.fixture
def fits():
    Spy.fits.clear()
    return Spy.fits
