"""MQTT discovery, by which Home Assistant finds the filtered sensors on its own."""
