"""A live source as an iterator of chunks."""

import math
import re
import threading
import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Self

import numpy as np

from streamscdt.common.text import printable
from streamscdt.errors import InputError, Outage, StreamSCDTError
from streamscdt.sources.live import limits
from streamscdt.sources.live.columns import Request
from streamscdt.sources.live.decoder import Decoder
from streamscdt.sources.live.inbox import Chunk, Dropped, Inbox, Link, Payload
from streamscdt.sources.live.sensors import is_test_push
from streamscdt.sources.live.timeline import Piece
from streamscdt.sources.live.transport import POLL_SECONDS, Transport, reason
from streamscdt.sources.live.wall_clock import SILENCE_SECONDS

GRACE_SECONDS = 1.0
"""How long the receiving thread has after a stop, to hand over what it holds."""
QUIET_SECONDS = 5.0
"""After a notice, further ones of its kind are only counted for this long."""
_NUMBERS_AND_PLURALS = re.compile(r"[\d.,]+|s\b")


class Notices:
    """Passes on a stream's first notice of a kind at once, and sums up those that follow it closely."""

    def __init__(self, deliver: Callable[[str, str], None]) -> None:
        self._deliver = deliver
        # By stream and kind, oldest first: when the quiet ends, how many came in it, and the last of them.
        self._quiet: dict[tuple[str, str], tuple[float, int, str]] = {}

    def __call__(self, source: str, message: str) -> None:
        key = source, _NUMBERS_AND_PLURALS.sub("", message[:80])[:20]
        if key not in self._quiet and len(self._quiet) >= 4 * limits.STREAMS:
            key = "(other streams)", ""
        if key in self._quiet:
            until, count, _ = self._quiet[key]
            self._quiet[key] = until, count + 1, message
        else:
            self._quiet[key] = time.monotonic() + QUIET_SECONDS, 0, message
            self._deliver(source, message)

    def sum_up(self, final: bool = False) -> None:
        now = time.monotonic()
        while self._quiet:
            key, (until, count, message) = next(iter(self._quiet.items()))
            if until > now and not final:
                return
            del self._quiet[key]
            if count:
                if not final:
                    self._quiet[key] = now + QUIET_SECONDS, 0, message
                more = f" (And {count - 1:,} more like it.)" if count > 1 else ""
                self._deliver(key[0], type(message)(message + more))  # an Outage stays one


