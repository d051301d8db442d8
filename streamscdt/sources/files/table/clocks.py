"""Find the clocks and counters among the columns, and choose the one that times the rows."""

import math
from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from streamscdt.common.arrays import Floats
from streamscdt.errors import InputError
from streamscdt.sources.clock import behaviour
from streamscdt.sources.clock.trace import Manner, Trace, trace
from streamscdt.sources.files.table.fields import Schema
from streamscdt.sources.text import names as vocabulary
from streamscdt.sources.text.stamps import DAY

_LEAST_TICKS = 50
"""Rows that it takes to overrule the name of a measurement."""
_NO_CLOCK = "named as a time, but does not advance like a clock"
_CALENDAR = {"year", "yr", "yyyy", "month", "mon", "day", "weekday", "doy"}
_SHORT = {"h": 1 / 3600, "hh": 1 / 3600, "m": 1 / 60, "mm": 1 / 60, "ss": 1.0}
_RANGES = ((1990, 2100), (1, 12), (1, 31), (0, 23), (0, 59), (0, 61))


@dataclass
class Clock:
    terms: dict[int, float]
    """The columns that add up to the time, each with its factor."""
    per_second: float | None
    """How many of its units make a second, if the file tells."""
    resolution: float
    """The value of the last digit that is written, such as 0.001."""
    wrap: float | None = None
    named: bool = True
    counter: bool = False

    @property
    def columns(self) -> list[int]:
        return list(self.terms)

    def stamps(self, table: Floats) -> Floats:
        if len(self.terms) == 1:  # the usual case, which a live stream meets with every message
            return table[:, self.columns[0]]
        with np.errstate(over="ignore", invalid="ignore"):
            return (table[:, self.columns] * list(self.terms.values())).sum(axis=1)


@dataclass
class Role:
    """Why a column is no channel."""

    reason: str
    certain: bool
    """False if only its values suggest so. The user may then choose it all the same."""
    caution: str = ""


def find_clock(
    schema: Schema, table: Floats, name: str, signals: Collection[int] = ()
) -> tuple[Clock | None, dict[int, Role]]:
    """The best clock by the first rows, and the role of each column that keeps time or counts.

    `signals` are columns that later rows have shown to be neither.
    """
    if schema.own and not schema.timed:
        return None, {}
    if schema.own:
        return Clock({0: 1.0}, 1.0, _resolution(schema, 0)), {0: Role("the clock", True)}
    clocks, spent = _compound_clocks(schema, table)
    roles = {column: Role("part of a date or time", True) for column in spent}
    counters: list[Clock] = []
    for column, field in enumerate(schema.fields):
        values = table[:, column][np.isfinite(table[:, column])]
        if column in roles or column in signals or not len(values) or np.abs(values).max() > 1e30:
            continue
        if field.kind != "stamp":
            found = _numeric_role(schema, column, values, bool(clocks))
        elif field.timed:
            found = Role("a clock", True), _stamp_clock(schema, column)
        else:
            found = Role("a date", True), None
        if found is None:
            continue
        roles[column], clock = found
        if clock is not None and clock.named and not clock.counter and behaviour.runs_backward(values):
            raise InputError(
                f"The times in {name} run backward. Sort its rows from the oldest to the newest."
            )
        if clock is not None:
            (counters if clock.counter else clocks).append(clock)
    numbers = [column for column, field in enumerate(schema.fields) if field.kind == "number"]
    if all(column in roles for column in numbers):  # nothing is left, so a doubtful one must be the signal
        doubtful = [column for column in numbers if not roles[column].certain]
        first_is_clock = 1 < len(doubtful) == len(roles) and roles[doubtful[0]].reason != _NO_CLOCK
        for column in doubtful[first_is_clock:]:
            del roles[column]
        clocks, counters = ([c for c in group if c.columns[0] in roles] for group in (clocks, counters))
    if schema.timed:
        clocks = [Clock({0: 1.0}, 1.0, _resolution(schema, 0))]
    chosen = _steadiest(clocks, table, roles) or next(iter(counters), None)
    if chosen is not None:
        reason = "the row counter" if chosen.counter else "the clock"
        roles.update({column: Role(reason, True) for column in chosen.columns})
    return chosen, roles


def _stamp_clock(schema: Schema, column: int) -> Clock:
    """A time of day starts again at midnight, unless it has a date that can be read."""
    field = schema.fields[column]
    wrap = None if field.dated and field.day_first is not None else DAY
    return Clock({column: 1.0}, 1.0, _resolution(schema, column), wrap)


