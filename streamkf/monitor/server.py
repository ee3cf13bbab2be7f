"""The monitor of a run: the live page, /metrics and /healthz, on threads of their own."""

import logging
import threading
import time
from collections import deque
from collections.abc import Callable, Mapping
from http import HTTPStatus
from importlib import resources

import msgspec

from streamkf.events import Event
from streamkf.monitor import metrics, views
from streamkf.monitor.inbox import Inbox
from streamkf.monitor.key_histories import MAX_KEYS, MAX_ROWS, KeyHistories
from streamkf.monitor.key_history import Moment
from streamkf.monitor.knowledge_cache import KnowledgeCache
from streamkf.monitor.reading_rate import ReadingRate
from streamkf.monitor.status import KeyInspector, ServiceStatus
from streamkf.monitor.web import HEALTH_PATH, Reply, Route, WebServer
from streamkf.records import Estimates

_log = logging.getLogger("streamkf")

_FILING_INTERVAL = 0.2
_REST_PER_WORK = 9  # filing shares the interpreter with the filter, and takes a tenth at most
_PAGE_TYPES = {
    "html": "text/html; charset=utf-8",
    "css": "text/css; charset=utf-8",
    "js": "text/javascript; charset=utf-8",
    "svg": "image/svg+xml",
}


class Monitor:
    """Shows a run over HTTP. The calls that feed it only queue their argument, and never wait.

    The port is bound at once; 0 picks a free one. `url` never holds the token, so it can be logged.
    """

    def __init__(
        self, host: str, port: int, token: str | None, status: Callable[[], ServiceStatus]
    ) -> None:
        self._status = status
        self._histories = KeyHistories()
        self._inbox = Inbox()
        self._events: deque[Event] = deque(maxlen=MAX_KEYS)
        self._inspectors: list[KeyInspector] = []
        self._unasked: list[KeyInspector] = []
        self._knowledge, self._rate = KnowledgeCache(self._inspectors), ReadingRate()
        self._metrics = metrics.Metrics(status, self._stale_keys)
        self._closing = threading.Event()
        self._started = False
        self._filed_to = time.monotonic()
        routes: dict[str, Route] = {
            **_page_routes(),
            "/api/overview": self._overview,
            "/api/key": self._detail,
            "/metrics": lambda _: Reply(self._metrics.render(), metrics.CONTENT_TYPE),
            HEALTH_PATH: self._health,
        }
        self._web = WebServer(host, port, token, routes)
        shown = {"": "127.0.0.1", "0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
        self.url = f"http://{f'[{shown}]' if ':' in shown else shown}:{self._web.port}/"

    def start(self) -> None:
        self._started = True
        for job in (lambda: self._web.serve_forever(poll_interval=0.1), self._keep_filing):
            threading.Thread(target=job, name="streamkf-monitor", daemon=True).start()

    def close(self) -> None:
        self._closing.set()
        if self._started:
            self._web.shutdown()
        self._web.server_close()

    def inspect_with(self, inspector: KeyInspector) -> None:
        self._histories.angles += inspector.angles
        self._inspectors.append(inspector)
        self._unasked.append(inspector)

    def publish(self, block: Estimates) -> None:
        """Show these estimates. The block is read later, so its arrays must not be reused."""
        self._inbox.put(block)

    def event(self, event: Event) -> None:
        self._metrics.count_event(event.kind)
        self._events.append(event)

    def observe_latency(self, seconds: float, count: int = 1) -> None:
        self._metrics.observe_latency(seconds, count)

    def _keep_filing(self) -> None:
        worked = 0.0
        while not self._closing.wait(max(_FILING_INTERVAL, _REST_PER_WORK * worked)):
            began = time.thread_time()
            try:
                self._file(Moment(time.monotonic(), time.time()))
            except Exception as error:  # or the page would never change again
                _log.warning("the live page has missed some records: %r", error)
            worked = time.thread_time() - began

    def _file(self, now: Moment) -> None:
        histories = self._histories
        events = [self._events.popleft() for _ in range(len(self._events))]  # with rows before them
        histories.file(self._inbox.take(), events, now)
        unsure, histories.unsure = histories.unsure, {}
        conditions = [c for each in self._inspectors for c in each.conditions(unsure)]
        while self._unasked:  # of all its keys, since one that was restored may never send again
            conditions += self._unasked.pop().conditions(None)
        for condition in conditions:
            histories.file_condition(condition, unsure.get(condition.key), now)
        self._filed_to = now.steady
        self._knowledge.refresh(histories.records, now.steady)
        self._rate.add(self._status().counts.get("readings", 0), now.steady)

    def _stale_keys(self) -> int:
        return self._histories.summary(time.monotonic()).stale

    def _overview(self, query: Mapping[str, str]) -> Reply:
        now = time.monotonic()
        document = views.overview(self._histories, self._status(), query.get("search", ""), now)
        return _json(document | {"rate": self._rate.a_second(now), "behind": now - self._filed_to})

    def _detail(self, query: Mapping[str, str]) -> Reply:
        name, rows, now = query.get("name", ""), query.get("rows", ""), time.monotonic()
        record = self._histories.records.get(name)
        document = record and views.detail(
            self._histories,
            name,
            record,
            self._knowledge.of(name, record, now),
            known_revision=query.get("revision", ""),
            channel=query.get("channel", ""),
            rows=int(rows) if rows.isdecimal() and len(rows) < 5 else MAX_ROWS,
            now=now,
        )
        return _json(document)

    def _health(self, _: Mapping[str, str]) -> Reply:
        if hindrance := self._status().hindrance:
            return Reply(f"{hindrance}\n".encode(), status=HTTPStatus.SERVICE_UNAVAILABLE)
        return Reply(b"ok\n")


def _json(document: object) -> Reply:
    return Reply(msgspec.json.encode(document), "application/json")


def _page_routes() -> dict[str, Route]:
    def fixed(reply: Reply) -> Route:
        return lambda _: reply

    routes = {}
    for file in (resources.files("streamkf.monitor") / "page").iterdir():
        if content_type := _PAGE_TYPES.get(file.name.rpartition(".")[2]):
            path = "/" + file.name.removesuffix("index.html")
            routes[path] = fixed(Reply(file.read_bytes(), content_type))
    return routes
