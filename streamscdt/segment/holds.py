"""Poses that are held for any time. Each frame votes for rest or a pose, and a hold lasts while one leads."""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from streamscdt.common.arrays import Floats, Ints
from streamscdt.common.labels import BACKGROUND_CLASS, Label
from streamscdt.common.stage import check_positive
from streamscdt.embed.covariance import (
    FRAME_SECONDS,
    Covariance,
    frame_length,
    frames_of,
    levels_of,
)
from streamscdt.embed.stage import Embedder
from streamscdt.errors import InputError
from streamscdt.segment.history import History
from streamscdt.segment.stage import Finder, Marks, Search, Segmenter

_REST, _UNKNOWN = BACKGROUND_CLASS, -1  # the states, beside the taught classes
_KEPT_SECONDS = 10.0  # of a longer hold, only this many are named and stored
_BEFORE_SECONDS = 2.0  # kept before a hold, so that the rest shows even if a label starts late
_BRIDGE_SECONDS = 0.05  # a gap up to this long is filled in: a few lost packets of an armband
_FLOOR_FRAMES, _QUIET_SHARE = 300, 0.1  # the noise floor is the level of the quietest tenth of a minute
_LONGEST_DOUBT = 25  # frames by which a change of state may be dated back
# The rest were chosen on two public sets of armband recordings. A *level* is the logarithm of a frame's root
# mean square. A state's *lead* sums, over frames, the logarithm of how much closer it is than the present.
_MOST_A_FRAME = 1.0  # that one frame adds to a lead
_LEAD, _LEAD_OVER_A_POSE = 1.0, 4.0  # the lead that a change to or from rest needs, and one between poses
_SETTLING_FRAMES = 8  # a pose that gives way to another sooner than this was only the movement into it
_UNLIKE = 6.0  # a frame that is farther than this from every state is an unknown pose
_RISE_COST = 8.0  # times the squared rise in level over the floor is the distance from rest
_FAINTER = 0.7  # a frame may be rest if its level is this far below the faintest example's (half as strong)


@dataclass(frozen=True)
class Holds(Segmenter):
    """Finds poses that are held, such as a fist in EMG. A hold of any length is one event, when it ends.

    It learns what rest looks like from the seconds before each example, and from the quietest part of
    the stream. Activity that is like neither rest nor an example is reported as unknown. A hold has neither a
    shape nor a usual length, so `Spans` finds far fewer of them.

    >>> Holds(shortest=1)
    Holds(shortest=1)

    Args:
        shortest: The shortest hold, in seconds. The default leaves out twitches.
    """

    shortest: float = 0.5

    events = "spans"
    tolerance = _KEPT_SECONDS / 2  # a key may be pressed at any time in a hold

    def __post_init__(self) -> None:
        check_positive(self, "shortest")

    def embedder(self) -> Embedder:
        return Covariance()

    def check(self, rate: float, model_rate: float) -> None:
        Covariance().check(rate, model_rate)

    def bridge(self, rate: float) -> int:
        return max(1, int(_BRIDGE_SECONDS * rate))

    def memory(self, rate: float, model_rate: float) -> int:
        return (
            _kept_rows(rate) + math.ceil(_BEFORE_SECONDS * rate) + (_LONGEST_DOUBT + 2) * frame_length(rate)
        )

    def margins(self, lengths: Ints, rate: float) -> tuple[Ints | int, Ints | int]:
        """A long hold is cut short at its start."""
        spare = _kept_rows(rate) - lengths
        return np.where(spare > 0, round(_BEFORE_SECONDS * rate), spare), 0

    def finder(self, history: History, search: Search) -> Finder:
        return _HoldFinder(history, search, self.shortest * history.rate)

    def finds(self, label: Label) -> bool:
        return label.start == label.end

    def pieces(self, label: Label, rate: float, model_rate: float) -> list[tuple[int, int]]:
        """Of a long hold, the first part."""
        if label.start == label.end:
            raise InputError("No hold was found there.")
        start = round(label.start * rate)
        return [(start, min(round(label.end * rate) + 1, start + _kept_rows(rate) - 1))]

    def context(self, samples: Floats, rate: float, anchor: float | None) -> tuple[float, ...]:
        if len(samples) < frame_length(rate):
            raise InputError(f"It is too short for a hold. Give {FRAME_SECONDS:g} s or more.")
        if not np.ptp(samples, axis=0).any():
            raise InputError(
                "These samples are flat, as from a sensor that stopped. Give a piece that moves."
            )
        return ()


