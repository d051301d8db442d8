"""The bounded queue from the thread that receives to the thread that decodes."""

import threading
import time
from typing import NamedTuple

from streamscdt.common.arrays import Floats
from streamscdt.sources.live import limits

ITEM_BYTES = 256  # what Python spends on an item besides its payload


class Chunk(NamedTuple):
    """The next samples of one stream.

    Attributes:
        source: The stream's name: an MQTT topic, a sender's address, a port.
        rate: Samples a second. It is the same in every chunk of a stream.
        channels: The names of the columns of `samples`.
        samples: (time, channels) float64. A lost or garbled sample is a row of NaN.
    """

    source: str
    rate: float
    channels: list[str]
    samples: Floats


class Link(NamedTuple):
    """A connection was made or lost. With `connected` None, it is only a message."""

    connected: bool | None
    message: str = ""


class Dropped(NamedTuple):
    """What found the queue full: lines of text, or rows of samples."""

    lines: int


Payload = bytes | Chunk | Link | Dropped | int  # a number stands for that many missing samples
Item = tuple[str, Payload, float]  # the stream's name, what came, and when


class Inbox:
    """When full, it makes the sender wait if it is `patient`. Otherwise it drops, and counts."""

    def __init__(self, patient: bool, framed: bool) -> None:
        self._patient, self._framed = patient, framed
        self._limit = limits.WAITING_QUEUE_BYTES if patient else limits.QUEUE_BYTES
        self._changed = threading.Condition(threading.Lock())
        self._items: list[Item] = []
        self._bytes = 0
        self._dropped: dict[str, int] = {}
        self._closed = False
        self.error: BaseException | None = None

    def put(self, source: str, payload: bytes | Chunk, arrived: float | None = None) -> None:
        size = len(payload) if isinstance(payload, bytes) else payload.samples.nbytes
        with self._changed:
            while self._patient and self._bytes >= self._limit and not self._closed:
                self._changed.wait()
            if self._bytes < self._limit:
                self._append(source, payload, size, arrived)
            elif source in self._dropped or len(self._dropped) < limits.STREAMS:
                self._dropped[source] = self._dropped.get(source, 0) + self._lines(payload)

    def skip(self, source: str, samples: int) -> None:
        with self._changed:
            if self._bytes < self._limit:
                self._append(source, samples, 0)
            else:
                self._dropped[source] = self._dropped.get(source, 0) + samples

    def tell(self, source: str, connected: bool | None, message: str = "") -> None:
        with self._changed:
            if self._bytes < 2 * self._limit:
                self._append(source, Link(connected, message), len(message))

    def take(self, timeout: float) -> list[Item] | None:
        """All that waits, which may be nothing after `timeout`. None once closed and empty."""
        with self._changed:
            if not self._items:
                if self._closed:
                    return None
                self._changed.wait(timeout)
            items, self._items, self._bytes = self._items, [], 0
            # The queue has been full since the first drop, so the losses come after all that it holds.
            items += [(source, Dropped(lines), time.monotonic()) for source, lines in self._dropped.items()]
            self._dropped.clear()
            self._changed.notify_all()
            return items

    def close(self, error: BaseException | None = None) -> None:
        with self._changed:
            if not self._closed:
                self._closed, self.error = True, error
            self._changed.notify_all()

    def _append(self, source: str, payload: Payload, size: int, arrived: float | None = None) -> None:
        if not self._items:
            self._changed.notify_all()
        self._items.append((source, payload, arrived or time.monotonic()))
        self._bytes += size + ITEM_BYTES

    def _lines(self, payload: bytes | Chunk) -> int:
        if isinstance(payload, Chunk):
            return len(payload.samples)
        ends = payload.count(b"\n") or payload.count(b"\r")
        return ends + (self._framed and not payload.endswith((b"\n", b"\r")))
