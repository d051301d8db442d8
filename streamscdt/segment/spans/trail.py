"""A view of a stream's history, with the bursts and the candidate windows that the kernel finds in it."""

import math
from collections.abc import Sequence

import numpy as np

from streamscdt.common.segments import Segments
from streamscdt.embed.shape_kernels import peak_to_peak
from streamscdt.embed.templates import Templates
from streamscdt.segment.history import History
from streamscdt.segment.spans import kernels as follow
from streamscdt.segment.spans.kernels import BURST_END, BURST_PEAK, BURST_START, PENDING, SEEN, VALID_FROM

_BURST_PADDING_SECONDS = 0.15  # activity is smoothed, so a burst began this long before it showed
_NO_CONTEXTS = np.empty((0, 0))


class Trail:
    """Positions count rows from the stream's first. Nothing at or after `seen` is looked at."""

    def __init__(self, history: History, longest_burst: float) -> None:
        self._history, self.rate = history, history.rate
        self._state = np.zeros(follow.CHANNELS + follow.CHANNEL_CELLS * history.rows.shape[1])
        self._state[[follow.RATE, follow.ALARM]] = self.rate, math.inf
        self._state[follow.LONGEST_BURST] = longest_burst * self.rate
        self.seen = self.valid_from = 0
        self.peak_to_peak(0, 0)  # compiles it now, and not at the first burst

    def advance(self, templates: Templates) -> int:
        """Take rows until something needs a decision, and return why; or take them all, and return 0."""
        history, (blocks, plan, units) = self._history, templates.held
        why = follow.advance(history.rows, history.base, history.end, self._state, blocks, plan, units)
        if why:
            self._read_state()
        return why

    def finish(self, templates: Templates) -> None:
        """Propose the windows that end with the last sample."""
        self._read_state()
        if len(templates) and self.seen > self.valid_from + 1:
            follow.advance(
                self._history.rows, self._history.base, follow.FINISH, self._state, *templates.held
            )

    def restart(self, skipped: int) -> None:
        """What follows is not continuous with what went before."""
        self._state[[SEEN, VALID_FROM, BURST_START]] = self.seen + skipped
        self._state[BURST_PEAK] = 0

    def set_reach(self, reach: float) -> None:
        """Windows are proposed up to `reach` times the model's threshold."""
        self._state[follow.REACH] = reach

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

    def peak_to_peak(self, start: int, end: int) -> float:
        history, start, end = self._history, max(start, self.valid_from), min(end, self.seen)
        return peak_to_peak(history.rows, start - history.base, end - history.base)

    def view(self, spans: Sequence[tuple[int, int]]) -> Segments:
        """The spans in place."""
        base = self._history.base
        first = max(self.valid_from - base, 0)
        bounds = [(first, max(start - base, first), end - base, self.seen - base) for start, end in spans]
        return Segments(
            self._history.rows, np.array(bounds), np.array([self.rate] * len(spans)), _NO_CONTEXTS
        )

    def _read_state(self) -> None:
        self.seen, self.valid_from = int(self._state[SEEN]), int(self._state[VALID_FROM])

    def _is_movement(self, start: int) -> bool:
        """Not the flicker of a converter's last bit, nor one jump or spike in a still signal."""
        rows = self._history.between(start, self.seen)
        steps, size = rows[1:] - rows[:-1], self.peak_to_peak(start, self.seen)
        sizes = np.abs(steps).max(axis=1)
        if not sizes.any() or size <= 3 * sizes[sizes > 0].min():
            return False
        steps[np.argsort(sizes)[-2:]] = 0
        return peak_to_peak(steps.cumsum(axis=0), 0, len(steps)) > 0.25 * size
