import pytest
from hypothesis import HealthCheck, settings

from tests.support.shared import shared_path

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture
def shared():
    """The folder of real files and cases; a test that asks for it skips where it is absent."""
    return shared_path()
