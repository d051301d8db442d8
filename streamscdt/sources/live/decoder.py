"""One stream: from what its sender wrote to regular samples."""

import math
import time
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from streamscdt.common.arrays import Floats
from streamscdt.common.text import counted
from streamscdt.errors import InputError, Outage
from streamscdt.sources.live import limits, sensors
from streamscdt.sources.live.columns import FAR, Plan, Request, packets
from streamscdt.sources.live.inbox import Chunk
from streamscdt.sources.live.layouts import TOO_LONG, TOO_LONG_NOTICE, Framer, Layout, Table, quoted
from streamscdt.sources.live.settling import Settling
from streamscdt.sources.live.timeline import Piece, Timeline
from streamscdt.sources.live.wall_clock import Watch

BANNER_LINES = 200
"""After a reconnection, up to this many lines may be a banner, and do not count as lost samples."""


class Decoder:
    """Its methods return pieces with the chosen channels. InputError means that the stream is of no use."""

    def __init__(
        self,
        request: Request,
        notify: Callable[[str], None],
        *,
        framed: bool,
        joins_midway: bool = False,
        paced: bool = False,
    ) -> None:
        self._request, self._notify = request, notify
        self._framed, self._joins_midway = framed, joins_midway
        self._begin = partial(Settling, request, framed, joins_midway, paced)
        self._settling = self._begin()
        self._device: str | None = None
        self.strays: list[tuple[str, bytes]] = []
        """Lines from other devices than the first, with their names. They are streams of their own."""
        self._framer = Framer()
        self._heard = 0.0
        self._layout: Layout | None = None
        self._timeline: Timeline | None = None
        self._watch: Watch | None = None
        self._message_rows = 1
        self._cut_off = False
        self._rejoining = 0  # lines of a new connection that may still be a banner
        self._position = 0  # samples given out so far, holes included
        self._unix_start = math.nan  # by the sender's own clock
        self.plan: Plan | None = None

    @property
    def first_lines(self) -> int:
        """How many lines of samples have come while the layout is not settled."""
        return self._settling.opening.agreeing

    def start_time(self) -> float:
        """The Unix time of the stream's time 0."""
        assert self._watch is not None
        if math.isfinite(self._unix_start):
            return self._unix_start
        return self._watch.start + time.time() - time.monotonic()

    def text(self, data: bytes, now: float) -> list[Piece]:
        lines = self._framer.message(data) if self._framed else self._framer.stretch(data)
        if b'"' in lines and sensors.device_of(lines):
            lines = self._own(lines)
        if self._layout is None:
            self._settling.add(lines, now)
            self._heard = now
            return self._open(now) if self._settling.opening.full else []
        if self._rejoining:
            lines = self._after_banner(lines)
        if not lines:
            return []
        table = self._layout.parse(lines)
        if self._framed:
            if len(table.garbled) == 1 == len(table.rows):  # count it as long as the message before
                table = table._replace(rows=table.rows.repeat(self._message_rows, axis=0), sizes=None)
            self._message_rows = len(table.rows) or self._message_rows
            if self._timeline:
                self._timeline.expect_messages_of(len(table.rows))
        return self._take(table, now)

    def numbers(self, chunk: Chunk, now: float) -> list[Piece]:
        """Take samples from a source that describes them itself."""
        if self.plan is None:
            told = chunk.rate or None
            places, names = self._request.choose(chunk.channels)
            self._adopt(Plan(places, names, self._request.settle_rate(told), told, None, None, []))
            self._described = chunk.rate, chunk.channels
        elif (chunk.rate, chunk.channels) != self._described:
            raise InputError("The stream came back with another rate or other channels. Listen to it afresh.")
        return self._take(Table(chunk.samples), now)

    def tick(self, now: float) -> list[Piece]:
        """Act on the time that has passed."""
        if self._watch is None:
            pieces = self._open(now) if self._settling.is_due(now) else []
            if not self.plan and self._settling.complains(now):
                self._notify(Outage(self._settling.nothing_found()))
            return pieces
        if not self._cut_off:
            self._watch.tick(now)
        return self._release(now)

    def cut_off(self, now: float) -> list[Piece]:
        """The connection is lost. Without a clock, the hole starts at once, which ends pending events."""
        self._framer.reset(skip=self._joins_midway and self._layout is not None)
        pieces = self._release(math.inf) if self._timeline is None else []
        if self.plan is None:
            pieces = self._open(now)
        if self.plan is None and self._settling.measuring:  # the time away would spoil the measurement
            self._settling = self._begin()
        if self.plan and not self._cut_off:
            self._cut_off, self._rejoining = True, 0 if self._framed else BANNER_LINES
            if self._timeline is None:
                pieces += self._chosen([1])
        return pieces

    def dropped(self, lines: int, now: float) -> list[Piece]:
        """So many lines were thrown away unread."""
        pieces = [] if self.plan else self._open(now)
        if not self._framed:  # and the line that the loss ends in
            lines += 1
            self._framer.reset(skip=True)
        rows = lines * (self._layout.rows_a_line if self._layout else 1)
        self._notify(
            f"Overrun: {counted(rows, 'sample')} came faster than they could be handled, and are lost."
        )
        if self._watch:
            self._watch.restart()
        return pieces + self.missing(rows) if self._timeline is None else pieces

    def missing(self, rows: int) -> list[Piece]:
        """So many samples are known to be lost."""
        return self._chosen([rows]) if self.plan else []

    def finish(self, now: float) -> list[Piece]:
        pieces = [] if self.plan else self._open(now, final=True)
        if self.plan is None and self._settling.opening.last_line:
            raise InputError(self._settling.nothing_found())
        return pieces + self._release(math.inf)

    def _release(self, now: float) -> list[Piece]:
        """What has waited long enough for other sensors, or for late packets."""
        table = self._layout.overdue(now) if self._layout else None
        pieces = [] if table is None else self._take(table, self._heard)
        if self._timeline and self._timeline.waiting:
            pieces += self._chosen(self._timeline.release(now))
        return pieces

    def _own(self, lines: bytes) -> bytes:
        """The lines of the first device that was named. The others are added to `strays`."""
        own = []
        for line in lines.splitlines(keepends=True):
            device = sensors.device_of(line)
            self._device = self._device or device
            if device is None or device == self._device:
                own.append(line)
            else:
                self.strays.append((device, line))
        return b"".join(own)

    def _open(self, now: float, final: bool = False) -> list[Piece]:
        settled = self._settling.settle(now, final)
        if settled is None:
            return []
        layout, plan, table = settled
        self._adopt(plan)
        self._layout, self._settling = layout, self._begin()  # frees the first lines
        if plan.pace:
            self._timeline = Timeline(plan.pace, plan.rate, self._notify, plan.dated)
            self._timeline.expect_messages_of(layout.rows_a_line)
        return self._take(table, self._heard)

    def _adopt(self, plan: Plan) -> None:
        self.plan, self._places = plan, np.array(plan.places)
        self._watch = Watch(plan.rate, self._notify)
        for remark in plan.remarks:
            self._notify(remark)
        if plan.told and not 1 / FAR < plan.told / plan.rate < FAR:
            self._watch.warned = True
            self._notify(
                f"The stream tells a rate of {plan.told:g} Hz, but {plan.rate:g} Hz is used as asked."
            )

    def _after_banner(self, lines: bytes) -> bytes:
        """A sender that starts again prints its banner again."""
        assert self._layout is not None
        while lines and self._rejoining:
            line, _, rest = lines.partition(b"\n")
            if self._layout.fits(line):
                self._rejoining = 0
            else:
                self._rejoining, lines = self._rejoining - 1, rest
        return lines

    def _take(self, table: Table, now: float) -> list[Piece]:
        assert self.plan is not None and self._watch is not None
        if self._layout and self._layout.remarks:
            for remark in self._layout.remarks:
                self._notify(remark)
            self._layout.remarks = []
        if table.garbled:
            self._tell_garbled(table.garbled)
        rows = table.rows
        if not len(rows):
            return []
        pieces: list[Piece] = [rows]
        if self._timeline:
            assert self._layout is not None and self.plan.clock is not None
            stamps, sizes = packets(self._layout, table, self.plan.clock)
            pieces = self._timeline.push(stamps, rows, sizes, now)
        if self._cut_off:
            self._cut_off = False
            self._watch.restart()
            # Without a clock, the time that has passed is the only measure of the hole.
            missing = round((now - self._heard) * self.plan.rate) - len(rows) - 1
            if self._timeline is None and missing > 0:
                pieces.insert(0, missing)
        self._heard = now
        pieces = self._chosen(pieces)
        self._watch.count(len(rows), self._position, now)
        return pieces

    def _chosen(self, pieces: list[Piece]) -> list[Piece]:
        return [self._hole(piece) if isinstance(piece, int) else self._columns(piece) for piece in pieces]

    def _hole(self, rows: int) -> int:
        assert self.plan is not None
        if rows > limits.HOLE_SECONDS * self.plan.rate:
            self._notify(f"A gap of {rows / self.plan.rate:.6g} s counts as 1 s, so later times shift.")
            rows = max(1, round(self.plan.rate))
        self._position += rows
        return rows

    def _columns(self, rows: Floats) -> Floats:
        assert self.plan is not None
        self._position += len(rows)
        if clock := self.plan.unix_clock:
            seconds = float(clock.stamps(rows[-1:])[0]) / (clock.per_second or 1.0)
            self._unix_start = seconds - (self._position - 1) / self.plan.rate
        return rows.take(self._places, axis=1)

    def _tell_garbled(self, lines: Sequence[bytes]) -> None:
        if TOO_LONG[:-1] in lines:
            self._notify(TOO_LONG_NOTICE)
        if others := [line for line in lines if line != TOO_LONG[:-1]]:
            self._notify(
                f"Garbled, and counted as lost: {counted(len(others), 'line')}, such as {quoted(others[0])}."
            )
