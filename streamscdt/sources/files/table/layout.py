"""Where the table starts in a text file, and what its columns are called."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from statistics import median_low

from streamscdt.errors import InputError
from streamscdt.sources.channels import one_line
from streamscdt.sources.files.table.dialect import Dialect, find_dialect, is_value, spread
from streamscdt.sources.files.table.fields import Field, Schema, find_fields
from streamscdt.sources.files.table.header import find_header, rises
from streamscdt.sources.text.banner import rate_in_rows, stated_rates
from streamscdt.sources.text.cells import is_comment, is_missing, parse_number

_TRIAL_CHARACTERS = 10_000
_OWN_FIRST_LINE = re.compile(r"# rate: \S+ Hz")


@dataclass
class Layout(Schema):
    dialect: Dialect
    first_line: int
    """The index of the first line of data."""
    header_line: int | None
    widest: int
    """The most cells that a row may have: a header can name columns that only some rows fill."""
    spacing: int
    """How many blank lines follow every row. Only further ones separate takes."""
    keeps_empty_rows: bool = False
    """Rows without any value are missing samples, not breaks between takes."""

    def is_empty_row(self, line: str) -> bool:
        """Whether a line could be a row without values: bare separators, or nothing in one column."""
        cells = self.dialect.split(line)
        return not "".join(cells).strip() and len(cells) == len(self.fields)


def find_layout(lines: Sequence[str], name: str) -> Layout:
    """The layout of a file that begins with these lines."""
    _refuse_documents(lines, name)
    dialect, doubt = find_dialect(lines, name)
    rows = _typical_rows(lines, dialect)
    fields = find_fields(rows)
    first = _first_row(lines, dialect, fields)
    if first is None:
        raise InputError(
            f"{name} has no rows of numbers{_example(lines)}. A recording has one row a sample and "
            "one column a channel."
        )
    opening = range(first, min(first + 5, len(lines)))
    leading = [index for index in opening if re.search(r"\d", lines[index])][:2]
    preamble = rate_in_rows([dialect.split(lines[index]) for index in leading])
    if preamble or _is_no_sample(lines, first, dialect, rises(rows, fields, 0)):
        skipped = (leading[1] if preamble else first) + 1
        later = _first_row(lines[skipped:], dialect, fields)
        if later is not None:
            first = skipped + later
            fields = find_fields(_typical_rows(lines[first:], dialect)) or fields
    above = [_without_padding(line, dialect) for line in lines[:first]]
    header = find_header(above, dialect, fields, rows)
    names = header.names[: len(fields)]
    if header.line is None:
        _refuse_doubled_commas(above, dialect, fields, name)
    cautions = [doubt] if doubt else []
    if header.line is not None and (lost := _lost_rows(above, header.line, dialect, len(fields))):
        cautions.append(f"line {lost[0] + 1} ({one_line(lines[lost[0]])[:40]!r}) is passed over.")
    if (other := sum(_holds_only_values(line, dialect) for line in above)) > 3:
        cautions.append(
            f"{other} rows of numbers above line {first + 1} do not fit the table, and are passed over."
        )
    decimal = "," if any(field.decimal == "," for field in fields) else "."
    has_own_banner = bool(first and _OWN_FIRST_LINE.fullmatch(above[0]))  # as `listen --record` writes it
    own = has_own_banner and names[0] == "time" and dialect.separator == ","
    return Layout(
        dialect=dialect,
        fields=fields,
        names=names,
        units=header.units,
        first_line=first,
        header_line=header.line,
        widest=len(header.names),
        spacing=_spacing([_without_padding(line, dialect) for line in lines[first:]]),
        stated=[preamble[1]] if preamble else stated_rates(above, dialect.separator, decimal),
        origin=preamble[0] if preamble else None,
        timed=own,
        own=own,
        cautions=cautions,
    )


def _without_padding(line: str, dialect: Dialect) -> str:
    """A spreadsheet fills each line up with separators, to the width of the longest."""
    return line.rstrip(dialect.separator + " ") if dialect.separator in ",;\t" else line


def _refuse_documents(lines: Sequence[str], name: str) -> None:
    first = next((line.strip() for line in lines if line.strip()), "")
    if re.match(r"[{\[]$|\[\s*[\[{]|\{.*:\s*[\[{]|<\?xml|<!doctype|<html", first[:2000], re.IGNORECASE):
        raise InputError(f"{name} is a JSON, XML or HTML document. Export the samples as CSV.")


def _example(lines: Sequence[str]) -> str:
    filled = [index for index, line in enumerate(lines) if line.strip()]
    return f" (line {filled[-1] + 1} is {one_line(lines[filled[-1]][:60])!r})" if filled else ""


def _typical_rows(lines: Sequence[str], dialect: Dialect) -> list[list[str]]:
    """A sample of the data rows: those of the width that holds most values, or a common narrower one."""
    filled = [line for line in filter(re.compile(r"\d|nan", re.I).search, lines) if not is_comment(line)]
    rows = [dialect.split(line) for line in spread(filled, _TRIAL_CHARACTERS)]
    scored = [(row, count) for row in rows if len(row) <= 2000 and (count := _count_values(row))]
    weights: Counter[int] = Counter()
    for row, count in scored:
        weights[len(row)] += count
    if not weights:
        return []
    widths = [len(row) for row, _ in scored]
    width = weights.most_common(1)[0][0]
    among = widths[widths.index(width) : len(widths) - widths[::-1].index(width)]
    width = min(w for w, count in Counter(among).items() if w == width or count >= 3 + 0.3 * len(among))
    typical = [(row, count) for row, count in scored if len(row) == width]
    usual = median_low(count for _, count in typical)
    return [row for row, count in typical if 2 * count > usual]


def _count_values(cells: list[str]) -> int:
    return sum(cell.strip().lower() == "nan" or is_value(cell) for cell in cells)


def _first_row(lines: Sequence[str], dialect: Dialect, fields: list[Field]) -> int | None:
    """The first line that parses as a row, and that has a header above it or more rows below it."""
    has_word = re.compile(r"\w").search
    filled = [index for index, line in enumerate(lines) if has_word(line) and not is_comment(line)]
    for place, index in enumerate(filled):
        cells = dialect.split(lines[index])
        stray = any(
            field.kind == "empty" and cell.strip() for field, cell in zip(fields, cells, strict=False)
        )
        if stray or not _is_row(cells, fields):
            continue
        following = [dialect.split(lines[later]) for later in filled[place + 1 : place + 3]]
        headed = place == 0 or _is_header(dialect.split(lines[filled[place - 1]]), fields)
        if headed or all(_may_follow(row, fields) for row in following):
            # Oscilloscopes write their settings beside the first rows, in columns that are empty later.
            while (
                index
                and _is_row(dialect.split(lines[index - 1]), fields)
                and not is_comment(lines[index - 1])
            ):
                index -= 1
            return index - (index > 1 and _is_spoilt_row(lines[index - 2 : index], dialect, fields))
    return None


def _is_spoilt_row(pair: Sequence[str], dialect: Dialect, fields: list[Field]) -> bool:
    """Whether the second line is the first data row, with stray characters before its first number."""
    above, cells = map(dialect.split, pair)
    spoilt = len(cells) == len(fields) > 1 and re.search(r"\d$", cells[0]) and not is_comment(pair[1])
    return bool(
        spoilt and _is_row(["", *cells[1:]], fields) and (_is_header(above, fields) or is_comment(pair[0]))
    )


def _is_header(cells: list[str], fields: list[Field]) -> bool:
    return len(cells) == len(fields) > 1 and not _count_values(cells)


def _may_follow(cells: list[str], fields: list[Field]) -> bool:
    return not cells or is_value(cells[0]) or all(map(is_missing, cells)) or _is_row(cells, fields)


def _is_row(cells: list[str], fields: list[Field]) -> bool:
    valued = [index for index, field in enumerate(fields) if field.kind in ("number", "stamp")]
    if not valued or len(cells) <= valued[-1] or (len(cells) < len(fields) and not cells[-1].strip()):
        return False
    found = [fields[i].parse(cells[i]) is not None or cells[i].strip().lower() == "nan" for i in valued]
    odd = sum(not ok and not is_missing(cells[i]) for i, ok in zip(valued, found, strict=True))
    return any(found) and (odd == 0 or (found[0] and odd == 1 and sum(found) > 1))


def _is_no_sample(lines: Sequence[str], first: int, dialect: Dialect, timed: bool) -> bool:
    """Rows of numbers that are not data: column numbers, sample counts, or the end of a cut line.

    `timed` says that the first column is a clock. A row that lacks only its time is a sample.
    """
    cells = [cell.strip() for cell in dialect.split(lines[first])]
    later = [row for line in lines[first + 1 : first + 21] if len(row := dialect.split(line)) == len(cells)]
    if len(later) < 3:
        return False
    marked = [all(re.search(r"\d[.,]\d", cell) for cell in column) for column in zip(*later, strict=True)]
    numbers = [cell for cell in cells if cell]
    if len(numbers) > 1 and numbers == [str(n) for n in range(len(numbers))]:
        return not cells[0] or all(marked)
    if not cells[0] and all(row[0].strip() for row in later) and len(set(numbers)) == 1:
        return numbers[0].isdigit() and (len(numbers) > 1 or marked[1])
    if first > 0 or (timed and is_missing(cells[0])):
        return False
    decimals = {len(re.split("[.,]", row[0].strip())[-1]) for row in later}
    cut = not re.search(r"\d[.,]\d", cells[0]) and cells[0] != "0" and cells[0].lower() != "nan"
    return cut and marked[0] and len(decimals) == 1 and len(later) > 10 and len(cells[0]) <= max(decimals) + 1


def _refuse_doubled_commas(above: Sequence[str], dialect: Dialect, fields: list[Field], name: str) -> None:
    last = next((dialect.split(line) for line in reversed(above) if line.strip()), [])
    whole = all(field.kind == "number" and field.decimals == 0 for field in fields)
    halved = len(last) > 1 and len(last) + 1 < len(fields) <= 2 * len(last)
    if dialect.separator == "," and whole and halved and not any(parse_number(cell) for cell in last):
        raise InputError(
            f"{name} has {len(last)} names and {len(fields)} numbers a row, so its commas seem to be both "
            "separators and decimal marks. Export it with semicolons or decimal points."
        )


def _lost_rows(above: Sequence[str], header: int, dialect: Dialect, width: int) -> list[int]:
    """Lines between the header and the data that look like damaged rows."""
    between = [index for index in range(header + 1, len(above)) if not is_comment(above[index])]
    counts = {
        index: sum(parse_number(c) is not None for c in dialect.split(above[index])) for index in between
    }
    return [index for index in between if counts[index] >= max(width - 1, 2) and above[index][0] not in ",\t"]


def _holds_only_values(line: str, dialect: Dialect) -> bool:
    cells = [cell for cell in dialect.split(line) if cell.strip()]
    return (
        bool(cells) and all(map(is_value, cells)) and (len(cells) > 1 or parse_number(cells[0]) is not None)
    )


def _spacing(lines: Sequence[str]) -> int:
    filled = [index for index, line in enumerate(lines) if line.strip()]
    return median_low([b - a - 1 for a, b in pairwise(filled)] or [0])
