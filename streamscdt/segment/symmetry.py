"""Ways of wearing a sensor that change its signal but not the class of an event, such as the other wrist.

A recipe names the changes that are allowed. Each stream finds out which of them makes its events fit the
examples best, and undoes that one before they are named. Adding changed copies of the examples instead would
merge classes that are each other's mirror image, such as lying on the left side and on the right.
"""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import product
from typing import ClassVar, NamedTuple

import numpy as np

from streamscdt.common.arrays import Floats, Ints
from streamscdt.common.segments import Segment, Segments, pack
from streamscdt.common.stage import Stage
from streamscdt.condition.stage import Chain
from streamscdt.decide.classifier import Classifier
from streamscdt.segment.cutter import Detections

_GYROSCOPE = re.compile(r"gyr|rot|angular|(?<![a-z])[gw][ _.]?[xyz](?![a-z])", re.IGNORECASE)
_ACCELEROMETER = re.compile(r"acc|(?<![a-z])a[ _.]?[xyz](?![a-z])", re.IGNORECASE)
_RING_SIZES = range(6, 17)  # channels; fewer electrodes lie on single muscles, and more form a grid

# The cost of a change is a sum over events: the logarithm of the best class's score with that change undone.
# These were chosen on swimmers, cows, lifts and armbands, as recorded and also mirrored or turned.
_TOLL = 0.2  # added for each event, so that a change which fits only slightly better never takes the lead
_FITS = 0.4  # the confidence that a change must give an event to gain from it, so untaught ones do not count
_MOST_AN_EVENT = 2.0  # that one event adds, compared with the change that fits it best
_MOST_COST = 12.0  # above the leader's, so that a sensor which is put on again is noticed before long
_SURE = 2.0  # the lead over the way that was taught, from which the user is told
_MOST_SKIPPED = 8  # events between two that are tried, once the leader has kept winning
_POOR_EVENTS, _POOR = 8, 0.6  # this many events in a row, with a median confidence below this, fit poorly


class Change(NamedTuple):
    """Turns a stream's samples into those of a sensor that is worn as taught."""

    order: Ints  # of the channels
    signs: Floats
    notice: str = ""

    def undo(self, samples: Floats) -> Floats:
        return np.ascontiguousarray(samples[:, self.order] * self.signs)

    def conditioned(self, raw: Segment, chain: Chain) -> Segment:
        return chain.apply(raw._replace(samples=self.undo(raw.samples)))


class Symmetry(Stage):
    """Names the changes of a signal that do not alter the class of an event."""

    handicap: ClassVar[float] = 0.7  # the cost with which each change starts
    poor_fit: ClassVar[str] = ""  # the notice for a stream that fits poorly even after the best change

    def changes(self, channels: Sequence[str]) -> list[Change]:
        raise NotImplementedError


