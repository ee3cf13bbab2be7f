"""The options that say how an input is read."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Annotated, Any

from streamkf.errors import UsageError
from streamkf.service.options import Repeated, option, switch

if TYPE_CHECKING:
    from streamkf.formats import ReadOptions, Selection
    from streamkf.models.base import Model


@dataclass(frozen=True, kw_only=True)
class InputOptions:
    """Which fields make a reading, and what a file cannot tell about itself."""

    channel: Annotated[
        Repeated,
        option("FIELD", "A column, or a path such as BME280.Temperature, to filter. Repeatable."),
    ] = None
    time: Annotated[
        Repeated, option("FIELD", "The time field. Repeat it for a time split over columns.")
    ] = None
    key: Annotated[
        Repeated,
        option("FIELD", "What tells sensors apart. Repeatable. Default: the topic, or `key`."),
    ] = None
    input: Annotated[
        Repeated, option("FIELD", "A control input, if not named as in the model. Repeatable.")
    ] = None
    sigma: Annotated[
        str | None, option("FIELD", "The field with each reading's own standard deviation.")
    ] = None
    format: Annotated[
        str | None, option("NAME", "The input's format, where it is not recognised.")
    ] = None
    timezone: Annotated[
        str | None, option("ZONE", "The zone of times that name none. Default: UTC.")
    ] = None
    missing: Annotated[
        Repeated, option("TEXT", "A further mark of a missing value. Repeatable.")
    ] = None
    day_first: Annotated[
        bool | None,
        switch("--day-first/--month-first", "How to read 03/04/2025.", show_default=False),
    ] = None
    decimal: Annotated[str | None, option("MARK", "The decimal mark: . or ,")] = None
    encoding: Annotated[
        str | None, option("NAME", "The text encoding, where it is not recognised.")
    ] = None
    sheet: Annotated[
        str | None, option("NAME", "A workbook's sheet. Default: the one with most numbers.")
    ] = None

    def selection(self, names: tuple[str, ...] = (), inputs: tuple[str, ...] = ()) -> "Selection":
        """The fields to read, given the model's channels and control inputs if there is one."""
        from streamkf.formats import Selection

        return Selection(
            channels=tuple(self.channel or ()),
            names=names,
            inputs=tuple(self.input or inputs),
            time=tuple(self.time or ()),
            key=tuple(self.key or ()),
            sigma=self.sigma,
        )

    def selection_for(self, model: "Model | None", further: tuple[str, ...] = ()) -> "Selection":
        """As `selection`, and refuses a number of fields that the model cannot take. `further`
        fields are read after the control inputs."""
        if model is None:
            if self.input:
                raise UsageError("--input needs a --model that has control inputs")
            return self.selection()
        for flag, given, needed in (
            ("--channel", self.channel, model.channels),
            ("--input", self.input, model.inputs),
        ):
            if given and len(given) != len(needed):
                names = f" ({', '.join(needed)})" if needed else ""
                raise UsageError(
                    f"{flag} names {len(given)}, but the model takes {len(needed)}{names}"
                )
        selection = self.selection(model.channels, model.inputs)
        return replace(selection, inputs=(*selection.inputs, *further))

    def read_options(self) -> "ReadOptions":
        from streamkf.formats import ReadOptions

        given: dict[str, Any] = {
            "format": self.format,
            "timezone": self.timezone,
            "missing": tuple(self.missing) if self.missing else None,
            "day_first": self.day_first,
            "decimal": self.decimal,
            "encoding": self.encoding,
            "sheet": self.sheet,
        }
        return ReadOptions(**{name: value for name, value in given.items() if value is not None})
