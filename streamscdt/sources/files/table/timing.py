"""Settle the rate of a table from its clock, its banner and the user."""

import math
import re
from dataclasses import dataclass, field

import numpy as np

from streamscdt.common.text import counted
from streamscdt.sources.clock.course import Course
from streamscdt.sources.clock.grid import Grid, fit_grid
from streamscdt.sources.clock.trace import Manner, likely_unit
from streamscdt.sources.files.table.clocks import Clock
from streamscdt.sources.files.table.fields import Schema
from streamscdt.sources.text.banner import Stated
from streamscdt.sources.text.stamps import DAY

_UNIT_NAMES = {1.0: "seconds", 1e3: "milliseconds", 1e6: "microseconds", 1e9: "nanoseconds"}
_UNIT_NAMES |= {1 / 60: "minutes", 1 / 3600: "hours", 1 / DAY: "days"}
GUESSED = " (guessed from the size of its steps)"
_PLAUSIBLE_RATES = (4, 19_000)
"""In Hz, for a logged sensor. A clock's unit is guessed only if just one unit gives such a rate."""
_CLOCK_FACE_STEPS = (3, 6, 12, 15, 30, 60, 120, 180, 240)
"""Steps that are round in seconds, and that would give no whole rate in milliseconds, so may be either."""
_DEVICE_TICKS = (1e4, 32_768.0)
"""Besides the decimal units, devices count in tenths of a millisecond, or in ticks of a watch crystal."""
_MANNERS = {
    Manner.EXACT: "regular",
    Manner.JITTERY: "jittery or rounded",
    Manner.BATCHED: "repeated or in bursts",
    Manner.UNEVEN: "uneven",
}


@dataclass
class Timing:
    grid: Grid
    no_rate: str = "does not tell its sampling rate"
    ticks: float | None = None
    """How many of the clock's units make a second."""
    facts: dict[str, str] = field(default_factory=dict)
    cautions: list[str] = field(default_factory=list)


def settle(
    schema: Schema, clock: Clock | None, course: Course | None, count: int, given: float | None
) -> Timing:
    """`course` is that of the clock, if it advances; `count` the rows; `given` the user's rate."""
    timing = Timing(Grid.in_order(count))
    if clock is not None:
        label = label_of(schema, clock.columns)
        if course is not None and _follow(timing, schema, clock, course, label, given):
            return timing
        if course is None and not clock.counter:
            timing.no_rate = f"has a clock ({label}) that advances too little to show the sampling rate"
    _take_stated(timing, schema.stated, given)
    return timing


def _take_stated(timing: Timing, stated: list[Stated], given: float | None) -> None:
    if len(stated) > 1:
        timing.no_rate = f"names several rates ({', '.join(f'{s.rate:g} Hz' for s in stated[:5])})"
    elif stated:
        timing.grid.rate, timing.facts["Rate from"] = stated[0].rate, stated[0].where
        if not stated[0].sure and given is None:
            timing.cautions.append(
                f"the {stated[0].rate:g} Hz in {stated[0].where} is taken as its sampling rate. "
                "If that is wrong, give --rate."
            )


def _follow(
    timing: Timing, schema: Schema, clock: Clock, course: Course, label: str, given: float | None
) -> bool:
    """Put the rows where the clock says. Returns whether that also gave the rate."""
    stated = [s.rate for s in schema.stated]
    expected = given or (stated[0] if len(stated) == 1 else None)
    level, exact = float(np.median(course.times)), course.manner == Manner.EXACT
    per_second, how = clock_unit(schema, clock, course.period, level, exact, expected)
    if per_second is None and not clock.counter:
        timing.no_rate = (
            f"has a clock ({label}) in steps of {course.period:.6g}, but does not tell their unit "
            f"({_if_seconds(course.period)})"
        )
    grid = fit_grid(course, per_second or course.period, stated + ([given] if given else []))
    count = timing.grid.length
    erratic = grid.dropped > 0.25 * count + 2 or grid.restarts > 0.2 * count + 2
    if erratic or not 1e-9 < (grid.rate or 0) < 1e12:
        timing.no_rate = f"has a clock ({label}) that steps backward too often to be followed"
        timing.cautions.append(f"{label} steps backward too often to be a clock, so rows are taken in order.")
        return False
    if per_second is None:
        grid.rate = grid.origin = None
    elif given and grid.rate and not _same_but_for_unit(given, grid.rate):
        timing.grid.rate = grid.rate  # the user distrusts the clock, so it places no rows
        return True
    timing.grid = grid
    _report_mending(timing, label, clock.counter)
    if per_second is None or grid.rate is None:
        return False
    timing.ticks = per_second
    timing.facts["Rate from"] = f"{label}, in {_unit_name(per_second)}{how}"
    placing = "values are interpolated onto a regular grid" if grid.resampled else "each row is one sample"
    timing.facts["Time stamps"] = f"{_MANNERS[course.manner]}; {placing}"
    if how == GUESSED or (not clock.named and any(schema.names[c] for c in clock.columns) and not given):
        timing.cautions.append(guessed_unit(label, per_second, course.period, grid.rate))
    sure = [s for s in schema.stated if s.sure]
    if sure and not given and all(abs(s.rate / grid.rate - 1) > 0.05 for s in sure):
        timing.cautions.append(
            f"{sure[0].where} says {sure[0].rate:g} Hz, but the clock shows {grid.rate:.6g} Hz, "
            "which is used. If the clock is wrong, give --rate."
        )
    return True


