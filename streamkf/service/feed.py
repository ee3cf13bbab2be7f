"""One feed of a run: its source, engine, target and store, put together as its plan says."""

import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from datetime import timedelta
from pathlib import Path
from typing import TYPE_CHECKING

from streamkf.errors import InputError, UsageError, warn_unused
from streamkf.events import Event, EventKind
from streamkf.filters.settings import Settings
from streamkf.formats import Reject, make_encoder, read_readings
from streamkf.formats.registry import is_whole, output_format_for
from streamkf.history import as_histories, warm_up
from streamkf.key_models import Models, as_models, each_model
from streamkf.models.base import Model
from streamkf.records import DEFAULT_KEY, Estimates, Layout, Readings
from streamkf.service.bad_records import BadRecords
from streamkf.service.export import ModelExport
from streamkf.service.feed_options import FeedPlan
from streamkf.service.options import warn_unused_group
from streamkf.service.output_broker import accesses
from streamkf.service.overlap import reasons_to_pass_over
from streamkf.service.publishing import Publishing, topics_of
from streamkf.stream.advice import advise_on_drops, advise_on_settings
from streamkf.stream.durable.engine import DurableEngine
from streamkf.stream.join.order import Sorting, interleaved
from streamkf.stream.key_checkpoints import Changes
from streamkf.stream.routing import fields_of, model_to_read_by
from streamkf.transports import files
from streamkf.transports.file_sources import FileSource, PipeSource
from streamkf.transports.file_targets import Replacement, StreamTarget
from streamkf.transports.mqtt.address import Address, parse_address
from streamkf.transports.output_file import FileTarget
from streamkf.transports.pipeline import Batch, Pipeline, Processor, Source, Target
from streamkf.transports.waiting import Waiter

if TYPE_CHECKING:
    from streamkf.monitor.server import Monitor
    from streamkf.stream.store import Store
    from streamkf.transports.mqtt.connection import Connection
    from streamkf.transports.mqtt.publisher import Publisher

_JOINED_BATCH = 1024  # rows of a file whose keys are interleaved, which come in short blocks