def as_clock(schema: Schema, column: int, values: Floats) -> Clock:
    """A column as a clock, with the unit that its name or its values tell."""
    stamped = schema.fields[column].kind == "stamp"
    per_second = 1.0 if stamped else vocabulary.per_second(schema.names[column], schema.units[column])
    epoch = behaviour.epoch_unit(values)
    # Values that look like Unix time overrule the named unit, unless they can be a long uptime in it.
    if epoch and (per_second is None or epoch > per_second or 0 < np.ptp(values) < 0.5 * len(values)):
        per_second = epoch
    return Clock({column: 1.0}, per_second, _resolution(schema, column))


def _numeric_role(
    schema: Schema, column: int, values: Floats, timed: bool
) -> tuple[Role, Clock | None] | None:
    name, unit = schema.names[column], schema.units[column]
    first = column == next(i for i, field in enumerate(schema.fields) if field.kind == "number")
    clock, epoch = as_clock(schema, column, values), behaviour.epoch_unit(values)
    per_second, resolution = clock.per_second, clock.resolution
    named_counter = vocabulary.is_counter(name, unit)
    if vocabulary.is_time_step(name) and not behaviour.is_steady(values):
        return Role("the time between rows", False), None
    if vocabulary.is_time(name):
        if behaviour.advances(values) or behaviour.runs_backward(values) or (first and not np.ptp(values)):
            return Role("a clock", True), clock
        return Role(_NO_CLOCK, False), None
    if vocabulary.may_be_time(name, unit) and not (name == "T" and timed):
        if behaviour.is_steady(values) or (first and behaviour.advances(values) and not timed):
            return Role("a clock", True), clock
        if first and behaviour.is_steady(-values):
            return Role("a clock", True), clock
    if named_counter and behaviour.counts(values, named=True) and per_second is None:
        return Role("a counter", True), _counter(column, values)
    # No sensor gives exactly one more with every row, or the time since 1970, whatever its name.
    ticking = len(values) >= _LEAST_TICKS and (
        (behaviour.counts(values, named=False) and np.mean(np.diff(values) == 1) > 0.9)
        or (epoch is not None and behaviour.is_steady(values))
        or (vocabulary.is_vague(name, unit) and not behaviour.is_curved(values))
    )
    abscissa = (not timed or name in schema.names[:column]) and _is_abscissa(schema, name)
    if vocabulary.is_measurement(name, unit) and not (abscissa or ticking):
        if len(values) < _LEAST_TICKS or not behaviour.is_steady(values) or behaviour.is_curved(values):
            return None
        caution = (
            f"{name!r} rises in step with the rows, and is left out as a clock. To keep it, use --channels."
        )
        return Role("rises steadily like a clock", False, caution), None
    if per_second is None and behaviour.counts(values, named=False):
        return Role("counts up like a counter", False), _counter(column, values)
    if per_second is None and behaviour.counts(-values, named=False):
        return Role("counts down like a counter", False), None
    if behaviour.is_steady(values):
        if values.min() >= 0 and values.max() < 256 and np.sum(np.diff(values) < -128) and resolution == 1:
            return Role("counts up like a counter", False), None
        return Role("rises steadily like a clock", False), replace(clock, named=False)
    return None


def _is_abscissa(schema: Schema, name: str) -> bool:
    """An X without a Z is a plot's horizontal axis, not a sensor's."""
    bare = vocabulary.words(name) in (["x"], ["x", "value"], ["x", "values"], ["x", "axis"], ["x", "data"])
    return bare and not any("z" in vocabulary.words(other) for other in schema.names)


def _counter(column: int, values: Floats) -> Clock | None:
    """A counter that steps with every row shows where rows are missing."""
    steps = np.diff(values)
    wrap = behaviour.modulus(values)
    if np.mean(steps == 1) < 0.8 or (wrap is None and np.mean(steps < 0) > 0.05):
        return None
    return Clock({column: 1.0}, None, 0.0, wrap, counter=True)


def _resolution(schema: Schema, column: int) -> float:
    return 10.0 ** -schema.fields[column].decimals


