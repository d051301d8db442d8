"""Warnings that a recipe, a lesson or a stream is probably not what the user meant.

None of them changes how an event is named. In order: stages that do not suit each other, a stream in other
units than the examples, a sensor that is held another way, and examples that are unlike a single try.
"""

import math
from collections.abc import Callable, Collection, Iterable, Sequence
from itertools import islice
from statistics import median_low
from typing import NamedTuple, Protocol, TypeVar

import numpy as np

from streamscdt.common.arrays import Floats, Ints
from streamscdt.common.labels import BACKGROUND, BACKGROUND_CLASS
from streamscdt.common.picking import median_high, thinned
from streamscdt.common.segments import Segment, Segments
from streamscdt.condition.stage import Chain
from streamscdt.errors import InputError, warn
from streamscdt.presets import Preset
from streamscdt.segment.cutter import Cutter
from streamscdt.segment.stage import Search
from streamscdt.sources.recording import Recording
from streamscdt.stages import Cycles

_OTHER_UNITS = 4.0  # a stream this many times larger or smaller than every example is in other units
_SCALE_EXAMPLES = 32  # examples from which the scale is measured
_SCALE_SECONDS, _SCALE_EVENTS = 2.0, 8  # how much of a stream is seen before its scale is judged

_OTHER_GRIP_DEGREES = 30.0  # the tilt from which gestures on public recordings lose their names
_TILTED_IN_A_ROW = 5  # unknown events before a warning; picking the sensor up gives fewer
_GRAVITY_EXAMPLES = 256  # examples from which the directions of gravity are taken

_FAINT = 0.25  # an event below this share of the median peak to peak is no try, but a nudge of the sensor
# An event below both of these shares of a usual try's energy and length is the arm returning to rest.
_SLIGHT, _BRIEF = 0.25, 0.8
_OVERLONG = 3  # times its class's median length; two tries of one gesture seldom differ by a factor of two
_FEWEST = 3  # examples that make a median, or cycles that make a set: one gesture often has two like halves
_COMPARED = 32  # earlier examples that a new one is compared with, so that adding costs the same in any model

_SLOWEST_WAVE = 0.8  # seconds a cycle; a wave, a shake or a knock repeats faster, and is one gesture
_ONE_EACH = 0.7  # with this many examples for each repetition, they were found one by one
_TRIED_EXAMPLES, _TRIED_SECONDS = 8, 120.0  # how much is searched for repetitions, so learning stays quick
_USE_REPS = "To count each of them, use the reps preset."


def warn_of_recipe(preset: Preset, channels: Sequence[str]) -> None:
    """For a new model: a first filter that its channels do not suit, or an embedding that lacks its input."""
    if preset.condition and (doubt := preset.condition[0]._doubt(channels)):
        warn(doubt)
    earlier = {kind.__name__ for stage in (*preset.condition, preset.segment) for kind in type(stage).__mro__}
    if (needed := preset.embed.follows) and needed not in earlier:
        name = type(preset.embed).__name__
        warn(f"{name} reads what {needed} measures, so put {needed} before it, or choose another embedding.")


