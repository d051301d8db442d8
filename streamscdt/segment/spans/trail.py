"""The recent samples of a movement sensor, with the bursts and candidate windows that the kernel finds."""

import math
from collections.abc import Sequence

import numpy as np

from streamscdt.common.arrays import Floats
from streamscdt.common.segments import Segment, Segments
from streamscdt.kernels.movement_naming import LEAD
from streamscdt.project.templates import Templates
from streamscdt.segment.spans import kernels as follow
from streamscdt.segment.spans.kernels import BURST_END, BURST_PEAK, BURST_START, PENDING, SEEN, VALID_FROM

LONGEST_SECONDS = 20.0  # of an example

_MARGIN_SECONDS = 0.5  # kept after an event; before it, also a share of its length
_BURST_PADDING_SECONDS = 0.15
_NO_CONTEXTS = np.empty((0, 0))


def margins(length: int, rate: float) -> tuple[int, int]:
    """The rows that a cut keeps before and after an event."""
    after = math.ceil(_MARGIN_SECONDS * rate)
    return after + math.ceil((LEAD + 0.1) * length), after


class Trail:
    """Positions count samples from the stream's first."""

    def __init__(self, rate: float, channels: int, reach: float) -> None:
        """Windows are proposed up to `reach` times the model's limit."""
        self.rate = rate
        self._history = np.zeros((2 * math.ceil((2.4 * LONGEST_SECONDS + 6) * rate), channels))
        self._state = np.zeros(follow.CHANNELS + follow.CHANNEL_CELLS * channels)
        self._state[[follow.RATE, follow.REACH, follow.ALARM]] = rate, reach, math.inf
        self.seen = self.valid_from = self._base = 0

    def advance(self, chunk: Floats, row: int, templates: Templates) -> tuple[int, int] | None:
        """Take rows until something needs a decision, and return the next row and why; or take them all."""
        blocks, plan, units = templates.held
        stop = follow.advance(chunk, row, self._history, self._state, blocks, plan, units)
        if not stop:
            return None
        self._read_state()
        return divmod(stop, 4)

    def finish(self, templates: Templates) -> None:
        """Propose the windows that end with the last sample."""
        self._read_state()
        if len(templates) and self.seen > self.valid_from + 1:
            follow.scan(self.seen, 0, self._history, self._state, *templates.held)

    def restart(self, skipped: int) -> None:
        """What follows is not continuous with what went before."""
        self._state[[SEEN, VALID_FROM, BURST_START]] = self.seen + skipped
        self._state[BURST_PEAK] = 0

    def set_alarm(self, seen: float) -> None:
        self._state[follow.ALARM] = seen

    def take_proposals(self) -> list[tuple[int, int]]:
        count = int(self._state[PENDING])
        self._state[PENDING] = 0
        cells = self._state[follow.PROPOSALS : follow.PROPOSALS + 3 * count].tolist()
        return [(int(cells[at]), int(cells[at + 1])) for at in range(0, len(cells), 3)]

    def take_burst(self) -> tuple[int, int] | None:
        """Close the burst that is open. None if there is none, or if it is no movement."""
        state, padding = self._state, round(_BURST_PADDING_SECONDS * self.rate)
        opened, end, peak = int(state[BURST_START]), int(state[BURST_END]), state[BURST_PEAK]
        state[BURST_PEAK], state[BURST_START] = 0, self.seen
        start = max(opened - padding, self.valid_from)
        if not peak or end - start <= padding + 1 or not self._is_movement(start):
            return None
        # One artefact must not hide the movements after it.
        recent = state[follow.RECENT_PEAK]
        state[follow.RECENT_PEAK] = max(recent, min(peak, 10 * recent or math.inf))
        return start, end

    def swing(self, start: int, end: int) -> float:
        start, end = max(start, self.valid_from), min(end, self.seen)
        return follow.swing(self._history, start - self._base, end - self._base)

    def view(self, spans: Sequence[tuple[int, int]]) -> Segments:
        """The spans in place, good until the next samples come."""
        base, first = self._base, max(self.valid_from - self._base, 0)
        bounds = [(first, max(start - base, first), end - base, self.seen - base) for start, end in spans]
        return Segments(self._history, np.array(bounds), np.array([self.rate] * len(spans)), _NO_CONTEXTS)

    def cut(self, start: int, end: int) -> Segment:
        before, after = margins(end - start, self.rate)
        first = max(start - before, self.valid_from, self._base)
        samples = self._history[first - self._base : min(end + after, self.seen) - self._base].copy()
        return Segment(samples, self.rate, max(start - first, 0), end - first)

    def _read_state(self) -> None:
        self.seen, self._base, self.valid_from = map(int, self._state[SEEN : VALID_FROM + 1].tolist())

    def _is_movement(self, start: int) -> bool:
        """Not the flicker of a converter's last bit, nor one jump or spike in a still signal."""
        rows = self._history[start - self._base : self.seen - self._base]
        steps, swing = rows[1:] - rows[:-1], self.swing(start, self.seen)
        sizes = np.abs(steps).max(axis=1)
        if not sizes.any() or swing <= 3 * sizes[sizes > 0].min():
            return False
        steps[np.argsort(sizes)[-2:]] = 0
        return follow.swing(steps.cumsum(axis=0), 0, len(steps)) > 0.25 * swing
