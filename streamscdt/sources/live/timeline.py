"""Putting stamped samples in order: holes are counted, repeats dropped, and stragglers awaited briefly."""

import math
from array import array
from bisect import bisect_left, bisect_right
from collections.abc import Callable
from itertools import accumulate, groupby
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from streamscdt.common.arrays import Floats
from streamscdt.common.text import counted
from streamscdt.sources.clock.pace import Pace, Wrap

HOLD_SECONDS = 0.25
"""How long what follows a gap waits for the packets that belong in it."""
REACH_SECONDS = 2.0
"""A stamp further than this from the last one is believed only once the next stamps agree with it."""
_WITNESSES = 8
"""How many of the packets after a gap are consulted about it."""
REMEMBERED_PACKETS = 12_000
"""How far back a packet that is sent again is recognised: two minutes of single samples at 100 Hz."""

Piece = Floats | int
"""Rows, or a number of missing ones."""


class _Packet(NamedTuple):
    stamp: float
    rows: Floats
    arrived: float
    number: int  # in the order of arrival


class _Past:
    """The stamps and sums of the latest packets, to tell those that are sent again from a clock's restart."""

    def __init__(self) -> None:
        self.stamps, self.sums = array("d"), array("d")

    def add(self, stamps: list[float], sums: list[float]) -> None:
        self.stamps.fromlist(stamps)
        self.sums.fromlist(sums)
        if len(self.stamps) > 1.5 * REMEMBERED_PACKETS:
            del self.stamps[:-REMEMBERED_PACKETS], self.sums[:-REMEMBERED_PACKETS]

    def covers(self, packet: _Packet, hole: float, dated: bool) -> bool:
        """Whether the packet came before, or belongs in a hole: a step between stamps longer than `hole`."""
        first, end = bisect_left(self.stamps, packet.stamp), bisect_right(self.stamps, packet.stamp)
        if first == end:
            return 0 < first < len(self.stamps) and self.stamps[first] - self.stamps[first - 1] > hole
        # A date comes only once. Any other clock repeats its stamps after a restart, but with other values.
        total = sum(packet.rows[0].tolist())
        return dated or (
            first > 0 and np.isclose(self.sums[first:end], total, 1e-12, 1e-12, True).any().item()
        )


