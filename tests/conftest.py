import gc

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_collection_finish():
    # The garbage collector would spend a tenth of the time on the objects of imported modules.
    gc.freeze()
    gc.set_threshold(20_000)


def pytest_collection_modifyitems(items):
    for item in items:  # a doubt that no test asked for is a failure
        item.add_marker(pytest.mark.filterwarnings("error::clvlib.AccuracyWarning"), append=False)
