"""Streams that carry several sensors or devices: telling them apart, and choosing among the sensors."""

import json
import re
import zlib
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from streamscdt.sources.channels import listed, one_line
from streamscdt.sources.live.columns import FEWEST_TO_JUDGE, Request, names_a_clock
from streamscdt.sources.live.joining import Joined, OneSensor, Sensor
from streamscdt.sources.live.layouts import TEXT, Layout, cells_in, cells_of
from streamscdt.sources.live.opening import MOST_LINES, Opening
from streamscdt.sources.phones import WITH_GRAVITY, bare, find_axis, is_too_slow, sensor_rank, stands_in
from streamscdt.sources.text import names as vocabulary

MOST_SENSORS = 64
LONGEST_NAME = 100

_DEVICE = re.compile(
    rb'"device[_ ]?(?:id|name)?"\s*:\s*("(?:[^"\\\n]|\\.){1,4096}"|-?\d[\w.+-]{0,99})', re.IGNORECASE
)
_TEST_PUSH = re.compile(rb'"payload"\s*:\s*\[\s*(\{[^{}]*"name"\s*:\s*"test"|\])')
_NAME_KEYS = ("sensor", "sensorName", "sensor_name", "sensorType", "sensor_type", "name", "type", "kind")
_KNOWN_SENSOR = re.compile(r"\b(acc|gyr|mag|grav|orient|baro|imu|e[cem]g|ppg)", re.IGNORECASE)


class Parts(NamedTuple):
    """A line, taken apart by the sensors that it names."""

    lines: dict[str, bytes]
    certain: bool = False  # the names are surely of sensors. Otherwise they may be labels or a status


class Choice(NamedTuple):
    """How to read a stream of named sensors."""

    layout: Layout
    request: Request  # without the names of whole sensors, which the layout has applied


def device_of(message: bytes) -> str | None:
    """The name that a JSON message gives its device."""
    if not (found := _DEVICE.search(message)):
        return None
    name = found[1].decode(errors="replace")
    with suppress(ValueError):
        name = json.loads(name) if name.startswith('"') else name
    name = one_line(name.encode(errors="replace").decode())
    if len(name) > LONGEST_NAME:  # the checksum keeps names apart that differ only in their ends
        name = f"{name[: LONGEST_NAME - 9]}~{zlib.crc32(name.encode()):08x}"
    return name or None


def is_test_push(message: bytes) -> bool:
    """Whether this is Sensor Logger's test of the address: a short message without a sensor's reading."""
    return len(message) < 1000 and b'"messageId"' in message and bool(_TEST_PUSH.search(message))


def may_be_whole_sensor(name: str) -> bool:
    """Whether a name in `--channels` is like gyroscope, which stands for several channels, and not gyro_x."""
    return bool(re.fullmatch(r"(acc|gyr|mag|grav|orient|imu)([a-z]*[a-v])?|gravity", name, re.IGNORECASE))


def parts_of(line: bytes) -> Parts:
    if line.lstrip()[:1] in (b"{", b"["):
        try:
            return _json_parts(json.loads(line), line)
        except (ValueError, RecursionError):
            return Parts({})
    shape = cells_of(line)
    if shape is None or TEXT not in shape.kinds:
        return Parts({})
    place = shape.kinds.index(TEXT)
    name = cells_in(line, shape.dialect)[place]
    return Parts({_tidy(name): line} if place == 0 or _KNOWN_SENSOR.match(name) else {})


def choose(opening: Opening, request: Request) -> Choice | None:
    """The layout of the sensors that are wanted, or None if the lines do not name sensors."""
    lines = opening.lines()[:MOST_LINES]
    parts = [parts_of(line) for line in lines]
    order = [name for part in parts for name in part.lines]
    names = list(dict.fromkeys(order))
    take_turns = len(list(groupby(order))) >= 2 * len(names) > 2
    if len(names) > MOST_SENSORS or not (take_turns or any(part.certain for part in parts)):
        return None
    sensors = [sensor for name in names if (sensor := _sensor(name, lines, parts, request))]
    if not sensors:
        return None
    sensors.sort(key=lambda sensor: sensor_rank(sensor.name))
    columns, request, remarks = _columns(sensors, request)
    layout: Layout
    if len({sensor.name for sensor, _, _ in columns}) == 1:
        layout = OneSensor(columns, names, lambda line: parts_of(line).lines)
    else:
        layout = Joined(columns, names, lambda line: parts_of(line).lines, order)
    layout.remarks = remarks
    return Choice(layout, request)


def _json_parts(message: Any, line: bytes) -> Parts:
    envelope = message if isinstance(message, dict) else {"": message}
    for key, items in envelope.items():
        if isinstance(items, list) and items and _name_in(items[0]):
            readings = defaultdict(list)
            for item in items:
                if name := _name_in(item):
                    readings[name].append(_reading(item))
            # A reading's own time is a better clock than the message's counter, which all sensors share.
            timed = any(map(_is_time, items[0]))
            lines = {
                name: json.dumps(run if timed else envelope | {key: run}).encode()
                for name, run in readings.items()
            }
            return Parts(lines, timed or len(lines) > 1)
    name = _name_in(envelope)
    return (
        Parts({name: line}, "sensor" in envelope or bool(_KNOWN_SENSOR.search(name))) if name else Parts({})
    )


