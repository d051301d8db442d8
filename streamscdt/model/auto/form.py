"""Whether a signal holds bursts between rests, cycles or lasting states, by the labels and the signal."""

from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from statistics import median
from typing import Literal

import numpy as np

from streamscdt.advice import repetitions
from streamscdt.common.arrays import Floats
from streamscdt.common.labels import Label
from streamscdt.common.picking import thinned
from streamscdt.condition.stage import LARGEST
from streamscdt.model.auto.takes import LASTING_SECONDS, LabelledTake
from streamscdt.segment.cycles.stage import Cycles
from streamscdt.segment.stage import Segmenter
from streamscdt.sources.recording import Recording
from streamscdt.sources.signals import guess_kinds

Form = Literal["bursts", "cycles", "states"]

_LOOKS = 9  # pieces of signal that vote
_MOST_SECONDS, _MOST_ROWS = 60.0, 1 << 20  # of one piece
_AROUND = 2.0  # lengths of a label, on either side of it, that show what it stands out from
_ABUTTING = 0.1  # of a label's length: the gap up to which the next follows with no rest
_MANY_MOMENTS = 20  # of one name in a row, in a recording: more than someone marks by pressing a key
_SLOWEST_GAIT = 1.35  # seconds a stride: a long label on quicker cycles names a state, on slower ones a set
# The rest were checked on public recordings of gestures, words, muscles, strides, lifts and bearings.
_BLOCK_SECONDS, _FEWEST_BLOCKS = 0.5, 4  # in which the strength of a signal is measured
_QUIET, _RESTING_SHARE = 0.15, 0.25  # a block under this share of the strong ones rests; so many must
_EVEN = 0.5  # the weak blocks of a steady signal reach this share of the strong ones
_SLOW_RATE, _SLOW_SHARE = 25.0, 0.3  # a body's cycles lie under half this rate, with this share of the power
_FEWEST_CYCLE_BLOCKS = 8  # a wave of the hand swings too, but is over sooner
_WAVE_SECONDS = 10.0  # in which a breath or a pulse is sure to come
_SET_SHARE = 0.6  # of a recording, that the repetitions of a set fill
_RHYTHM = 0.4  # the autocorrelation at one period, from which a signal repeats


def form_found_by(segmenter: Segmenter) -> Form:
    if segmenter.events == "windows":
        return "states"
    return "cycles" if segmenter.events == "moments" or isinstance(segmenter, Cycles) else "bursts"


def form_of(takes: Sequence[LabelledTake]) -> Form:
    named = [(take.recording, label) for take in takes for label in take.named]
    if not named:
        return _vote([_unlabelled(take.recording) for take in thinned(takes, _LOOKS)])
    length = median(label.end - label.start for _, label in named)
    if length >= LASTING_SECONDS:
        periods = [_period(*_head(_near(*pair, 0))) for pair in thinned(named, _LOOKS)]
        return "cycles" if median(periods) > _SLOWEST_GAIT else "states"
    pairs = [pair for take in takes for pair in pairwise(take.named)]
    alike = [(one, other) for one, other in pairs if one.name == other.name]
    if 2 * sum(abs(b.start - a.end) < _ABUTTING * length for a, b in alike) >= len(named):
        return "cycles"
    reach = _AROUND * (length or median([b.start - a.start for a, b in pairs] or [LASTING_SECONDS]))
    form = _vote([_pattern(*_head(_near(*pair, reach))) for pair in thinned(named, _LOOKS)])
    if not length and (form == "states" or len(alike) >= _MANY_MOMENTS * len(takes)):
        return "cycles"
    return form


