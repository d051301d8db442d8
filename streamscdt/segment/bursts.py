"""Events that rise out of a steady floor, found by their strength alone."""

import math
from dataclasses import dataclass

import numpy as np

from streamscdt.common.arrays import Floats, Ints
from streamscdt.common.jit import inline, kernel
from streamscdt.common.labels import Label
from streamscdt.common.stage import check_positive
from streamscdt.decide.classifier import Classifier
from streamscdt.embed.shape import Shape
from streamscdt.embed.stage import Embedder
from streamscdt.errors import InputError
from streamscdt.segment.bounded import BoundedSegmenter
from streamscdt.segment.history import History
from streamscdt.segment.parting import parted, parts_between_lulls
from streamscdt.segment.stage import Finder, Marks, Search

_BLOCKS = 64  # of mean power, from which the floor is taken; together they last twice the longest burst
_FIRST_BLOCKS = 8  # seen before any row is judged, so that a stream may open with a burst
_QUIET_SHARE = 0.2  # of the blocks, that must hold no burst
_FAINTEST = 1e-6  # of the mean floor: a channel with less is all but empty
_BRIDGE_SECONDS = 0.005  # a longer gap would click
_FEWEST_ROWS = 2  # in a burst
_LULL = 0.2  # of the gap: the least quiet at which taught events are parted

# The cells of the state. Positions are -1 where there is none.
_JUDGED, _COUNTED, _START, _LAST_LOUD, _RISEN, _SPENT, _CELLS = range(7)


@dataclass(frozen=True)
class Bursts(BoundedSegmenter):
    """Finds stretches that are stronger than the steady floor around them, at any scale.

    It takes amplitudes, such as those of `Envelope` or `MelBands`. Each channel has a floor of its own, so
    a hum in one band hides nothing in the others. A fifth of the time must be free of bursts. A burst that is
    unknown as a whole is parted at its lulls, if that gives taught events in a row.

    >>> Bursts(longest=2, gap=0.5)
    Bursts(longest=2, gap=0.5, rise=6.0)

    Args:
        longest: The longest burst, in seconds. What lasts much longer becomes the floor.
        gap: The seconds of quiet that end a burst. The default outlasts the stops inside a word.
        rise: The decibels above the floor that a burst must reach. It lasts while it is half that far up.
    """

    longest: float = 4.0
    gap: float = 0.25
    rise: float = 6.0

    flat_seconds = zero_seconds = 30.0  # a noise gate gives exact zeros between sounds
    tolerance = 1.0  # a key is pressed a moment before or after the sound
    _none_found = "No burst was found there."
    _too_long = "a burst lasts at most {:g} s: label single ones, or raise longest in a recipe."

    def __post_init__(self) -> None:
        check_positive(self, "longest", "gap", "rise")

    def embedder(self) -> Embedder:
        return Shape()

    def check(self, rate: float, model_rate: float) -> None:
        if self.longest * rate < _BLOCKS / 2:
            raise InputError(
                f"the longest burst needs {_BLOCKS // 2} samples or more, so raise longest or the rate."
            )

    def bridge(self, rate: float) -> int:
        return max(1, int(_BRIDGE_SECONDS * rate))

    def memory(self, rate: float, model_rate: float) -> int:
        return math.ceil((1.5 * self.longest + 3 * self.gap) * rate) + _BLOCKS

    def margins(self, lengths: Ints, rate: float) -> tuple[Ints | int, Ints | int]:
        """They show the floor."""
        gap = math.ceil(self.gap * rate)
        return gap, gap

    def finder(self, history: History, search: Search) -> Finder:
        return _BurstFinder(self, history, search)

    def finds(self, label: Label) -> bool:
        """Examples are cut as events will be. Only a span that holds no burst is cut as given."""
        return True

    def context(self, samples: Floats, rate: float, anchor: float | None) -> tuple[float, ...]:
        context = super().context(samples, rate, anchor)
        if not samples.any():
            raise InputError("These samples are silent. Give a piece that holds the event.")
        return context


