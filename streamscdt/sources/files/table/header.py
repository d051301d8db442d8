"""The names and units of the columns, from the lines above the data."""

import json
import re
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from streamscdt.sources.channels import one_line
from streamscdt.sources.files.table.dialect import Dialect, is_value
from streamscdt.sources.files.table.fields import Field
from streamscdt.sources.text import names as vocabulary
from streamscdt.sources.text.cells import ONE_COLUMN, SPACES, is_comment, parse_number, split
from streamscdt.sources.text.stamps import split_stamp

_NEAR = 6
"""How many lines above the data a header may stand."""
_MARK = re.compile(r"\s*(#+(?![,;\t])|%+|//+|;(?=[^;]*,))\s*")
_KEY = re.compile(
    r"(headers?|columns?|fields?|labels?|names?|(?:data )?format|channel ?titles?)\s*[:=]\s*|Headers,", re.I
)
_PROSE = re.compile(r"[:=]|\.$|\b(the|of|on|by|at|from|with|for|is|and|data|file|log)\b", re.IGNORECASE)


class Header(NamedTuple):
    names: list[str]
    """As many as the columns, or more. Empty where there is none."""
    units: list[str]
    line: int | None


def find_header(above: Sequence[str], dialect: Dialect, fields: list[Field], rows: list[list[str]]) -> Header:
    """From the lines above the data, or from the cells themselves. `rows` are some typical rows of data."""
    names, units, line = _header_above(above, dialect, fields, [rises(rows, fields, at) for at in (0, 1)])
    names = _with_names_in_cells(names[: len(fields)], fields, rows[-1]) + names[len(fields) :]
    units = [unit or field.suffix.strip("'\")]}>;*") for unit, field in zip(units, fields, strict=True)]
    units = [one_line(unit)[:40] if "\\" not in unit else "" for unit in units]
    return Header(list(map(one_line, names)), units, line)


def rises(rows: list[list[str]], fields: list[Field], column: int) -> bool:
    if column >= len(fields) or fields[column].kind != "number":
        return column < len(fields)
    values = [fields[column].parse(row[column]) for row in rows if column < len(row)]
    steps = [b >= a for a, b in pairwise(value for value in values if value is not None)]
    return sum(steps) >= 0.9 * len(steps)


def _with_names_in_cells(names: list[str], fields: list[Field], row: list[str]) -> list[str]:
    """Take the names from the cells where every row repeats them, as in "x:0.5" or "x: 0.5"."""
    found = []
    for index, field in enumerate(fields):
        before = row[index - 1].strip() if 0 < index <= len(row) and fields[index - 1].kind == "text" else ""
        before = f"{row[index - 2]}=" if before == "=" and index > 1 else before
        key = field.prefix or (before if before.endswith((":", "=")) else "")
        inside = re.search(r"[^\W\d].*?(?=[\"']?\s*[:=])", key)
        found.append(inside[0] if inside else "")
    numbers = sum(field.kind == "number" for field in fields)
    if 2 * sum(map(bool, found)) < numbers:  # a lone name tags the whole row, and not a cell
        return names
    return [inside or name for inside, name in zip(found, names, strict=True)]


def _header_above(
    above: Sequence[str], dialect: Dialect, fields: Sequence[Field], rising: Sequence[bool]
) -> Header:
    """`rising` says which of the first two columns rise. A header may leave such a clock unnamed."""
    width = len(fields)
    filled = [index for index, line in enumerate(above) if line.strip(" \t,;") and len(line) < 200_000]
    rows: list[tuple[int, list[str]]] = []
    for index in reversed(filled[-(_NEAR if _used(fields) > 1 else 2) :]):
        cells = next(_fitting(above[index], dialect, fields, rising), None)
        if cells is not None:
            rows.append((index, cells))
    judged = max((at + 1 for at, field in enumerate(fields) if field.kind != "empty"), default=1)
    named = [row for row in rows if _holds_names(row[1][:judged])]
    if not named:
        return Header(_listed_in_json(above, _used(fields), width) or [""] * width, [""] * width, None)
    # The names are in the row nearest to the data, unless that row holds units or repeats one word.
    most = max(_distinct_names(cells[:width]) for _, cells in named)
    line, names = next(row for row in named if _distinct_names(row[1][:width]) >= 0.6 * most)
    below = [cells for index, cells in rows if index > line and _holds_units(cells[:width])]
    units = [
        cell.strip("()[]") if cell.count("(") < 2 and "/(" not in cell else cell
        for cell in next(iter(below), [])
    ]
    return Header(names, (units + [""] * width)[:width], line)


