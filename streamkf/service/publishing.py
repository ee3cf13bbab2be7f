"""What a feed sends to a broker: estimates, its status, events and Home Assistant's discovery."""

import dataclasses
import json
from collections.abc import Mapping
from typing import TYPE_CHECKING

from streamkf.errors import UsageError
from streamkf.events import Event
from streamkf.formats import make_encoder
from streamkf.formats.registry import output_format_for
from streamkf.records import Estimates, Layout
from streamkf.service.feed_options import FeedPlan
from streamkf.transports.mqtt.address import Access, Address, parse_address
from streamkf.transports.mqtt.topics import KEY, check_topic, topic_for
from streamkf.transports.waiting import Waiter

if TYPE_CHECKING:
    from streamkf.monitor.home_assistant.discovery import Discovery
    from streamkf.stream.engine import Engine

_DISCOVERY = f"homeassistant/{KEY}/streamkf_{KEY}"  # as a pattern: any text for {key}


def topics_of(plan: FeedPlan) -> dict[str, Address]:
    """Where the feed publishes: "output", and any of "status", "events" and "discovery"."""
    output, options = parse_address(plan.route.output), plan.publishing
    if output is None:
        for name, value in vars(options).items():
            if value:
                raise UsageError(f"--{name.replace('_', '-')} needs an --output on an MQTT broker")
        return {}
    if KEY in (options.status_topic or ""):
        raise UsageError(f"--status-topic is one for all keys, and cannot hold {KEY}")
    home = f"streamkf/{plan.name}" if plan.name else "streamkf"
    topics = {"output": output}
    for role, topic in (("status", options.status_topic), ("events", options.events_topic)):
        if topic != "":
            topics[role] = dataclasses.replace(output, topic=topic or f"{home}/{role}")
    if options.home_assistant:
        topics["discovery"] = dataclasses.replace(output, topic=_DISCOVERY)
    for address in topics.values():
        check_topic(address.topic)
    return topics


class Publishing:
    def __init__(
        self,
        plan: FeedPlan,
        topics: Mapping[str, Address],
        access: Access,
        waiter: Waiter,
        engine: "Engine",
    ) -> None:
        from streamkf.transports.mqtt.publisher import Publisher

        output, options, state = topics["output"], plan.publishing, plan.route.state
        status = topics["status"].topic if "status" in topics else None
        self._events = topics.get("events")
        self._retained = output.topic if options.retain and KEY in output.topic else None
        format = output_format_for("", plan.route.output_format)
        encoder = make_encoder(format, for_messages=True)
        if options.home_assistant and format != "jsonl":
            raise UsageError(f"Home Assistant reads JSON, not --output-format {format}")
        self.publisher: Publisher[Estimates] = Publisher(
            output,
            dataclasses.replace(access, client_id=plan.own_id(access.client_id)),
            waiter,
            lambda blocks: [message for block in blocks for message in encoder.messages(block)],
            plan.own_id(plan.broker.client_id),
            retain=options.retain,
            status_topic=status,
            refused=state and state / f"refused{f'-{plan.name}' if plan.name else ''}.jsonl",
        )
        self.discovery: Discovery | None = None
        if options.home_assistant:
            from streamkf.service.announcing import Announcer

            announcer = Announcer(status, engine, self.publisher, waiter, retain=options.retain)
            self.discovery = announcer.discovery

    def withdraw(self, key: str, layout: Layout | None) -> None:
        """Clear all that the broker retains of a key."""
        topics = self.discovery.withdrawn(key, layout) if self.discovery else []
        for topic in topics + ([topic_for(self._retained, key)] if self._retained else []):
            self.publisher.notify_with_output(topic, b"")

    def event(self, event: Event) -> None:
        if self._events is not None:
            fields = {name: getattr(event, name) for name in ("key", "seq", "kind", "message")}
            topic = topic_for(self._events.topic, event.key or "")
            if event.rule is None:
                self.publisher.notify(topic, json.dumps(fields).encode())
            else:  # an alert is said once, so it must outlive a kill
                payload = json.dumps(fields | {"rule": event.rule}).encode()
                self.publisher.notify_with_output(topic, payload)
