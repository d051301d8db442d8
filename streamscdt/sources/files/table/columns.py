"""Decide which columns are channels."""

import re
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from streamscdt.common.arrays import Floats
from streamscdt.errors import InputError
from streamscdt.sources.channels import listed, tidy_names
from streamscdt.sources.clock import behaviour
from streamscdt.sources.files.table.clocks import Role
from streamscdt.sources.files.table.fields import Schema, affixed
from streamscdt.sources.files.table.scan import Scan
from streamscdt.sources.source import Column
from streamscdt.sources.text import names as vocabulary

_LEAST_ROWS = 20
"""It takes this many to call a column constant."""


def describe_columns(
    schema: Schema, roles: dict[int, Role], scan: Scan, head: Floats, complete: bool = True
) -> dict[int, Column]:
    """The columns that have values or a name, by their index. `head` holds the first rows.

    The scan of a live stream is not `complete`, so a column that is empty or still may yet come to life.
    """
    columns: dict[int, Column] = {}
    others = [index for index, f in enumerate(schema.fields) if f.kind == "number" and index not in roles]
    for index, field in enumerate(schema.fields):
        name, unit = schema.names[index], schema.units[index]
        if index in roles:
            columns[index] = Column(name, unit, roles[index].reason, not roles[index].certain)
        elif field.kind in ("text", "stamp"):
            columns[index] = Column(name, unit, "text", False)
        elif field.kind == "number" or name:
            reason = "" if schema.own else _not_measured(schema, index, scan, head, others)
            judged = complete and not schema.own
            if judged:
                reason = _unfilled(index, scan, others) or reason or _idle(schema, index, scan, others)
            columns[index] = Column(name, unit, reason, reason not in ("empty", "text"))
            is_dead = scan.count >= _LEAST_ROWS and scan.low[index] == scan.high[index] == 0
            if judged and is_dead and not reason:
                columns[index] = Column(name, unit, "always 0", keeps_place=True)
    if all(column.left_out for column in columns.values()):
        for index, column in columns.items():
            if column.choosable and not vocabulary.is_marker(column.name) and _is_readable(index, scan):
                column.left_out = ""
    # Unnamed channels are numbered among themselves, so that the place of the clock does not rename them.
    order = sorted(columns, key=lambda index: columns[index].rank)
    names = [columns[i].name or ("" if columns[i].choosable else f"column {i + 1}") for i in order]
    for index, name in zip(order, tidy_names(names), strict=True):
        columns[index].name = name
    return columns


def _is_readable(index: int, scan: Scan) -> bool:
    odd = scan.flaws.cells.get(index)
    return odd is None or odd.count <= 1 + 0.1 * scan.present[index]


def _unfilled(index: int, scan: Scan, others: list[int]) -> str:
    if not scan.present[index]:
        return "text" if index in scan.flaws.cells else "empty"
    if not _is_readable(index, scan):
        return f"many cells are no numbers, {scan.flaws.cells[index]}"
    return "mostly empty" if scan.present[index] < 0.5 * scan.present[others].max(initial=0) else ""


def _not_measured(schema: Schema, index: int, scan: Scan, head: Floats, others: list[int]) -> str:
    """Why a column is a note or a result, and not what a sensor measured. `others` may be channels."""
    name = schema.names[index]
    signal, _, part = name.partition("_")
    if part != "Raw" and {f"{signal}_Raw", f"{signal}_Clean"} <= set(schema.names):
        return f"derived from {signal}_Raw by NeuroKit2"
    lively = vocabulary.is_measurement(name, schema.units[index]) and scan.changes[index] > 0.2
    if vocabulary.is_marker(name) and scan.whole[index] and not lively:
        return "a label or marker, by its name"
    if vocabulary.is_upkeep(name):
        return "the device's own state, by its name"
    place = others.index(index) if index in others else 0
    for axes in (others[max(place - 3, 0) : place], others[place + 1 : place + 4]):
        if name and len(axes) == 3 and behaviour.is_magnitude(head[:, index], head[:, axes]):
            return "the magnitude of the three columns beside it"
    return ""


