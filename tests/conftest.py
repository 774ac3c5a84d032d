"""Settings and fixtures for all tests."""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_NUM_THREADS", "1")

from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=50,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    """The folder of public recordings."""
    folder = os.environ.get("MYOMAP_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("needs the public recordings: set MYOMAP_DATA (docs/development.md says how)")
    return Path(folder).resolve()


def pytest_sessionfinish(session):
    """In CI every program and recording is at hand, so a skip is a test that silently went away."""
    reporter = session.config.pluginmanager.get_plugin("terminalreporter")
    if os.environ.get("MYOMAP_NO_SKIP") and reporter and reporter.stats.get("skipped"):
        reporter.write_line("\nMYOMAP_NO_SKIP is set, and tests were skipped.", red=True)
        session.exitstatus = pytest.ExitCode.TESTS_FAILED
