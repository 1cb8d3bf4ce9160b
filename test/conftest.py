import pytest
from hypothesis import HealthCheck, settings
from support import NO_PUBLIC_FILES, PUBLIC_FILES

pytest_plugins = ["mesh_fixtures"]

# Seeded, and with no deadline: the first example may compile a kernel.
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=50,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared_data():
    """Public meshes and matrices, kept beside the repository because of their licences."""
    if not PUBLIC_FILES.is_dir():
        pytest.skip(NO_PUBLIC_FILES)
    return PUBLIC_FILES
