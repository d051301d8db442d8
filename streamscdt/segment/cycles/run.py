"""A run is repetitions that follow each other. Each is found by its likeness to its neighbours."""

from statistics import median

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from streamscdt.common.arrays import Floats
from streamscdt.segment.cycles.period import Ticks, local_maxima

# These were chosen on barbell lifts at the wrist, and on walks with a phone.
_ALIKE = 0.35  # the least likeness of a repetition to its neighbours, where 1 is equality
_OF_USUAL = 0.6  # the least share of the run's usual likeness, so that it ends where another movement begins
_RECENT = 3  # neighbours that make the template and the period
_SOONEST = 0.65  # periods after the centre of one repetition, from which that of the next is looked for
_REACH, _LOOKS = 0.7, 3  # one look covers this many periods, and a run ends after this many in vain
_LEAST_SHARE = 0.6  # of a repetition that must lie in the signal, so that its two halves cannot both count


class Run:
    """Positions are the centres of repetitions, in ticks."""

    def __init__(self, ticks: Ticks, weights: Floats, lengths: range, period: int, centre: int) -> None:
        self._ticks, self._weights, self._lengths = ticks, weights, lengths
        self.period, self._centres, self._looks = period, [centre], 0
        self._likeness = 0.0  # that is usual in this run

    @property
    def is_over(self) -> bool:
        return self._looks == _LOOKS

    @property
    def needs(self) -> int:
        """The ticks that must have come before the next look."""
        return self._centres[-1] + self._distance(self._looks + 1) + 1 + (self.period + 1) // 2

    def look_back(self, earliest: int) -> list[int]:
        """Every repetition so far, from the tick `earliest` on. They must then be added in order."""
        centres, look = self._centres, 0
        while look < _LOOKS:
            first, stop = (centres[0] + 1 - self._distance(far) for far in (look + 1, look))
            found = self._match(centres[:_RECENT], max(first, earliest), stop)
            centres, look = (centres, look + 1) if found is None else ([found, *centres], 0)
        self._centres = []
        return centres

    def lopsidedness(self, earliest: int) -> float:
        """How much more the first cycle differs from the next ones in its first half than in its second.

        It is in units of their variance. It is large if the cycles are cut in the middle of the movement, so
        that getting into position passes for the end of a repetition. This uses the run up.
        """
        centres, half = self.look_back(earliest)[: 1 + _RECENT], self.period // 2
        first, *others = (self._ticks.between(one - half, one + half) * self._weights for one in centres)
        others = [one for one in others if not np.isnan(one).any()]
        if not others or centres[0] - self.period < self._ticks.whole_from:  # the opening was not recorded
            return 0.0
        usual = np.mean(others, axis=0)
        gaps = np.square(first - usual).sum(axis=1)
        return float((gaps[:half].mean() - gaps[half:].mean()) / (usual.var(axis=0).sum() + 1e-300))

    def look(self) -> int | None:
        """The next repetition, if this look finds one. It must then be added."""
        first, stop = (self._centres[-1] + self._distance(far) for far in (self._looks, self._looks + 1))
        self._looks += 1
        return self._match(self._centres[-_RECENT:], first, stop)

    def add(self, centre: int) -> None:
        self._centres, self._looks = [*self._centres[-_RECENT:], centre], 0
        if len(self._centres) > _RECENT:
            # A pause is no slower pace, so the period never grows by much at once.
            usual = min(median(np.diff(self._centres).tolist()), self.period * (1 + _REACH / 4))
            self.period = min(max(round(usual), self._lengths[0]), self._lengths[-1])

    def _distance(self, looks: int) -> int:
        return round((_SOONEST + looks * _REACH) * self.period)

    def _match(self, neighbours: list[int], first: int, stop: int) -> int | None:
        """The centre in first:stop that is most like the neighbours, if it is like them."""
        ticks, period = self._ticks, self.period
        edge = round((_LEAST_SHARE - 0.5) * period)
        first, stop = max(first, ticks.whole_from + edge), min(stop, ticks.now - edge)
        if first >= stop:
            return None
        start = min(first - 1, neighbours[0])
        signal = ticks.between(start - period // 2, max(stop, neighbours[-1]) + period - period // 2)
        signal *= self._weights
        known = np.array([signal[centre - start :][:period] for centre in neighbours])
        likeness = _likeness(known, signal[first - 1 - start : stop - start + period])
        tops = local_maxima(likeness)
        if not len(tops) or (best := float(likeness[tops].max())) < max(_ALIKE, _OF_USUAL * self._likeness):
            return None
        self._likeness += (best - self._likeness) / _RECENT
        return first - 1 + int(tops[likeness[tops].argmax()])


def _likeness(cycles: Floats, ticks: Floats) -> Floats:
    """How alike each window of `ticks` is to the mean of (cycles, ticks, channels), in shape and in size."""
    template = _centred(cycles.transpose(0, 2, 1)).mean(axis=0)
    windows = _centred(sliding_window_view(ticks, cycles.shape[1], axis=0))
    energies = np.square(windows).sum(axis=(1, 2)) + np.square(template).sum()
    return 2 * (windows * template).sum(axis=(1, 2)) / (energies + 1e-300)


def _centred(windows: Floats) -> Floats:
    """(windows, channels, ticks) less their means. A tick that is NaN counts as the mean."""
    known = ~np.isnan(windows)
    windows = np.where(known, windows, 0.0)
    means = windows.sum(axis=2, keepdims=True) / np.maximum(known.sum(axis=2, keepdims=True), 1)
    return (windows - means) * known
