"""The events of a recording or a live source as one iterator, for `Model.events`."""

from collections.abc import AsyncIterator, Callable, Generator
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Self

from streamscdt.event import Event

if TYPE_CHECKING:
    from streamscdt.sources.live import Listener
    from streamscdt.sources.recording import Recording
    from streamscdt.stream import Stream


class Events:
    """What `Model.events` returns: an iterator for `for` or `async for`. Leaving the loop ends the source."""

    def __init__(self, events: Generator[Event, None, None], stop: Callable[[], None] = lambda: None) -> None:
        self._events, self._stop = events, stop

    def stop(self) -> None:
        """End a live source after the samples that have arrived. Any thread may call it."""
        self._stop()

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> Event:
        return next(self._events)

    async def __aiter__(self) -> AsyncIterator[Event]:
        import asyncio
        from concurrent.futures import ThreadPoolExecutor

        # One thread reads and closes, so the source is closed only after a cancelled read has returned.
        thread, loop = ThreadPoolExecutor(1), asyncio.get_running_loop()
        try:
            while event := await loop.run_in_executor(thread, lambda: next(self, None)):
                yield event
        finally:
            self.stop()
            thread.submit(self._events.close)
            thread.shutdown(wait=False)


def recorded(stream: "Stream", recording: "Recording") -> Generator[Event, None, None]:
    for chunk in recording.chunks():
        yield from stream.push(chunk)
    yield from stream.flush()


def live(listener: "Listener", open_stream: Callable[..., "Stream"]) -> Generator[Event, None, None]:
    """Each sensor that sends gets a stream of its own."""
    streams: dict[str, Stream] = {}

    def dated(event: Event) -> Event:
        seconds = listener.start_time(event.source) + event.anchor
        event.time_of_day = datetime.fromtimestamp(seconds, UTC).astimezone()
        return event

    with listener:
        for chunk in listener:
            if chunk.source not in streams:
                streams[chunk.source] = open_stream(chunk.rate, source=chunk.source)
            yield from map(dated, streams[chunk.source].push(chunk.samples))
    for stream in streams.values():
        yield from map(dated, stream.flush())