class _BurstFinder:
    def __init__(self, stage: Bursts, history: History, search: Search) -> None:
        self._history, self._search, channels = history, search, history.rows.shape[1]
        self._levels = History(stage.memory(history.rate, search.model_rate), 1, history.rate)
        longest = round(stage.longest * history.rate)
        self._block = round(2 * longest / _BLOCKS)
        self._lengths = np.array([self._block, math.ceil(stage.gap * history.rate), longest])
        self._rise = 10 ** (min(stage.rise, 200) / 10)
        self._state = np.zeros(_CELLS, np.int64)
        self._state[_START] = -1
        self._blocks, self._gains = np.zeros((2, channels, _BLOCKS)), np.zeros(channels)
        self._find(False)  # any compiling happens now

    def advance(self) -> Marks | None:
        end = self._history.end
        if end == self._state[_JUDGED] or end < _FIRST_BLOCKS * self._block:
            return None
        return self._find(False)

    def flush(self) -> Marks | None:
        return self._find(True)

    def _find(self, last: bool) -> Marks | None:
        history, state = self._history, self._state
        found = np.empty(((history.end - state[_JUDGED]) // _FEWEST_ROWS + 2, 4))
        rows = history.between(history.base, history.end)
        levels, floor = np.empty(history.end - state[_JUDGED]), (self._blocks, self._gains)
        count = _judge(rows, history.base, self._lengths, self._rise, last, state, *floor, levels, found)
        self._levels.append(levels[:, None])
        if not count:
            return None
        found = found[:count]
        if classifier := self._search.classifier():
            found = np.concatenate([self._parted(burst, classifier) for burst in found])
        return Marks(found, np.empty((len(found), 0)))

    def _parted(self, burst: Floats, classifier: Classifier) -> Floats:
        whole, seen, gap = burst[:2].astype(np.int64), int(burst[3]), self._lengths[1]
        levels, loud = self._levels.between(whole[0], whole[1] + 1)[:, 0], math.sqrt(self._rise)
        if np.count_nonzero(levels <= loud) < _LULL * gap:  # most bursts have no lull
            return burst[None]

        def confidence_of(spans: Ints) -> Floats:
            bounds = np.minimum(spans[:, (0, 0, 1, 1)] + (-gap, 0, 1, 1 + gap), seen + 1, order="C")
            found = classifier.predict(self._history.cut(bounds, np.empty((len(spans), 0))))
            return np.where(found.background, 0.0, found.confidence)

        parts = parts_between_lulls(levels, loud, self._rise, math.ceil(_LULL * gap))
        spans = parted(whole, whole[0] + parts, confidence_of)
        return np.c_[spans, spans.mean(axis=1), np.full(len(spans), seen)]


@kernel
def _count_block(rows: Floats, first: int, stop: int, count: int, blocks: Floats, gains: Floats) -> bool:
    """Add the mean power of these rows to the `count` blocks so far, unless they hold a hole.

    `blocks` is each channel's in the order of coming, and again sorted. `gains` become one over each floor,
    shared among the channels.
    """
    for row in range(first, stop):
        if math.isnan(rows[row, 0]):
            return False
    held, total, live = min(count + 1, _BLOCKS), 0.0, 0
    for channel in range(len(gains)):
        power, at = 0.0, held - 1
        for row in range(np.uint64(first), np.uint64(stop)):
            power += rows[row, channel] * rows[row, channel]
        power /= stop - first
        while count >= _BLOCKS and blocks[1, channel, at] != blocks[0, channel, count % _BLOCKS]:
            at -= 1
        while at < held - 1 and blocks[1, channel, at + 1] < power:
            blocks[1, channel, at] = blocks[1, channel, at + 1]
            at += 1
        while at > 0 and blocks[1, channel, at - 1] > power:
            blocks[1, channel, at] = blocks[1, channel, at - 1]
            at -= 1
        blocks[1, channel, at] = blocks[0, channel, count % _BLOCKS] = power
        gains[channel] = blocks[1, channel, int(_QUIET_SHARE * (held - 1))]
        total += gains[channel]
        live += gains[channel] > 0
    for channel in range(len(gains)):
        gains[channel] = 1 / (max(live, 1) * (gains[channel] + _FAINTEST * total / len(gains)) + 1e-60)
    return True


@inline
def _close(state: Ints, seen: int, found: Floats, count: int) -> int:
    """End the burst, and add it to `found` if it rose far enough."""
    start, end = state[_START], state[_LAST_LOUD]
    kept = state[_RISEN] and end - start + 1 >= _FEWEST_ROWS
    if kept:
        found[count, 0], found[count, 1], found[count, 2], found[count, 3] = (
            start,
            end,
            (start + end) / 2,
            seen,
        )
    state[_START], state[_RISEN] = -1, 0
    return count + 1 if kept else count


@kernel
def _judge(
    rows: Floats,
    base: int,
    lengths: Ints,
    rise: float,
    last: bool,
    state: Ints,
    blocks: Floats,
    gains: Floats,
    levels: Floats,
    found: Floats,
) -> int:
    """Go on to the end of `rows`, which start at position `base`. Returns how many bursts were `found`.

    `levels` become the new rows' powers over the floor.
    """
    block, gap, longest = lengths[0], lengths[1], lengths[2]
    end, count, loud = base + len(rows), 0, math.sqrt(rise)
    opening = min(end, _FIRST_BLOCKS * block)
    for at in range(state[_JUDGED], end):
        if at == 0 or (at % block == 0 and at > opening):
            for stop in range(at if at else min(block, end), max(at, opening) + 1, block):
                first = max(stop - block, 0) - base
                state[_COUNTED] += _count_block(rows, first, stop - base, state[_COUNTED], blocks, gains)
        level, row = 0.0, np.uint64(at - base)
        for channel in range(len(gains)):
            level += rows[row, channel] * rows[row, channel] * gains[channel]
        levels[at - state[_JUDGED]] = level
        if level > loud:
            if state[_START] < 0 and not state[_SPENT]:
                state[_START] = at
            state[_LAST_LOUD] = at
            state[_RISEN] |= level > rise and not state[_SPENT]
        over = math.isnan(level) or at - state[_LAST_LOUD] >= gap
        if state[_START] >= 0 and (over or at - state[_START] + 1 >= longest):
            count = _close(state, max(at, opening - 1), found, count)
            state[_SPENT] = 1  # the rest of too long a burst is no new one
        if over:
            state[_SPENT] = 0
    state[_JUDGED] = end
    return _close(state, end - 1, found, count) if last and state[_START] >= 0 else count
