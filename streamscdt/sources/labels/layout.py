"""Which column of a labels file holds what, and how its lines are split."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from streamscdt.sources.text import names as vocabulary
from streamscdt.sources.text.cells import parse_number, split
from streamscdt.sources.text.stamps import parse_stamp

_SEPARATORS = ("\t", ";", ",", "|", " ")
_LINES_TO_JUDGE = 200
# A spreadsheet's error value, such as #DIV/0!, is no comment.
_REMARK = re.compile(r'[ \t"]*(#(?![A-Z/0]+[!?]?"?[,;\t|])|//|```|\\\t)')
_DECIMAL_COMMA_AND_SPACE = re.compile(r"\s*\d+,\d+\s+[^\s,]")
# For each role, the words that name it. An earlier word wins over a later one.
_ROLES = {
    "anchor": ("anchor",),
    "duration": ("duration", "length", "dur", "dauer", "durée", "duración"),
    "end": ("end", "stop", "offset", "finish", "until", "to", "tend", "tmax", "ende", "fin"),
    "start": (
        "start", "begin", "onset", "from", "tstart", "tmin", "beginn", "anfang", "début", "inicio", "time",
        "timestamp", "datetime", "t", "sample", "index",
    ),
    "source": ("source", "recording", "file", "filename"),
    "label": (
        "label", "class", "gesture", "activity", "behavior", "behaviour", "annotation", "symbol", "type",
        "category", "event", "name", "description", "text", "tag",
    ),
}  # fmt: skip
# Programs whose columns have fixed names: the roles by which each is known, and the names for each role.
_PROGRAMS = {
    "Raven": (("start", "end"), {
        "start": ["begin time (s)"], "end": ["end time (s)"], "file offset": ["file offset (s)"],
        "source": ["begin path", "begin file"], "label": ["label", "annotation", "common name", "species"],
    }),
    "BIDS": (("start", "duration"), {
        "start": ["onset"], "duration": ["duration"], "source": list(_ROLES["source"]),
        "label": ["label", "trial_type"],
    }),
    "BORIS": (("start", "label", "edge", "subject"), {
        "start": ["start (s)", "time"], "end": ["stop (s)"], "edge": ["status", "behavior type"],
        "subject": ["subject"], "source": ["media file path", "media file name"], "label": ["behavior"],
    }),
}  # fmt: skip
_RAVEN_MEASUREMENT = re.compile(r"selection|view|channel|(beg|begin|end) .*|.*\(.*\)")
TIME_ROLES = ("start", "end", "duration", "anchor", "file offset")
SAMPLES = 0.0
"""The unit of a column that counts samples."""
_UNITS = {word: 1 / per_second for word, per_second in vocabulary.TIME_UNITS.items()} | {"ss": 1.0}
_UNITS |= dict.fromkeys(("sample", "samples", "index", "idx", "row", "rows", "frame", "frames"), SAMPLES)


class Layout(NamedTuple):
    separator: str
    first: int
    """The index of the first line below the header."""
    columns: dict[str, int]
    units: dict[str, float]
    """Seconds for one unit, or SAMPLES, by role."""
    header: list[str]
    """Empty if the columns are known only by their order."""

    def cells(self, line: str) -> list[str]:
        width = len(self.header) or len(self.columns)
        label_is_last = self.columns["label"] == width - 1
        if self.separator == "\t" and not self.header and label_is_last and not line.startswith('"'):
            return line.split("\t")  # Audacity knows no quoting
        cells = split(line, self.separator)
        if self.separator == " " and label_is_last:
            return [*cells[: width - 1], " ".join(cells[width - 1 :])]
        return cells


def is_remark(line: str) -> bool:
    """Blank rows, comments, and the frequency lines of Audacity."""
    return not line.strip(' \t\xa0,;|"') or _REMARK.match(line) is not None


def is_time(cell: str) -> bool:
    return parse_number(cell) is not None or parse_stamp(cell) is not None


def find_layout(lines: Sequence[str]) -> Layout | None:
    """The layout that explains the most lines. One with a header beats any without."""
    layouts = [_by_header(lines, separator) for separator in _SEPARATORS]
    layouts += [_by_order(lines, separator) for separator in _SEPARATORS]

    def merit(layout: Layout) -> tuple[bool, bool, bool, int]:
        column = layout.columns["start"]
        rows = map(layout.cells, lines[layout.first : layout.first + _LINES_TO_JUDGE])
        good = sum(len(cells) > max(1, column) and is_time(cells[column]) for cells in rows)
        spaced = layout.separator == " "  # the last resort, since any text splits at spaces
        return bool(layout.header) and (good > 0 or not spaced), good > 0, not spaced, good

    return max(filter(None, layouts), key=merit, default=None)


def _words(cell: str) -> list[str]:
    parted = re.sub(r"(?i)\b(start|end|stop|begin)(?=time\b)", r"\1 ", re.sub(r"[()\[\]]", " ", cell))
    return [word if word in _UNITS else word.removesuffix("s") for word in vocabulary.words(parted)]


def _unit(cell: str) -> float | None:
    words = _words(cell)
    if "ss" in words:  # as in hh:mm:ss.ms
        return 1.0
    return next((_UNITS[word] for word in reversed(words) if word in _UNITS), None)


def _roles(header: Sequence[str]) -> dict[str, int]:
    names = [cell.strip().lower() for cell in header]
    for program, (signature, roles) in _PROGRAMS.items():
        columns = {role: names.index(n) for role, own in roles.items() for n in own[::-1] if n in names}
        if set(signature) <= set(columns):
            spare = [at for at, name in enumerate(names) if name == "value"]
            if program == "Raven":  # its annotations are in columns that the user has named
                names = ["" if _RAVEN_MEASUREMENT.fullmatch(name) else name for name in names]
                spare = [at for at, name in enumerate(names) if name]
            return {"label": _guessed_roles(names).get("label", [*spare, len(names)][0])} | columns
    return _guessed_roles(header)


def _guessed_roles(header: Sequence[str]) -> dict[str, int]:
    words = [_words(cell) for cell in header]
    columns: dict[str, int] = {}
    for role, names in _ROLES.items():
        offers = [
            (names.index(word), len(cell), index)
            for index, cell in enumerate(words)
            for word in cell
            if word in names and index not in columns.values() and (role != "source" or len(cell) < 3)
        ]
        if role == "start":
            offers += [
                (len(names), 1, i) for i, cell in enumerate(words) if len(cell) == 1 and cell[0] in _UNITS
            ]
        if offers:
            columns[role] = min(offers)[2]
    after = columns.get("start", len(words)) + 1
    twin = after < len(words) and words[after] == words[after - 1] and not header[after].strip()[:1].isdigit()
    if twin and "duration" not in columns:  # as in t0,t1
        columns.setdefault("end", after)
    others = [index for index, cell in enumerate(words) if cell and index not in columns.values()]
    if "label" not in columns and len(others) == 1:
        columns["label"] = others[0]
    return columns


def _by_header(lines: Sequence[str], separator: str) -> Layout | None:
    found = None
    for index, line in enumerate(lines[:_LINES_TO_JUDGE]):
        header = split(line.lstrip("#/ ").replace("Sample #", "Sample"), separator)
        if any(map(is_time, header)):
            if found and not is_remark(line):
                break
            continue
        if found and index == found.first and (units := _row_of_units(header, found.columns)) is not None:
            found = found._replace(first=index + 1, units=found.units | units)
            continue
        columns = _roles(header)
        # A later header wins over a title that looks like one.
        if "start" in columns and "label" in columns and (found is None or not is_remark(line)):
            found = Layout(separator, index + 1, columns, _units(header, columns), header)
    return found


def _units(cells: Sequence[str], columns: dict[str, int]) -> dict[str, float]:
    units = {
        role: _unit(cells[columns[role]]) for role in TIME_ROLES if columns.get(role, len(cells)) < len(cells)
    }
    return {role: unit for role, unit in units.items() if unit is not None}


def _row_of_units(cells: Sequence[str], columns: dict[str, int]) -> dict[str, float] | None:
    bare = [cell.strip(" -[]()").lower() for cell in cells]
    return _units(cells, columns) if all(not cell or cell in _UNITS for cell in bare) else None


def _by_order(lines: Sequence[str], separator: str) -> Layout | None:
    rows = {
        i: split(line, separator) for i, line in enumerate(lines[:_LINES_TO_JUDGE]) if not is_remark(line)
    }
    timed = {index: [is_time(cell) for cell in cells[:3]] for index, cells in rows.items()}
    data = [index for index, times in timed.items() if len(times) > 1 and any(times[:2])]
    if leading := [index for index in data if timed[index][0]]:
        data = leading if 2 * len(leading) >= len(data) else data
    if not data or (separator == "," and all(_DECIMAL_COMMA_AND_SPACE.match(lines[i]) for i in data)):
        return None

    def mostly(column: int) -> bool:
        return 2 * sum(timed[index][column : column + 1] == [True] for index in data) > len(data)

    if not mostly(0):
        roles = ["label", "start", "end"] if mostly(2) else ["label", "start"]
    elif mostly(1) and 2 * sum(len(rows[index]) > 2 for index in data) >= len(data):
        roles = ["start", "end", "label"]
    else:
        roles = ["start", "label"]
    # A damaged first row must be reported, and not passed over as a title.
    alike = [
        index
        for index, cells in rows.items()
        if len(cells) == len(rows[data[0]]) and (any(timed[index]) or cells[0].strip()[:1].isdigit())
    ]
    return Layout(separator, min(data[:1] + alike), {role: index for index, role in enumerate(roles)}, {}, [])
