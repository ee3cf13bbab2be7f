"""Knows our own entities when Home Assistant's `mqtt_statestream` sends them back.

Filtered again, each would become a new entity, and that another, without end.
"""

import re
from collections.abc import Iterable

_DOMAINS = ("sensor", "binary_sensor", "device_tracker")


def is_streamed_back(topic: str, sources: Iterable[str]) -> bool:
    """The topic is BASE/DOMAIN/ID/FIELD, and our ids are made from the words "KEY filtered NAME".
    A key begins as this topic does, or as one of the run's `sources`.

    >>> is_streamed_back("ha/sensor/ha_sensor_attic_state_filtered_value/state", [])
    True
    >>> is_streamed_back("ha/sensor/zigbee_attic_filtered_humidity/state", ["zigbee/+"])
    True
    >>> is_streamed_back("ha/sensor/pool_filtered_water/state", ["zigbee/+", "#"])
    False
    """
    levels = topic.split("/")
    if len(levels) < 4 or levels[-3] not in _DOMAINS:
        return False
    starts = ["/".join(levels[:-3]), *(re.split("[+#]", source)[0] for source in sources)]
    # Home Assistant spells other letters in ASCII, and may put an area's name first.
    words = (re.sub("[^a-z0-9]+", ".*", start.strip("/").lower()) for start in starts)
    return any(word and re.search(f"(^|_){word}_(.*_)?filtered_", levels[-2]) for word in words)
