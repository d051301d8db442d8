"""Noticing a whole set of repetitions that is taught as one event."""

from collections.abc import Sequence

import numpy as np

from streamscdt.common.labels import BACKGROUND
from streamscdt.common.segments import Segment
from streamscdt.condition.stage import Chain
from streamscdt.errors import warn
from streamscdt.model.schema import Record
from streamscdt.presets import Preset
from streamscdt.segment.cutter import Cutter
from streamscdt.segment.cycles.stage import Cycles
from streamscdt.segment.stage import Search

_FEWEST = 3  # two like halves are common in one gesture
_SLOWEST_WAVE = 0.8  # seconds a cycle: a wave, a shake or a knock is quicker, and is one gesture
_TRIED = 8  # of the longest examples, so that a large lesson stays quick
_CYCLES = Cycles()


def warn_of_repetitions(preset: Preset, records: Sequence[Record]) -> None:
    """Warn once, if the preset takes a movement as a whole and one of these repeats."""
    segmenter = preset.segment
    if segmenter.events != "spans" or segmenter.splits_sets or preset.signal not in (None, "motion"):
        return
    named = [record for record in records if record.label != BACKGROUND]
    for record in sorted(named, key=lambda one: -_seconds(one.segment))[:_TRIED]:
        if (count := _repetitions(record.segment)) >= _FEWEST:
            where = "" if record.time is None else f" at {record.time:.1f} s"
            warn(
                f"The example of {record.label!r}{where} looks like about {count} repetitions, but is stored as "
                "one event. To count each of them, use the reps preset."
            )
            return


def _seconds(segment: Segment) -> float:
    return (segment.end - segment.start) / segment.rate


def _repetitions(segment: Segment) -> int:
    rate, samples = (
        segment.rate,
        np.array(segment.samples[segment.start : segment.end], np.float64, order="C"),
    )
    if _seconds(segment) < _FEWEST * _SLOWEST_WAVE or rate < _CYCLES.least_rate:
        return 0
    cutter = Cutter(Chain((), rate, samples.shape[1]), _CYCLES, Search(rate))
    marks = [found.marks for found in (cutter.push(samples), cutter.flush()) if found]
    return sum(int((part[:, 1] - part[:, 0] >= _SLOWEST_WAVE * rate).sum()) for part in marks)
