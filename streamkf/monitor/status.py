"""What a running service tells its monitor about itself."""

from collections.abc import Mapping
from dataclasses import dataclass

DROP_CAUSES = ("bad", "late", "duplicate", "crowded", "shed", "refused")


@dataclass(frozen=True, slots=True)
class ServiceStatus:
    """Asked for on the monitor's threads, so it must be cheap and safe to build there."""

    counts: Mapping[str, int]  # "readings", "estimates", "evicted" and each of DROP_CAUSES
    keys: int
    connected: bool | None  # None where no broker is used
    fault: str | None = None  # anything else that keeps it from its work

    @property
    def drops(self) -> dict[str, int]:
        return {cause: self.counts.get(cause, 0) for cause in DROP_CAUSES}
