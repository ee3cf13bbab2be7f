"""Topic filters, and topics made from keys."""

import functools
import hashlib
import re
from collections.abc import Callable, Iterable, Sequence
from itertools import zip_longest

from streamkf.errors import UsageError
from streamkf.transports.mqtt.address import Address

KEY = "{key}"
_LONGEST_TOPIC = 4_096  # bytes
_LONGEST_KEY = 1_024  # bytes; a longer key is cut and given a digest
_MOST_LEVELS = 64  # in a key; Mosquitto hangs up on a topic of more than 200
_PLAIN_KEY = re.compile(r"[\w-]+(?:/[\w-]+){0,8}", re.ASCII)
# A record in most formats, in line protocol or in GPX; discovery and a key's state;
# an event; the status.
_OUR_PAYLOAD = re.compile(
    rb'forecast_std|seq=\d+i,status="|creator="streamkf"|"manufacturer": "streamkf"'
    rb'|\A\{"stale": \w+, "alerts": |"seq": \d+, "kind": "\w+", "message": |\Ao(n|ff)line\Z'
)


def check_filter(topic: str) -> None:
    if not topic:
        raise UsageError("the source's URL names no topic; write, say, mqtt://HOST/sensors/+")
    _check_text(topic)
    if topic.startswith(("$share/", "$queue/")):
        raise UsageError(
            f"{topic} is a shared subscription, which would split each sensor's readings among "
            "several filters. To spread the load, give each process topics of its own"
        )
    levels = topic.split("/")
    if "#" in levels[:-1] or any(len(level) > 1 and {*level} & {*"+#"} for level in levels):
        raise UsageError(f"in {topic}, + must be a whole level, and # the whole of the last one")


def check_topic(topic: str) -> None:
    """For a topic to publish on."""
    if not topic:
        raise UsageError("the output's URL names no topic; write, say, mqtt://HOST/filtered/{key}")
    _check_text(topic)
    if {*topic} & {*"+#"}:
        raise UsageError(f"cannot publish to {topic}: + and # are wildcards. Write {KEY} for a key")
    if {*topic.replace(KEY, "")} & {*"{}"}:
        raise UsageError(f"in {topic}, only {KEY} can stand in braces")


def _check_text(topic: str) -> None:
    if not topic.isprintable() or len(topic.encode()) > _LONGEST_TOPIC:
        raise UsageError(f"a topic is printable text of at most {_LONGEST_TOPIC} bytes")


@functools.lru_cache(maxsize=16_384)
def topic_for(template: str, key: str) -> str:
    """The template with the key put in. The key keeps its levels, but nothing with a meaning.

    >>> topic_for("filtered/{key}", "river/gauge 7"), topic_for("filtered/{key}", "../+/#")
    ('filtered/river/gauge 7', 'filtered/%2E%2E/%2B/%23')
    """
    if len(key) > _LONGEST_KEY or not _PLAIN_KEY.fullmatch(key):
        key = _escape(key)
    return template.replace(KEY, key)


def recorded_topic(template: str, topic: str) -> str:
    """As `topic_for`, but what a broker once delivered stays as it was."""
    lawful = topic.isprintable() and not ({*topic} & {*"+#"} or topic.startswith("$"))
    if lawful and 0 < len(topic.encode()) <= _LONGEST_TOPIC and topic.count("/") < _MOST_LEVELS:
        return template.replace(KEY, topic)
    return topic_for(template, topic)


def _escape(key: str) -> str:
    def quote(text: str) -> str:
        return "".join(f"%{byte:02X}" for byte in text.encode(errors="surrogatepass"))

    text = "".join(quote(c) if c in "+#%$" or not c.isprintable() else c for c in key)
    levels = [quote(level) if level in (".", "..") else level for level in text.split("/")]
    text = "/".join(levels) or "%"
    if len(levels) > _MOST_LEVELS or len(text.encode()) > _LONGEST_KEY:
        digest = hashlib.sha256(text.encode()).hexdigest()[:32]
        return f"{text[:64].replace('/', '%2F')}%~{digest}"
    return text


def matcher(topic_filter: str) -> Callable[[str], object]:
    """
    >>> [bool(matcher("a/+/#")(topic)) for topic in ("a/b", "a/b/c/d", "a", "b/b")]
    [True, True, False, False]
    """
    pattern = re.escape(topic_filter).replace(r"\+", "[^/]*").replace(r"/\#", "(/.*)?")
    return re.compile(pattern.replace(r"\#", ".*"), re.DOTALL).fullmatch


def overlap(first: str, second: str) -> bool:
    """Whether some topic matches both filters."""
    for pair in zip_longest(first.split("/"), second.split("/")):
        if "#" in pair:
            return True
        if None in pair or not ("+" in pair or pair[0] == pair[1]):
            return False
    return True


def narrowness(topic_filter: str) -> list[int]:
    """Of two filters that overlap, the greater names a level where the other has a wildcard."""
    return [*({"#": 0, "+": 1}.get(level, 2) for level in topic_filter.split("/")), 3]


def own_output(source: Address, outputs: Sequence[Address]) -> Callable[[str, bytes], bool]:
    """A test for whether a message from `source` is one that we published to one of `outputs`.

    The topic alone does not tell: a sensor's may fit ours, and two addresses may be one broker.
    Refuses a source whose every topic could be ours.
    """
    any_topic = re.sub("[+#]", "\0", source.topic)
    for output in outputs:
        if source.same_broker(output) and _pattern_of([output.topic]).fullmatch(any_topic):
            raise UsageError(
                f"every topic of the source, {source.topic}, could also be one of the output, "
                f"{output.topic}, and streamkf never reads its own output. Publish elsewhere, "
                f"such as filtered/{KEY}"
            )
    fits = _pattern_of(output.topic for output in outputs).fullmatch
    return lambda topic, payload: bool(fits(topic) and _OUR_PAYLOAD.search(payload))


def _pattern_of(templates: Iterable[str]) -> re.Pattern[str]:
    """Matches, in full, every topic that these templates can give."""
    choices = (".+".join(map(re.escape, template.split(KEY))) for template in templates)
    return re.compile("|".join(choices) or "(?!)", re.DOTALL)
