"""Deciding when a stream's first lines are enough to settle its layout, channels and rate."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from streamscdt.sources.live import sensors
from streamscdt.sources.live.columns import NoRateError, Plan, Request, understand, wants_more
from streamscdt.sources.live.layouts import TOO_LONG, TOO_LONG_NOTICE, Layout, Table, quoted
from streamscdt.sources.live.opening import Opening
from streamscdt.sources.live.wall_clock import Arrivals

OPENING_SECONDS = 1.0
"""How long the first samples wait while their layout is worked out."""
COMPLAIN_SECONDS = 3.0
"""When to report that what arrives holds no samples. A board's banner is over by then."""
FEWEST_LINES = 3
FEWEST_WORDY_LINES = 8
"""Lines with words in them may be a board's messages, so more of them must agree."""


class Settled(NamedTuple):
    layout: Layout
    plan: Plan
    table: Table  # the samples so far


class Settling:
    """`paced` says that samples arrive as they are taken, so that their rate can be measured."""

    def __init__(self, request: Request, framed: bool, joins_midway: bool, paced: bool) -> None:
        self._request, self._framed, self._joins_midway = request, framed, joins_midway
        self.opening = Opening(joins_midway)
        self._arrivals = Arrivals() if paced else None
        self.measuring = False
        """All is settled but the rate."""
        self._began = self._first_sample = self._heard = math.inf

    def add(self, lines: bytes, now: float) -> None:
        self.opening.add(lines)
        self._began = min(self._began, now)
        if self.opening.agreeing:
            # After a silence the wait starts again: what came before may have been a test message.
            after_silence = now - self._heard > 2 * OPENING_SECONDS
            self._first_sample = now if after_silence else min(self._first_sample, now)
            if self._arrivals:
                self._arrivals.add(lines.count(b"\n"), now)
        self._heard = now

    def is_due(self, now: float) -> bool:
        return now - self._first_sample > OPENING_SECONDS

    def complains(self, now: float) -> bool:
        """True once, if no samples have been found in good time."""
        late = now - self._began > COMPLAIN_SECONDS and self.opening.agreeing < FEWEST_LINES
        if late:
            self._began = math.inf
        return late

    def settle(self, now: float, final: bool = False) -> Settled | None:
        """None if more lines are needed. With `final`, no more will come."""
        opening = self.opening
        fewest = 1 if final or self._framed else FEWEST_LINES
        if opening.agreeing < fewest or (opening.wordy and opening.agreeing < FEWEST_WORDY_LINES):
            return None
        can_wait = self._arrivals is not None and not final and self._arrivals.may_improve(now)
        if can_wait and self.measuring:
            return None
        layout, lines, told = opening.read(self._request.expected)
        layout, request = sensors.choose(opening, self._request) or (layout, self._request)
        table = layout.parse(lines)
        if final or opening.full:
            table = table if len(table.rows) else layout.overdue(math.inf) or table
        elif not np.isfinite(table.rows).any() or wants_more(layout, table, request):
            return None
        if not len(table.rows):
            return None
        try:
            return Settled(layout, understand(layout, table, told, request), table)
        except NoRateError:
            self.measuring = can_wait
            if can_wait:
                return None
            rate = self._arrivals.rate(len(table.rows) / lines.count(b"\n")) if self._arrivals else None
            if rate is None:
                raise
        plan = understand(layout, table, told, replace(request, model_rate=rate))
        remark = f"The rate is {plan.rate:g} Hz, going by when the samples arrive. --rate overrides it."
        return Settled(layout, plan._replace(remarks=[*plan.remarks, remark]), table)

    def nothing_found(self) -> str:
        line = self.opening.last_line
        if line == TOO_LONG[:-1]:
            return TOO_LONG_NOTICE
        found = f"such as {quoted(line)}" if line else "which has no line ends"
        cure = "Check the baud rate, and send" if self._joins_midway else "Send"
        if b"\0" in line and not self._joins_midway:
            cure = "It looks binary, or like UTF-16. Send UTF-8 text,"
        return f"No samples in what arrived, {found}. {cure} one line a sample, as in 0.1,0.2,0.3."
