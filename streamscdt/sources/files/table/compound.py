"""Clocks, also those spread over several columns: date and time, hour to millisecond, sec and nsec."""

from dataclasses import dataclass

import numpy as np

from streamscdt.common.arrays import Floats
from streamscdt.sources.files.table import behaviour
from streamscdt.sources.files.table import names as vocabulary
from streamscdt.sources.files.table.layout import Layout
from streamscdt.sources.files.table.stamps import DAY

_CALENDAR = {"year", "yr", "yyyy", "month", "mon", "day", "weekday", "doy"}
_SHORT = {"h": 1 / 3600, "hh": 1 / 3600, "m": 1 / 60, "mm": 1 / 60, "ss": 1.0}
_RANGES = ((1990, 2100), (1, 12), (1, 31), (0, 23), (0, 59), (0, 61))


@dataclass
class Clock:
    terms: dict[int, float]
    """The columns that add up to the time, each with its factor."""
    per_second: float | None
    """Its units in a second, if the file tells."""
    resolution: float
    """The last digit that is written."""
    wrap: float | None = None
    named: bool = True
    counter: bool = False

    @property
    def columns(self) -> list[int]:
        return list(self.terms)

    def stamps(self, table: Floats) -> Floats:
        with np.errstate(over="ignore", invalid="ignore"):
            return (table[:, self.columns] * list(self.terms.values())).sum(axis=1)


def compound_clocks(layout: Layout, table: Floats) -> tuple[list[Clock], set[int]]:
    """At most one such clock, and the columns that it and the calendar take up."""
    fields = layout.fields
    values = {
        column: known
        for column, field in enumerate(fields)
        if field.kind in ("number", "stamp") and len(known := table[:, column][np.isfinite(table[:, column])])
    }
    numbers = [column for column in values if fields[column].kind == "number"]
    spent = {c for c in numbers if set(vocabulary.words(layout.names[c])[-1:]) & _CALENDAR}
    spent = {column for column in spent if not fields[column].decimals or not np.ptp(values[column])}
    units = {column: unit for column in numbers if (unit := _unit(layout, column))}
    if not any(layout.names) and _begins_with_calendar(values):
        spent, units = {0, 1, 2}, {3: 1 / 3600, 4: 1 / 60, 5: 1.0}

    def part(per_second: float, below: float) -> int | None:
        fitting = (
            c
            for c, unit in units.items()
            if unit == per_second and 0 <= values[c].min() <= values[c].max() < below
        )
        return next(fitting, None)

    hour, minute, second = part(1 / 3600, 24), part(1 / 60, 60), part(1.0, 62)
    dates = [c for c in values if fields[c].kind == "stamp" and not fields[c].timed]
    times = [c for c in values if fields[c].kind == "stamp" and fields[c].timed]
    clock = None
    if minute is not None and second is not None:
        terms = {minute: 60.0, second: 1.0} | ({} if hour is None else {hour: 3600.0})
        clock = Clock(terms, 1.0, 10.0 ** -fields[second].decimals, 3600.0 if hour is None else DAY)
    elif times:
        field = fields[times[0]]
        dated = field.dated and field.day_first is not None
        clock = Clock({times[0]: 1.0}, 1.0, 10.0**-field.decimals, None if dated else DAY)
        if dates and not field.dated and fields[dates[0]].day_first is not None:
            clock.terms[dates[0]], clock.wrap = 1.0, None
    else:
        seconds = (c for c in numbers if _holds_whole_seconds(layout, c, values[c]))
        clock = next((Clock({column: 1.0}, 1.0, 1.0) for column in seconds), None)
    if times and times[0] + 1 in numbers and vocabulary.words(layout.names[times[0] + 1]) in ([], ["time"]):
        units[times[0] + 1] = 1e3  # the comma of 12:00:00,123 parts the cells too
    if clock is None:
        return [], spent
    for per_second in (1e3, 1e6, 1e9):
        fraction = part(per_second, per_second)
        if fraction is not None and clock.resolution == 1 and _refines(clock, table, fraction):
            clock.terms[fraction], clock.resolution = 1 / per_second, 1 / per_second
    if len(clock.terms) == 1 or not behaviour.advances(_known(clock.stamps(table))):
        return [], spent
    return [clock], spent | set(clock.columns)


def _unit(layout: Layout, column: int) -> float | None:
    name = layout.names[column]
    return _SHORT.get(name.lower()) or vocabulary.per_second(name, layout.units[column])


def _begins_with_calendar(values: dict[int, Floats]) -> bool:
    within = (
        c in values and low <= values[c].min() <= values[c].max() <= high
        for c, (low, high) in enumerate(_RANGES)
    )
    return all(within) and bool(np.ptp(values[0]) <= 1)


def _holds_whole_seconds(layout: Layout, column: int, values: Floats) -> bool:
    unit = _unit(layout, column) or behaviour.epoch_unit(values)
    timely = unit == 1 or (unit is None and vocabulary.is_time(layout.names[column]))
    return timely and bool((values == np.round(values)).all())


def _refines(clock: Clock, table: Floats, column: int) -> bool:
    """Whether a column rises within each second of a clock, and starts again with the next."""
    ticks, steps = np.diff(clock.stamps(table)), np.diff(table[:, column])
    within, across = steps[ticks == 0], steps[ticks > 0]
    return bool(len(within) and np.mean(within >= 0) > 0.9 and np.sum(across < 0) >= 0.8 * len(across))


def _known(values: Floats) -> Floats:
    return values[np.isfinite(values)]
