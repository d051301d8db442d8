"""Split a line of text into cells."""

import csv
import re

SPACES = " "
"""As a separator: any run of white space."""
ONE_COLUMN = "\n"
"""As a separator: none, so that the whole line is one cell."""
PAIRS = ":"
"""As a separator: whatever stands between cells such as x:0.5, since Arduino's plotter lets it vary."""
_PAIR = re.compile(r"[^\W\d][^:=,;|\t]{0,40}+[:=]\s*+[-+.\w]++")
COMMENT_MARKS = ("#", "%", "//", "```")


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
