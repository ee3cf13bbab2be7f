"""The MQTT transport with no filter in it: from `in/#` to `out/{key}`, on a thread."""

import threading
from collections import Counter
from contextlib import ExitStack, closing

from streamkf.stream.store import Store
from streamkf.transports.mqtt.address import Access, parse_address
from streamkf.transports.mqtt.publisher import Publisher
from streamkf.transports.mqtt.subscriber import Subscriber
from streamkf.transports.pipeline import Pipeline, Relay
from streamkf.transports.waiting import Waiter
from tests.brokers import until


class RunningRelay:
    def __init__(
        self, url, *, output=None, state=None, topic="in/#", work=None, status="status", **access
    ):
        self.counts, self.work, self.error = Counter(), work or Relay(), None
        self.subscriptions = 0
        self._exits = exits = ExitStack()
        self._waiter = waiter = exits.enter_context(closing(Waiter()))
        self.store = store = state and exits.enter_context(closing(Store(state)))
        self.publisher = Publisher(
            parse_address(f"{output or url}/out/{{key}}"),
            Access(**access),
            waiter,
            lambda messages: [(message.topic, message.payload) for message in messages],
            status_topic=status,
            refused=state and state / "refused.jsonl",
        )
        exits.enter_context(closing(self.publisher))
        self.subscriber = Subscriber(
            parse_address(f"{url}/{topic}"),
            Access(**access),
            waiter,
            list,
            self.counts,
            store=store,
            on_subscribed=self._subscribed,
        )
        exits.enter_context(closing(self.subscriber))
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def _subscribed(self, _granted):
        self.subscriptions += 1
        self.publisher.go_online()

    def _run(self):
        try:
            with self._exits:
                Pipeline(self.subscriber, self.work, self.publisher, self._waiter, self.store).run()
        except Exception as error:
            self.error = error

    def ready(self):
        until(lambda: self.subscriptions or self.error)
        assert self.error is None
        return self

    def failure(self):
        error, self.error = until(lambda: self.error), None
        return str(error)

    def __enter__(self):
        return self

    def __exit__(self, kind, *_):
        self._waiter.stop()
        self._thread.join()
        assert kind or self.error is None
