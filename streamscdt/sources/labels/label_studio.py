"""Labels from Label Studio's JSON, JSON-MIN and CSV exports of time series and audio."""

import csv
import json
import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from streamscdt.errors import InputError, warn
from streamscdt.sources.labels.finding import own_sources
from streamscdt.sources.labels.placing import Entry, Scale, usual_scales
from streamscdt.sources.source import Timebase
from streamscdt.sources.text.numbers import parse_number
from streamscdt.sources.text.stamps import day_order, parse_stamp

_FILE = re.compile(r"[^\n]{1,1000}\.[a-z][a-z0-9]{1,6}", re.IGNORECASE)
_UPLOAD_PREFIX = re.compile(r"(?<![^/])[0-9a-f]{8}-(?=[^/]*$)")
"""Label Studio puts eight hex digits before the name of an uploaded file."""


def is_export(lines: list[str]) -> bool:
    """Any JSON counts, so that other JSON gets an error that says what is expected."""
    start = "".join(line.strip()[:200] for line in lines[:5])
    return bool(re.match(r'\[\s*[\[{\]]|\{\s*["}]', start)) or _is_csv_export(lines)


def sources_in(lines: list[str], file: str) -> set[str]:
    return {_source(task) for task in _tasks(lines, file)}


def read_export(lines: list[str], file: str, timebase: Timebase) -> tuple[list[Entry], list[Scale]]:
    tasks = _tasks(lines, file)
    sources = {_source(task) for task in tasks}
    own = own_sources(sources, timebase.path.absolute() if timebase.path else Path(timebase.name))
    # Label Studio replaces the spaces in the name of an upload.
    own = own or own_sources(sources, Path(timebase.name.replace(" ", "_")))
    if len(sources) > 1 and not own:
        some = ", ".join(map(repr, sorted(sources)[:5]))
        raise InputError(f"{file} has no task for {timebase.name or 'this recording'}, only for {some}.")
    if any(sources) and not own and timebase.name:
        warn(f"{file} names the source {min(sources)!r}, but its labels are used for {timebase.name}.")
    tasks = [task for task in tasks if not own or _source(task) in own]
    annotations = [annotation for task in tasks for annotation in _annotations(task)]
    if len(annotations) > 1:
        warn(f"{file} has {len(annotations)} annotations of {timebase.name}. The last one is used.")
    regions = list(_regions(annotations[-1:]))
    day_first = day_order(str(region["start"]) for region in regions)
    entries = []
    for number, region in enumerate(regions, 1):
        place = f"region {number}"
        start, end = (_time(region[key], day_first, f"{file}, {place}") for key in ("start", "end"))
        names = region.get("timeserieslabels") or region.get("labels") or [""]
        end = start if region.get("instant") else end
        entries += [Entry(start, end, str(name), place) for name in names]
    return entries, _scales(regions, entries, timebase)


def _scales(regions: list[dict[str, Any]], entries: list[Entry], timebase: Timebase) -> list[Scale]:
    """Audio is labelled in seconds. A time series is labelled in its time column, or else in rows."""
    scales = []
    if any("timeserieslabels" in region for region in regions):
        if timebase.ticks and timebase.origin is not None:
            scales.append(Scale(1 / timebase.ticks, timebase.origin))
        if all(entry.start % 1 == entry.end % 1 == 0 for entry in entries):
            scales.append(Scale(1 / timebase.rate))
    return scales + usual_scales(timebase)


def _is_csv_export(lines: list[str]) -> bool:
    return bool(lines) and "annotation_id" in lines[0] and "lead_time" in lines[0]


def _tasks(lines: list[str], file: str) -> list[dict[str, Any]]:
    try:
        if _is_csv_export(lines):
            rows = csv.DictReader(lines, restval="")
            tasks: Any = [{k: json.loads(v) if v[:2] == "[{" else v for k, v in row.items()} for row in rows]
        else:
            tasks = json.loads("\n".join(lines))
    except (ValueError, RecursionError, csv.Error) as error:
        raise InputError(f"{file} is damaged, or is not valid JSON ({error}). Export it again.") from None
    tasks = tasks if isinstance(tasks, list) else [tasks]
    marks = {"annotations", "completions", "annotation_id", "result"}
    if not all(isinstance(task, dict) for task in tasks) or (
        tasks and not any(marks & set(task) or any(_regions(task)) for task in tasks)
    ):
        raise InputError(
            f"{file} is JSON, but no export of Label Studio. Save the labels as CSV, as start,end,label."
        )
    return list(tasks)


def _source(task: dict[str, Any]) -> str:
    """The name of the file that a task shows."""
    data = task.get("data")
    values = [task.get("file_upload"), *(data if isinstance(data, dict) else task).values()]
    for value in values:
        address = re.sub(r"^.*\?d=|\?.*", "", unquote(value[:2000])) if isinstance(value, str) else ""
        if _FILE.fullmatch(address) and "@" not in address and not address.endswith(".json"):
            return _UPLOAD_PREFIX.sub("", address)
    return ""


def _annotations(task: dict[str, Any]) -> list[Any]:
    """Predictions, drafts and skipped annotations are no labels."""
    given = task.get("annotations", task.get("completions"))
    if not isinstance(given, list):
        return [task]
    return [each.get("result") for each in given if isinstance(each, dict) and not each.get("was_cancelled")]


def _regions(node: Any, depth: int = 0) -> Iterator[dict[str, Any]]:
    if isinstance(node, dict) and {"start", "end"} <= set(node):
        if isinstance(node.get("timeserieslabels", node.get("labels")), list):
            yield node
    elif isinstance(node, dict | list) and depth < 8:
        for child in node.values() if isinstance(node, dict) else node:
            yield from _regions(child, depth + 1)


def _time(value: Any, day_first: bool | None, where: str) -> float:
    time = parse_number(str(value))
    time = parse_stamp(str(value), day_first) if time is None else time
    if time is None or not math.isfinite(time):
        raise InputError(f"{where}: {str(value)[:40]!r} is no time.")
    return time
