"""What apps export: a zip archive or folder with a table for each sensor, and Edge Impulse's JSON."""

import json
import zipfile
from pathlib import Path, PurePosixPath

import numpy as np

from streamscdt.errors import InputError
from streamscdt.sources import phones
from streamscdt.sources.binary import Member, open_bytes
from streamscdt.sources.files.joined import JoinedSource
from streamscdt.sources.files.table.arrays import ArrayTable
from streamscdt.sources.files.table.source import TableSource
from streamscdt.sources.files.table.text import TextTable
from streamscdt.sources.source import Source
from streamscdt.sources.text.banner import Stated

_EMPATICA = {"acc": ["x", "y", "z"], "bvp": ["bvp"], "eda": ["eda"], "temp": ["temp"], "hr": ["hr"]}
"""The regularly sampled tables of an E4 session, with the names of their columns, which they lack."""


def open_export(path: Path, rate: float | None) -> Source:
    """An export of Sensor Logger, phyphox or Empatica, or a zip archive of one table."""
    files = _files_in(path)
    tables = {PurePosixPath(name).stem.lower(): file for name, file in files.items() if name.endswith(".csv")}
    if sensors := [title for title in tables if _is_sensor_log(tables[title])]:
        sensors.sort(key=lambda title: (title != "accelerometer", title))  # the first gives the grid
        parts = [(title, TextTable(tables[title], path.name)) for title in sensors]
        source = JoinedSource(path.name, "Sensor Logger export", parts, prefixed=True)
        source.facts |= phones.sign_fact(tables["metadata"]) if "metadata" in tables else {}
        return source
    if {"acc", "bvp"} <= set(tables):
        parts = []
        for title in (title for title in _EMPATICA if title in tables):
            parts.append((title, table := TextTable(tables[title], path.name)))
            if len(table.schema.names) == len(_EMPATICA[title]):
                table.schema.names = _EMPATICA[title]
        return JoinedSource(path.name, "Empatica E4 session", parts, prefixed=True)
    samples = {name: file for name, file in files.items() if PurePosixPath(name).parent.name != "meta"}
    if len(samples) == 1:
        return TableSource(TextTable(samples.popitem()[1], path.name), rate)
    if len(samples) == len(files):
        raise InputError(f"{path.name} is a zip archive of {len(files)} files. Unpack it.")
    parts = []
    for name in sorted(samples, key=phones.sensor_rank):
        try:
            parts.append((PurePosixPath(name).stem, TextTable(samples[name], path.name)))
        except InputError:  # phyphox also writes the header of a sensor that gave no samples
            continue
    return JoinedSource(path.name, "phyphox export", parts, prefixed=False)


def _files_in(path: Path) -> dict[str, Path | Member]:
    if path.is_dir():
        found = [*sorted(path.absolute().glob("*.csv")), *path.absolute().glob("meta/*")]
        return {file.relative_to(path.absolute()).as_posix(): file for file in found if file.stat().st_size}
    try:
        with zipfile.ZipFile(path) as archive:
            names = [item.filename for item in archive.infolist() if item.file_size]
    except zipfile.BadZipFile:
        raise InputError(f"{path.name} is a damaged workbook or zip archive. Copy it again.") from None
    return {name: Member(path.absolute(), name) for name in names if not name.startswith("__MACOSX")}


def _is_sensor_log(file: Path | Member) -> bool:
    with open_bytes(file) as text:
        header, row = text.readline(2000), text.readline(2000)
    return {b"time", b"seconds_elapsed"} <= set(header.strip().split(b",")) and row[:1].isdigit()


def edge_impulse_table(path: Path) -> ArrayTable | None:
    """None if the file is not one JSON document. It may then hold one sample on each line."""
    try:
        with open_bytes(path) as file:
            document = json.load(file)
    except (ValueError, RecursionError):
        return None
    try:
        payload = document["payload"]
        sensors, rate = payload["sensors"], 1000 / payload["interval_ms"]
        values = np.array(payload["values"], np.float64).reshape(len(payload["values"]), len(sensors))
        columns = [(str(sensor["name"]), column) for sensor, column in zip(sensors, values.T, strict=True)]
        units = [str(sensor.get("units", "")) for sensor in sensors]
        if not 1e-9 < rate < 1e12:
            raise ValueError(rate)
    except (ValueError, LookupError, TypeError, ArithmeticError) as error:
        raise InputError(
            f"{path.name} is JSON, but not in Edge Impulse's format. Export it as CSV."
        ) from error
    table = ArrayTable.of_columns(path.name, "Edge Impulse JSON", columns, units)
    table.schema.stated, table.schema.own = [Stated(rate, "its interval_ms", True)], True
    return table
