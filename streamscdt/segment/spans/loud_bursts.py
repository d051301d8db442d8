"""Bursts of amplitude: stretches that are stronger than the steady floor around them, at any gain."""

import math

import numpy as np

from streamscdt.common.arrays import Floats, Ints
from streamscdt.common.jit import kernel
from streamscdt.segment.history import History

BLOCKS = 64  # of mean power, from which the floor is taken; together they last twice the longest burst

_FIRST_BLOCKS = 8  # seen before any row is judged, so that a stream may open with a burst
_QUIET_SHARE = 0.2  # of the blocks, that must hold no burst
_FAINTEST = 1e-6  # of the mean floor: a channel with less is all but empty
# A microphone's automatic gain lifts the noise in every pause. Such a swell has the floor's spectrum, and
# rises more slowly than a sound does, so it is followed and taken off.
_QUICKEST_SWELL = 50.0  # decibels a second
_FLAT = 0.75  # the squared mean over the mean square of the bands' amplitudes, each in units of its floor
_FEWEST_BANDS = 8  # that show a spectrum


class LoudBursts:
    """Each channel has a floor of its own, so a hum in one band hides nothing in the others."""

    is_exact = True

    def __init__(self, history: History, longest: int, gap: int, rise: float) -> None:
        """`longest` and `gap` are in rows, and `rise` in decibels."""
        self._history, self._longest, self._gap = history, longest, gap
        self._block = round(2 * longest / BLOCKS)
        self._powers = np.zeros((2, history.rows.shape[1], BLOCKS))  # in the order of coming, and sorted
        self._gains = np.zeros(history.rows.shape[1])
        self._state = np.array([0, 0, 0, 0, -1, 0, 0, 0])
        self._found = np.empty((64, 3))
        # The rise that a burst must reach, the most that a swell grows in a row, and the swell, all in power.
        growth = 10 ** (_QUICKEST_SWELL / 10 / history.rate) if len(self._gains) >= _FEWEST_BANDS else 1.0
        self._levels = np.array([10 ** (min(rise, 200) / 10), growth, 1.0])
        self.advance(0, False)  # any compiling happens now

    def advance(self, until: int, last: bool) -> list[list[float]]:
        history, news, count = self._history, [], len(self._found)
        places = np.array([history.base, until, last, self._block, self._gap, self._longest])
        while count == len(self._found):
            count = _judge(
                history.rows, places, self._levels, self._state, self._powers, self._gains, self._found
            )
            news += self._found[:count].tolist()
        return news


# The cells of the state: the rows that are judged, the rows and the blocks that the floor has counted, the
# row at which the floor began, and the open burst, whose start is -1 if there is none.
_JUDGED, _COUNTED, _BLOCKS, _BEGAN, _START, _LAST_LOUD, _RISEN, _SPENT = range(8)


@kernel
def _count_block(rows: Floats, first: int, stop: int, count: int, powers: Floats, gains: Floats) -> bool:
    """Add the mean power of these rows to the `count` blocks so far, unless they hold a hole.

    `gains` become one over each channel's floor, shared among the channels.
    """
    for row in range(first, stop):
        if math.isnan(rows[row, 0]):
            return False
    held, total, live = min(count + 1, BLOCKS), 0.0, 0
    for channel in range(len(gains)):
        power, at = 0.0, held - 1
        for row in range(np.uint64(first), np.uint64(stop)):
            power += rows[row, channel] * rows[row, channel]
        power /= stop - first
        while count >= BLOCKS and powers[1, channel, at] != powers[0, channel, count % BLOCKS]:
            at -= 1
        while at < held - 1 and powers[1, channel, at + 1] < power:
            powers[1, channel, at] = powers[1, channel, at + 1]
            at += 1
        while at > 0 and powers[1, channel, at - 1] > power:
            powers[1, channel, at] = powers[1, channel, at - 1]
            at -= 1
        powers[1, channel, at] = powers[0, channel, count % BLOCKS] = power
        gains[channel] = powers[1, channel, int(_QUIET_SHARE * (held - 1))]
        total += gains[channel]
        live += gains[channel] > 0
    for channel in range(len(gains)):
        gains[channel] = 1 / (max(live, 1) * (gains[channel] + _FAINTEST * total / len(gains)) + _NO_FLOOR)
    return True


_NO_FLOOR = 1e-60  # the power that stands in for a floor of digital silence


@kernel
def _judge(
    rows: Floats, places: Ints, levels: Floats, state: Ints, powers: Floats, gains: Floats, found: Floats
) -> int:
    """Go on until the rows are used up or `found` is full, and return how many of its rows are filled.

    `places` holds the position of the first row, the position to go to, 1 if the input ends there, and the
    rows in a block, in the gap that ends a burst, and in the longest burst.
    """
    base, until, last, block, gap, longest = places[0], places[1], places[2], places[3], places[4], places[5]
    count, rise, loud = 0, levels[0], math.sqrt(levels[0])
    while count < len(found):
        at, opening = max(state[_JUDGED], base), state[_BEGAN] + _FIRST_BLOCKS * block
        known = max(at + 1, opening)
        if known > until and not (last and (at < until or state[_START] >= 0)):
            break
        known, state[_COUNTED] = min(known, until), max(state[_COUNTED], base)
        while state[_COUNTED] + block <= max(at, min(opening, until)):
            first = state[_COUNTED] - base
            state[_BLOCKS] += _count_block(rows, first, first + block, state[_BLOCKS], powers, gains)
            state[_COUNTED] += block
        level, amplitude, shown = 0.0 if at < until else math.nan, 0.0, 0
        for channel in range(len(gains) if at < until else 0):
            power = rows[np.uint64(at - base), channel] ** 2.0 * gains[channel]
            level, amplitude, shown = level + power, amplitude + math.sqrt(power), shown + (power > 0)
        flat = amplitude * amplitude > _FLAT * shown * level
        if level > rise * levels[2]:
            levels[2] = levels[2] if flat else 1.0  # a sound turns the gain down
        elif flat:
            levels[2] = max(min(level, levels[2] * levels[1]), 1.0)
        level /= levels[2]
        state[_JUDGED], start, end = min(at + 1, until), state[_START], math.inf
        if level > loud:
            state[_LAST_LOUD] = at
            state[_RISEN] |= level > rise and not state[_SPENT]
        over = math.isnan(level) or at - state[_LAST_LOUD] >= gap
        if start < 0:
            state[_SPENT] &= not over
            if not level > loud or state[_SPENT]:
                continue
            start = state[_START] = at
        elif over or at - start + 1 >= longest:
            end = state[_LAST_LOUD] + 1 if state[_RISEN] and state[_LAST_LOUD] > start else start
            state[_START], state[_RISEN], state[_SPENT] = (
                -1,
                0,
                not over,
            )  # the rest of a long one is no burst
        elif gains[0] * _NO_FLOOR > 0.5 and at - start >= _FIRST_BLOCKS * block and start > state[_BEGAN]:
            # So long a sound after digital silence is the room, so start afresh there, as a stream does.
            end = state[_BEGAN] = state[_COUNTED] = state[_JUDGED] = start
            state[_START], state[_RISEN], state[_BLOCKS] = -1, 0, 0
            state[_BEGAN] += 1
        else:
            continue
        found[count, 0], found[count, 1], found[count, 2] = start, end, known
        count += 1
    return count
