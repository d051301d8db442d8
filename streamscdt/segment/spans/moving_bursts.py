"""Bursts of movement: stretches in which a signal strays from its recent mean far more than at rest."""

import math

import numpy as np

from streamscdt.common.arrays import Floats
from streamscdt.common.jit import kernel
from streamscdt.segment.history import History

# Times are in the seconds of a hand gesture. The examples stretch or shrink them all by one factor.
_MEAN_TIME, _SMOOTHING_TIME = 0.33, 0.1  # over which the recent mean and the activity are averaged
_QUIET_TIME = 0.45  # ends a burst
_PADDING_TIME = 0.15  # activity is smoothed, so a burst began this long before it showed
_FORGETTING_TIME = 20.0  # of the strongest recent burst
_ABOVE_REST = 4.0**2  # the activity at which a burst opens, as a multiple of that at rest
_OF_PEAK = 0.2**2  # what is weaker than this share of its own or a recent peak is no part of a burst

# The cells of the state. Each channel's recent mean follows them.
_SEEN, _VALID_FROM, _ACTIVITY, _REST, _START, _END, _PEAK, _RECENT_PEAK, _MEANS = range(9)


class MovingBursts:
    is_exact = False  # a hand also moves before and after its gesture

    def __init__(self, history: History, pace: float, longest: float) -> None:
        """`pace` is the rows in one of the seconds above, and `longest` the most rows in a burst."""
        self._history, self._pace, self._longest = history, pace, longest
        self._state = np.zeros(_MEANS + history.rows.shape[1])
        self._state[_REST] = math.inf
        _follow(history.rows, 0, 0, pace, longest, self._state)  # any compiling happens now

    def advance(self, until: int, last: bool) -> list[list[float]]:
        history, state, news = self._history, self._state, []
        while _follow(history.rows, history.base, until, self._pace, self._longest, state):
            if state[_SEEN] > state[_END]:
                news.append(self._close())
            else:
                news.append([self._start(), math.inf, float(state[_SEEN])])
        if last and state[_PEAK]:
            news.append(self._close(at_hole=until < history.end))
        return news

    def _start(self) -> float:
        return float(max(self._state[_START] - round(_PADDING_TIME * self._pace), self._state[_VALID_FROM]))

    def _close(self, at_hole: bool = False) -> list[float]:
        """A movement that a hole cuts short, or that began in one, is no event."""
        state, start = self._state, self._start()
        end, seen, peak, recent = state[[_END, _SEEN, _PEAK, _RECENT_PEAK]].tolist()
        brief = end - state[_START] <= 1
        state[_PEAK], state[_START] = 0, seen
        if (
            brief
            or at_hole
            or 0 < state[_VALID_FROM] == start
            or not _is_movement(self._history.between(int(start), int(seen)))
        ):
            return [start, start, seen]
        state[_RECENT_PEAK] = max(recent, min(peak, 10 * recent or math.inf))  # one artefact hides little
        return [start, end, seen]


def _is_movement(rows: Floats) -> bool:
    """Not the flicker of a converter's last bit, nor one jump or spike in a still signal."""
    channels = rows.T.copy()  # NumPy reduces a few long rows far faster than many short ones
    steps, size = channels[:, 1:] - channels[:, :-1], np.ptp(channels, axis=1).max()
    sizes = np.abs(steps).max(axis=0)
    if not sizes.any() or size <= 3 * sizes[sizes > 0].min():
        return False
    steps[:, sizes.argsort()[-2:]] = 0
    return bool(np.ptp(steps.cumsum(axis=1), axis=1).max() > 0.25 * size)


@kernel
def _follow(rows: Floats, base: int, until: int, pace: float, longest: float, state: Floats) -> bool:
    """Go on toward position `until`. Stop and return True when a burst opens or is over."""
    for at in range(max(int(state[_SEEN]), base), until):
        seen = state[_SEEN] = at + 1
        if math.isnan(rows[at - base, 0]):
            state[_VALID_FROM] = state[_START] = seen
            continue
        young, power = 1 / (seen - state[_VALID_FROM]), 0.0
        for channel in range(rows.shape[1]):
            gap = rows[at - base, channel] - state[_MEANS + channel]
            gain = max(min(1 / (_MEAN_TIME * pace), 0.5), young)
            state[_MEANS + channel] += gain * gap
            power += ((1 - gain) * gap) ** 2.0
        state[_ACTIVITY] += max(min(1 / (_SMOOTHING_TIME * pace), 0.25), young) * (power - state[_ACTIVITY])
        activity, rest = state[_ACTIVITY], state[_REST]
        if seen - state[_VALID_FROM] >= max(6.0, _SMOOTHING_TIME * pace):
            # The activity at rest falls within a fifth of a second, and rises over several seconds.
            if activity < rest < math.inf:
                state[_REST] += min(5 / pace, 0.1) * (activity - rest)
            else:
                state[_REST] = min(activity, max(rest, 1e-6 * activity) * (1 + 0.5 / pace))
        state[_RECENT_PEAK] *= 1 - 1 / (_FORGETTING_TIME * pace)
        opening = max(_ABOVE_REST * state[_REST], _OF_PEAK * state[_RECENT_PEAK])
        if state[_PEAK] == 0:
            if activity <= 0.4 * opening:
                state[_START] = seen
            elif activity > opening:
                state[_START], state[_PEAK], state[_END] = max(state[_START], seen - pace), activity, seen
                return True
            continue
        state[_PEAK] = max(state[_PEAK], activity)
        if seen - state[_START] < longest and activity > max(0.4 * opening, _OF_PEAK * state[_PEAK]):
            state[_END] = seen
        elif seen - state[_START] >= longest or seen - state[_END] >= _QUIET_TIME * pace:
            return True
    return False
