"""How a message that the broker delivers again is known."""

import zlib
from collections import OrderedDict
from collections.abc import Iterable

_KEPT = 32_768
NEW_SESSION = 0  # as a receipt: no packet has the id 0


class Receipts:
    """The packet ids of the latest messages, each with a digest of what it carried."""

    def __init__(self, earlier: Iterable[int] = ()) -> None:
        self._by_id: OrderedDict[int, int] = OrderedDict()
        for receipt in earlier:
            self.add(receipt)

    @staticmethod
    def of(packet_id: int, topic: str, payload: bytes) -> int:
        return packet_id << 32 | zlib.crc32(payload, zlib.crc32(topic.encode()))

    def add(self, receipt: int) -> None:
        if receipt == NEW_SESSION:
            self._by_id.clear()
            return
        self._by_id[receipt >> 32] = receipt
        self._by_id.move_to_end(receipt >> 32)
        if len(self._by_id) > _KEPT:
            self._by_id.popitem(last=False)

    def __contains__(self, receipt: int) -> bool:
        return self._by_id.get(receipt >> 32) == receipt
