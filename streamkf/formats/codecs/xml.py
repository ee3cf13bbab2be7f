"""Any XML but GPX. It is read as the JSON of the same shape would be."""

import re
from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING, Any

from streamkf.errors import InputError
from streamkf.formats.codec import Codec, Head
from streamkf.formats.codecs.by_value import read_values
from streamkf.formats.limits import MAX_DOCUMENT_BYTES, MAX_NESTING, TOO_DEEP
from streamkf.formats.text.decoding import Text
from streamkf.formats.text.json_lines import Refuse, Values

if TYPE_CHECKING:
    from xml.etree.ElementTree import Element

_ROOT = re.compile(
    r"(?>(?:\s++|<\?.*?\?>|<!--.*?-->|<!\w[^>]*>|\]>)*)<(?:[\w.-]+:)?([\w.-]+)[\s/>]", re.S
)
_OTHERS = {"html": "a web page", "kml": "KML, not GPX; convert the track to that"}


def xml_root(head: Head) -> str | None:
    """The name of the outermost element; empty if this is not XML, and None if it is to come."""
    if not head.first.startswith("<"):
        return ""
    match = _ROOT.match("\n".join(head.lines or [head.first])[:65536] + "\n")
    return match[1] if match else "" if head.final else None


def _parse(text: Text, _: Refuse) -> Iterator[Values]:
    from xml.etree import ElementTree

    whole = ""
    for chunk in text.take():
        whole += chunk
        if len(whole) > MAX_DOCUMENT_BYTES:
            raise InputError(f"{text.name} is XML of more than {MAX_DOCUMENT_BYTES >> 20} MiB")
    if (root := _ROOT.match(whole)) and root[1].lower() in _OTHERS:
        raise InputError(f"{text.name} is {_OTHERS[root[1].lower()]}")
    if "<!ENTITY" in whole:
        raise InputError(f"{text.name} declares XML entities, which readings have no use for")
    try:
        tree = ElementTree.fromstring(re.sub(r"^\s*<\?xml.*?\?>", "", whole.rstrip("\0\x1a")))
        yield 1, [_value(tree, _channel_names(tree), 1)]
    except ElementTree.ParseError as error:
        raise InputError(f"{text.name}: not sound XML ({error})") from None
    except RecursionError:
        raise InputError(f"{text.name} is {TOO_DEEP}") from None


def _name(tag: str) -> str:
    return tag.rpartition("}")[2]


def _channel_names(root: "Element") -> dict[str, str]:
    """A logger that writes `ch1` says what that is in a section named after it."""
    sections = ((re.match(r"(ch\w*?\d+)_", _name(own.tag).lower()), own) for own in root)
    return {
        match[1]: field.text.strip()
        for match, section in sections
        for field in section
        if match and field.text and _name(field.tag).lower() in ("identification", "name")
    }


def _value(element: "Element", renamed: dict[str, str], depth: int) -> Any:
    if depth > MAX_NESTING // 2:  # a repeated element is two levels: a list, and its member
        raise RecursionError
    text = (element.text or "").strip()
    if not len(element) and not element.attrib:
        return text or None
    children = defaultdict(list)
    for child in element:
        name = _name(child.tag)
        children[renamed.get(name.lower(), name)].append(_value(child, renamed, depth + 1))
    fields: dict[str, Any] = {_name(name): value for name, value in element.attrib.items()}
    fields |= {name: own if len(own) > 1 else own[0] for name, own in children.items()}
    return fields | {"value": text} if text else fields


CODEC = Codec(
    matches_head=lambda head: None if (root := xml_root(head)) is None else bool(root),
    read=partial(read_values, _parse),
    place="{name}",
)