def _fitting(
    line: str, dialect: Dialect, fields: Sequence[Field], rising: Sequence[bool]
) -> Iterator[list[str]]:
    """The ways to split a line into one name a column, the likeliest first."""
    width = len(fields)
    used = _used(fields)
    mark = _MARK.match(line)
    text = line[mark.end() :] if mark else line
    key = _KEY.match(text)
    if key:  # Yost's sensors list their columns as "%int(ChipTimeUS),%float(AccelX)"
        text = re.sub(r'"?%\w+\((\w+)\)"?', r"\1", text[key.end() :])
    if line.startswith("```") or re.match(r'"?sep=|\{', text):
        return
    one_column = used == 1 and all(field.kind == "empty" for field in fields[1:])
    if one_column and (width == 1 or dialect.separator not in text):
        name = text.strip().strip("\"'")
        if not re.search(r"[,;\t:=]", name) and len(name) <= 40 and not (mark and " " in name and not key):
            yield [name] + [""] * (width - 1)
        return
    prose = not key and _PROSE.search(text) is not None
    ways = [
        [cell.strip().strip("\"'").strip() for cell in way] for way in _ways(text, dialect, prose, bool(mark))
    ]
    for cells in ways:
        if dialect.prefixed and cells and split_stamp(cells[0]):
            cells[0] = ""
        while len(cells) > used and not cells[-1]:
            cells.pop()
    for cells in ways:
        if used <= len(cells) <= width:
            yield cells + [""] * (width - len(cells))
    for cells in ways[:1]:
        if len(cells) > width and dialect.separator not in (SPACES, ONE_COLUMN):
            yield cells
    for cells in ways:
        if len(cells) == used - 1 and (used > 2 or dialect.prefixed or key) and all(cells):
            timely = vocabulary.is_time(cells[0]) or vocabulary.may_be_time(cells[0], "")
            first_is_bare = rising[0] and (rising[1] or not timely)
            yield ([""] * first_is_bare + cells + [""] * width)[:width]


def _used(fields: Sequence[Field]) -> int:
    """How many columns there are, not counting those after the last one with values."""
    return max((at + 1 for at, field in enumerate(fields) if field.kind in ("number", "stamp")), default=1)


def _ways(text: str, dialect: Dialect, prose: bool, commented: bool) -> Iterator[list[str]]:
    if dialect.separator != SPACES:
        yield dialect.split(text)
    for separator in "\t,;":
        if separator in text and separator != dialect.separator:
            yield split(text, separator)
    if not prose and (dialect.separator in (SPACES, "\t") or commented):
        yield re.split(r"\s{2,}|\t", text.strip())
        # A unit in brackets belongs to the name before it.
        yield re.findall(r"\"[^\"]*\"|'[^']*'|\S+(?: [(\[][^()\[\]]*[)\]])?", text)
        yield text.split()


def _holds_names(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell]
    values = sum(is_value(cell) for cell in filled)
    if 2 * len(filled) < len(cells) or not any(re.search(r"[^\W_]", cell) for cell in filled):
        return False
    if any(cell.endswith((":", "=")) for cell in filled[:1]) and not filled[-1].endswith(":"):
        return False
    numbered = [parse_number(cell) for cell in filled[1:]] == list(range(1, len(filled))) and len(filled) > 1
    return 3 * values <= len(filled) or (numbered and not is_value(filled[0]))


def _holds_units(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell]
    units = sum(vocabulary.is_unit(re.sub(r"^[\d.]+ ", "", cell)) for cell in filled)
    return units > 0 and 2 * units >= len(filled)


def _distinct_names(cells: list[str]) -> float:
    distinct = len({cell for cell in cells if cell})
    return distinct / 4 if _holds_units(cells) else distinct


def _listed_in_json(above: Sequence[str], used: int, width: int) -> list[str] | None:
    """A list of as many names as there are columns, in a comment written as JSON."""
    for line in filter(is_comment, above):
        for found in re.finditer(r'"(?:columns?|fields|names|labels)"\s*:\s*(\[[^\[\]]*\])', line):
            try:
                names = json.loads(found[1])
            except (ValueError, RecursionError):
                continue
            if used <= len(names) <= width and all(isinstance(name, str) for name in names):
                return names + [""] * (width - len(names))
    return None