class Scale(NamedTuple):
    """How large the labelled examples are."""

    least: float  # the least peak to peak of an example
    most: float
    level: float | None  # the usual length of a sample as a vector, if an offset like gravity keeps it steady

    @classmethod
    def of(cls, examples: Segments, classes: Ints) -> "Scale | None":
        named = np.flatnonzero(classes != BACKGROUND_CLASS)
        if not len(named):
            return None
        sampled = [examples.one(at) for at in thinned(named, _SCALE_EXAMPLES).tolist()]
        extents = [_peak_to_peak(one.samples[one.start : one.end]) for one in sampled]
        sizes = np.sort(np.concatenate([_sizes(one.samples) for one in sampled]))
        low, middle = sizes[len(sizes) // 20], sizes[len(sizes) // 2]
        offset = median_high([float(np.linalg.norm(one.samples.mean(axis=0))) for one in sampled])
        steady = low > 0.4 * middle and offset > 0.5 * middle
        return cls(min(extents), max(extents), float(middle) if steady else None)

    def check(self, preset: Preset, rate: float) -> "ScaleCheck | None":
        """None if units do not matter, or if nothing would show them: quiet events may just be rest."""
        finds_rest = preset.embed.takes_rest or preset.segment.is_own
        if not preset.embed.needs_units or (finds_rest and not self.level):
            return None
        return ScaleCheck(self, rate, by_level=finds_rest or preset.segment.events == "spans")


def _peak_to_peak(samples: Floats) -> float:
    return float(np.ptp(samples, axis=0).max())


def _sizes(samples: Floats) -> Floats:
    return np.sqrt(np.square(samples).sum(axis=1))


class ScaleCheck:
    """Judges a stream once: by its first seconds if the level is steady, or else by its first events."""

    def __init__(self, scale: Scale, rate: float, by_level: bool) -> None:
        self.done = False
        self._scale = scale
        self._level = scale.level if by_level else None
        self._needed = _SCALE_EVENTS if self._level is None else max(1, round(_SCALE_SECONDS * rate))
        self._seen: list[float] = []

    def see(self, chunk: Floats, segments: Segments | None) -> str | None:
        """The notice to give, if any."""
        missing = self._needed - len(self._seen)
        if self._level is not None:
            with np.errstate(over="ignore"):
                sizes = _sizes(chunk)
            self._seen += sizes[np.isfinite(sizes) & (sizes > 0)][:missing].tolist()
        elif segments is not None:
            self._seen += [
                _peak_to_peak(segments.samples[a:b]) for a, b in segments.bounds[:missing, 1:3].tolist()
            ]
        return self.judge() if len(self._seen) >= self._needed else None

    def judge(self) -> str | None:
        if len(self._seen) < 3:
            return None
        self.done = True
        least, most = (self._level, self._level) if self._level else self._scale[:2]
        typical = median_high(self._seen)
        largest = typical if self._level else max(self._seen)
        if most > 0 and typical > _OTHER_UNITS * most:
            difference = f"{typical / most:.3g} times larger"
        elif 0 < largest < least / _OTHER_UNITS:
            difference = f"{least / largest:.3g} times smaller"
        else:
            return None
        return (
            f"The signal's scale is about {difference} than the examples'. "
            "If its units differ (g, m/s², raw counts), convert it or teach in these units."
        )


def _down(segments: Segments, index: int) -> Floats:
    """The mean of the first three channels, over their mean size: a unit vector for a still sensor."""
    first, *_, stop = segments.bounds[index].tolist()
    axes = segments.samples[first:stop, :3]
    return np.asarray(axes.mean(axis=0) / (_sizes(axes).mean() + 1e-30))


def measure_gravity(preset: Preset, examples: Segments) -> Floats | None:
    """The direction of gravity in some examples. None if they do not show it, or the grip does not matter."""
    raw_movements = preset.signal == "motion" and preset.segment.events == "spans" and not preset.condition
    if not raw_movements or examples.samples.shape[1] < 3:
        return None
    downs = np.array([_down(examples, at) for at in thinned(range(len(examples.bounds)), _GRAVITY_EXAMPLES)])
    sizes = _sizes(downs)[:, None]
    return downs / (sizes + 1e-30) if median_high(sizes) > 0.5 else None  # with less, gravity was removed


class GravityCheck:
    """Speaks once, when several events in a row are unknown and tilted away from every example."""

    def __init__(self) -> None:
        self._angles: list[float] = []

    def see(self, taught: Floats, segments: Segments, named: list[bool]) -> str | None:
        for index, has_name in enumerate(named):
            angle = 0.0
            if not has_name:
                down = _down(segments, index)
                cosine = (taught @ down).max() / (math.sqrt(down @ down) + 1e-30)
                angle = math.degrees(math.acos(min(max(cosine, -1.0), 1.0)))
            self._angles = [*self._angles, angle] if angle > _OTHER_GRIP_DEGREES else []
            if len(self._angles) == _TILTED_IN_A_ROW:
                return (
                    f"Gravity lies {min(self._angles):.0f} degrees or more from all that was taught. Hold "
                    "the sensor as it was taught, or teach with the gesture preset, which takes any grip."
                )
        return None


class Size(NamedTuple):
    peak_to_peak: float
    energy: float
    rows: int

    @classmethod
    def of(cls, samples: Floats) -> "Size":
        energy = samples.var(axis=0).sum() * len(samples)
        return cls(_peak_to_peak(samples), float(energy), len(samples))


def _has_tries(preset: Preset) -> bool:
    """Whether an event's length says something about its class. That of a held pose or a window does not."""
    return preset.segment.events == "spans" and preset.embed.view == "shape"


def are_tries(preset: Preset, sizes: list[Size]) -> list[bool]:
    """For each event in a recording of one class, whether it is a real try and no stir between two."""
    heights, energies, lengths = np.array(sizes).T
    tries = heights >= _FAINT * median_high(heights)
    # A body has to come back after a movement. A sound does not, and a soft, quick word is still a word.
    if _has_tries(preset) and _takes_whole(preset):
        # Each try may bring a stray, so only the stronger half shows what is usual.
        strong = energies >= np.median(energies)
        slight = energies < _SLIGHT * np.median(energies[strong])
        tries &= ~(slight & (lengths < _BRIEF * np.median(lengths[strong])))
    return list(tries.tolist())


def warn_of_overlong(
    preset: Preset,
    durations: Callable[[str, int], dict[int, float]],
    labels: Iterable[str],
    new: Collection[int],
) -> None:
    """Warn of a class's longest example when it is new, or as soon as there are enough to judge it by.

    `durations(label, count)` gives the seconds of a class's newest examples, by id.
    """
    for label in sorted(set(labels) - {BACKGROUND}) if _has_tries(preset) else ():
        seconds = durations(label, len(new) + _COMPARED)
        if len(seconds) < _FEWEST:
            continue
        judged = seconds.keys() - new if len(seconds.keys() - new) >= _FEWEST else set()
        longest = max(seconds.keys() - judged, key=seconds.__getitem__, default=None)
        if longest and seconds[longest] > _OVERLONG * (usual := median_low(seconds.values())):
            warn(
                f"Example {longest} of {label!r} lasts {seconds[longest]:.3g} s, where the others last about "
                f"{usual:.3g} s. That is fine if the class varies so much. But if it holds several tries "
                "or a long rest, forget it and cut it shorter."
            )


class Example(Protocol):
    """What is looked at in a model's record of an example."""

    @property
    def label(self) -> str: ...
    @property
    def time(self) -> float | None: ...
    @property
    def segment(self) -> Segment: ...


_Example = TypeVar("_Example", bound=Example)


def warn_of_repetitions(preset: Preset, records: Sequence[Example]) -> None:
    """Warn once if an example is a set of repetitions, and the preset takes it for one movement."""
    named = [record for record in records if record.label != BACKGROUND and _takes_whole(preset)]
    for record in sorted(named, key=lambda one: -_seconds(one))[:_TRIED_EXAMPLES]:
        if _seconds(record) < _FEWEST * _SLOWEST_WAVE:
            return
        samples, rate, start, end, _ = record.segment
        if (count := _count([samples[start:end]], rate, samples.shape[1])) >= _FEWEST:
            where = "" if record.time is None else f" at {record.time:.1f} s"
            example = f"The example of {record.label!r}{where}"
            warn(f"{example} looks like about {count} repetitions, but is stored as one event. {_USE_REPS}")
            return


def found_in_set(preset: Preset, recording: Recording, find: Callable[[], list[_Example]]) -> list[_Example]:
    """The examples that `find` gives, with a warning if the recording holds many more repetitions."""
    if not _takes_whole(preset):
        return find()
    first = islice(recording.chunks(round(_TRIED_SECONDS * recording.rate)), 1)
    if (count := _count(first, recording.rate, len(recording.channels))) < _FEWEST:
        return find()
    looks = f"looks like about {count} repetitions with no rest"
    try:
        records = find()
    except InputError as error:
        raise InputError(f"{error} It {looks}. {_USE_REPS}") from error
    if sum((one.time or 0.0) < recording.start + _TRIED_SECONDS for one in records) < _ONE_EACH * count:
        warn(f"{recording.name or 'The recording'} {looks}, which are not told apart. {_USE_REPS}")
    return records


def _takes_whole(preset: Preset) -> bool:
    """Whether the preset takes each movement of a body, from rest to rest, as one event."""
    finds_movements = preset.segment.events == "spans" and preset.signal in (None, "motion")
    return finds_movements and not (preset.segment.splits_sets or preset.segment.is_own)


def _seconds(record: Example) -> float:
    return (record.segment.end - record.segment.start) / record.segment.rate


def _count(chunks: Iterable[Floats], rate: float, channels: int) -> int:
    return sum(seconds >= _SLOWEST_WAVE for seconds in repetitions(chunks, rate, channels))


def repetitions(chunks: Iterable[Floats], rate: float, channels: int) -> list[float]:
    """The seconds that each repetition in these samples lasts."""
    if rate < Cycles().least_rate:
        return []
    cutter = Cutter(Chain((), rate, channels), Cycles(), Search(rate))
    found = [cutter.push(np.require(chunk, np.float64, ("C", "W"))) for chunk in chunks] + [cutter.flush()]
    return [(end - start) / rate for one in found if one for start, end in one.marks[:, :2].tolist()]
