"""What a schema does with each field, for a report."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from streamkf.formats.fields.picking import NOT_NUMBERS
from streamkf.formats.fields.schema import Channels, Schema
from streamkf.formats.report import Decision
from streamkf.formats.times.finding import kind_of_time


def decision(schema: Schema, channels: Channels, reasons: Mapping[str, str]) -> Decision:
    """`reasons` say why fields were not picked."""
    names, samples, clock = schema.names, schema.samples, schema.clock
    columns = schema.columns(channels)
    read = {*columns.indexes, columns.sigma, columns.dilution}
    read.update(index for stated in columns.stated for index in stated.indexes)
    unread = [name for name in schema.spare if names.index(name) not in read]
    times = {name: kind for name in unread if (kind := kind_of_time(samples.get(name, ())))}
    left_out = {name: reasons.get(name, "not asked for") for name in unread}
    left_out |= {name: "the publisher's flag" for name in schema.ignored if name in names}
    return Decision(
        time=clock.describe() if clock else None,
        time_fields=tuple(names[index] for index in (clock.roles.values() if clock else ())),
        only_days=clock is not None and clock.has_only_days(samples),
        keys=tuple(names[index] for index in schema.keys),
        channels=channels,
        left_out=left_out | dict.fromkeys(times, "a time that is not used"),
        other_times={n: kind for n, kind in times.items() if len({*map(str, samples[n])}) > 1},
        unreadable={
            name: str(samples[name][0])
            for name, why in reasons.items()
            if why == NOT_NUMBERS
            and name in unread
            and name not in times
            and _are_numeric(samples[name])
        },
    )


def _are_numeric(cells: Sequence[Any]) -> bool:
    """Whether texts have a decimal number near their start, and change."""
    texts = {str(cell) for cell in cells[:20]}
    return len(texts) > 2 and all(re.match(r"[-+<>\d\W]{0,12}\d\.\d+(?![.\d])", t) for t in texts)
