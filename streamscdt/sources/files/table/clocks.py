"""Find the clocks and counters among the columns, and choose the one that times the rows."""

import math
from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from streamscdt.common.arrays import Floats
from streamscdt.errors import InputError
from streamscdt.sources.files.table import behaviour
from streamscdt.sources.files.table import names as vocabulary
from streamscdt.sources.files.table.compound import Clock, compound_clocks
from streamscdt.sources.files.table.layout import Layout
from streamscdt.sources.files.table.stamps import DAY
from streamscdt.sources.files.table.trace import Manner, Trace, trace


@dataclass
class Role:
    """Why a column is no channel."""

    reason: str
    certain: bool
    """False if only its values suggest so. The user may then choose it all the same."""


def find_clock(
    layout: Layout, table: Floats, name: str, signals: Collection[int] = ()
) -> tuple[Clock | None, dict[int, Role]]:
    """The best clock by the first rows, and the role of each column that keeps time or counts.

    `signals` are columns that later rows have shown to be neither.
    """
    if layout.own:
        return Clock({0: 1.0}, 1.0, _resolution(layout, 0)), {0: Role("the clock", True)}
    clocks, spent = compound_clocks(layout, table)
    roles = {column: Role("part of a date or time", True) for column in spent}
    counters: list[Clock] = []
    for column, field in enumerate(layout.fields):
        values = table[:, column][np.isfinite(table[:, column])]
        if column in roles or column in signals or not len(values) or np.abs(values).max() > 1e30:
            continue
        stamped = field.kind == "stamp"
        found = (
            _stamp_clock(layout, column) if stamped else _numeric_role(layout, column, values, bool(clocks))
        )
        if found is None:
            continue
        roles[column], clock = found
        if clock is not None and clock.named and not clock.counter and behaviour.runs_backward(values):
            raise InputError(
                f"The times in {name} run backward. Sort its rows from the oldest to the newest."
            )
        if clock is not None:
            (counters if clock.counter else clocks).append(clock)
    numbers = [column for column, field in enumerate(layout.fields) if field.kind == "number"]
    if all(column in roles for column in numbers):  # ramps alone: some of them must be the signal
        doubtful = [column for column in numbers if not roles[column].certain]
        first_is_clock = len(doubtful) > 1 and len(doubtful) == len(roles)
        for column in doubtful[first_is_clock:]:
            del roles[column]
        clocks, counters = ([c for c in group if c.columns[0] in roles] for group in (clocks, counters))
    chosen = _steadiest(clocks, table, roles) or next(iter(counters), None)
    if chosen is not None:
        reason = "the row counter" if chosen.counter else "the clock"
        roles.update({column: Role(reason, True) for column in chosen.columns})
    return chosen, roles


def _stamp_clock(layout: Layout, column: int) -> tuple[Role, Clock | None]:
    field = layout.fields[column]
    if not field.timed:
        return Role("a date", True), None
    wrap = None if field.dated and field.day_first is not None else DAY
    return Role("a clock", True), Clock({column: 1.0}, 1.0, _resolution(layout, column), wrap)


def _numeric_role(
    layout: Layout, column: int, values: Floats, timed: bool
) -> tuple[Role, Clock | None] | None:
    name, unit = layout.names[column], layout.units[column]
    first = column == next(i for i, field in enumerate(layout.fields) if field.kind == "number")
    per_second = vocabulary.per_second(name, unit)
    epoch = behaviour.epoch_unit(values)
    # Times since 1970 overrule a name, unless they can be a long uptime in the unit that is named.
    if epoch and (per_second is None or epoch > per_second or 0 < np.ptp(values) < 0.5 * len(values)):
        per_second = epoch
    resolution = _resolution(layout, column)
    clock = Clock({column: 1.0}, per_second, resolution)
    named_counter = vocabulary.is_counter(name, unit)
    if vocabulary.is_time_step(name) and not behaviour.is_steady(values):
        return Role("the time between rows", False), None
    if vocabulary.is_time(name):
        if behaviour.advances(values) or behaviour.runs_backward(values) or (first and not np.ptp(values)):
            return Role("a clock", True), clock
        return Role("named as a time, but does not advance like a clock", False), None
    if vocabulary.may_be_time(name, unit) and not (name == "T" and timed):
        if behaviour.is_steady(values) or (first and behaviour.advances(values) and not timed):
            return Role("a clock", True), clock
        if first and behaviour.is_steady(-values):
            return Role("a clock", True), clock
    if named_counter and behaviour.counts(values, named=True) and per_second is None:
        return Role("a counter", True), _counter(column, values)
    if vocabulary.is_measurement(name, unit) and not (first and not timed and _is_abscissa(layout, name)):
        return None
    if per_second is None and behaviour.counts(values, named=False):
        return Role("counts up like a counter", False), _counter(column, values)
    if per_second is None and behaviour.counts(-values, named=False):
        return Role("counts down like a counter", False), None
    if behaviour.is_steady(values):
        if values.min() >= 0 and values.max() < 256 and np.sum(np.diff(values) < -128) and resolution == 1:
            return Role("counts up like a counter", False), None
        return Role("rises steadily like a clock", False), replace(clock, named=False)
    return None


def _is_abscissa(layout: Layout, name: str) -> bool:
    """An X without a Z is a plot's horizontal axis, not a sensor's."""
    bare = vocabulary.words(name) in (["x"], ["x", "value"], ["x", "values"], ["x", "axis"], ["x", "data"])
    return bare and not any("z" in vocabulary.words(other) for other in layout.names)


def _counter(column: int, values: Floats) -> Clock | None:
    """A counter that steps with every row shows where rows are missing."""
    steps = np.diff(values)
    wrap = behaviour.modulus(values)
    if np.mean(steps == 1) < 0.8 or (wrap is None and np.mean(steps < 0) > 0.05):
        return None
    return Clock({column: 1.0}, None, 0.0, wrap, counter=True)


def _resolution(layout: Layout, column: int) -> float:
    return 10.0 ** -layout.fields[column].decimals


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
    """Where each sensor has a time column of its own, those at another rate do not share the rows' times."""
    for column in range(max(clock.columns) + 1, width):
        if column in roles:
            return
        roles[column] = Role(f"has a clock of its own, at {rate:.4g} Hz; export it alone", True)
