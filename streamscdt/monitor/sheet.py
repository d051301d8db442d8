"""A recording's labels while they are edited on the page."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable
from itertools import accumulate
from typing import NamedTuple

from streamscdt.common.labels import Label

_SAME_MOMENT_SECONDS = 0.15  # ANSI/AAMI EC57's window for matching a beat
_SAME_SPAN_RATIO = 3.0  # a label that is longer than this many times an event holds several
_DECIMALS = 6  # finer than a sample of any sound


class Edit(NamedTuple):
    removed: frozenset[Label]
    added: frozenset[Label]


def difference(before: Iterable[Label], after: Iterable[Label]) -> Edit:
    old, new = frozenset(before), frozenset(after)
    return Edit(removed=old - new, added=new - old)


def rounded(start: float, end: float, name: str) -> Label:
    return Label(round(start, _DECIMALS), round(end, _DECIMALS), name)


class Sheet:
    """`labels` is sorted. A change replaces it whole, so any thread may read it."""

    def __init__(self, labels: Iterable[Label], rate: float) -> None:
        self.slack = 1.5 / rate  # an event ends on its last sample, and a label may end just after it
        self.removed: set[Label] = set()  # by the user, so the model's names must not bring them back
        self.load(labels)

    def load(self, labels: Iterable[Label]) -> None:
        self._set(rounded(*label) for label in labels)
        self.saved = self.labels

    def _set(self, labels: Iterable[Label]) -> None:
        ordered = sorted(set(labels))
        self._index = ordered, list(accumulate((label.end for label in ordered), max))
        self.labels = ordered
        self.names = list(dict.fromkeys(label.name for label in ordered if label.name))

    @property
    def unsaved(self) -> bool:
        return self.labels is not self.saved and self.labels != self.saved

    def between(self, start: float, end: float) -> list[Label]:
        """The labels that touch a stretch."""
        labels, reach = self._index
        near = labels[bisect_left(reach, start) : bisect_right(labels, end, key=lambda label: label.start)]
        return [label for label in near if label.end >= start]

    def at(self, label: Label) -> list[Label]:
        """The labels that are at the same place as this one, whatever their names."""
        return [other for other in self.between(*_surroundings(label)) if coincide(label, other)]

    def apply(self, edit: Edit) -> None:
        self._set(set(self.labels) - edit.removed | edit.added)
        self.removed |= edit.removed

    def revert(self, edit: Edit) -> None:
        self._set(set(self.labels) - edit.added | edit.removed)
        self.removed -= edit.removed


class Draft:
    """Changes that a sheet has not taken yet."""

    def __init__(self, sheet: Sheet) -> None:
        self._sheet, self._slack = sheet, sheet.slack
        self._removed: set[Label] = set()
        self._added: set[Label] = set()

    @property
    def edit(self) -> Edit:
        return difference(self._removed, self._added)

    def add(self, label: Label) -> None:
        """Add a label as it is, whatever it overlaps."""
        if label in self._removed:
            self._removed.remove(label)
        elif label not in self._sheet.between(label.start, label.end):
            self._added.add(label)

    def remove(self, label: Label) -> bool:
        """Says whether it was there."""
        if label not in self._near(label):
            return False
        if label in self._added:
            self._added.remove(label)
        else:
            self._removed.add(label)
        return True

    def rename(self, old: str, new: str) -> None:
        for label in [label for label in self._sheet.labels if label.name == old]:
            self.remove(label)
            self.add(label._replace(name=new))

    def name_event(self, label: Label) -> None:
        """Name an event that was found. If it has a label already, that keeps its times."""
        there = [one for one in self._near(label) if coincide(label, one)]
        if same := [one for one in there if _is_same(one, label)]:
            self.remove(closest := min(same, key=lambda one: abs(_middle(one) - _middle(label))))
            self.add(closest._replace(name=label.name))
        elif not any(one.name == label.name for one in there):
            self.put(label)

    def put(self, label: Label) -> None:
        """Add a label in the place of the same event's. Others give way where they overlap it."""
        for other in self._near(label):
            if coincide(label, other) and _is_same(other, label):
                self.remove(other)
        self.overlay(label)

    def overlay(self, label: Label) -> None:
        """Add a label, and cut from other labels what it covers."""
        for other in self._near(label):
            if label.start < label.end and other.start < label.end and other.end > label.start:
                self.remove(other)
                for rest in (other._replace(end=label.start), other._replace(start=label.end)):
                    if rest.end - rest.start > self._slack:
                        self.add(rest)
        self.add(label)

    def paint(self, label: Label) -> None:
        """Add a lasting state, which joins the stretches of its name that it touches."""
        start, end = label.start, label.end
        for other in self._near(label):
            touches = other.start <= label.end + self._slack and other.end >= label.start - self._slack
            if touches and other.name == label.name:
                self.remove(other)
                start, end = min(start, other.start), max(end, other.end)
        self.overlay(Label(start, end, label.name))

    def _near(self, label: Label) -> list[Label]:
        start, end = _surroundings(label)
        start, end = start - self._slack, end + self._slack
        kept = [one for one in self._sheet.between(start, end) if one not in self._removed]
        return kept + [one for one in self._added if one.start <= end and one.end >= start]


def _middle(label: Label) -> float:
    return (label.start + label.end) / 2


def _surroundings(label: Label) -> tuple[float, float]:
    reach = _SAME_MOMENT_SECONDS if label.start == label.end else 0.0
    return label.start - reach, label.end + reach


def coincide(first: Label, second: Label) -> bool:
    """Whether two labels are at the same place, which is when either holds the other's middle."""

    def holds(one: Label, other: Label) -> bool:
        start, end = _surroundings(one) if other.start == other.end else one[:2]
        return start <= _middle(other) <= end

    return holds(first, second) or holds(second, first)


def _is_same(other: Label, label: Label) -> bool:
    """For two labels at one place: whether `other` stands for this event, and not for a run of events."""
    return other.end - other.start <= _SAME_SPAN_RATIO * (label.end - label.start)
