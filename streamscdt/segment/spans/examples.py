"""Cuts windows from the stored examples, for the detector to compare a stream's windows with.

A window is a row of four numbers: the example's index, a start, an end, and the window's kind. The start and
end are in lengths of the example, so 0 to 1 is the event itself, and beyond that lies the signal that was
stored around it. A near miss is a window that is cut in the wrong place, and serves as background.
"""

import math
from typing import NamedTuple

import numpy as np

from streamscdt.common.arrays import Floats, Ints, Singles
from streamscdt.common.labels import BACKGROUND_CLASS
from streamscdt.common.segments import Segment, Segments, pack
from streamscdt.segment.spans import window_scdt as scdt

NO_EVENT, EVENT, OPENING = range(3)
"""The kinds of window. An opening is the first part of an example that has more to come."""

WHOLE = np.array([[0.0, 1.0]])
SHIFTED = np.array([[-0.58, 0.42], [0.58, 1.58]])
"""Starts and ends: of the example itself, and of two near misses, one too early and one too late."""

_CEPSTRA = 6  # Bands of amplitudes are reduced to at most this many cosine coefficients, as in MFCCs.
_OVERLAP = 0.3  # A near miss has an intersection over union below this with every example.


class Units(NamedTuple):
    """The arguments of `accumulate`, which make the units of the channels irrelevant."""

    centre: Floats  # subtracted from each channel
    mix: Floats  # one row of each channel's scale, or for amplitudes, a row of weights for each cosine
    amplitudes: bool  # whether the channels are amplitudes, such as a sound's bands, whose gain is ignored

    @property
    def channels(self) -> int:
        """The number of channels after mixing."""
        return len(self.mix) if self.amplitudes else len(self.centre)


def units_of(segments: Segments, classes: Ints, amplitudes: bool) -> Units:
    """Standardise each channel by its mean and deviation in the events. Amplitudes get a cosine transform."""
    channels = segments.samples.shape[1]
    if amplitudes:
        orders = np.arange(min(_CEPSTRA, channels))[:, None]
        cosines = np.cos(np.pi * orders * (np.arange(channels) + 0.5) / channels)
        return Units(np.zeros(channels), cosines, True)
    pieces = []
    for first, start, end, stop in segments.bounds[classes != BACKGROUND_CLASS].tolist():
        margin = math.ceil(scdt.MARGIN * (end - start))
        pieces.append(segments.samples[max(start - margin, first) : min(end + margin, stop)])
    deviations = np.sqrt(np.mean([piece.var(axis=0) for piece in pieces], axis=0))
    scales = np.divide(1, deviations, out=np.zeros(channels), where=deviations > 0)
    return Units(np.mean([piece.mean(axis=0) for piece in pieces], axis=0), scales[None], False)


class Signal:
    """The running sums of some examples, from which the features of any window on them are computed."""

    def __init__(self, units: Units, segments: Segments) -> None:
        if units.amplitudes:
            segments = pack([_amid_quiet(segments.one(at)) for at in range(len(segments.rates))])
        self.units, self.segments = units, segments
        self.seconds = (segments.bounds[:, 2] - segments.bounds[:, 1]) / segments.rates
        self._sums = np.zeros((len(segments.samples) + 1, 2 * units.channels))
        scdt.accumulate(segments.samples, *units, self._sums)

    def spreads(self, rows: Floats) -> Floats:
        """Each window's variance with its margins, summed over channels; for amplitudes, over its power."""
        spreads = np.empty(len(rows))
        scdt.spreads(self._sums, self._placed(rows), self.units.amplitudes, spreads)
        return spreads

    def features(self, rows: Floats, scaling: Singles) -> Singles:
        """Return (windows, features), scaled by a result of `fit_scaling` or `unscaled`."""
        units, windows, rates = self.units, self._placed(rows), self.segments.rates
        features = np.empty((len(rows), scaling.shape[1]), np.float32)
        for rate in np.unique(rates):
            own = rates[rows[:, 0].astype(np.int64)] == rate
            part, cache = features[own], scdt.new_cache(1, units.channels)
            settings = rate, units.amplitudes, *cache, scdt.FILTERS, scaling
            scdt.transform(self._sums, 0, windows[own], *settings, part)
            features[own] = part
        return features

    def _placed(self, rows: Floats) -> Floats:
        """Turn windows into positions in the samples, laid out as `scdt.transform` takes them."""
        first, start, end, stop = self.segments.bounds[rows[:, 0].astype(np.int64)].T
        edges = start[:, None] + (end - start)[:, None] * rows[:, 1:3]
        return np.ascontiguousarray(np.c_[edges, first, stop, np.full(len(rows), -1.0)])


def _amid_quiet(example: Segment) -> Segment:
    """Pad a sound that was stored without its surroundings, with the lowest level of each of its bands."""
    if (example.start, example.end) != (0, len(example.samples)):
        return example
    quiet = example.samples.min(axis=0, keepdims=True)
    return example._replace(samples=np.r_[quiet, example.samples, quiet], start=1, end=example.end + 1)


def each(examples: Ints, windows: Floats, kind: int) -> Floats:
    """Return a window of this kind for every example and every (start, end) in `windows`."""
    repeated = np.tile(windows, (len(examples), 1))
    return np.c_[examples.repeat(len(windows)), repeated, np.full(len(repeated), kind)]


def near_misses(
    signal: Signal, events: Ints, levels: Floats, faintest: float, times: Floats, recordings: Ints, most: int
) -> Floats:
    """Windows that overlap an example, but too little to count as finding it or any other.

    Each example gets up to `most`: the two `SHIFTED` ones, and then random ones whose lengths are among
    `levels`, in seconds. A fifth column numbers them in that order. Windows with no more spread than
    `faintest` are left out. `times` and `recordings` tell where the neighbouring examples lie.
    """
    rng, rows = np.random.default_rng(0), []
    for event in events.tolist():
        seconds = signal.seconds[event]
        lengths = levels[rng.integers(len(levels), size=3 * most)] / seconds
        # At least a quarter of each window lies on the example, since what lies beside it may be an event.
        starts = -0.75 * lengths + rng.random(len(lengths)) * (1 + 0.5 * lengths)
        windows = np.r_[SHIFTED, np.c_[starts, starts + lengths]]
        others = events[recordings[events] == recordings[event]]
        begins = (times[others] - times[event]) / seconds
        spans = np.c_[begins, begins + signal.seconds[others] / seconds]
        spans = np.r_[WHOLE, spans[(spans[:, 0] < windows.max()) & (spans[:, 1] > windows.min())]]
        shared = np.minimum(windows[:, 1:], spans[:, 1]) - np.maximum(windows[:, :1], spans[:, 0])
        overlaps = shared / (np.diff(windows) + np.diff(spans).T - shared)
        own = each(np.array([event]), windows[overlaps.max(axis=1) < _OVERLAP], NO_EVENT)
        own = own[signal.spreads(own) > faintest][:most]
        rows.append(np.c_[own, np.arange(len(own))])
    return np.concatenate(rows)
