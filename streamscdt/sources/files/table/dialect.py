"""Find the separator of a file, and how its lines are quoted or prefixed."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from streamscdt.sources.files.table.fields import affixed
from streamscdt.sources.source import check_width
from streamscdt.sources.text.cells import ONE_COLUMN, PAIRS, SPACES, is_comment, parse_number, split
from streamscdt.sources.text.stamps import split_stamp

SEPARATOR_NAMES = {
    "\t": "tabs",
    ";": "semicolons",
    ", ": "a comma and a space",
    ",": "commas",
    "|": "bars",
    PAIRS: "the names in its cells",
    SPACES: "spaces",
}

_STAMP = r"(?:[\d/.-]{8,10}[ T])?\d\d?:\d\d:\d\d(?:[.,:]\d+)?"
# What serial monitors put before each line: "12:00:00.123 -> ", "[12:00:00.123] ".
_PREFIX = re.compile(rf"\s?(?:\[({_STAMP})\]:?(?![,;])|({_STAMP})(?: ?->| >|:?\s(?![AP]M)))")
_NUMERIC_START = re.compile(r"[\s\"'(\[,;]*[-+−]?[.,]?\d")
_DIGIT = re.compile(r"\d")
_WORD = re.compile(r"[^\W\d_]{2}")
_TRIAL_CHARACTERS = 6_000


@dataclass(frozen=True)
class Dialect:
    separator: str
    prefixed: bool = False
    unquoted: bool = False
    """Quotes are dropped before splitting, because they enclose several numbers or whole rows."""

    def split(self, line: str) -> list[str]:
        """The cells of a line, which may have spaces around them."""
        line = line.replace('"', "") if self.unquoted else line
        if self.prefixed and (prefix := _PREFIX.match(line)):
            cells = split(line[prefix.end() :].lstrip(" "), self.separator)
            return [prefix[1] or prefix[2], *cells] if any(map(str.strip, cells)) else []
        return split(line, self.separator)


def starts_with_number(text: str) -> bool:
    return _NUMERIC_START.match(text) is not None


def is_value(cell: str) -> bool:
    """Whether a cell holds a number or a time stamp."""
    cell = cell.strip()
    return parse_number(cell) is not None or affixed(cell) is not None or split_stamp(cell) is not None


def find_dialect(lines: Sequence[str], name: str) -> tuple[Dialect, str]:
    """The dialect of a table, and a caution if another fits as well."""
    rows = [line for line in filter(_DIGIT.search, lines) if not is_comment(line)]
    trial = spread(rows[len(rows) // 4 :], _TRIAL_CHARACTERS)
    best = best_dialect(trial)
    if trial:
        check_width(min(len(best.split(line.rstrip(",;\t "))) for line in trial), name)
    return comma_or_decimal(best, lines)


def best_dialect(trial: Sequence[str]) -> Dialect:
    """The dialect that puts the most digits of these rows into valid cells."""
    prefixed = 2 * sum(_PREFIX.match(line) is not None for line in trial) > len(trial)
    marked = any(">" in line or "]" in line for line in trial[-1:])
    candidates = [
        Dialect(separator, prefix)
        for prefix in ([marked, not marked] if prefixed else [False])
        for separator in (*SEPARATOR_NAMES, ONE_COLUMN)
        if _occurs(separator, trial, prefix)
    ]
    if any('"' in line for line in trial):
        candidates += [replace(dialect, unquoted=True) for dialect in candidates]
    scores = [_score(dialect, trial) for dialect in candidates]
    return next(d for d, score in zip(candidates, scores, strict=True) if score >= 0.97 * max(scores))


def spread(lines: Sequence[str], characters: int) -> list[str]:
    """Evenly spaced lines that have about this many characters in all."""
    step = min(sum(map(len, lines)) // characters + 1, max(len(lines) // 3, 1))
    return list(lines[:: step | 1])


def _occurs(separator: str, lines: Sequence[str], prefixed: bool) -> bool:
    if separator == ONE_COLUMN:
        return True
    bodies = [_PREFIX.sub("", line, count=1) if prefixed else line for line in lines]
    if separator == ", ":  # this differs from a bare comma only where the numbers have decimal commas
        found = [", " in body and "." not in body and bool(re.search(r"\d,\d", body)) for body in bodies]
    elif separator == PAIRS:
        found = [len(split(body, PAIRS)) > 1 for body in bodies]
    elif separator == SPACES:
        found = [len(body.split(None, 1)) > 1 or body[:1] == " " for body in bodies]
    else:
        found = [separator in body for body in bodies]
    return 3 * sum(found) > len(lines)


def _score(dialect: Dialect, lines: Sequence[str]) -> int:
    cells = (cell for line in lines for cell in dialect.split(line)[:2000])
    return sum(sum(map(str.isdigit, cell)) for cell in cells if len(cell) < 400 and is_value(cell))


def comma_or_decimal(dialect: Dialect, lines: Sequence[str]) -> tuple[Dialect, str]:
    """Tell two columns of whole numbers from one column with decimal commas."""
    if dialect.separator != ",":
        return dialect, ""
    bodies = [(_PREFIX.sub("", line, count=1) if dialect.prefixed else line).strip() for line in lines]
    if 2 * sum("." in body for body in bodies) > len(bodies) > 200:
        return dialect, ""
    numeric = [
        index for index, body in enumerate(bodies) if starts_with_number(body) and not _WORD.search(body)
    ]
    found = [re.fullmatch(r"([-+−]?\d+)(?:,(\d+(?:[eE][-+]?\d+)?))?", bodies[index]) for index in numeric]
    pairs = [pair for pair in found if pair and pair[2]]
    if not pairs or sum(map(bool, found)) < 0.95 * len(found):
        return dialect, ""
    if any(re.fullmatch(r"-?\d+,(-| )\d+", bodies[index]) for index in numeric[-len(pairs) :]):
        return dialect, ""
    one_column = Dialect(ONE_COLUMN, dialect.prefixed)
    first = next(index for index, pair in zip(numeric, found, strict=True) if pair)
    above = bodies[first - 1] if first else ""
    padded = any(re.match(r"0\d", pair[1]) for pair in pairs)
    if not padded and any(re.match(r"0\d|\d+[eE]", pair[2]) or pair[1] in ("-0", "−0") for pair in pairs):
        return one_column, ""
    if above and not re.search(r"[:=]", above):
        cells = split(above, ",")
        if len(cells) == 1 and not is_comment(above) and not starts_with_number(above):
            return one_column, ""
        if len(cells) == 2 and parse_number(cells[1]) is None:
            return dialect, ""
    doubt = f"{pairs[0][0]!r} could be one number or two, and is read as {{}}. A header line would settle it."
    if not padded and all(len(pair[2]) == 1 or pair[2] in ("25", "75") for pair in pairs):
        return one_column, doubt.format("one")
    return dialect, doubt.format("two")
