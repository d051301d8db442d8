"""Decides whether an ECG can be trusted, and tells the user when it cannot, or when the heart is too fast.

Noise has peaks too, but they do not repeat one shape. The *belief* that there is a heart in the signal
therefore rises with each beat that is like a template, and fades otherwise.
"""

import math
from typing import Any

import numpy as np

from streamscdt.common.arrays import Floats
from streamscdt.common.jit import inline, kernel
from streamscdt.common.picking import median_high
from streamscdt.segment.history import History
from streamscdt.segment.qrs.envelope import BLOCK, PAST, TRACE, floor_of
from streamscdt.segment.qrs.usual import TEMPLATES
from streamscdt.segment.stage import Search

UNTRIED, CLEAR, CROWDED, POOR = range(4)  # A crowded signal has high peaks between its beats.

LOST_S = 1.6  # After so long with no beat, the belief fades, and the beats may have a new height.
ALIKE, SAME = 0.8, 0.95  # With these correlations to a template, a peak may be, and surely is, that beat.
FIRST_BELIEF = 0.6  # This is enough for the first seconds of a stream to be reported.
BELIEVED = 0.4  # With less belief, beats are followed but not reported.
PLAIN_CLEARANCE = 6.0  # No peak of steady noise is this many times the envelope's floor.
_SLOWEST_S = 2.5  # Beats that lie farther apart do not support each other.
_DOUBTFUL_ODDS = 3.0  # A peak is doubtful if its log odds lie this close to 0.
_POOR_DOUBT, _CLEAR_DOUBT = 0.25, 0.08  # These shares of doubtful peaks start and end a poor stretch.
_LEAST_FREQUENCY_HZ = 8.0  # The widest usual QRS complexes have over 9 Hz, and a pulse wave about 6 Hz.
_BLOCKS_TO_CHANGE = 3  # The quality changes when so many blocks in a row agree, which takes 4 to 8 s.
_TOLD_SINGLY = 10  # After so many poor stretches, only one in so many gets a notice.
_LOOK_S = 2.5  # A fast rhythm is sought in so much signal, which holds over ten of its beats.

FIELDS = [
    ("belief", "f8"),  # from 0 to 1
    ("doubt", "f8"),  # the running share of doubtful peaks
    ("quality", "i8"),
    ("latest", "i8"),  # the quality of the latest block alone
    ("dissent", "i8"),  # how many blocks in a row have had another quality
    ("proven", "i8"),  # whether any block has surely been an ECG
    ("changed", "i8"),  # whether the latest block changed the quality
]


@inline
def ramp(value: float, low: float, high: float) -> float:
    """0 at `low`, 1 at `high`, linear between them, and constant beyond."""
    return min(1.0, max(0.0, (value - low) / (high - low)))


@inline
def _belief_after(heart: Any, silence: float) -> float:
    return heart.belief if silence < LOST_S else heart.belief * math.exp((LOST_S - silence) / 4)


@inline
def note_odds(heart: Any) -> None:
    """Follow the share of doubtful peaks. Odds that only a quiet signal gives end the doubt sooner."""
    share = 0.06 if heart.odds < 3 * _DOUBTFUL_ODDS else 0.25
    heart.doubt += share * ((abs(heart.odds) < _DOUBTFUL_ODDS) - heart.doubt)


@inline
def note_beat(heart: Any) -> None:
    """Move the belief toward the support that this beat gives. It rises faster than it falls."""
    if heart.height < PLAIN_CLEARANCE * heart.floor:
        heart.belief = _belief_after(heart, heart.silence)
    else:  # a clear beat of a known shape is reported even after a long pause
        for template in range(TEMPLATES):
            if heart.likeness[template] > SAME:
                heart.belief = max(heart.belief, FIRST_BELIEF)
    support = ramp(heart.likeness[heart.closest], ALIKE, SAME)
    if heart.proven and heart.odds > 0 and heart.belief > BELIEVED / 2:  # a known heart may lie in noise
        support = max(support, ramp(heart.odds, 0.0, _DOUBTFUL_ODDS))
    change = support * (heart.silence < _SLOWEST_S) - heart.belief
    heart.belief += change * (0.2 if change > 0 else 0.06)


@kernel
def review(heart: Any) -> None:
    """Judge the block that has just been filled, and change the quality if enough in a row agree."""
    if floor_of(heart, PAST, TRACE - heart.wait) == 0:  # holes and flat stretches have their own notices
        heart.dissent = 0
        return
    belief = _belief_after(heart, (heart.ticks - heart.wait - heart.last) / heart.tick_rate)
    doubted = heart.doubt > (_CLEAR_DOUBT if heart.quality == POOR else _POOR_DOUBT)
    if belief < BELIEVED or doubted or heart.frequencies[heart.usual] < _LEAST_FREQUENCY_HZ:
        heart.latest = POOR
    else:
        heart.latest = CROWDED if heart.clutter > 0.7 * heart.level else CLEAR
        heart.proven |= heart.belief > 0.85
    heart.dissent = 0 if heart.latest == heart.quality else heart.dissent + 1
    if heart.dissent >= _BLOCKS_TO_CHANGE:
        heart.quality, heart.dissent, heart.changed = heart.latest, 0, 1


def _fast_rate(samples: Floats, rate: float, fastest: float) -> float | None:
    """The beats a minute, if the samples hold steady bursts that come faster than `fastest`."""
    # A median of three removes a pacemaker's spikes of up to 2 ms, and spares even a mouse's QRS complex.
    if spike := math.ceil(0.002 * rate) * (rate >= 200):
        before, middle, after = samples[: -2 * spike], samples[spike:-spike], samples[2 * spike :]
        samples = np.clip(middle, np.minimum(before, after), np.maximum(before, after))
    # The power of the slope is smoothed over 20 ms, one cycle of the mains, so that hum makes no rhythm.
    step, width = max(1, round(0.004 * rate)), max(1, round(0.02 * rate))
    slopes = np.nan_to_num(samples[step:] - samples[:-step])
    if len(slopes) < rate * _LOOK_S / 2 or not slopes.any():
        return None
    sums = np.square(slopes / np.abs(slopes).max()).sum(axis=1).cumsum()
    power = (sums[width:] - sums[:-width])[::step]
    if power.mean() < 2 * median_high(power):  # the two are about equal for steady noise and for a tone
        return None
    power -= power.mean()
    correlation = np.correlate(power, power, "full")[len(power) - 1 :] / (power @ power)
    # No common animal beats within 55 ms. The lobes of one wide complex are no rhythm either, so the
    # autocorrelation must have fallen below 0 before its peak.
    first = max(int(0.055 * rate / step), int(np.argmax(correlation < 0)))
    for lag in range(first, round(60 / fastest * rate / step)):
        if max(0.4, correlation[lag - 1], correlation[lag + 1]) <= correlation[lag]:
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
        self._turn(
            int(heart["quality"]), max(0, now - _BLOCKS_TO_CHANGE * BLOCK * step), now, heart["proven"]
        )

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
            fast = _fast_rate(latest, history.rate, self._fastest)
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