def _unlabelled(recording: Recording) -> Form:
    """A name for the whole recording is like one long label."""
    samples, rate = _head(recording)
    form = _pattern(samples, rate)
    if len(recording.channels) < 3:
        # Breaths are uneven and have pauses, but never stop.
        smooth = {"breath", "pulse"}.intersection(guess_kinds(recording))
        return "cycles" if smooth and _never_stops(samples, rate) else form
    if form == "states" or len(samples) < _FEWEST_CYCLE_BLOCKS * max(_BLOCK_SECONDS * rate, 2):
        return form
    strengths = _strengths(samples, max(round(_BLOCK_SECONDS * rate), 2))
    if np.mean(strengths < _QUIET * np.quantile(strengths, 0.9)) >= _RESTING_SHARE:
        return form
    # The repetitions of a heavy set slow down, so that no one period fits them.
    lengths = repetitions([samples], rate, samples.shape[1])
    if sum(lengths) < _SET_SHARE * len(samples) / rate:
        return form
    return "cycles" if median(lengths) > _SLOWEST_GAIT else "states"


def _strengths(samples: Floats, rows: int) -> Floats:
    return np.sqrt(_blocks(samples, rows).var(axis=1).sum(axis=1))


def _never_stops(samples: Floats, rate: float) -> bool:
    rows = max(round(_WAVE_SECONDS * rate), 2)
    if len(samples) < 2 * rows:
        return False
    strengths = _strengths(samples, rows)
    return bool(strengths.min() > _QUIET * np.median(strengths))


def _vote(forms: list[Form]) -> Form:
    return Counter(forms).most_common(1)[0][0]


def _near(recording: Recording, label: Label, reach: float) -> Recording:
    reach, last = max(reach, 2 / recording.rate), recording.start + recording.duration
    return recording.part(max(label.start - reach, recording.start), min(label.end + reach, last))


def _head(recording: Recording) -> tuple[Floats, float]:
    """The first samples without their holes, centred and within a range of 1, and their rate."""
    rows = max(min(round(_MOST_SECONDS * recording.rate), _MOST_ROWS), 1)
    samples = next(recording.chunks(rows), np.empty((0, 1)))
    samples = samples[(np.abs(samples) < LARGEST).all(axis=1)]
    if len(samples):
        samples = (samples - samples.mean(axis=0)) / (np.ptp(samples, axis=0).max() or 1.0)
    return samples, recording.rate


def _pattern(samples: Floats, rate: float) -> Form:
    rows = min(max(round(_BLOCK_SECONDS * rate), 2), len(samples) // _FEWEST_BLOCKS)
    if rows < 2:
        return "bursts"
    strengths = _strengths(samples, rows)
    weak, strong = np.quantile(strengths, (0.1, 0.9))
    # The rests before and after all that happens say nothing of its form.
    (active,) = np.nonzero(strengths >= _QUIET * strong)
    first, stop = active[0], active[-1] + 1
    if len(active) <= (1 - _RESTING_SHARE) * (stop - first):
        return "bursts"
    if stop - first >= _FEWEST_CYCLE_BLOCKS and _period(samples[first * rows : stop * rows], rate):
        return "cycles"
    return "states" if weak > _EVEN * strong else "bursts"


def _period(samples: Floats, rate: float) -> float:
    """The seconds after which the slow part of some channel comes again, three times or more; or 0."""
    step = max(int(rate / _SLOW_RATE), 1)
    if len(samples) < _FEWEST_BLOCKS * step:
        return 0.0
    slow = _blocks(samples, step).mean(axis=1)
    slow = slow[:, slow.var(axis=0) > _SLOW_SHARE * samples.var(axis=0)]
    if not slow.size:
        return 0.0
    power = np.square(np.abs(np.fft.rfft(slow - slow.mean(axis=0), 2 * len(slow), axis=0)))
    likeness = np.fft.irfft(power, axis=0)[: len(slow) // 3 + 1]
    again = likeness / likeness[0] * np.logical_or.accumulate(likeness < 0)
    clearest = again[:, again.max(axis=0).argmax()]
    return float((clearest > _RHYTHM).argmax() * step / rate)


def _blocks(samples: Floats, rows: int) -> Floats:
    return samples[: len(samples) // rows * rows].reshape(-1, rows, samples.shape[1])