def _steadiest(clocks: list[Clock], table: Floats, roles: dict[int, Role]) -> Clock | None:
    """A device's clock beats that of the phone or PC that logged it, if its unit can be told."""
    if len(clocks) < 2:
        return next(iter(clocks), None)
    traced = [(c, found) for c in clocks if (found := trace(c.stamps(table), c.resolution, c.per_second))]
    if not traced:
        return clocks[0]
    known = [(clock, found) for clock, found in traced if clock.per_second]
    if not known:
        return min(traced, key=lambda pair: (not pair[0].named, _roughness(pair[1])))[0]
    reference, pace = known[0]
    seconds = pace.period / (reference.per_second or 1)
    fitting = []
    for clock, found in traced:
        per_second = clock.per_second or 10.0 ** round(math.log10(found.period / seconds))
        if abs(found.period / per_second / seconds - 1) < 0.2:
            fitting.append((replace(clock, per_second=per_second), found))
        elif clock.per_second and found.manner == pace.manner == Manner.EXACT:
            _set_aside(clock, clock.per_second / found.period, table.shape[1], roles)
    return min(fitting, key=lambda pair: _roughness(pair[1]))[0]


def _roughness(found: Trace) -> tuple[bool, float]:
    return found.manner != Manner.EXACT, round(math.log10(max(found.noise / found.period, 0.3)), 1)


def _set_aside(clock: Clock, rate: float, width: int, roles: dict[int, Role]) -> None:
    """Leave out the columns that follow a second clock, which runs at another rate."""
    for column in range(max(clock.columns) + 1, width):
        if column in roles:
            return
        roles[column] = Role(f"has a clock of its own, at {rate:.4g} Hz; export it alone", True)


def _compound_clocks(schema: Schema, table: Floats) -> tuple[list[Clock], set[int]]:
    """A clock that is spread over columns, such as sec and nsec, and all columns of dates or of it."""
    fields = schema.fields
    values = {
        column: known
        for column, field in enumerate(fields)
        if field.kind in ("number", "stamp") and len(known := table[:, column][np.isfinite(table[:, column])])
    }
    numbers = [column for column in values if fields[column].kind == "number"]
    spent = {c for c in numbers if set(vocabulary.words(schema.names[c])[-1:]) & _CALENDAR}
    spent = {column for column in spent if not fields[column].decimals or not np.ptp(values[column])}
    units = {column: unit for column in numbers if (unit := _unit(schema, column))}
    if not any(schema.names) and _begins_with_calendar(values):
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
        field, clock = fields[times[0]], _stamp_clock(schema, times[0])
        if dates and not field.dated and fields[dates[0]].day_first is not None:
            clock.terms[dates[0]], clock.wrap = 1.0, None
    else:
        seconds = (c for c in numbers if _holds_whole_seconds(schema, c, values[c]))
        clock = next((Clock({column: 1.0}, 1.0, 1.0) for column in seconds), None)
    if times and times[0] + 1 in numbers and vocabulary.words(schema.names[times[0] + 1]) in ([], ["time"]):
        units[times[0] + 1] = 1e3  # 12:00:00,123 was split at its comma
    if clock is None:
        return [], spent
    for per_second in (1e3, 1e6, 1e9):
        fraction = part(per_second, per_second)
        if fraction is not None and clock.resolution == 1 and _refines(clock, table, fraction):
            clock.terms[fraction], clock.resolution = 1 / per_second, 1 / per_second
    if len(clock.terms) == 1 or not behaviour.advances(_known(clock.stamps(table))):
        return [], spent
    return [clock], spent | set(clock.columns)


def _unit(schema: Schema, column: int) -> float | None:
    name = schema.names[column]
    return _SHORT.get(name.lower()) or vocabulary.per_second(name, schema.units[column])


def _begins_with_calendar(values: dict[int, Floats]) -> bool:
    within = (
        c in values and low <= values[c].min() <= values[c].max() <= high
        for c, (low, high) in enumerate(_RANGES)
    )
    return all(within) and bool(np.ptp(values[0]) <= 1)


def _holds_whole_seconds(schema: Schema, column: int, values: Floats) -> bool:
    unit = _unit(schema, column) or behaviour.epoch_unit(values)
    timely = unit == 1 or (unit is None and vocabulary.is_time(schema.names[column]))
    return timely and bool((values == np.round(values)).all())


def _refines(clock: Clock, table: Floats, column: int) -> bool:
    """Whether a column rises within each second of a clock, and starts again with the next."""
    ticks, steps = np.diff(clock.stamps(table)), np.diff(table[:, column])
    within, across = steps[ticks == 0], steps[ticks > 0]
    return bool(len(within) and np.mean(within >= 0) > 0.9 and np.sum(across < 0) >= 0.8 * len(across))


def _known(values: Floats) -> Floats:
    return values[np.isfinite(values)]
