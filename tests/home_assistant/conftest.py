import pytest

from tests.brokers import connect, mosquitto  # noqa: F401
from tests.cli.running import call, folder, start  # noqa: F401
from tests.home_assistant.server import PYTHON, HomeAssistant

# What Home Assistant says of its own set-up, and of a broker that a test has stopped.
NOT_OURS = (
    "Skipping pip installation",
    "zlib_ng and isal are not available",
    "Error returned from MQTT server: The connection was lost",
)


@pytest.fixture
def broker(mosquitto):  # noqa: F811
    """With Mosquitto's defaults, by which it forgets all when it stops."""
    return mosquitto(shipped=False)


@pytest.fixture
def home_assistant(tmp_path, broker):
    """Starts one on the broker, with this YAML. Its log must hold no complaint in the end."""
    assert PYTHON.exists(), "run: make test-home-assistant"
    started = []

    def launch(configuration=""):
        started.append(home := HomeAssistant(tmp_path / "home", f"automation:\n{configuration}"))
        home.start()
        home.connect_to(broker)
        return home

    yield launch
    for home in started:
        home.stop()
        assert [line for line in home.troubles() if not any(map(line.count, NOT_OURS))] == []
