"""The records of a live source, as an async iterator."""

import asyncio
from collections.abc import AsyncGenerator, AsyncIterable, AsyncIterator
from typing import Any

from streamkf.iterators.record_stream import TICK, Record, RecordStream


class LiveRecords(AsyncGenerator[Record, None]):
    """Not a generator function, which the first cancelled wait would end."""

    def __init__(self, readings: AsyncIterable[Any], stream: RecordStream) -> None:
        self._readings, self._stream, self._ended = readings, stream, False
        self._source: AsyncIterator[Any] | None = None
        self._pending: asyncio.Future[Any] | None = None

    async def asend(self, value: None, /) -> Record:
        try:
            while (record := next(self._stream.unsent(), None)) is None:
                if self._ended:
                    raise StopAsyncIteration
                await self._advance()
        except Exception:
            self._close()
            raise
        return record

    async def _advance(self) -> None:
        self._source = self._source or aiter(self._readings)
        self._pending = self._pending or asyncio.ensure_future(anext(self._source))
        await asyncio.wait([self._pending], timeout=TICK)
        self._stream.tick()
        if self._pending.done():
            done, self._pending = self._pending, None
            self._ended = isinstance(done.exception(), StopAsyncIteration)
            if self._ended:
                self._stream.finish()
            else:
                self._stream.take(done.result())

    async def athrow(self, kind: Any, value: Any = None, traceback: Any = None, /) -> Record:
        self._close()
        raise value or kind

    def _close(self) -> None:
        self._ended = True
        if self._pending is not None and not self._pending.get_loop().is_closed():
            self._pending.cancel()
        self._stream.close()

    __del__ = _close
