"""The first half of the pipeline: raw samples in, segments out."""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamscdt.common.arrays import Floats
from streamscdt.common.segments import Segments
from streamscdt.condition.stage import Chain, Filter
from streamscdt.decide.classifier import Predictions
from streamscdt.segment.history import History
from streamscdt.segment.holes import DONE, LEVEL_ROWS, LEVEL_SECONDS, HoleWatch, admit
from streamscdt.segment.stage import Finder, Marks, Search, Segmenter


class Detections(NamedTuple):
    """The events that one call decided, in order."""

    marks: Floats  # (events, 4) in raw samples since the first: start, end, anchor, emitted
    segments: Segments  # conditioned: what is classified
    raw: Segments  # with the lead-in that the filters need: what is stored
    predictions: Predictions | None = None  # if the finder has made them already

    def some(self, kept: NDArray[np.bool_]) -> "Detections | None":
        """None if no event is kept."""
        rows = np.flatnonzero(kept)
        return (
            Detections(self.marks[rows], self.segments.some(rows), self.raw.some(rows)) if len(rows) else None
        )


class Cutter:
    """Takes one stream through the bridging of gaps, the filters and the segmenter."""

    def __init__(
        self,
        chain: Chain,
        segmenter: Segmenter,
        search: Search,
        finder: Callable[[History], Finder] | None = None,
    ) -> None:
        """A `finder` takes the place of the segmenter's own."""
        self._chain, self._segmenter, self._search = chain, segmenter, search
        self._origin = 0  # the stream's raw row that is this cutter's first
        self._reported = -1.0  # the raw row up to which events have been returned
        self._overlapping = any(segmenter.pace(chain.rate, search.model_rate))
        self._taking_over = False
        rate, channels = chain.input
        keep = segmenter.memory(chain.rate, search.model_rate)
        raw_keep = max((keep + chain.lead_rows + 1) * chain.step, int(LEVEL_SECONDS * rate) + LEVEL_ROWS)
        self._raw = History(raw_keep, channels, rate)
        self.history = History(keep, chain.channels, chain.rate) if chain.stages else self._raw
        """The conditioned rows."""
        self._filter: Filter | None = None
        self._holes = HoleWatch(self._raw, segmenter, search)
        self._finder = finder(self.history) if finder else segmenter.finder(self.history, search)

    @property
    def rows(self) -> int:
        """How many raw rows the stream has been given."""
        return self._origin + self._raw.end

    def push(self, chunk: Floats) -> Detections | None:
        """Take writable, C-contiguous (time, channels) samples. They are neither changed nor kept."""
        raw, count = self._raw, len(chunk)
        if raw.end + count > raw.base + len(raw.rows):
            raw.make_room(count)
        if (row := admit(chunk, 0, raw.rows, raw.end - raw.base, self._holes.state)) != DONE:
            self._holes.go_on(chunk, row)
        raw.end += count
        if self.history is not raw:
            self._condition()
        marks = self._finder.advance()
        return marks and self._new(marks)

    def flush(self) -> Detections | None:
        """Decide what is pending. More samples may follow."""
        self._holes.flush()
        marks = self._finder.flush()
        return marks and self._new(marks)

    def hand_over(self, chain: Chain, segmenter: Segmenter) -> tuple["Cutter", Detections | None]:
        """A cutter with other stages that goes on from here, and the events that it finds overdue.

        It is fed the recent samples again, so that its filters have settled and an event that is under way
        is not lost. It repeats no event and no notice.
        """
        raw, search, rate = self._raw, self._search, self._raw.rate
        rows = (segmenter.memory(chain.rate, search.model_rate) + chain.lead_rows) * chain.step
        first = max(raw.base, raw.end - min(rows, raw.keep))
        search.start += first / rate
        new = Cutter(chain, segmenter, search)
        new._origin, new._reported, new._taking_over = self._origin + first, self._reported, True
        told = search.notify, search.poor_stretches, search.poor_seconds
        search.notify = lambda _: None
        try:
            found = new.push(raw.between(first, raw.end))
        finally:
            search.notify, search.poor_stretches, search.poor_seconds = told
        if found:
            now = self._origin + raw.end
            start, end, _, decided = found.marks.T
            found = found.some(now - decided <= end - start)  # an older event would be stale news
        if found:
            found.marks[:, 3] = now
        return new, found

    def _condition(self) -> None:
        """Filter the whole steps that have come. A hole ends the filters, and fresh ones start after it."""
        raw, history, step = self._raw, self.history, self._chain.step
        count = raw.end // step - history.end
        if not count:
            return
        samples = raw.between(history.end * step, (history.end + count) * step)
        if history.end * step >= raw.hole_end:
            history.append(self._filtered(samples))
            return
        lost = np.isnan(samples[:, 0].reshape(count, step).sum(axis=1))
        out = np.full((count, self._chain.channels), np.nan)
        edges = [0, *(np.flatnonzero(np.diff(lost)) + 1).tolist(), count]
        for first, stop in pairwise(edges):
            if lost[first]:
                self._filter, history.hole_end = None, history.end + stop
            else:
                out[first:stop] = self._filtered(samples[first * step : stop * step])
        history.append(out)

    def _filtered(self, samples: Floats) -> Floats:
        self._filter = self._filter or self._chain.start()
        return self._filter(samples)

    def _new(self, marks: Marks) -> Detections | None:
        """The marked events, but for those that the cutter before this one has returned."""
        found: Detections | None = self._cut(marks)
        if found and self._taking_over:
            marked = found.marks + self._origin
            found = found._replace(marks=marked).some(marked[:, 2] > self._reported)
        if found:
            self._reported = found.marks[-1, 2 if self._overlapping else 1]
        return found

    def _cut(self, marks: Marks) -> Detections:
        bounds = marks.rows[:, (0, 0, 1, 3)].astype(np.int64, order="C")
        bounds[:, 2:] += 1
        segments = self.history.cut(self._segmenter.widened(bounds, self._chain.rate), marks.contexts)
        if self.history is self._raw:
            return Detections(marks.rows, segments, segments, marks.predictions)
        step = self._chain.step
        bounds[:, 0] -= self._chain.lead_rows
        raw = self._raw.cut(bounds * step, marks.contexts)
        raw.bounds[:, 0] += (raw.bounds[:, 1] - raw.bounds[:, 0]) % step  # a stored copy keeps the same steps
        return Detections(
            marks.rows * step + np.multiply((0, 1, 0.5, 1), step - 1), segments, raw, marks.predictions
        )