class Timeline:
    """`dated` says that the stamps are dates and times, and do not count from the sender's start."""

    def __init__(self, pace: Pace, rate: float, notify: Callable[[str], None], dated: bool) -> None:
        self._pace, self._rate, self._notify = pace, rate, notify
        # The rate gives the step more exactly than a second of stamps does, if the two agree.
        nominal = 1000.0 ** round(math.log(pace.step * rate, 1000)) / rate
        self._step = nominal if abs(nominal / pace.step - 1) <= pace.error else pace.step
        self._span = self._ticks = 0.0  # the time and the rows so far, without the holes
        self._reach = REACH_SECONDS * rate  # in rows
        self._wrap = Wrap(pace, self._reach)
        self._last: _Packet | None = None
        self._ahead: list[_Packet] = []  # sorted
        self._behind: list[_Packet] = []  # repeated, too late, or the start of a clock that began again
        self._past, self._dated = _Past(), dated
        self._arrivals = self._resent = 0
        self._out: list[Piece] = []

    @property
    def waiting(self) -> bool:
        return bool(self._ahead or self._behind)

    def expect_messages_of(self, rows: int) -> None:
        self._reach = max(self._reach, 4 * rows)

    def push(self, stamps: Floats, rows: Floats, sizes: list[int] | None, now: float) -> list[Piece]:
        """Take rows with a stamp each, or with one for each of `sizes` runs."""
        if sizes is None and self._take_whole(stamps, rows, now):
            return [rows]
        first = 0
        for stamp, end in zip(stamps.tolist(), accumulate(sizes or [1] * len(stamps)), strict=True):
            if abs(stamp) < 1e30:  # a line without a stamp leaves a gap, which the next stamp shows
                self._arrivals += 1
                self._place(_Packet(self._wrap.undo(stamp), rows[first:end], now, self._arrivals))
            first = end
        return self.release(now)

    def release(self, now: float) -> list[Piece]:
        """What is in order, and what has waited long enough. At the end, `now` is infinite."""
        behind, ahead = self._behind, self._ahead
        if len(behind) > 1 and now - behind[0].arrived > HOLD_SECONDS and self._far(behind[0]):
            self._begin_again()
        while ahead and now - ahead[0].arrived > HOLD_SECONDS and self._cross_gap(now == math.inf):
            pass
        if now == math.inf or (self._resent and not self._behind):
            self._drop_behind()
        pieces, self._out = self._out, []
        return pieces if len(pieces) < 2 else _merged(pieces)

    def _take_whole(self, stamps: Floats, rows: Floats, now: float) -> bool:
        """Accept all rows at once in the usual case, in which each follows the one before without a gap."""
        if len(stamps) < 4 or self._last is None or self.waiting:
            return False
        steps = stamps[1:] - stamps[:-1]
        lead = float(stamps[0]) + self._wrap.offset - self._last.stamp
        longest = self._step * (1 + self._pace.tolerance)
        if not (0 < lead <= longest and steps.min() > 0 and steps.max() <= longest):
            return False
        self._arrivals += len(stamps)
        stamp = self._wrap.follow(float(stamps[-1]))
        self._refine(stamp - self._last.stamp, len(stamps))
        self._past.add((stamps + self._wrap.offset).tolist(), rows.sum(axis=1).tolist())
        self._last = _Packet(stamp, rows[-1:], now, self._arrivals)
        return True

    def _place(self, packet: _Packet) -> None:
        if self._last is not None and self._is_behind(packet, self._last):
            hole = self._step * self._length(packet) * (1 + self._pace.tolerance)
            if not self._behind and self._past.covers(packet, hole, self._dated):
                self._resent += len(packet.rows)
                return
            self._behind.append(packet)
            if len(self._behind) > 2 and len(self._behind) * len(packet.rows) > self._reach:
                self._begin_again()
            return
        if self._behind:
            self._drop_behind()
        place = bisect_right(self._ahead, packet.stamp, key=attrgetter("stamp"))
        if place and self._is_behind(packet, self._ahead[place - 1]):
            self._behind.append(packet)
            return
        if place < len(self._ahead) and not self._far(self._ahead[place]):
            self._notify("Packets came out of order, and were put back in order.")
        self._ahead.insert(place, packet)
        self._drain()
        while len(self._ahead) > 4 and len(self._ahead) * len(packet.rows) > self._reach:
            self._cross_gap(final=True)

    def _is_behind(self, packet: _Packet, other: _Packet) -> bool:
        if not self._pace.regular:
            return other.stamp - packet.stamp > self._pace.tolerance * self._step * self._length(other)
        if packet.stamp == other.stamp:
            return self._pace.counts or packet.rows.tobytes() == other.rows.tobytes()
        return packet.stamp < other.stamp

    def _length(self, packet: _Packet) -> int:
        return 1 if self._pace.by_message else len(packet.rows)

    def _gap(self, before: _Packet, after: _Packet) -> float:
        """The time missing between two packets, in units of the first one's duration."""
        return (after.stamp - before.stamp) / (self._step * self._length(before)) - 1

    def _far(self, packet: _Packet) -> bool:
        return (
            self._last is not None and abs(self._gap(self._last, packet)) * len(self._last.rows) > self._reach
        )

    def _drain(self) -> None:
        ahead = self._ahead
        while ahead and (self._last is None or self._gap(self._last, ahead[0]) <= self._pace.tolerance):
            self._accept(ahead.pop(0))

    def _accept(self, packet: _Packet, missing: int = 0) -> None:
        if missing:
            self._out.append(missing)
        elif self._last is not None:
            self._refine(packet.stamp - self._last.stamp, self._length(self._last))
        self._out.append(packet.rows)
        self._past.add([packet.stamp], [sum(packet.rows[0].tolist())])
        self._last = packet

    def _refine(self, span: float, ticks: int) -> None:
        # A small error in the step adds up over a long hole, so keep improving the estimate.
        self._span += span
        self._ticks += ticks
        if self._ticks > 1000 and self._span > 0 and not self._pace.counts:
            self._step = self._span / self._ticks

    def _cross_gap(self, final: bool) -> bool:
        """Stop waiting for what belongs before the first packet ahead. False if more must come first."""
        last, ahead = self._last, self._ahead
        assert last is not None
        alone = len(ahead) == 1 or self._gap(ahead[0], ahead[1]) * len(last.rows) > self._reach
        overtaken = self._arrivals - ahead[0].number >= _WITNESSES and last.number > ahead[0].number
        if alone and (overtaken or self._far(ahead[0])):
            if not (overtaken or final):
                return False
            self._notify(
                f"Dropped {counted(len(ahead.pop(0).rows), 'sample')} with a stamp that fits no other."
            )
            return True
        # One stamp may just be late. So the hole is the least delay among the packets after the gap.
        nearby = ahead[: _WITNESSES + round(2 * self._pace.tolerance)]
        before = accumulate(map(self._length, [last, *nearby]))
        delay = min(
            (each.stamp - last.stamp) / self._step - ticks
            for each, ticks in zip(nearby, before, strict=False)
        )
        missing = delay / self._length(last)
        size = len(last.rows)
        if missing <= (0.5 if self._pace.regular else self._pace.tolerance / 2):
            missing = 0
        self._accept(
            ahead.pop(0), round(missing) * size if size == len(nearby[0].rows) else round(missing * size)
        )
        self._drain()
        return True

    def _drop_behind(self) -> None:
        if rows := self._resent + sum(len(packet.rows) for packet in self._behind):
            self._behind, self._resent = [], 0
            self._notify(f"Dropped {counted(rows, 'sample')} that came twice or too late.")

    def _begin_again(self) -> None:
        while self._ahead:
            self._cross_gap(final=True)
        assert self._last is not None
        packets, self._behind = self._behind, []
        self._notify("The sender's clock or counter began again.")
        self._out.append(
            max(1, round((packets[0].arrived - self._last.arrived) * self._rate) - len(packets[0].rows))
        )
        self._last, self._past = None, _Past()
        for packet in packets:
            self._place(packet)


def _merged(pieces: list[Piece]) -> list[Piece]:
    merged: list[Piece] = []
    for is_hole, group in groupby(pieces, key=lambda piece: isinstance(piece, int)):
        run = list(group)
        merged += run if is_hole else [np.concatenate(run)]
    return merged
