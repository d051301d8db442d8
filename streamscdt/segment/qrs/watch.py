"""Tells the user of stretches that are too poor to trust, of a signal that is no ECG, and of a fast heart."""

from typing import Any

import numpy as np

from streamscdt.common.arrays import Floats
from streamscdt.common.picking import median_high
from streamscdt.segment.history import History
from streamscdt.segment.qrs.quality import BLOCKS_TO_CHANGE, CLEAR, POOR
from streamscdt.segment.qrs.state import BLOCK
from streamscdt.segment.stage import Search

_TOLD_SINGLY = 10  # poor stretches; from then on, one in so many is told
_LOOK_S = 2.5  # of signal in which a fast rhythm is sought: over ten of its beats
_QUICKEST_S = 0.055  # between the beats of any common animal
_SMOOTH_S = 0.02  # one cycle of the mains, so that hum makes no rhythm
_BURSTY = 2.0  # the mean power over the median, which is about 1 for steady noise and for a tone
_RHYTHMIC = 0.4  # the power's autocorrelation at one beat


def fast_rate(samples: Floats, rate: float, fastest: float) -> float | None:
    """The beats a minute, if the samples hold steady bursts that come faster than `fastest`."""
    step, width = max(1, round(_SMOOTH_S * rate / 5)), max(1, round(_SMOOTH_S * rate))
    slopes = np.nan_to_num(samples[step:] - samples[:-step])
    if len(slopes) < rate * _LOOK_S / 2 or not slopes.any():
        return None
    sums = np.square(slopes / np.abs(slopes).max()).sum(axis=1).cumsum()
    power = (sums[width:] - sums[:-width])[::step]
    if power.mean() < _BURSTY * median_high(power):
        return None
    power -= power.mean()
    likeness = np.correlate(power, power, "full")[len(power) - 1 :] / (power @ power)
    # The lobes of one wide complex are no rhythm: the likeness must first have fallen to nothing.
    first = max(int(_QUICKEST_S * rate / step), int(np.argmax(likeness < 0)))
    for lag in range(first, round(60 / fastest * rate / step)):
        if max(_RHYTHMIC, likeness[lag - 1], likeness[lag + 1]) <= likeness[lag]:
            return 60 * rate / (step * lag)
    return None


class QualityWatch:
    """Turns the kernel's changes of quality into notices, and counts the poor stretches."""

    def __init__(self, history: History, search: Search, fastest: float) -> None:
        self._history, self._search, self._fastest = history, search, fastest
        self._poor_from: int | None = None  # the row up to which the present poor stretch is counted
        self._judged = self._told_fast = self._told_start = False

    def changed(self, heart: Any) -> None:
        """The quality has just changed, at the end of a block."""
        step = int(heart["step"])
        now = int(heart["ticks"]) * step
        self._turn(int(heart["quality"]), max(0, now - BLOCKS_TO_CHANGE * BLOCK * step), now, heart["proven"])

    def flush(self, heart: Any) -> None:
        end = self._history.end
        if not self._judged:
            self._turn(int(heart["latest"]), 0, end, heart["proven"])  # too short for the usual verdict
        self._count_to(end)

    def _turn(self, quality: int, since: int, now: int, proven: bool) -> None:
        history, search = self._history, self._search
        time, fast = search.start + since / history.rate, None
        if quality != CLEAR or not self._judged:
            latest = history.between(max(0, now - int(_LOOK_S * history.rate)), now)
            fast = fast_rate(latest, history.rate, self._fastest)
        if fast and not self._told_fast:
            self._told_fast = True
            search.notify(
                f"The heart is too fast from {time:.0f} s: about {fast:.0f} a minute, and beats are lost "
                f"above {self._fastest:g}. For a small animal, raise `fastest` in the recipe's [segment] "
                "table; `streamscdt presets ecg` prints the recipe."
            )
        if (quality == POOR or fast) and self._poor_from is None:
            self._poor_from = since
            search.poor_stretches += 1
            self._told_start = not fast and self._tell_poor(time, proven)
        elif quality != POOR and not fast and self._poor_from is not None:
            self._count_to(since)
            self._poor_from = None
            if self._told_start:
                search.notify(f"The signal is clear from {time:.0f} s.")
        self._judged = True

    def _count_to(self, row: int) -> None:
        if self._poor_from is not None and row > self._poor_from:
            search, rate = self._search, self._history.rate
            search.poor_seconds += (row - self._poor_from) / rate
            search.untrusted.append((search.start + self._poor_from / rate, search.start + row / rate))
            self._poor_from = row

    def _tell_poor(self, time: float, proven: bool) -> bool:
        count = self._search.poor_stretches
        if count > _TOLD_SINGLY and count % _TOLD_SINGLY:
            return False
        message = (
            f"The signal is too poor to trust from {time:.0f} s: beats may be missed, false or misnamed."
        )
        if not proven:
            message = (
                f"The signal from {time:.0f} s does not look like an ECG, or is too noisy to trust. "
                "Check the channel, the rate and the preset."
            )
        if count >= _TOLD_SINGLY:
            message += f" That makes {count}; one in {_TOLD_SINGLY} is reported from now on."
        self._search.notify(message)
        return True
