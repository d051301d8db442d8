"""Split a line of text into cells, and read their numbers as people and spreadsheets spell them."""

import csv
import math
import re
import unicodedata
from collections.abc import Iterable

SPACES = " "
"""As a separator: any run of white space."""
ONE_COLUMN = "\n"
"""As a separator: none, so that the whole line is one cell."""
PAIRS = ":"
"""As a separator: whatever stands between cells such as x:0.5, since Arduino's plotter lets it vary."""
_PAIR = re.compile(r"[^\W\d][^:=,;|\t]{0,40}+[:=]\s*+[-+.\w]++")
COMMENT_MARKS = ("#", "%", "//", "```")

_LONGEST = 400
_MISSING = re.compile(
    r"|[-+]?(nan(\(\w*\))?|inf(inity)?|∞)|n/?a|n\.a\.|<na>|nat|null|none|nil|ovf|-+|\?|\.|#[a-z/0]+[!?]?",
    re.IGNORECASE,
)
_PLAIN = re.compile(r"[-+]?(\d+(\.\d*)?|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}([, '’]\d{3})+(\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}([. '’]\d{3})+(,\d*)?"),
}
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_DASHES = str.maketrans("\u2212\u2013\u2012\u2010", "----")


def split(line: str, separator: str) -> list[str]:
    """The cells of a line, which may have spaces around them. Quotes are read as in CSV, except in JSON."""
    if separator == ONE_COLUMN:
        return [line.strip().strip('"')]
    if separator == PAIRS:
        return [line] if _PAIR.sub("", line).strip(" \t,;|") else _PAIR.findall(line)
    if '"' in line and len(separator) == 1 and not line.startswith("{"):
        try:
            text = " ".join(line.split()) if separator == SPACES else line
            return next(csv.reader([text], delimiter=separator, skipinitialspace=True), [])
        except csv.Error:
            pass
    return line.split(None if separator == SPACES else separator)


def is_comment(line: str) -> bool:
    """Whether a line is a comment. A spreadsheet's error value, such as #N/A, is not."""
    text = line.lstrip()
    return text.startswith(COMMENT_MARKS) and not re.match(r"#(N/A|[A-Z/0]+[!?])", text)


def parse_number(text: str, decimal: str = "") -> float | None:
    """The number in a cell, or None.

    `decimal` is the file's decimal mark, if known. It matters only for 1,234 and 1.234, where a lone mark
    is otherwise taken as the decimal one.
    """
    if len(text) > _LONGEST:
        return None
    if decimal != "," and _PLAIN.fullmatch(text):
        return float(text)
    text = _normal(text)
    if not (decimal and decimal not in text and _EITHER.fullmatch(text)):
        pointed = text.replace(",", ".")
        if _PLAIN.fullmatch(pointed) and not text.endswith(","):
            return float(pointed)
    for mark, pattern in _GROUPED.items():
        if pattern.fullmatch(text):
            return float(re.sub(rf"[^-\d{mark}]", "", text).replace(",", "."))
    return None


def parse_sample(text: str) -> float | None:
    """The number in a cell, NaN if the cell marks a missing value, and None if it holds anything else."""
    number = parse_number(text)
    return math.nan if number is None and is_missing(text) else number


def is_missing(text: str) -> bool:
    """Whether a cell is empty, or one of the usual ways to say that there is no value."""
    return _MISSING.fullmatch(text.strip()) is not None


def decimal_mark(cells: Iterable[str]) -> str:
    """The decimal mark that most of these cells show beyond doubt, or "" if none does."""
    votes = {".": 0, ",": 0}
    for cell in cells:
        if _PLAIN.fullmatch(cell):
            votes["."] += "." in cell and not _EITHER.fullmatch(cell)
        elif ("." in cell or "," in cell) and parse_number(cell) is not None:
            text = _normal(cell)
            if not _EITHER.fullmatch(text):
                last = text[max(text.rfind("."), text.rfind(","))]
                votes[last if text.count(last) == 1 else {".": ",", ",": "."}[last]] += 1
    return max(votes, key=votes.__getitem__) if any(votes.values()) else ""


def _normal(text: str) -> str:
    if not text.isascii() and not any(c in text for c in "²³¹"):
        text = unicodedata.normalize("NFKC", text).translate(_DASHES)
    text = text.strip()
    if text[:1] == "(" and text[-1:] == ")" and text[1:2].isdigit():
        return "-" + text[1:-1]
    if text[-1:] == "-" and text[:1].isdigit():
        return "-" + text[:-1]
    return text
