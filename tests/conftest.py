from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=40,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


SHARED = Path(__file__).resolve().parents[2] / "shared"
NO_SHARED = "no ../shared folder"


@pytest.fixture(scope="session")
def shared():
    """The folder of real recordings and reference answers beside the checkout, if any."""
    if not SHARED.is_dir():
        pytest.skip(NO_SHARED)
    return SHARED


def pytest_terminal_summary(terminalreporter):
    skipped = terminalreporter.stats.get("skipped", ())
    if names := {r.nodeid.partition("[")[0] for r in skipped if NO_SHARED in str(r.longrepr)}:
        terminalreporter.section(f"NOT RUN on real recordings: {NO_SHARED}", red=True)
        terminalreporter.line("\n".join(sorted(names)))
