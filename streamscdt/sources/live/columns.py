"""Which columns of a stream are channels, which is its clock, and what its rate is."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from streamscdt.common.arrays import Floats
from streamscdt.common.checks import is_remix
from streamscdt.errors import InputError, warn
from streamscdt.sources import channels as named
from streamscdt.sources.clock.pace import Pace, measure
from streamscdt.sources.live.layouts import Layout, Table
from streamscdt.sources.recording import Recording
from streamscdt.sources.signals import suitable_channels
from streamscdt.sources.source import MAX_CHANNELS
from streamscdt.sources.text import names as vocabulary

FAR = 1.1
"""Rates that differ by this factor are worth a warning."""
FEWEST_TO_JUDGE = 12
"""Rows that it takes to call a column a clock without a name that says so."""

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
            names = list(available)
            unnamed = names == named.placeholders(len(names))
            if (
                unnamed
                and self.names
                and len(self.names) == len(names)
                and not named.by_name(names, self.names)
            ):
                names = named.tidy_names(self.names)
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
    clock: int | None
    pace: Pace | None
    remarks: list[str]
    unix_clock: tuple[int, float] | None = None  # a column of time since 1970, and its seconds a tick


def understand(layout: Layout, table: Table, told: float | None, request: Request) -> Plan:
    if len(layout.names) > MAX_CHANNELS:
        raise InputError(f"A line has {len(layout.names):,} columns, and the limit is {MAX_CHANNELS:,}.")
    expected = {name.casefold() for name in request.expected}
    paces: dict[int, Pace] = {}
    free = []
    for column, name in enumerate(layout.names):
        values = table.rows[:, column]
        if name.casefold() in expected and not _is_never_a_channel(name) and column not in layout.per_line:
            free.append(column)
        elif re.sub(r"[\W_]", "", name.lower()) in _RATES and (rate := _constant(values)):
            told = rate
        elif column in layout.dated or names_a_clock(name):
            pace = _pace(layout, table, column)
            sure = _is_never_a_channel(name) or column in layout.dated or column in layout.per_line
            if not sure and not (pace and _never_falls(values)):  # t may be a temperature
                free.append(column)
            elif pace:
                paces[column] = pace
        elif column not in layout.per_line:
            free.append(column)
    remarks = []
    if len(free) > max(1, len(expected)) and len(table.rows) >= FEWEST_TO_JUDGE:
        rate = request.rate or told or request.model_rate
        rising = {
            column: pace
            for column in free
            if layout.names[column].casefold() not in expected
            and not vocabulary.is_measurement(layout.names[column], "")
            and (pace := _pace(layout, table, column))
            and _is_steady(table.rows[:, column], pace, rate, spare=bool(expected))
        }
        for column in list(rising)[: len(free) - len(expected)] if len(rising) < len(free) else ():
            paces[column] = rising[column]
            free.remove(column)
            title = repr(layout.names[column]) if layout.names[column] else column + 1
            remarks.append(f"Column {title} rises steadily, so it is taken for a clock, not a channel.")
    if not free:
        raise InputError("The lines hold a clock and nothing else. Send the sensor's values with it.")
    places, names = request.choose(named.tidy_names([layout.names[column] for column in free]))
    hint, unix_clock = "", None
    for column, pace in sorted(paces.items(), key=lambda item: item[1].error):
        unit = 1.0 if column in layout.dated else _unit(layout.names[column], table.rows[:, column], pace)
        told = told or _clock_rate(pace, unit, request.rate or request.model_rate)
        if column not in (*layout.dated, *layout.per_line) and (
            tick := _unix_unit(table.rows[:, column], pace)
        ):
            unix_clock = column, tick
        if not pace.counts:
            hint = f": {1000 / pace.step:.4g}, if their clock counts milliseconds"
    clock = min(paces, key=lambda c: (not paces[c].counts, paces[c].tolerance), default=None)
    pace = None if clock is None else paces[clock]
    rate = request.settle_rate(told, hint)
    return Plan([free[p] for p in places], names, rate, told, clock, pace, remarks, unix_clock)


def wants_more(layout: Layout, table: Table, request: Request) -> bool:
    """Whether a clock is likely, and there are too few stamps to measure it."""
    if layout.dated or any(map(names_a_clock, layout.names)):
        return len(table.sizes if layout.per_line and table.sizes else table.rows) < 4
    return 0 < len(request.expected) < len(layout.names) and len(table.rows) < FEWEST_TO_JUDGE


def packets(layout: Layout, table: Table, column: int) -> tuple[Floats, list[int] | None]:
    """A column's stamps, and the rows that each stands for if that is not always one."""
    if table.sizes is None or column not in layout.per_line:
        return table.rows[:, column], None
    if len(table.sizes) == 1:
        return table.rows[:1, column], table.sizes
    return table.rows[np.cumsum([0, *table.sizes])[:-1], column], table.sizes


