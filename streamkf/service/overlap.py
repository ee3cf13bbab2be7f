"""How the feeds of one run keep out of each other's way."""

import logging
from collections.abc import Callable, Sequence
from pathlib import Path

from streamkf.errors import UsageError
from streamkf.monitor.home_assistant.statestream import is_streamed_back
from streamkf.service.feed_options import FeedPlan
from streamkf.service.publishing import topics_of
from streamkf.transports.files import STANDARD, check_target
from streamkf.transports.mqtt.address import Address, parse_address
from streamkf.transports.mqtt.topics import matcher, narrowness, overlap, own_output

_log = logging.getLogger("streamkf")


def check_apart(plans: Sequence[FeedPlan]) -> None:
    """Feeds may share a broker, and stdout for JSON Lines, but no file and no stdin."""
    if len(plans) == 1:
        return
    routes = [plan.route for plan in plans]
    if sum(route.source == STANDARD for route in routes) > 1:
        raise UsageError("only one feed can read stdin; give each feed a source")
    printing = [route.output_format for route in routes if route.output == STANDARD]
    if len(printing) > 1 and not {*printing} <= {None, "jsonl"}:
        raise UsageError("feeds can share stdout only as JSON Lines; give each feed an output")
    sources = [route.source for route in routes if not parse_address(route.source)]
    written: set[Path] = set()
    for route in routes:
        if route.output != STANDARD and not parse_address(route.output):
            check_target(route.output, *sources, *(other.model for other in routes))
            if (path := Path(route.output).resolve()) in written:
                raise UsageError(f"two feeds would write to {route.output}")
            written.add(path)


def reasons_to_pass_over(
    plan: FeedPlan, source: Address, plans: Sequence[FeedPlan]
) -> Callable[[str, bytes], str | None]:
    """A feed reads neither this process's output, nor topics that a narrower feed has."""
    is_own = own_output(source, [address for p in plans for address in topics_of(p).values()])
    announced = [parse_address(p.route.source) for p in plans if p.publishing.home_assistant]
    filters = [address.topic for address in announced if address]
    narrower = []
    for other in plans:
        theirs = parse_address(other.route.source)
        if other is plan or theirs is None or not _would_clash(plan, source, other, theirs):
            continue
        if narrowness(theirs.topic) > narrowness(source.topic):
            _log.info("feed %s leaves %s to feed %s", plan.name, theirs.topic, other.name)
            narrower.append(matcher(theirs.topic))
        elif theirs.topic == source.topic and str(plan.name) < str(other.name):
            message = (
                "feeds %s and %s have one source and one output, so each key and seq comes twice"
            )
            _log.warning(message, plan.name, other.name)

    def reason(topic: str, payload: bytes) -> str | None:
        if is_own(topic, payload):
            return "own"
        if announced and "_filtered_" in topic and is_streamed_back(topic, filters):
            return "own"
        return "other_feed" if narrower and any(matches(topic) for matches in narrower) else None

    return reason


def _would_clash(plan: FeedPlan, source: Address, other: FeedPlan, theirs: Address) -> bool:
    """Whether a reading could give two records with one key and `seq` in one place."""
    first, second = parse_address(plan.route.output), parse_address(other.route.output)
    if first and second:
        one_output = first.same_broker(second) and first.topic == second.topic
    else:
        one_output = plan.route.output == other.route.output
    one_source = source.same_broker(theirs) and overlap(source.topic, theirs.topic)
    return one_source and one_output and plan.reading.key == other.reading.key