def _idle(schema: Schema, index: int, scan: Scan, others: list[int]) -> str:
    name, field, changes = schema.names[index], schema.fields[index], scan.changes
    measured = vocabulary.is_measurement(name, schema.units[index])
    # An unnamed column that is written like its neighbours is a channel at rest, not an id or a flag.
    alike = not name and (field.decimals > 0 or not any(schema.fields[other].decimals for other in others))
    if not (alike or measured) and scan.count >= _LEAST_ROWS:
        if scan.low[index] == scan.high[index]:
            return f"always {scan.low[index]:g}"
        if scan.whole[index] and (scan.low[index], scan.high[index]) == (0, 1):
            return "only 0 and 1, like a switch"
    few = scan.whole[index] and 0 < scan.high[index] - scan.low[index] <= 64
    if few and not measured and changes[index] < 0.005 and changes[others].max(initial=0) > 0.3:
        return "seldom changes, like a label"
    return ""


def refuse_labels(schema: Schema, head: Floats, name: str) -> None:
    kinds = [field.kind for field in schema.fields if field.kind != "empty"]
    if kinds == ["number", "number", "text"] and (head[:, 1] >= head[:, 0]).all():
        called = [text.lower() for text in schema.names[:2]]
        ends_rise = len(head) > 1 and np.mean(np.diff(head[:, 1]) > 0) > 0.9
        if called == ["start", "end"] or (not any(called) and ends_rise):
            raise InputError(
                f"{name} looks like labels (start, end, name), not samples. Give it with --labels, "
                "or with --rate if it is a recording after all."
            )


def check_one_sender(schema: Schema, cells: Sequence[list[str]], head: Floats, name: str) -> list[str]:
    """Rows of several sensors in turn would read as one signal that jumps about. Returns cautions."""
    rows = [row for row in cells if len(row) == len(schema.fields)]
    cautions = []
    _refuse_numbered_senders(schema, head[:400], name)
    for index, field in enumerate(schema.fields if len(rows) >= 12 else []):
        title = schema.names[index]
        if field.kind != "text" and not re.fullmatch(r"(sensor|device|node)[ _]?(id|type)", title.lower()):
            continue
        column = [row[index].strip() for row in rows]
        keys = [parts[0] if (parts := affixed(cell)) else cell for cell in column]
        senders = sorted(set(keys))
        changes = sum(a != b for a, b in pairwise(keys))
        if "" not in senders and len(senders) <= min(12, len(keys) / 4) and changes > 0.2 * len(keys):
            turns = f"its rows alternate between {listed([key[:30] for key in senders])}"
            if _may_name_a_sender(title):
                raise InputError(f"{name} mixes several sensors: {turns}. Save each in a file of its own.")
            cautions.append(f"{turns}. If these are different sensors, save each in a file of its own.")
    return cautions


def _may_name_a_sender(title: str) -> bool:
    return not title or vocabulary.names_a_sender(title)


def _refuse_numbered_senders(schema: Schema, head: Floats, name: str) -> None:
    """Refuse a table with a column of sensor ids: grouping by it makes the other columns smooth."""
    numbers = [index for index, field in enumerate(schema.fields) if field.kind == "number"]
    for index in numbers[:4] + numbers[4:][-2:] if len(head) >= 48 else []:
        keys = head[:, index]
        if (keys != np.round(keys)).any() or np.mean(keys[1:] != keys[:-1]) < 0.2 or len(set(keys)) > 12:
            continue
        others = [other for other in numbers if other != index and not behaviour.advances(head[:, other])]
        if _may_name_a_sender(schema.names[index]) and behaviour.interleaves(keys, head[:, others]):
            title = repr(schema.names[index]) if schema.names[index] else f"column {index + 1}"
            raise InputError(
                f"{name} mixes several sensors: by {title}, its rows alternate between "
                f"{listed([f'{key:g}' for key in sorted(set(keys))])}. Save each in a file of its own."
            )