def _kept_rows(rate: float) -> int:
    return round(_KEPT_SECONDS / FRAME_SECONDS) * frame_length(rate)


class _HoldFinder:
    """Page's cumulative sum test (CUSUM) for each rival of the present state. Positions count frames."""

    def __init__(self, history: History, search: Search, shortest: float) -> None:
        self._history, self._search, self._shortest = history, search, shortest
        self._length = frame_length(history.rate)
        self._levels: deque[float] = deque(maxlen=_FLOOR_FRAMES)
        self._next = self._start = 0
        self._state = _REST
        self._leads: dict[int, tuple[float, int]] = {}  # each rival's lead, and the frame at which it began
        self._found: list[tuple[float, ...]] = []

    def advance(self) -> Marks | None:
        history, length = self._history, self._length
        stop = history.end // length
        if stop == self._next:
            return None
        frames = frames_of(history.between(self._next * length, stop * length), history.rate)
        lost = np.isnan(frames[:, 0]).any(axis=1)
        frames[lost] = 0
        classifier = self._search.classifier()
        unknown = np.full((len(frames), 1), np.inf), math.inf
        distances, faintest = classifier.scorer.frame_distances(frames) if classifier else unknown
        flat = ~np.ptp(frames, axis=2).any(axis=1)
        for gone, level, row in zip(
            flat.tolist(), levels_of(frames).tolist(), distances.tolist(), strict=True
        ):
            self._next += 1
            if gone:
                self._change(_REST, self._next - 1)
            else:
                self._vote(level, row, faintest)
        return self._marks()

    def flush(self) -> Marks | None:
        self._change(_REST, self._leads.get(_REST, (0, self._next))[1])
        return self._marks()

    def _vote(self, level: float, distances: list[float], faintest: float) -> None:
        if self._state in (_REST, _UNKNOWN) or not self._levels:  # a long hold must not become the floor
            self._levels.append(level)
        floor = sorted(self._levels)[int(_QUIET_SHARE * len(self._levels))]
        rise = max(level - min(floor, faintest - _FAINTER), 0)
        distances[_REST] = min(distances[_REST], 1 + _RISE_COST * rise**2)
        costs = {state: math.log(distance + 1e-9) for state, distance in enumerate(distances)}
        costs[_UNKNOWN] = math.log(_UNLIKE)
        present, leads = min(costs.get(self._state, math.inf), 1e9), {}
        for state, cost in costs.items():
            lead, since = self._leads.get(state, (0.0, self._next - 1))
            lead += min(max(present - cost, -_MOST_A_FRAME), _MOST_A_FRAME)
            if lead > 0:
                leads[state] = lead, max(since, self._next - _LONGEST_DOUBT)
        self._leads = leads
        shares = {
            state: lead / (_LEAD if _REST in (state, self._state) else _LEAD_OVER_A_POSE)
            for state, (lead, _) in leads.items()
        }
        if shares and shares[winner := max(shares, key=shares.__getitem__)] > 1:
            self._change(winner, leads[winner][1])

    def _change(self, state: int, at: int) -> None:
        if _REST in (state, self._state) or at - self._start >= _SETTLING_FRAMES:
            start, end = self._start * self._length, at * self._length
            if self._state != _REST and end - start >= self._shortest:
                self._found.append((start, end - 1, (start + end - 1) / 2, self._next * self._length - 1))
            self._start = at
        self._state, self._leads = state, {}

    def _marks(self) -> Marks | None:
        found, self._found = self._found, []
        return Marks(np.array(found, np.float64), np.empty((len(found), 0))) if found else None
