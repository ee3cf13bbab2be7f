"""The engine of a run, with all that it owes to a store if it has one."""

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

from streamkf.events import Listener
from streamkf.filters.settings import Settings
from streamkf.key_models import Models
from streamkf.records import Estimates, Layout
from streamkf.stream.durable.forgetting import ForgetRequests
from streamkf.stream.engine import Engine

if TYPE_CHECKING:
    from streamkf.stream.store import Store


class DurableEngine(Engine):
    """`on_forgotten` is told each key that `streamkf keys` has dropped, and the layout it had."""

    incremental = True

    def __init__(
        self,
        models: Models,
        settings: Settings,
        store: "Store | None",
        on_event: Listener | None,
        on_forgotten: Callable[[str, Layout | None], object],
    ) -> None:
        recall, mark = (store.recall, store.mark) if store else (None, None)
        super().__init__(models, settings, on_event=on_event, recall=recall, recall_mark=mark)
        self._store, self._on_forgotten = store, on_forgotten
        self._requests = store and ForgetRequests(store.path)

    def resume(self, now: float) -> None:
        if self._store:
            self._store.bind(self.fingerprint)
            self.forget_as_asked(now)
            for keys in self._store.listed("watched"):
                self.wake(keys, now)

    def forget_as_asked(self, now: float) -> None:
        for key in self._requests.serve() if self._requests else ():
            self._on_forgotten(key, self.forget(key, now))

    def committed(self) -> None:
        """Its changes are in the store."""
        if self._requests:
            self._requests.settle()

    def finish_all(self) -> Iterator[list[Estimates]]:
        """What is held back, in the store too, a batch at a time."""
        for keys in self._store.listed("holding") if self._store else ():
            yield self.finish(keys)
        yield self.finish()
        self.router.warn_of_unused_models()
