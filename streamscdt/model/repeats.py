"""Noticing a set of repetitions that is taught to a preset which takes a movement as a whole."""

from collections.abc import Callable, Iterable, Sequence
from itertools import islice

import numpy as np

from streamscdt.common.arrays import Floats
from streamscdt.common.labels import BACKGROUND
from streamscdt.condition.stage import Chain
from streamscdt.errors import InputError, warn
from streamscdt.model.schema import Record
from streamscdt.presets import Preset
from streamscdt.segment.cutter import Cutter
from streamscdt.segment.cycles.stage import Cycles
from streamscdt.segment.stage import Search
from streamscdt.sources.recording import Recording

_FEWEST = 3  # two like halves are common in one gesture
_SLOWEST_WAVE = 0.8  # seconds a cycle: a wave, a shake or a knock is quicker, and is one gesture
_ONE_EACH = 0.7  # examples a repetition, from which they were found one by one, as gestures with rests are
_TRIED_EXAMPLES, _TRIED_SECONDS = 8, 120.0  # the longest and the first, so that learning many stays quick
_CYCLES = Cycles()
_CURE = "To count each of them, use the reps preset."


def warn_of_repetitions(preset: Preset, records: Sequence[Record]) -> None:
    """Warn once if an example repeats."""
    named = [record for record in records if record.label != BACKGROUND and _takes_whole(preset)]
    for record in sorted(named, key=lambda one: -_seconds(one))[:_TRIED_EXAMPLES]:
        if _seconds(record) < _FEWEST * _SLOWEST_WAVE:
            return
        samples, rate, start, end, _ = record.segment
        if (count := _count([samples[start:end]], rate, samples.shape[1])) >= _FEWEST:
            where = "" if record.time is None else f" at {record.time:.1f} s"
            example = f"The example of {record.label!r}{where}"
            warn(f"{example} looks like about {count} repetitions, but is stored as one event. {_CURE}")
            return


def found_in_set(preset: Preset, recording: Recording, find: Callable[[], list[Record]]) -> list[Record]:
    """What `find` gives. If the recording repeats more often than that, say so."""
    if not _takes_whole(preset):
        return find()
    first = islice(recording.chunks(round(_TRIED_SECONDS * recording.rate)), 1)
    if (count := _count(first, recording.rate, len(recording.channels))) < _FEWEST:
        return find()
    looks = f"looks like about {count} repetitions with no rest"
    try:
        records = find()
    except InputError as error:
        raise InputError(f"{error} It {looks}. {_CURE}") from error
    if sum((one.time or 0.0) < recording.start + _TRIED_SECONDS for one in records) < _ONE_EACH * count:
        warn(f"{recording.name or 'The recording'} {looks}, which are not told apart. {_CURE}")
    return records


def _takes_whole(preset: Preset) -> bool:
    segmenter = preset.segment
    return segmenter.events == "spans" and not segmenter.splits_sets and preset.signal in (None, "motion")


def _seconds(record: Record) -> float:
    return (record.segment.end - record.segment.start) / record.segment.rate


def _count(chunks: Iterable[Floats], rate: float, channels: int) -> int:
    return sum(seconds >= _SLOWEST_WAVE for seconds in repetitions(chunks, rate, channels))


def repetitions(chunks: Iterable[Floats], rate: float, channels: int) -> list[float]:
    """The seconds that each repetition in these samples lasts."""
    if rate < _CYCLES.least_rate:
        return []
    cutter = Cutter(Chain((), rate, channels), _CYCLES, Search(rate))
    found = [cutter.push(np.require(chunk, np.float64, ("C", "W"))) for chunk in chunks] + [cutter.flush()]
    return [(end - start) / rate for one in found if one for start, end in one.marks[:, :2].tolist()]
