"""Several streams, each with its own rate and start, as one source."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from streamscdt.common.arrays import Floats
from streamscdt.errors import InputError, warn
from streamscdt.sources import phones
from streamscdt.sources.channels import listed, tidy_names
from streamscdt.sources.files.table.source import Table, TableSource
from streamscdt.sources.source import Source, spans

_SAME_RATE = 0.9
"""Of the streams that have this share of the highest rate, the first gives the grid."""
_SAME_START = 1.0
"""Seconds by which the sensors of one device may start apart. Less than this is not worth a hole."""


class JoinedSource(Source):
    """The chosen channels come on the grid of the fastest of them, and the others are interpolated."""

    def __init__(self, name: str, kind: str, tables: Sequence[tuple[str, Table]], prefixed: bool) -> None:
        """`tables` come with their titles. With `prefixed`, a channel's name always begins with its title."""
        super().__init__(kind, [])
        self._name = name
        self._titles: list[str] = []
        self._parts: list[Source] = []
        unusable = []
        for title, table in tables:
            try:
                part = TableSource(table, None)
            except InputError:
                part = None
            if part and part.rate([]):
                self._titles.append(title)
                self._parts.append(part)
            else:
                unusable.append(title)
        if not self._parts:
            raise InputError(f"{name} has no stream of regular samples. Check that it is the recording.")
        self._titles = tidy_names(self._titles)
        self._rates = [part.rate([]) or 0.0 for part in self._parts]
        self._starts = [part.origin or 0.0 for part in self._parts]
        self._ends = [self._starts[i] + p.length([]) / self._rates[i] for i, p in enumerate(self._parts)]
        self._homes = [
            (index, place)
            for index, part in enumerate(self._parts)
            for place, column in enumerate(part.columns)
            if column.choosable
        ]
        """For each column, its part and its place there."""
        self._describe_columns(prefixed)
        usual = [index for index, column in enumerate(self.columns) if not column.left_out] or [0]
        self._main, self.origin = self._lead(usual), self._earliest(usual)
        main = self._parts[self._main]
        self.ticks, self.facts = main.ticks, main.facts
        self.started = main.time_at(self.origin - self._starts[self._main])
        self.facts["Streams"] = listed(
            [f"{title} ({rate:.4g} Hz)" for title, rate in zip(self._titles, self._rates, strict=True)]
        )
        if unusable:
            self.facts["Not read"] = f"{listed(unusable)}: no regular samples"

    def _describe_columns(self, prefixed: bool) -> None:
        rates = dict(zip(self._titles, self._rates, strict=True))
        usable = [index for index, title in enumerate(self._titles) if not phones.is_too_slow(title, rates)]
        main = max(usable, key=lambda index: self._ends[index] - self._starts[index])
        reasons = []
        for index, title in enumerate(self._titles):
            if self._apart(index, main):
                reasons.append("on another clock, or recorded at another time")
                self.cautions.append(f"{title} is left out: it is {reasons[-1]}. Choose it with --channels.")
            elif index not in usable:
                reasons.append(f"at another rate, {rates[title]:.4g} Hz")
            elif "uncalibrated" in title and title.replace("uncalibrated", "") in rates:
                reasons.append("not calibrated")
            else:
                reasons.append("")
                self.cautions += [f"in {title}, {caution}" for caution in self._parts[index].cautions]
        columns = [self._parts[index].columns[place] for index, place in self._homes]
        names = [column.name for column in columns]
        if prefixed or (len(self._parts) > 1 and len(set(map(phones.bare, names))) < len(names)):
            titles = (self._titles[index] for index, _ in self._homes)
            names = [t if name == t else f"{t}_{name}" for t, name in zip(titles, names, strict=True)]
        for column, name, (index, _) in zip(columns, tidy_names(names), self._homes, strict=True):
            aside = not column.left_out and reasons[index] not in ("", "not calibrated")
            self.columns.append(
                replace(column, name=name, left_out=column.left_out or reasons[index], aside=aside)
            )

    def find(self, names: Sequence[str]) -> list[int] | None:
        sensors = {title: dict[str, int]() for title in self._titles}
        for column, (index, place) in enumerate(self._homes):
            sensors[self._titles[index]][self._parts[index].columns[place].name] = column
        found = {match: name for name in names if (match := phones.find_axis(name, sensors))}
        if len(found) < len(names):
            return None
        columns = [sensors[sensor][axis] for sensor, axis in found]
        gravity = any(phones.stands_in(sensor, name) for (sensor, _), name in found.items())
        warn(
            f"{self._name} gives {listed([self.columns[column].name for column in columns])} for "
            f"{listed(names)}. {phones.WITH_GRAVITY if gravity else 'To choose others, use --channels.'}"
        )
        return columns

    def _apart(self, one: int, other: int) -> bool:
        return self._starts[one] > self._ends[other] or self._starts[other] > self._ends[one]

    def _lead(self, columns: Sequence[int]) -> int:
        """The part that gives the grid."""
        parts = sorted({self._homes[column][0] for column in columns})
        fastest = max(self._rates[part] for part in parts)
        return next(part for part in parts if self._rates[part] >= _SAME_RATE * fastest)

    def _earliest(self, columns: Sequence[int]) -> float:
        """When the first of these columns starts, on the file's clock."""
        lead = self._starts[self._lead(columns)]
        first = min(self._starts[self._homes[column][0]] for column in columns)
        return first if lead - first > _SAME_START else lead

    def delay(self, columns: Sequence[int]) -> float:
        parts, lead = {self._homes[column][0] for column in columns}, self._lead(columns)
        shift = self._earliest(columns) - (self.origin or 0.0)
        if not any(self._apart(part, self._main) for part in parts):
            return min(shift, 0.0)  # a stream that starts later begins with a hole, and so keeps its times
        if apart := [self._titles[part] for part in parts if self._apart(part, lead)]:
            raise InputError(
                f"{self._name}: the streams {listed([self._titles[lead], *apart])} are on different clocks, "
                "or were not recorded together. Choose the channels of one with --channels."
            )
        return shift

    def _empty_rows(self, columns: Sequence[int]) -> int:
        """The rows of the grid before the first sample of its part."""
        lead = self._lead(columns)
        return round((self._starts[lead] - (self.origin or 0.0) - self.delay(columns)) * self._rates[lead])

    def rate(self, columns: Sequence[int]) -> float:
        return self._rates[self._lead(columns)]

    def length(self, columns: Sequence[int]) -> int:
        lead = self._lead(columns)
        longer = max(self._ends[self._homes[column][0]] for column in columns) - self._ends[lead]
        tail = round(longer * self._rates[lead]) if longer > _SAME_START else 0
        return self._empty_rows(columns) + self._parts[lead].length([]) + tail

    def blocks(self, columns: Sequence[int], first: int, stop: int) -> Iterator[Floats]:
        lead, empty = self._lead(columns), self._empty_rows(columns)
        for low, high in spans(first, stop, len(columns)):
            rows = np.arange(low, high, dtype=np.float64) - empty
            block = np.empty((high - low, len(columns)))
            for part in {self._homes[column][0] for column in columns}:
                positions = [at for at, column in enumerate(columns) if self._homes[column][0] == part]
                times = rows / self._rates[lead] + (self._starts[lead] - self._starts[part])
                block[:, positions] = _values_at(
                    self._parts[part],
                    [self._homes[columns[at]][1] for at in positions],
                    rows if part == lead else times * self._rates[part],
                )
            yield block


def _values_at(part: Source, columns: list[int], rows: Floats) -> Floats:
    """Values between a part's rows. They are NaN from one row beyond either end."""
    length = part.length(columns)
    first, stop = int(np.clip(rows[0], 0, length - 1)), int(np.clip(rows[-1] + 2, 1, length))
    stored = np.concatenate(list(part.blocks(columns, first, stop)))
    values = np.column_stack([np.interp(rows, np.arange(first, stop), column) for column in stored.T])
    values[(rows <= -1) | (rows >= length)] = np.nan
    return values
