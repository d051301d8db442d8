"""What the cells of one column look like, and how they turn into numbers."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from streamscdt.common.arrays import Floats
from streamscdt.sources.text.banner import Stated
from streamscdt.sources.text.cells import decimal_mark, is_missing, parse_number
from streamscdt.sources.text.stamps import day_order, is_all_digits_stamp, names_a_zone, split_stamp

_AFFIXED = re.compile(
    r"""(?P<prefix>(?:[({\[>]?\s?["']?[^\W\d][\w .()/\[\]°%^-]{0,40}["']?\s{0,2}[:=]\s{0,9})?"""
    r"""(?:b?['(\[{<])?)"""
    r"""(?P<number>[-+−]?(?:\d+(?:[.,]\d+)?|\.\d+)(?:[eE][-+]?\d+)?|(?<=[:= ])-?(?i:nan|inf|ovf)\b)"""
    r"""(?:(?P<checksum>\*)[0-9A-F]{2})?"""
    r"""(?P<suffix>\s?(?:[^\W\d_]|[°%/*]|\^2|(?<=/s)2){0,12}(?:\\r)?(?:\\n)?['")\]}>]{0,2};?)"""
)
_FRACTION = re.compile(r"(?<![\d:])(\d\d?:\d\d?:\d\d?)([.,:])(\d+)(?![\d:])", re.ASCII)
_AROUND_SECONDS = re.compile(
    r"^(.{0,30}?(?<![\d:])\d\d?:\d\d:)([0-5]\d(?:\.\d+)?)((?![\d.]).*)$", re.ASCII | re.MULTILINE
)


@dataclass
class Field:
    kind: Literal["number", "stamp", "text", "empty"]
    """A column counts as "empty" if at most a tenth of its cells are filled."""
    decimal: str = ""
    prefix: str = ""
    """What stands before each number, like x: in x:0.5."""
    suffix: str = ""
    decimals: int = 0
    """The most digits seen after the decimal mark."""
    fixed: bool = False
    """Every number has exactly `decimals` digits after the mark."""
    numeric: bool = False
    """The text often begins with a digit, so it may be numbers in a spelling that we cannot read."""
    dated: bool = False
    timed: bool = False
    day_first: bool | None = None
    """None if the dates read both ways. They are then passed over, and the time of day alone counts."""
    zoned: bool = False
    """The stamps name their time zone."""
    padding: int = 0
    """If not 0, a stamp's fraction is padded with leading zeros to this many digits: .7 is 7 ms."""

    def parse(self, cell: str) -> float | None:
        cell = cell.strip()
        if self.kind == "stamp":
            if self.padding:
                cell = _FRACTION.sub(lambda found: f"{found[1]}.{found[3].zfill(self.padding)}", cell)
            parts = split_stamp(cell, self.day_first)
            if parts is None or (self.dated and parts[0] is None):
                return None
            return (0.0 if self.day_first is None else parts[0] or 0.0) + (parts[1] or 0.0)
        if (self.prefix or self.suffix) and (wrapped := affixed(cell)):
            return parse_number(wrapped[1], self.decimal) if wrapped[0] == self.prefix else None
        return parse_number(cell, self.decimal)

    def parse_all(self, cells: Sequence[str]) -> tuple[Floats, list[int]]:
        """The values, with NaN for none, and the positions of the cells that hold something else."""
        try:
            return self._parse_clean(cells), []
        except ValueError:
            values = [self.parse(cell) if cell else None for cell in cells]
        odd = [i for i, value in enumerate(values) if value is None and cells[i] and not is_missing(cells[i])]
        return np.array(values, dtype=np.float64), odd

    def _parse_clean(self, cells: Sequence[str]) -> Floats:
        text = "\n".join(cells)
        if self.kind == "stamp":
            return self._parse_by_minutes(text, len(cells))
        if self.prefix or "_" in text or (self.decimal == "," and "." in text):
            raise ValueError
        if self.decimal == ",":
            cells = text.replace(",", ".").split("\n")
        return np.fromiter(map(float, cells), np.float64)

    def _parse_by_minutes(self, text: str, count: int) -> Floats:
        """All but the seconds of a stamp repeats from row to row, and so is parsed once."""
        parts = [] if self.padding else _AROUND_SECONDS.findall(text)
        if len(parts) != count:
            raise ValueError
        minutes = [f"{before}00{after}" for before, _, after in parts]
        starts = {minute: self.parse(minute) for minute in set(minutes)}
        if None in starts.values():
            raise ValueError
        seconds = np.fromiter([float(part[1]) for part in parts], np.float64)
        return np.fromiter(map(starts.__getitem__, minutes), np.float64) + seconds


@dataclass
class Schema:
    """What a table says about its columns, whether it is text or holds typed values."""

    fields: list[Field]
    names: list[str]
    """As in the file: "" where a column has none."""
    units: list[str]
    stated: list[Stated]
    """The sampling rates that it mentions."""
    cautions: list[str]
    origin: float | None
    timed: bool
    """The format makes the first column the clock, in seconds."""
    own: bool
    """The format lists its channels, so every column but a `timed` first one is a channel."""


def affixed(cell: str) -> tuple[str, str, str] | None:
    """The parts of a number with a name before it or a unit after it: x=1.5, 12 mV, (0.1"""
    found = _AFFIXED.fullmatch(cell) if len(cell) < 120 else None
    if found is None or not (found["prefix"] or found["suffix"] or found["checksum"]):
        return None
    return found["prefix"].strip(), found["number"], found["checksum"] or found["suffix"].strip()


def find_fields(rows: Sequence[Sequence[str]]) -> list[Field]:
    """A field for each column of rows that are equally long."""
    columns = [[cell.strip() for cell in column] for column in zip(*rows, strict=True)]
    described = [_field(column) for column in columns]
    marks = Counter(field.decimal for field, _ in described if field.decimal)
    for field, numbers in described:
        if field.kind == "number":
            field.decimal = field.decimal or _likely_mark(numbers, marks)
            fraction = re.compile(rf"[{field.decimal or '.,'}](\d*)")
            counts = [len(found[1]) if (found := fraction.search(text)) else 0 for text in numbers]
            field.decimals = 17 if any("e" in text.lower() for text in numbers) else max(counts, default=0)
            inner = set(counts[1:-1])  # the outer rows may be cut
            field.fixed = len(counts) > 8 and inner == {field.decimals}
    return [field for field, _ in described]


def _likely_mark(numbers: list[str], marks: Counter[str]) -> str:
    """For a column with no clear decimal mark of its own: that of the others, else the mark that it has."""
    if marks:
        return marks.most_common(1)[0][0]
    mark = next((mark for mark in ".," if any(mark in text for text in numbers)), "")
    # Every mark here has three digits after it. Beside several whole hundreds, it parts the thousands.
    whole = {abs(int(text)) for text in numbers if re.fullmatch(r"-?\d+", text)}
    if mark and sum(number >= 100 for number in whole) > 2 and max(whole) < 1000:
        return "," if mark == "." else "."
    return mark


def _field(column: list[str]) -> tuple[Field, list[str]]:
    cells = [cell for cell in column if not is_missing(cell)]
    if not cells:
        return Field("number" if any(column) else "empty"), []
    numbers = [cell for cell in cells if parse_number(cell) is not None]
    sparse = sum(map(bool, column)) <= 0.1 * len(column)
    if 2 * len(numbers) > len(cells) and not (_are_bracketed_ticks(numbers) or _are_stamps(numbers)):
        return (Field("empty"), []) if sparse else (Field("number", decimal_mark(numbers)), numbers)
    stamps = [(cell, stamp) for cell in cells if (stamp := split_stamp(cell))]
    if 2 * len(stamps) > len(cells):
        return _stamp_field([cell for cell, _ in stamps], stamps[len(stamps) // 2][1]), []
    wrapped = [parts for cell in cells if (parts := affixed(cell))]
    for (prefix, suffix), count in Counter((parts[0], parts[2]) for parts in wrapped).most_common(1):
        if count >= 0.8 * len(cells):
            numbers = [parts[1] for parts in wrapped]
            return Field("number", decimal_mark(numbers), prefix, suffix), numbers
    numeric = sum(cell.lstrip("-+")[:1].isdigit() for cell in cells) >= 0.2 * len(cells)
    return Field("empty" if sparse else "text", numeric=numeric), []


def _are_bracketed_ticks(cells: list[str]) -> bool:
    """Firmware logs have (1000), (1010), ... where accountants would mean negative numbers."""
    ticks = [int(cell[1:-1]) for cell in cells if re.fullmatch(r"\(\d+\)", cell)]
    return len(ticks) == len(cells) > 4 and ticks == sorted(set(ticks))


def _are_stamps(numbers: list[str]) -> bool:
    return len(numbers) > 4 and all(map(is_all_digits_stamp, numbers[1:-1]))


def _padding(cells: list[str]) -> int:
    """For 12:00:00:07 in hundredths, and for 12:00:00.7 from a logger that does not pad its milliseconds."""
    found = [fraction for cell in cells if (fraction := _FRACTION.search(cell))]
    lengths = {len(fraction[3]) for fraction in found}
    if lengths == {2} and found[0][2] == ":":
        return 2
    longer = [fraction[3] for fraction in found if len(fraction[3]) > 1]
    unpadded = not any(f.startswith("0") for f in longer) and sum(f.endswith("0") for f in longer) > 1
    return max(lengths) if unpadded and len(lengths) > 1 and max(lengths) in (3, 6) else 0


def _stamp_field(cells: list[str], typical: tuple[float | None, float | None]) -> Field:
    fractions = [re.search(r"\d\d[:.]\d\d[.,:](\d+)$|:\d\d[.,](\d+)|^\d{14}\.?(\d+)", cell) for cell in cells]
    padding = _padding(cells)
    return Field(
        "stamp",
        decimals=max((len(found[1] or found[2] or found[3]) for found in fractions if found), default=0),
        dated=typical[0] is not None,
        timed=typical[1] is not None,
        day_first=day_order(cells),
        zoned=names_a_zone(cells[len(cells) // 2]),
        padding=padding,
    )