def _pace(layout: Layout, table: Table, column: int) -> Pace | None:
    stamps, sizes = packets(layout, table, column)
    return measure(stamps, np.ones(len(stamps)) if sizes is None else np.array(sizes, np.float64))


def _is_never_a_channel(name: str) -> bool:
    return vocabulary.is_time(name) or bool({"seq", "nseq", "sequence"} & set(vocabulary.words(name)))


def names_a_clock(name: str) -> bool:
    return vocabulary.is_time(name) or vocabulary.may_be_time(name, "") or vocabulary.is_counter(name, "")


def _never_falls(values: Floats) -> bool:
    """Whether the values rise, apart from a few falls such as a wrap or a packet out of order."""
    steps = np.diff(values[np.isfinite(values)])
    return bool((steps < 0).sum() <= 0.15 * (steps > 0).sum() + 1 and (steps > 0).sum() > 2)


def _constant(values: Floats) -> float | None:
    values = values[np.isfinite(values)]
    return float(values[0]) if len(values) and values[0] > 0 and (values == values[0]).all() else None


def _is_steady(values: Floats, pace: Pace, rate: float | None, spare: bool) -> bool:
    """Whether a column rises as a clock does. With `spare`, there are more columns than channels."""
    values = values[np.isfinite(values)]
    if values[0] > 1e9 and (np.diff(values) >= 0).all():
        return True
    if not pace.regular or (np.diff(values) > 0).mean() < 0.85:
        return False
    ticks = math.log(pace.step * rate, 1000) if rate else 0.5
    matches_rate = -0.5 < ticks < 3.5 and abs(ticks - round(ticks)) < 0.03
    if spare or pace.counts or (matches_rate and pace.whole):
        return True
    if rate and not (matches_rate or pace.whole):
        return False
    return (np.abs(np.diff(values) / pace.step - 1) < 0.02).mean() > 0.9 or _ticks(values, pace)


def _ticks(values: Floats, pace: Pace) -> bool:
    """Whether uneven steps keep one average, as a rounded or jittery clock's do and a curve's do not."""
    steps = np.diff(values)
    steps = steps[(steps > 0) & (steps < 2 * pace.step)]
    return len(steps) >= 24 and all(
        abs(part.mean() / pace.step - 1) < 0.1 for part in np.array_split(steps, 4)
    )


def _unix_unit(values: Floats, pace: Pace) -> float | None:
    """Seconds a tick, if the stamps count from 1970 to a date between 2001 and 2096."""
    size = float(np.median(values[np.isfinite(values)]))
    for power in range(4):
        if 1e9 < size / 1000**power < 4e9 and (power or not pace.whole):
            return 1000.0**-power
    return None


def _unit(name: str, values: Floats, pace: Pace) -> float | None:
    """Seconds a tick, where the name or the values leave no doubt."""
    if unit := _unix_unit(values, pace):
        return unit
    if per_second := vocabulary.per_second(name):
        return 1 / per_second
    return 1.0 if pace.step < 0.25 and not pace.whole else None


def _clock_rate(pace: Pace, unit: float | None, likely: float | None) -> float | None:
    if pace.by_message or (unit is None and (pace.counts or likely is None)):
        return None
    if unit is None:
        assert likely is not None
        power = math.log(pace.step * likely, 1000)
        if not -0.2 < power < 3.2 or abs(power - round(power)) > 0.2:
            return None
        unit = 1000.0 ** -round(power)
    rate, error = 1 / (pace.step * unit), max(pace.error, 1e-7)
    # Take the likely rate, or else the roundest one, if it is within the error of the measurement.
    choices = [likely or 0.0, *(float(f"{rate:.{digits}g}") for digits in range(2, 10))]
    return next(choice for choice in choices if choice and abs(choice / rate - 1) <= error)
