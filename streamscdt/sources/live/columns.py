"""Which columns of a stream are channels, which is its clock, and what its rate is.

The first rows are judged by the rules for a table in a file.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from streamscdt.common.arrays import Floats
from streamscdt.common.checks import is_remix
from streamscdt.errors import InputError, warn
from streamscdt.sources import channels as named
from streamscdt.sources.clock import behaviour
from streamscdt.sources.clock.grid import simplest_rate
from streamscdt.sources.clock.pace import Pace, measure
from streamscdt.sources.files.table.arrays import ArrayTable
from streamscdt.sources.files.table.clocks import Clock, Role, as_clock, find_clock
from streamscdt.sources.files.table.columns import describe_columns
from streamscdt.sources.files.table.fields import Field, Schema
from streamscdt.sources.files.table.timing import GUESSED, clock_unit, guessed_unit, label_of
from streamscdt.sources.live.layouts import Layout, Table
from streamscdt.sources.recording import Recording
from streamscdt.sources.signals import suitable_channels
from streamscdt.sources.source import Column
from streamscdt.sources.text import names as vocabulary

FAR = 1.1
"""Rates that differ by this factor are worth a warning."""
FEWEST_TO_JUDGE = 12
"""Rows that it takes to call a column a clock without a name that says so."""
_FEWEST_STAMPS = 5

_RATES = {"rate", "fs", "hz", "srate", "samplerate", "samplingrate", "samplingfrequency", "ratehz"}


class NoRateError(InputError):
    """Neither the stream, the caller nor a model gives the rate."""


@dataclass
class Request:
    """What the caller asked for, and what a model needs."""

    rate: float | None = None
    channels: Sequence[str | int] | None = None
    model_rate: float | None = None
    model_channels: Sequence[str] | None = None
    signal: str | None = None  # the kind of channels that the model wants, or will once it is made
    _chosen: dict[tuple[str, ...], tuple[list[int], list[str]]] = field(default_factory=dict, init=False)

    @property
    def names(self) -> list[str] | None:
        """The channels that were asked for, if all are names."""
        asked = [item for item in self.channels or () if isinstance(item, str) and not item.isdigit()]
        return asked if asked and len(asked) == len(self.channels or ()) else None

    @property
    def expected(self) -> list[str]:
        return self.names or ([] if self.channels else list(self.model_channels or ()))

    def choose(self, available: Sequence[str]) -> tuple[list[int], list[str]]:
        """Positions and names. The answer is kept, so that many alike streams draw one warning."""
        key = tuple(available)
        if key not in self._chosen:
            names, asked = list(available), self.names or []
            unnamed = names == named.placeholders(len(names))
            if unnamed and len(asked) == len(names) and not named.by_name(names, asked):
                names = named.tidy_names(asked)
            places = named.choose(names, self.channels or self._suitable(names))
            names = [names[place] for place in places]
            if self.model_channels is not None:
                doubled = len(names) == 1 and is_remix(1, len(self.model_channels), self.signal)
                orders = [0, 0] if doubled else named.match(names, self.model_channels)
                places = [places[order] for order in orders]
                names = list(self.model_channels)
            if len(self._chosen) > 256:
                self._chosen.clear()
            self._chosen[key] = places, names
        return self._chosen[key]

    def _suitable(self, names: list[str]) -> Sequence[str | int] | None:
        """For a new model, the channels whose names suit its preset. No samples are consulted."""
        if self.signal is None or self.model_channels is not None:
            return self.channels
        suitable = suitable_channels(Recording(np.zeros((1, len(names))), 1, names), self.signal)
        if others := [name for name in names if name not in suitable]:
            warn(f"Leaving out {named.listed(others)}: not {self.signal}. To choose, use --channels.")
        return suitable

    def adopt(self, rate: float, channels: Sequence[str], signal: str | None) -> None:
        """From now on, streams must suit this model."""
        self.model_rate, self.model_channels, self.signal = rate, channels, signal
        self._chosen.clear()

    def settle_rate(self, told: float | None, hint: str = "") -> float:
        rate = self.rate or told or self.model_rate
        if rate is None:
            raise NoRateError(f"The samples do not tell their rate. Give it with --rate{hint}.")
        return rate


class Plan(NamedTuple):
    places: list[int]
    names: list[str]
    rate: float
    told: float | None  # the rate that the stream itself tells
    clock: Clock | None
    pace: Pace | None
    remarks: list[str]
    unix_clock: Clock | None = None  # one that counts from 1970
    dated: bool = False  # `clock` tells the time of day, and so does not start again with the sender


def understand(layout: Layout, table: Table, told: float | None, request: Request) -> Plan:
    """`told` is the rate that a banner states."""
    first = ArrayTable.of_columns(
        "The stream", "", list(zip(layout.names, table.rows.T, strict=True)), layout.units
    )
    schema, rows = first.schema, first.head
    for column in layout.dated:
        schema.fields[column] = Field("stamp", decimals=3, dated=True, timed=True, day_first=True)
    best, roles = find_clock(schema, rows, "the stream", _surely_signals(layout, len(rows), request.expected))
    roles |= {column: Role("one value for a whole message", True) for column in layout.per_line}
    for column, name in enumerate(layout.names):
        if re.sub(r"[\W_]", "", name.lower()) in _RATES and (rate := _constant(rows[:, column])):
            told, roles[column] = rate, Role("the rate", False)
    likely_rate = request.rate or told or request.model_rate
    clocks, remarks, hint, unix_clock = [], [], "", None
    for clock, pace in sorted(_clocks(layout, table, schema, best, roles), key=lambda pair: pair[1].error):
        place, label = clock.columns[0], label_of(schema, clock.columns)
        if len(clock.columns) == 1 and not _is_named_clock(layout, place):
            # A file shows later whether a column was only a slow signal. Here the rate must bear it out.
            if likely_rate and not pace.whole and not _fits_a_unit(pace.step * likely_rate):
                del roles[place]
                continue
            remarks.append(f"In the stream, {label} rises steadily, so it is a clock and not a channel.")
        clocks.append((clock, pace))
        if pace.by_message or (pace.counts and not clock.per_second):
            continue
        stamps = _known(clock.stamps(table.rows))
        whole_seconds = pace.whole and clock.per_second == 1  # too coarse to date a sample
        if behaviour.epoch_unit(stamps) and place not in layout.per_line and not whole_seconds:
            unix_clock = clock
        unit, how = clock_unit(schema, clock, pace.step, stamps[0], pace.error < 1e-6, request.rate or told)
        hint = f": {1000 / pace.step:.4g}, if their clock counts milliseconds"
        if unit and not told:
            told = _roundest(unit / pace.step, max(pace.error, 1e-7), likely_rate)
            if how == GUESSED and told != likely_rate:
                remarks.append(f"In the stream, {guessed_unit(label, unit, pace.step, told)}")
    columns = describe_columns(schema, roles, first.scan(None), rows, complete=False)
    offered = _offered(columns, request)
    if not offered:
        raise InputError("The lines hold a clock and nothing else. Send the sensor's values with it.")
    places, names = request.choose([columns[column].name for column in offered])
    best, steadiest = min(
        clocks, key=lambda pair: (not pair[1].counts, pair[1].tolerance), default=(None, None)
    )
    dated = best is not None and (best is unix_clock or best.columns[0] in layout.dated)
    rate = request.settle_rate(told, hint)
    return Plan([offered[p] for p in places], names, rate, told, best, steadiest, remarks, unix_clock, dated)


def _surely_signals(layout: Layout, rows: int, expected: list[str]) -> set[int]:
    """The columns that are not tried as clocks: those asked for, and all unnamed ones if there is no room."""
    wanted = {name.casefold() for name in expected if not vocabulary.is_time(name)}
    plain = {column for column in range(len(layout.names)) if not _is_named_clock(layout, column)}
    judged = rows >= FEWEST_TO_JUDGE and len(plain - set(layout.per_line)) > max(1, len(expected))
    asked = {column for column, name in enumerate(layout.names) if name.casefold() in wanted}
    return asked | (plain & set(layout.per_line) if judged else plain)


def _clocks(
    layout: Layout, table: Table, schema: Schema, best: Clock | None, roles: dict[int, Role]
) -> list[tuple[Clock, Pace]]:
    """Every clock and counter that advances, with its pace."""
    clocks = [best] if best and len(best.columns) > 1 else []
    for column in sorted(roles.keys() - set(clocks[0].columns if clocks else ())):
        may_tick = column not in layout.per_line or _is_named_clock(layout, column)
        if may_tick and len(values := _known(table.rows[:, column])):
            clocks.append(as_clock(schema, column, values))
    paced = []
    for clock in clocks:
        stamps, sizes = packets(layout, table, clock)
        if pace := measure(stamps, np.ones(len(stamps)) if sizes is None else np.array(sizes, np.float64)):
            paced.append((clock, pace))
    return paced


def _offered(columns: dict[int, Column], request: Request) -> list[int]:
    """The usual channels, and after them those that were left out, if the request needs one of these."""
    usual = [index for index, column in columns.items() if not column.left_out]
    spare = [index for index, column in columns.items() if column.left_out and column.choosable]
    asked, names = list(map(str, request.channels or request.expected)), [columns[i].name for i in spare]
    beyond = any(
        int(item) >= len(usual) if item.isdecimal() else named.find(names, item) is not None for item in asked
    )
    return usual + spare if beyond or len(asked) > len(usual) else usual


def wants_more(layout: Layout, table: Table, request: Request) -> bool:
    """Whether a clock is likely, and there are too few stamps to measure it."""
    if layout.dated or any(map(names_a_clock, layout.names)):
        return len(table.sizes if layout.per_line and table.sizes else table.rows) < _FEWEST_STAMPS
    return 0 < len(request.expected) < len(layout.names) and len(table.rows) < FEWEST_TO_JUDGE


def packets(layout: Layout, table: Table, clock: Clock) -> tuple[Floats, list[int] | None]:
    """A clock's stamps, and the rows that each stands for if that is not always one."""
    stamps = clock.stamps(table.rows)
    if table.sizes is None or clock.columns[0] not in layout.per_line:
        return stamps, None
    return stamps[:1] if len(table.sizes) == 1 else stamps[np.cumsum([0, *table.sizes])[:-1]], table.sizes


def names_a_clock(name: str) -> bool:
    return vocabulary.is_time(name) or vocabulary.may_be_time(name, "") or vocabulary.is_counter(name, "")


def _is_named_clock(layout: Layout, column: int) -> bool:
    return column in layout.dated or names_a_clock(layout.names[column])


def _known(values: Floats) -> Floats:
    return values[np.abs(values) < 1e30]


def _constant(values: Floats) -> float | None:
    values = _known(values)
    return float(values[0]) if len(values) and values[0] > 0 and not np.ptp(values) else None


def _fits_a_unit(ticks_a_second: float) -> bool:
    return any(abs(ticks_a_second / unit - 1) < 0.2 for unit in (1, 1e3, 1e6, 1e9))


def _roundest(rate: float, error: float, expected: float | None) -> float:
    """The expected rate, or else the roundest one, that is within the relative error of the measurement."""
    return expected if expected and abs(expected / rate - 1) <= error else simplest_rate(rate, error)
