"""Labels from Label Studio's JSON, JSON-MIN and CSV exports of time series and audio."""

import csv
import json
import math
import re
from collections.abc import Iterator
from typing import Any
from urllib.parse import unquote

from streamscdt.errors import InputError, warn
from streamscdt.sources.labels.finding import sources_for
from streamscdt.sources.labels.placing import Entry, Scale, strays, usual_scales
from streamscdt.sources.source import Timebase
from streamscdt.sources.text.cells import parse_number
from streamscdt.sources.text.stamps import day_order, parse_stamp

_FEWEST_ROWS = 10
"""A reading that makes every region shorter than this many samples is taken to be the wrong one."""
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
    own = sources_for(timebase, {_source(task) for task in tasks}, file, "task")
    annotations = [annotation for task in tasks if _source(task) in own for annotation in _annotations(task)]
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
    if entries and any("timeserieslabels" in region for region in regions):
        return entries, [*_series_scales(entries, file, timebase), *usual_scales(timebase)]
    return entries, usual_scales(timebase)


def _series_scales(entries: list[Entry], file: str, timebase: Timebase) -> list[Scale]:
    """A time series is labelled in one of its time columns, or in rows. The export does not say which."""
    last = timebase.duration - 1 / timebase.rate
    clocks = [Scale(last / (high - low), last * low / (high - low)) for low, high in timebase.ranges]
    if timebase.ticks and timebase.origin is not None:
        clocks.insert(0, Scale(1 / timebase.ticks, timebase.origin))
    times = [time for entry in entries for time in (entry.start, entry.end)]
    rows = [Scale(1 / timebase.rate)] if all(time % 1 == 0 for time in times) else []
    if ".rows." in file or ".clock." in file:
        return rows if ".rows." in file else clocks
    fitting = [scale for scale in clocks + rows if not strays(entries, scale, timebase)]
    # Label Studio moves each end of a region onto a sample, and nobody marks only regions of a few samples.
    longest = max(entry.end - entry.start for entry in entries) * timebase.rate
    likely = [
        scale
        for scale in fitting
        if not (0 < longest * scale.unit < _FEWEST_ROWS or _between_rows(times, scale, timebase.rate))
    ] or fitting
    starts = [scale.seconds(times[-1]) for scale in likely]
    if starts and (max(starts) - min(starts)) * timebase.rate > 2:
        raise InputError(
            f"{file} does not say whether its times count the rows of {timebase.name} or read its clock, and "
            f"both fit: {times[-1]:g} may mean {starts[-1]:.6g} s or {starts[0]:.6g} s. Rename it to "
            "NAME.clock.json if its project has a timeColumn, and otherwise to NAME.rows.json."
        )
    return likely + clocks + rows


def _between_rows(times: list[float], scale: Scale, rate: float) -> bool:
    """Whether a time is one that the clock skips. Only a clock with steps of whole ticks can show that."""
    step, rows = 1 / (scale.unit * rate), [scale.seconds(time) * rate for time in times]
    return abs(step - round(step)) < 1e-6 and any(abs(row - round(row)) > 0.01 for row in rows)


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
