from tests.brokers import broker, connect, embedded, mosquitto, nats, proxy  # noqa: F401
from tests.cli.running import folder, start  # noqa: F401
