"""A run is repetitions that follow each other. Each is found by its likeness to its neighbours.

The shares were chosen on barbell lifts at the wrist, and on walks with a phone.
"""

from statistics import median

import numpy as np

from streamscdt.common.arrays import Floats
from streamscdt.segment.cycles.period import likeness_to, local_maxima
from streamscdt.segment.cycles.ticks import Ticks

_ALIKE = 0.35  # the least likeness of a repetition to its neighbours
_OF_USUAL = 0.6  # and of the likeness so far, so that a steady run ends where another movement begins
_RECENT = 3  # neighbours that make the template and the period
_SOONEST, _REACH, _LOOKS = 0.65, 0.7, 3  # the next is looked for from so many periods on, so far at a time
_LEAST_SHARE = 0.6  # of a repetition that is cut short, so that its two ends cannot both count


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
        likeness = likeness_to(known, signal[first - 1 - start : stop - start + period])
        tops = local_maxima(likeness)
        if not len(tops) or (best := float(likeness[tops].max())) < max(_ALIKE, _OF_USUAL * self._likeness):
            return None
        self._likeness += (best - self._likeness) / _RECENT
        return first - 1 + int(tops[likeness[tops].argmax()])