@dataclass(frozen=True)
class Mirror(Symmetry):
    """The sensor may be worn on the other side of the body, or turned by half a turn about an axis.

    Channels go in threes. A gyroscope's axes change sign in another way than an accelerometer's. It is known
    by its names, and where no name tells, every second triple is taken for one.

    >>> Mirror()
    Mirror()
    """

    def changes(self, channels: Sequence[str]) -> list[Change]:
        order = np.arange(len(channels))
        spins = np.array([bool(_GYROSCOPE.search(name)) for name in channels])
        if not spins.any():
            spins = (order // 3 % 2 == 1) & [not _ACCELEROMETER.search(name) for name in channels]
        changes = []
        for signs in list(product((1.0, -1.0), repeat=3))[1:] if len(channels) >= 3 else ():
            handedness = np.prod(signs)  # a mirror also reverses the sense of every rotation
            flipped = np.array(signs)[order % 3] * np.where(spins, handedness, 1)
            how = "mirrored, as on the other wrist" if handedness < 0 else "turned by half a turn"
            names = ", ".join(name for name, sign in zip(channels, flipped, strict=True) if sign < 0)
            notice = f"The sensor seems to be {how}, so events are named with {names} negated."
            changes.append(Change(order, flipped, notice))
        return changes


@dataclass(frozen=True)
class Ring(Symmetry):
    """The channels lie around a limb, as on an armband, which may be turned or put on upside down.

    It applies to 6 to 16 channels, in their order around the limb.

    >>> Ring()
    Ring()
    """

    handicap = 2.0  # among so many turns, one often makes an untaught pose look like a taught one
    poor_fit = (
        "The last poses fit the examples poorly. If the armband was put on again, teach one fresh try of "
        "each pose."
    )

    def changes(self, channels: Sequence[str]) -> list[Change]:
        count, changes = len(channels), []
        for direction, turn in list(product((1, -1), range(count)))[1:] if count in _RING_SIZES else ():
            steps = min(turn, count - turn)
            how = f"turned by {steps} of its {count} channels" if direction > 0 else "upside down"
            notice = (
                f"The armband seems to be {how}. Events are named accordingly, but less reliably: "
                "teach one fresh try of each pose."
            )
            changes.append(Change((direction * np.arange(count) + turn) % count, np.ones(count), notice))
        return changes


class Wearing:
    """How one stream's sensor seems to be worn. It does not depend on where chunks end."""

    def __init__(self, symmetry: Symmetry, channels: Sequence[str], notify: Callable[[str], None]) -> None:
        as_taught = Change(np.arange(len(channels)), np.ones(len(channels)))
        self.changes, self._poor_fit = [as_taught, *symmetry.changes(channels)], symmetry.poor_fit
        self._costs = np.r_[0.0, np.full(len(self.changes) - 1, symmetry.handicap)]
        self._notify, self._told = notify, {""}
        self._free_from, self._wins, self._to_skip = 0.0, 0, 0
        self._confidences: list[float] = []

    def as_taught(self, found: Detections, chain: Chain, classifier: Classifier) -> Segments:
        """The conditioned segments of these events, with the likeliest change undone."""
        leaders = []
        for at, (start, end) in enumerate(found.marks[:, :2].tolist()):
            if start >= self._free_from:  # overlapping windows would give the same evidence twice
                self._free_from, self._to_skip = end, self._to_skip - 1
                if self._to_skip < 0:
                    self._try(found.raw.one(at), chain, classifier)
            leaders.append(int(self._costs.argmin()))
        if not any(leaders):
            return found.segments
        changed = (self.changes[one].conditioned(found.raw.one(at), chain) for at, one in enumerate(leaders))
        return pack([one if leaders[at] else found.segments.one(at) for at, one in enumerate(changed)])

    def _try(self, raw: Segment, chain: Chain, classifier: Classifier) -> None:
        """Add the evidence of one event under every change."""
        predicted = classifier.predict(pack([change.conditioned(raw, chain) for change in self.changes]))
        costs, leader = np.log(np.clip(predicted.scores.min(axis=1), 1e-9, 1e9)), self._costs.argmin()
        fits = (predicted.confidence >= _FITS) | (predicted.background == 1)
        costs = np.where(fits, costs, np.maximum(costs, costs[leader]))
        costs[1:] += _TOLL
        self._wins = self._wins + 1 if costs[leader] == costs.min() else 0
        self._to_skip = min(self._wins // 4, _MOST_SKIPPED)
        self._costs += np.minimum(costs - costs.min(), _MOST_AN_EVENT)
        self._costs = np.minimum(self._costs - self._costs.min(), _MOST_COST)
        leader = self._costs.argmin()
        self._confidences = [*self._confidences, predicted.confidence[leader]][-_POOR_EVENTS:]
        if self._costs[0] >= _SURE:
            self._tell(self.changes[leader].notice)
        elif len(self._confidences) == _POOR_EVENTS and np.median(self._confidences) < _POOR:
            self._tell(self._poor_fit)

    def _tell(self, notice: str) -> None:
        if notice not in self._told:
            self._told.add(notice)
            self._notify(notice)
