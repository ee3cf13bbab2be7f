"""Joins Home Assistant's discovery to a feed's engine and publisher."""

import functools
import logging
import math

from streamkf.models.base import is_angle
from streamkf.monitor.home_assistant.discovery import Discovery
from streamkf.monitor.home_assistant.entities import Entities
from streamkf.records import Estimates
from streamkf.stream.engine import Engine
from streamkf.transports.mqtt.listener import Listener
from streamkf.transports.mqtt.publisher import Publisher
from streamkf.transports.mqtt.topics import topic_for
from streamkf.transports.waiting import Waiter

_log = logging.getLogger("streamkf")

_KEYS_AT_ONCE = 20  # so that estimates do not wait behind a whole fleet's announcements


class Announcer:
    """Has all announced again after each new connection, since the broker may have restarted."""

    def __init__(
        self,
        status_topic: str | None,
        engine: Engine,
        publisher: Publisher[Estimates],
        waiter: Waiter,
        *,
        retain: bool,
    ) -> None:
        settings = engine.settings
        if retain and settings.stale_after and status_topic is None:
            _log.warning(
                "with --retain and no status topic, Home Assistant takes a silent sensor's last "
                "estimate for a new one whenever it starts; leave out --retain"
            )

        def wraps(key: str, name: str) -> bool:
            model = engine.router.model_of(key)
            if model and name in model.states:
                return name in model.angles + settings.angles
            return is_angle(name, settings.angles)

        topic_for_key = functools.partial(topic_for, publisher.address.topic)
        forecasts = settings.horizon != 1
        entities = Entities(
            topic_for_key, status_topic, settings.stale_after, retain, forecasts, wraps
        )
        self.discovery = Discovery(entities, engine.states, publisher.retain_after_output)
        self._publisher, self._connections, self._sent = publisher, 1, 0
        publisher.listener = Listener(self.discovery.topics, self.discovery.hear)
        waiter.chores.append(self._repeat)

    def _repeat(self) -> float:
        publisher = self._publisher
        if publisher.connections_made > self._connections:
            self._connections = publisher.connections_made
            self.discovery.repeat_all()
        if publisher.delivered >= self._sent and self.discovery.repeat(_KEYS_AT_ONCE):
            self._sent = publisher.sent
            return 0.0
        return math.inf