def clock_unit(
    schema: Schema, clock: Clock, period: float, level: float, exact: bool, rate: float | None
) -> tuple[float | None, str]:
    """The clock's units in a second, and how that is known.

    `period` is its step from row to row, `level` a typical reading, and `rate` the one that is expected.
    """
    if clock.per_second or clock.counter:
        return clock.per_second, ""
    name, decimals = schema.names[clock.columns[0]].lower(), schema.fields[clock.columns[0]].decimals
    if period < 2e-5 and (25_000 < level < 80_000 or 7e5 < level < 7.7e5):
        return 1 / DAY, " (a spreadsheet's or MATLAB's dates)"
    if rate:
        power = 10.0 ** round(math.log10(rate * period))
        if abs(rate * period / power - 1) < 0.1:
            return power, " (to fit the stated rate)"
        if period >= 1:  # ticks of some crystal
            return None, ""
    if period < 0.2:
        return 1.0, "" if decimals else GUESSED
    if name == "timestamp" and likely_unit(period) == 1e3:
        return 1e3, " (as is usual for that name)"
    if exact and round(period, 3) in _CLOCK_FACE_STEPS:
        return None, ""
    units = (1.0, 1e3, 1e6, 1e9, *(_DEVICE_TICKS if re.search("tick|fine|cycle", name) else ()))
    plausible = [unit for unit in units if _PLAUSIBLE_RATES[0] <= unit / period < _PLAUSIBLE_RATES[1]]
    return (plausible[0], GUESSED) if plausible == [likely_unit(period)] else (None, "")


def guessed_unit(label: str, per_second: float, period: float, rate: float) -> str:
    return (
        f"{label} is taken as a clock in {_unit_name(per_second)}, which makes {rate:.6g} Hz. "
        f"If that is wrong, give --rate{f' ({_if_seconds(period)})' * (per_second == 1e3)}."
    )


def _unit_name(per_second: float) -> str:
    return _UNIT_NAMES.get(per_second, f"ticks of 1/{per_second:.6g} s")


def _if_seconds(period: float) -> str:
    return f"for seconds, name the column 'time (s)' or give --rate {1 / period:.6g}"


def _same_but_for_unit(given: float, measured: float) -> bool:
    thousands = math.log10(given / measured) / 3
    return abs(thousands - round(thousands)) < 0.01


def _report_mending(timing: Timing, label: str, counter: bool) -> None:
    grid = timing.grid
    if grid.dropped:
        timing.cautions.append(
            f"{label} repeats or steps back, which leaves out {counted(grid.dropped, 'row')}."
        )
    if grid.restarts and not counter:
        timing.cautions.append(
            f"{label} starts again {_times(grid.restarts)}. Times go on from the row before, "
            "and so leave that clock."
        )
    filled = grid.length - grid.holes[:, 1].sum()
    brief = grid.rate is not None and filled / (len(grid.holes) + 1) < 0.5 * grid.rate
    if len(grid.holes) > 2 and brief and filled < 0.25 * grid.length:
        timing.cautions.append(
            f"by {label}, most of its time lies in {len(grid.holes)} pauses. "
            "If the sensor ran without a break, give --rate."
        )
    if grid.jumps:
        timing.cautions.append(
            f"{label} jumps too far ahead for a pause {_times(grid.jumps)}. Times go on from the row before, "
            "and so leave that clock."
        )


def _times(count: int) -> str:
    return "once" if count == 1 else f"{count} times"


def label_of(schema: Schema, columns: list[int]) -> str:
    names = {column: schema.names[column][:60] for column in sorted(columns)}
    return " + ".join(repr(name) if name else f"column {column + 1}" for column, name in names.items())