class Listener:
    """What `listen` returns. Inside `with`, iterate over it for chunks."""

    def __init__(
        self,
        transport: Transport,
        request: Request,
        notices: Notices,
        on_link: Callable[[str, bool], None] = lambda source, connected: None,
        on_tick: Callable[[float], None] = lambda lag: None,
        on_gone: Callable[[str], None] = lambda source: None,
    ) -> None:
        self._transport, self._request, self._notices = transport, request, notices
        self._on_link, self._on_tick, self._on_gone = on_link, on_tick, on_gone
        self._inbox = Inbox(transport.patient, transport.framed)
        self._stopping = threading.Event()
        self._stop_asked = False
        self._thread: threading.Thread | None = None
        self._decoders: dict[str, Decoder] = {}
        self._heard: dict[str, float] = {}  # when each stream last sent, the quietest first
        self._started: dict[str, Decoder] = {}  # those that have given a chunk, even if refused since
        self._silent_at = math.inf  # when to report that a new connection has brought nothing
        self._arrived = 0.0  # of what is being decoded
        self._chunks = self._run()

    @property
    def address(self) -> str:
        """Where the samples come from, without a password. It shows the port that port 0 was given."""
        return self._transport.name

    @property
    def stopping(self) -> bool:
        """Whether `stop` was called."""
        return self._stop_asked

    def start_time(self, source: str) -> float:
        """The Unix time of a stream's first sample, once a chunk of it has come.

        It follows the sender's clock if that counts from 1970, and otherwise the times of arrival. It is
        corrected as the stream drifts from its rate, so ask again for each event:

            print(time.ctime(chunks.start_time(event.source) + event.start))
        """
        if source not in self._started:
            raise InputError(f"No chunk has come from {source!r}. Give the `source` of a chunk.")
        return self._started[source].start_time()

    def stop(self) -> None:
        """End the iteration after the samples that have arrived. Any thread or signal handler may call it."""
        self._stop_asked = True  # no lock: a signal may come while this thread holds one

    def __enter__(self) -> Self:
        if self._thread is not None:
            raise StreamSCDTError("A live source is opened once. Call listen again for another.")
        self._transport.open()
        self._thread = threading.Thread(target=self._receive, name="streamscdt-listen", daemon=True)
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stop_asked = True
        self._stopping.set()
        self._inbox.close()
        if self._thread is not None:
            self._thread.join(GRACE_SECONDS)
        self._notices.sum_up(final=True)

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> Chunk:
        if self._thread is None:
            raise StreamSCDTError("Open a live source first: `with streamscdt.listen(...) as chunks:`.")
        return next(self._chunks)

    def _receive(self) -> None:
        try:
            self._transport.run(self._inbox, self._stopping)
            self._inbox.close()
        except OSError as error:
            self._inbox.close(StreamSCDTError(f"Cannot read {self.address}: {reason(error)}."))
        except BaseException as error:
            self._inbox.close(error)

    def _run(self) -> Iterator[Chunk]:
        next_tick, deadline = 0.0, None
        while True:
            taken = time.monotonic()
            if self._stop_asked and deadline is None:
                self._stopping.set()
                deadline = taken + GRACE_SECONDS
            items = self._inbox.take(POLL_SECONDS)
            if items is None:
                break
            for source, payload, self._arrived in items:
                yield from self._decode(source, payload)
            if not items and deadline is not None and taken > deadline:
                self._inbox.close()
            # Timeouts are judged at `taken`, not now, so that a slow caller does not make senders look late.
            if taken >= next_tick:
                next_tick = taken + POLL_SECONDS
                yield from self._each(lambda decoder: decoder.tick(taken))  # noqa: B023
                if taken > self._silent_at:
                    self._silent_at = math.inf
                    message = f"Connected, but nothing has arrived in {SILENCE_SECONDS:g} s."
                    self._notices(self.address, Outage(f"{message} {self._transport.if_silent}".strip()))
                self._notices.sum_up()
                self._on_tick(time.monotonic() - items[0][2] if items else 0.0)
        yield from self._each(lambda decoder: decoder.finish(time.monotonic()))
        self._notices.sum_up(final=True)
        if self._inbox.error is not None:
            raise self._inbox.error

    def _decode(self, source: str, payload: Payload) -> Iterator[Chunk]:
        if isinstance(payload, Link):
            yield from self._follow(source, payload)
            return
        self._silent_at = math.inf
        if isinstance(payload, bytes) and self._transport.framed and is_test_push(payload):
            self._on_link(source, True)
            return
        if source not in self._heard and len(self._heard) >= limits.STREAMS:
            yield from self._forget_quietest()
        decoder, now = self._decoders.get(source) or self._admit(source), self._arrived
        if decoder is None:
            return
        self._heard.pop(source, None)
        self._heard[source] = now
        try:
            if isinstance(payload, bytes):
                pieces = decoder.text(payload, now)
            elif isinstance(payload, Chunk):
                pieces = decoder.numbers(payload, now)
            elif isinstance(payload, Dropped):
                pieces = decoder.dropped(payload.lines, now)
            else:
                pieces = decoder.missing(payload)
        except InputError as error:
            self._refuse(source, error)
            pieces = []
        yield from self._as_chunks(source, decoder, pieces)
        strays, decoder.strays = decoder.strays, []
        for device, line in strays:
            yield from self._decode(f"{source}#{device}", line)

    def _follow(self, source: str, link: Link) -> Iterator[Chunk]:
        if link.message:
            self._notices(source, link.message if link.connected is None else Outage(link.message))
        if link.connected is not None:
            if source == self.address:
                self._silent_at = self._arrived + SILENCE_SECONDS if link.connected else math.inf
            # A broker's connection carries all of its topics.
            names = list(dict.fromkeys([source, *self._decoders])) if source == self.address else [source]
            for name in names:
                self._on_link(name, link.connected)
            if not link.connected:
                yield from self._each(lambda decoder: decoder.cut_off(self._arrived), names)

    def _each(self, act: Callable[[Decoder], list[Piece]], names: list[str] | None = None) -> Iterator[Chunk]:
        for source in list(self._decoders) if names is None else names:
            if (decoder := self._decoders.get(source)) is not None:
                try:
                    pieces = act(decoder)
                except InputError as error:
                    self._refuse(source, error)
                    continue
                if pieces:
                    yield from self._as_chunks(source, decoder, pieces)

    def _forget_quietest(self) -> Iterator[Chunk]:
        source, heard = next(iter(self._heard.items()))
        if self._arrived - heard > limits.GONE_SECONDS or source not in self._decoders:
            yield from self._each(lambda decoder: decoder.finish(self._arrived), [source])
            self._on_gone(source)
            for table in (self._heard, self._decoders, self._started):
                table.pop(source, None)

    def _admit(self, source: str) -> Decoder | None:
        if len(self._decoders) >= limits.STREAMS:
            self._notices(self.address, f"Ignoring {source!r}: the limit is {limits.STREAMS:,} streams.")
            return None
        transport = self._transport
        self._decoders[source] = Decoder(
            self._request,
            partial(self._notices, source),
            framed=transport.framed,
            joins_midway=transport.joins_midway,
            paced=not transport.patient,
        )
        return self._decoders[source]

    def _refuse(self, source: str, error: InputError) -> None:
        """An unusable stream ends the listening. If there may be others, it is only ignored for now."""
        others = any(decoder.plan for name, decoder in self._decoders.items() if name != source)
        is_stray = self._decoders[source].first_lines < self._transport.stray_lines
        if not (self._transport.fleet or others or is_stray):
            raise InputError(f"{printable(source)}: {error}") from None
        self._decoders.pop(source, None)
        self._notices(source, f"Ignored. {error}")

    def _as_chunks(self, source: str, decoder: Decoder, pieces: list[Piece]) -> Iterator[Chunk]:
        plan = decoder.plan
        if plan is None or not pieces:
            return
        self._started[source] = decoder
        for piece in pieces:
            if not isinstance(piece, int):
                yield Chunk(source, plan.rate, plan.names, piece)
                continue
            most = max(1, limits.CHUNK_VALUES // len(plan.names))
            for first in range(0, piece, most):
                hole = np.full((min(most, piece - first), len(plan.names)), np.nan)
                yield Chunk(source, plan.rate, plan.names, hole)
