"""File names with date fields, such as events-%Y-%m-%d.jsonl."""

import re
from datetime import datetime
from pathlib import Path

_FIELD = re.compile("%[YymdHMSjUWGVubBaAFz%]")  # any other % is an ordinary letter


def is_dated(pattern: Path) -> bool:
    return bool(_FIELD.search(str(pattern)))


def dated(pattern: Path, moment: datetime) -> Path:
    return Path(_FIELD.sub(lambda field: moment.strftime(field[0]), str(pattern)))


def fixed_part(pattern: Path) -> Path:
    """The file, or else its outermost folder with a date field. What lies above it must exist already."""
    return next((folder for folder in reversed(pattern.parents) if is_dated(folder)), pattern)
