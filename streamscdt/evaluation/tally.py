"""Counts of right and wrong, and the figures that follow from them."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from enum import Enum
from typing import NamedTuple

from streamscdt.matching import Pair


class Nothing(Enum):
    """Rows and columns of the confusion matrix that are no class."""

    UNKNOWN = "(unknown)"
    MISSED = "(missed)"
    NO_LABEL = "(no label)"


Name = str | Nothing


class Score(NamedTuple):
    """The counts of one class: its labels, the events with its name, and the matches of the two."""

    labels: int
    events: int
    right: int

    @property
    def recall(self) -> float | None:
        return self.right / self.labels if self.labels else None

    @property
    def sensitivity(self) -> float | None:
        """Another name for `recall`."""
        return self.recall

    @property
    def precision(self) -> float | None:
        return self.right / self.events if self.events else None

    @property
    def f1(self) -> float | None:
        return 2 * self.right / (self.labels + self.events) if self.labels + self.events else None


def verdict(pair: Pair) -> tuple[Name, Name]:
    """The cell of the confusion matrix: what the label says, and what the model answered."""
    truth = Nothing.NO_LABEL if pair.label is None else pair.label.name
    if pair.event is None:
        return truth, Nothing.MISSED
    return truth, Nothing.UNKNOWN if pair.event.label is None else pair.event.label


@dataclass
class Tally:
    seconds: float = 0.0
    confusion: Counter[tuple[Name, Name]] = field(default_factory=Counter)
    delays: Counter[int] = field(default_factory=Counter)
    """How many events were emitted so many milliseconds after the end of their label."""
    poor_stretches: int = 0
    poor_seconds: float = 0.0

    @classmethod
    def of(cls, pairs: Sequence[Pair], seconds: float) -> "Tally":
        delays = (round(1000 * (event.emitted - label.end)) for label, event in pairs if label and event)
        return cls(seconds, Counter(map(verdict, pairs)), Counter(delays))

    @classmethod
    def total(cls, tallies: Iterable["Tally"]) -> "Tally":
        total = cls()
        for tally in tallies:
            total.seconds += tally.seconds
            total.confusion += tally.confusion
            total.delays += tally.delays
            total.poor_stretches += tally.poor_stretches
            total.poor_seconds += tally.poor_seconds
        return total

    @property
    def classes(self) -> list[str]:
        names = {name for cell in self.confusion for name in cell if isinstance(name, str)}
        return sorted(names, key=lambda name: (name.casefold(), name))

    def score(self, name: str | None = None) -> Score:
        """For one class, or for all together."""

        def counts(other: Name) -> bool:
            return isinstance(other, str) and name in (None, other)

        cells = self.confusion.items()
        return Score(
            labels=sum(count for (truth, _), count in cells if counts(truth)),
            events=sum(count for (_, called), count in cells if counts(called)),
            right=sum(count for (truth, called), count in cells if counts(truth) and truth == called),
        )

    @property
    def found(self) -> int:
        """Labels that have an event, whatever it was called."""
        return self.delays.total()

    @property
    def false_alarms(self) -> int:
        """Named events that have no label."""
        return sum(self.confusion[Nothing.NO_LABEL, name] for name in self.classes)

    def false_alarms_an_hour(self) -> tuple[float, float]:
        """The measured rate, and its one-sided 95% upper bound under a Poisson distribution."""
        from scipy.special import gammaincinv

        hours = self.seconds / 3600
        return self.false_alarms / hours, float(gammaincinv(self.false_alarms + 1, 0.95)) / hours

    def delay(self, share: float) -> float | None:
        """The seconds within which this share of the found events was emitted."""
        seen, wanted = 0, share * self.found
        for milliseconds, count in sorted(self.delays.items()):
            seen += count
            if seen >= wanted:
                return milliseconds / 1000
        return None