def _name_in(item: Any) -> str:
    if not isinstance(item, dict):
        return ""
    names = [name for key in _NAME_KEYS if isinstance(name := item.get(key), str)]
    return _tidy(next(filter(_KNOWN_SENSOR.search, names), names[0])) if names else ""


def _tidy(name: str) -> str:
    return one_line(name[:100].removeprefix("android.sensor.").strip(":")).lower()


def _reading(item: dict[str, Any]) -> dict[str, Any]:
    """Where a reading has `values`, its other numbers, such as Android's `accuracy`, are no channels."""
    values = item.get("values")
    if isinstance(values, list) and not any(isinstance(value, list) for value in values):
        values = dict(zip(_axes(len(values)), values, strict=True))
    if not isinstance(values, dict):
        return item
    return {key: value for key, value in item.items() if _is_time(key)} | values


def _axes(count: int) -> Sequence[str]:
    return "xyz" if count == 3 else [""] if count == 1 else [str(place) for place in range(count)]


def _is_time(name: str) -> bool:
    return name in ("time", "t") or (len(name) > 1 and vocabulary.is_time(name))


def _sensor(name: str, lines: list[bytes], parts: list[Parts], request: Request) -> Sensor | None:
    """Work out one sensor's layout from its lines, and from the banner or header before all samples."""
    first = next(place for place, part in enumerate(parts) if part.lines)
    banner = [line for line in lines[:first] if not cells_of(line) or line.startswith(b"#")]
    own = [part.lines[name] for part in parts if name in part.lines]
    opening = Opening(joins_midway=False)
    opening.add(b"\n".join([*banner, *own, b""]))
    if not opening.agreeing:
        return None
    layout, text, _ = opening.read(request.expected)
    rows = layout.parse(text).rows
    keys = {
        column: key
        for column, key in enumerate(layout.names)
        if column not in (*layout.per_line, *layout.dated)
        and not (names_a_clock(key) or vocabulary.is_marker(key) or vocabulary.is_upkeep(key))
    }
    clocks = [
        column
        for column, key in enumerate(layout.names)
        if (_is_time(key) or column in layout.dated)
        and (column not in layout.per_line or len(rows) == len(own))
    ]
    if not any(layout.names) and len(keys) > 1 and len(rows) >= FEWEST_TO_JUDGE and not clocks:
        clocks = [0] if (np.diff(rows[:, 0]) > 0).all() else []
        keys = {column: key for column, key in keys.items() if column not in clocks}
    if not any(keys.values()):
        keys = dict(zip(keys, _axes(len(keys)), strict=True))
    return (
        Sensor(name, layout, keys, clocks[0] if clocks else None, len(rows)) if keys and len(rows) else None
    )


def _columns(
    sensors: list[Sensor], request: Request
) -> tuple[list[tuple[Sensor, int, str]], Request, list[str]]:
    """The sensor, column and name of each channel; what remains of the request; and what to tell the user."""
    by_name = {bare(sensor.name): sensor for sensor in sensors}
    remarks = []
    if "accelerometer" in map(bare, request.names or ()) and "totalacceleration" in by_name:
        stand_in = by_name.setdefault("accelerometer", by_name["totalacceleration"])
        remarks += [WITH_GRAVITY] * stands_in(stand_in.name, "accelerometer")
    asked = [by_name.get(bare(name)) for name in request.names or ()]
    if asked and all(asked):
        offered = kept = list(filter(None, asked))
        request = replace(request, channels=None)
    else:
        offered, rows = sensors, {sensor.name: sensor.rows for sensor in sensors}
        kept = [sensor for sensor in sensors if not is_too_slow(sensor.name, rows)]
    found = [column for name in request.expected if (column := _find(name, offered))]
    if found and len({(sensor.name, column) for sensor, column, _ in found}) == len(request.expected):
        columns = found
        remarks = [WITH_GRAVITY] * any(stands_in(sensor.name, name) for sensor, _, name in found)
    elif len(sensors) == 1:
        columns = [(kept[0], column, kept[0].layout.names[column]) for column in kept[0].keys]
    else:
        columns = [
            (sensor, column, f"{sensor.name}_{key}".rstrip("_"))
            for sensor in kept
            for column, key in sorted(sensor.keys.items(), key=lambda item: item[1])
        ]
    used = list(dict.fromkeys(sensor.name for sensor, _, _ in columns))
    others = [sensor.name for sensor in offered if sensor.name not in used]
    is_evident = columns is found and all(bare(name).startswith(bare(one.name)) for one, _, name in found)
    if others and not is_evident:
        remarks.append(
            f"Taking {listed(used)}, and not {listed(others)}. To choose, name sensors with --channels."
        )
    return columns, request, remarks


def _find(name: str, sensors: list[Sensor]) -> tuple[Sensor, int, str] | None:
    """The sensor and the column that a channel's name means, and that name."""
    found = find_axis(name, {sensor.name: sensor.keys.values() for sensor in sensors})
    columns = ((sensor, column, key) for sensor in sensors for column, key in sensor.keys.items())
    return next(
        ((sensor, column, name) for sensor, column, key in columns if (sensor.name, key) == found), None
    )
