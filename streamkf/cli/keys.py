"""streamkf keys"""

import json
import time
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from streamkf.cli.logs import printable
from streamkf.errors import UsageError
from streamkf.service.options import Repeated, argument, option, switch

if TYPE_CHECKING:
    from streamkf.service.key_report import KeyReport
    from streamkf.stream.store import Store

_PATIENCE = 10.0  # seconds that a running service gets to forget a key


def keys(
    state: Annotated[Path, argument("STATE", "The folder that `run --state` was given.")],
    forget: Annotated[
        Repeated,
        option("KEY", "Drop all that is known of this key, and its retained estimate. Repeatable."),
    ] = None,
    as_json: Annotated[bool, switch("--json", "Give a line of JSON for each key.")] = False,
) -> None:
    """Show what each key has learned, or forget one.

    Works while the service runs. A key that is forgotten starts anew if it reports again.

    \b
    Examples:
      streamkf keys state
      streamkf keys state --forget river/gauge-7
    """
    from streamkf.service.key_report import report_on, stores_in

    with stores_in(state) as stores:
        if forget:
            _forget(list(dict.fromkeys(forget)), list(stores.values()), state)
            return
        for feed, store in stores.items():
            for key in sorted(_keys_of(store)):
                if report := report_on(key, feed, store):
                    lines = [json.dumps(report._asdict())] if as_json else _in_words(report)
                    print("\n".join(map(printable, lines)))


def _keys_of(store: "Store") -> set[str]:
    from streamkf.stream.durable.forgetting import ForgetRequests

    going = ForgetRequests(store.path).pending().values()
    return {key for page in store.listed("checkpoints") for key in page} - {*going}


def _in_words(report: "KeyReport") -> Iterator[str]:
    feed = f" (feed {report.feed})" if report.feed else ""
    last = "" if report.last_time is None else f", the last at {report.last_time}"
    yield f"{report.key}{feed}: {report.readings:,} readings{last}{'; stale' * report.stale}"
    yield from (f"  alert: {rule}" for rule in report.alerts)
    yield from (f"  {line}" for line in report.learned)


def _forget(wanted: list[str], stores: list["Store"], folder: Path) -> None:
    from streamkf.models.checks import suggestion
    from streamkf.stream.durable.forgetting import ForgetRequests

    held = {store: _keys_of(store) for store in stores}
    every = set().union(*held.values())
    for key in wanted:
        if key not in every:
            raise UsageError(
                f"{folder} has no key {key!r}; {suggestion(key, sorted(every)[:1000])}"
            )
    for store in stores:
        requests, own = ForgetRequests(store.path), [key for key in wanted if key in held[store]]
        for key in own:
            requests.send(key)
        deadline = time.monotonic() + _PATIENCE
        while requests.pending() and store.is_in_use() and time.monotonic() < deadline:
            time.sleep(0.1)
        waiting = requests.pending().values()
        for key in own:
            when = " as soon as a run goes on from this state" if key in waiting else ""
            print(printable(f"{key} is forgotten{when}"))