class Feed(Processor[Readings, Estimates]):
    """Checks and opens everything, so that a bad call fails before any reading is taken.

    `plans` are those of all the feeds of the run. `exits` gets the closing.
    """

    def __init__(
        self, plan: FeedPlan, plans: Sequence[FeedPlan], config: Path | None, exits: ExitStack
    ) -> None:
        route = plan.route
        self.plan, self._exits = plan, exits
        self.waiter = exits.enter_context(closing(Waiter()))
        self.connections: list[Connection] = []
        self.on_batch: list[Callable[[], None]] = []
        self._monitor: Monitor | None = None
        self._watchers: list[Callable[[Estimates], None]] = []
        self._listeners: list[Callable[[Event], None]] = []
        self._unshown: list[Event] = []  # the monitor gets them after their rows, to date them by
        self._counts: Counter[str] = Counter()
        self._bad = BadRecords(self._counts)
        self._accepted = self.ended = False
        self._publisher: Publisher[Estimates] | None = None
        self._publishing: Publishing | None = None
        self._channels_by_key: dict[str, tuple[str, ...]] = {}
        self._changing = threading.Lock()  # the engine, which the monitor's threads look into

        self._models = models = as_models(route.model)
        histories = as_histories(route.history)
        address, topics = parse_address(route.source), topics_of(plan)
        if address or topics:
            brokers = plan.broker, plan.output_broker, address, topics.get("output")
            self._source_access, self._output_access = accesses(*brokers)
        if not topics:
            warn_unused_group(plan.output_broker, "the --output is not on an MQTT broker")
        self._source_name = str(address) if address else files.source_name(route.source)
        # Not closed: a thread may be waiting in a read of it to the end.
        stream = None if address else files.open_source(route.source)
        if not topics:
            inputs = route.model, config, *(path for _, path in histories)
            files.check_target(route.output, None if address else route.source, *inputs)
        regular = stream is not None and files.is_regular(stream)
        self._settings = settings = plan.filtering.settings(live=not regular)
        model = model_to_read_by(models, settings)
        selection = plan.reading.selection_for(model, settings.future_fields)
        self._selection = selection.with_sources(
            settings.sources, () if model else fields_of(models)
        )
        # A live feed's rows keep their order if keys are joined; a file's are put in order.
        limit = 0 if settings.spans_keys and not regular else settings.max_keys
        self._read_options = replace(plan.reading.read_options(), max_keys=limit)
        advise_on_settings(models, settings)
        self._export = self._open_export()

        self._store = store = self._open_store()
        self.engine = DurableEngine(models, settings, store, self._on_event, self._on_forgotten)
        self._target = self._open_publisher(topics) if topics else self._open_file(regular)
        now = 0.0 if regular else time.monotonic()
        self.engine.resume(now)
        if self._publishing and self._publishing.discovery:
            self._publishing.discovery.restore()
        choices = self._selection, self._read_options
        warm_up(self.engine, histories, *choices, now, self._only_key(address))

        def read(reject: Reject) -> Iterator[Readings]:
            assert stream is not None
            stamp = not regular and _needs_times(models, settings)
            blocks = read_readings(stream, self._source_name, *choices, reject, stamp_arrival=stamp)
            sorting = Sorting.NEVER if store else Sorting.IF_SOUND
            return interleaved(blocks, sorting) if regular and settings.spans_keys else blocks

        self.source: Source[Readings]
        if address is not None:
            self.source = self._open_subscriber(address, plans)
        elif stream is not None and regular:
            exits.enter_context(stream)
            self.source = FileSource(
                stream, read, self._bad, store, _JOINED_BATCH if settings.spans_keys else 1
            )
        else:
            self.source = PipeSource(read(self._bad), self.waiter)
        if self._publisher and address is None:
            self._publisher.go_online()
        self._pipeline = Pipeline(self.source, self, self._target, self.waiter, store, self._after)

    def _open_export(self) -> ModelExport | None:
        folder = self.plan.route.export_models
        if folder is None:
            return None
        if isinstance(self._models, Model):
            raise UsageError("--export-models writes learned models, so it goes without --model")
        return ModelExport(folder)

    def _open_store(self) -> "Store | None":
        if self.plan.route.state is None:
            return None
        from streamkf.stream.store import Store

        name = f"feed-{self.plan.name}" if self.plan.name else "state"
        store = self._exits.enter_context(closing(Store(self.plan.route.state, name)))
        if parse_address(self.plan.route.output) is None:
            files.check_target(self.plan.route.output, store.path)
        return store

    def _open_file(self, from_file: bool) -> Target[Estimates]:
        output = self.plan.route.output
        format = output_format_for(output, self.plan.route.output_format)
        encoder, path = make_encoder(format), Path(output)
        one_pass = from_file and self._store is None
        if is_whole(format) and (self._store or parse_address(self.plan.route.source)):
            raise UsageError(
                f"{format} is written when the input ends, so it goes without --state and MQTT; "
                "write JSON Lines or CSV"
            )
        if not one_pass:  # what is acknowledged or committed must have been written
            encoder.may_hold = 0
        target: Replacement[Estimates] | FileTarget[Estimates]
        if files.is_stream(output):
            return StreamTarget(self._exits.enter_context(files.open_stream(output)), encoder)
        if one_pass and path.exists() and path.stat().st_size:
            target = Replacement(path, encoder, self.waiter)
        else:
            target = FileTarget(path, format, encoder, self._store)
        self._exits.callback(target.close)
        return target

    def _open_publisher(self, topics: Mapping[str, Address]) -> Target[Estimates]:
        self._publishing = publishing = Publishing(
            self.plan, topics, self._output_access, self.waiter, self.engine
        )
        self._publisher = self._exits.enter_context(closing(publishing.publisher))
        self.connections.append(self._publisher)
        self._listeners.append(publishing.event)
        if publishing.discovery:
            self._watchers.append(publishing.discovery.announce)
            self._listeners.append(publishing.discovery.event)
        return self._publisher

    def _open_subscriber(self, address: Address, plans: Sequence[FeedPlan]) -> Source[Readings]:
        from streamkf.formats import MessageDecoder
        from streamkf.transports.mqtt.subscriber import Subscriber

        decoder = MessageDecoder(self._selection, self._read_options, self._bad)
        self._channels_by_key = decoder.channels_by_key
        if self._store:
            decoder.recall_channels_by(self.engine.channels_of)

        def on_subscribed(granted: int) -> None:
            if publisher := self._publisher:
                lowered = granted < self._source_access.qos
                publisher.may_lack_qos_1 = lowered and address.same_broker(publisher.address)
                publisher.go_online()

        subscriber = Subscriber(
            address,
            self._source_access,
            self.waiter,
            decoder.decode,
            self._counts,
            client_id=self.plan.own_id(self.plan.broker.client_id),
            store=self._store,
            passes_over=reasons_to_pass_over(self.plan, address, plans),
            on_subscribed=on_subscribed,
        )
        self.connections.append(subscriber)
        return self._exits.enter_context(closing(subscriber))

    def _only_key(self, address: Address | None) -> str | None:
        """The key that all readings have, unless they bring their own."""
        if self.plan.reading.key or (address and {*address.topic} & {*"+#"}):
            return None
        return address.topic if address else DEFAULT_KEY

    def _on_forgotten(self, key: str, layout: Layout | None) -> None:
        self._channels_by_key.pop(key, None)
        if self._publishing:
            self._publishing.withdraw(key, layout)

    def show_on(self, monitor: "Monitor") -> None:
        from streamkf.service.engine_inspector import EngineInspector

        self._monitor = monitor
        monitor.inspect_with(EngineInspector(self.engine, self._settings, self._changing))
        self._watchers.append(monitor.publish)
        self._listeners.append(self._unshown.append)

    @property
    def counts(self) -> dict[str, int]:
        refused = self._publisher.refusals.count if self._publisher else 0
        return {**self.engine.counts, **self._counts, "refused": refused}

    @property
    def stalled_for(self) -> float:
        return self._pipeline.stalled_for

    @property
    def waits_for_reader(self) -> bool:
        return self._target.blocking

    @property
    def all_refused(self) -> bool:
        return self._publisher is not None and self._publisher.fault is not None

    def run(self) -> None:
        try:
            self._pipeline.run()
        finally:
            self.ended = True
        if self._export:
            self._export.write(self.engine)
            if not self._export.written:
                warn_unused("--export-models", "no key has learned a model")
        counts = self.engine.counts
        advise_on_drops(counts, counts["estimates"], self.plan.filtering.reorder)
        resumed = isinstance(self.source, FileSource) and self.source.resumed
        idle = self.waiter.stopping and not self._counts["bad"]
        if not (self._accepted or resumed or idle):
            raise InputError(self._bad.why_none(self._source_name))

    def _after(self, batch: Batch[Readings]) -> None:
        if self._monitor and batch.count:
            self._monitor.observe_latency(time.monotonic() - batch.since, batch.count)
        if self._export:
            self._export.keep_up(self.engine)
        for call in self.on_batch:
            call()

    def _on_event(self, event: Event) -> None:
        if self._export and event.kind is EventKind.FITTED:
            self._export.note(event.key or "")
        for listener in self._listeners:
            listener(event)

    def _shown(self, blocks: Sequence[Estimates]) -> Sequence[Estimates]:
        for watcher in self._watchers:
            for block in blocks:
                watcher(block)
        if self._monitor:
            for event in self._unshown:
                self._monitor.event(event)
            self._unshown.clear()
        return blocks

    def process(self, items: Sequence[Readings], now: float) -> Sequence[Estimates]:
        self._accepted = self._accepted or any(items)
        with self._changing:
            return self._shown([each for item in items for each in self.engine.process(item, now)])

    def tick(self, now: float) -> Sequence[Estimates]:
        with self._changing:
            self.engine.forget_as_asked(now)
            return self._shown(self.engine.tick(now))

    def finish(self) -> Iterator[Sequence[Estimates]]:
        batches = map(self._shown, self.engine.finish_all())
        while True:
            with self._changing:
                if (batch := next(batches, None)) is None:
                    return
            yield batch

    def changes(self) -> Changes:
        return self.engine.changes()

    def committed(self) -> None:
        self.engine.committed()


def _needs_times(models: Models, settings: Settings) -> bool:
    """Whether live readings with no time of their own are to get that of their arrival."""
    learns = not isinstance(models, Model) and isinstance(settings.horizon, timedelta)
    periodic = any(model.period is not None for model in each_model(models))
    return learns or periodic or settings.rate is not None or settings.spans_keys
