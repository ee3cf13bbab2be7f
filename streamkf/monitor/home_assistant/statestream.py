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
    >>> is_streamed_back("ha/sensor/shallow_pool_filtered_water/state", [])
    False
    >>> is_streamed_back(f"{'x/' * 30}y/sensor/{'x' * 200}_filtered_value/state", [])
    False
    """
    levels = topic.split("/")
    if len(levels) < 4 or levels[-3] not in _DOMAINS:
        return False
    starts = ["/".join(levels[:-3]), *(re.split("[+#]", source)[0] for source in sources)]
    return any(_is_made_from(start.strip("/"), levels[-2]) for start in starts)


def _is_made_from(start: str, entity: str) -> bool:
    """Home Assistant spells other letters in ASCII, and may put an area's name first."""
    words = re.split("[^a-z0-9]+", start.lower())
    words[0] = f"(?<![^_]){words[0]}"
    words[-1] += "(?=_)"
    # Atomic groups never go back, so no topic can make the search slow.
    pattern = "".join(f"(?>.*?{word})" for word in words)
    return bool(start and re.match(f"{pattern}.*_filtered_", entity))
