"""A sheet of an Excel or OpenDocument workbook as lines of CSV, so that the rules for text apply to it."""

import zipfile
from datetime import date, datetime, time, timedelta
from pathlib import Path
from typing import Any

from streamscdt.common.extras import require
from streamscdt.errors import InputError, warn
from streamscdt.sources.channels import one_line
from streamscdt.sources.frames import as_lines

_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_MEMBERS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}


def is_workbook(path: Path) -> bool:
    """By its content, since many programs write text under the name .xls."""
    with path.open("rb") as file:
        head = file.read(4)
    if head != b"PK\x03\x04":
        return head == _OLD_EXCEL
    try:
        with zipfile.ZipFile(path) as archive:
            return not _MEMBERS.isdisjoint(archive.namelist())
    except zipfile.BadZipFile:
        return False


def sheet_lines(path: Path, separator: str) -> tuple[str, list[str]]:
    """The name and the lines of the sheet with the most rows."""
    calamine = require("python_calamine", "excel", "Reading a workbook")
    try:
        with path.open("rb") as file:
            book = calamine.CalamineWorkbook.from_filelike(file)
            sheets = {name: book.get_sheet_by_name(name).to_python() for name in book.sheet_names}
        name = max(sheets, key=lambda name: len(sheets[name]))
    except Exception as error:  # calamine's errors share no base class with Python's
        raise InputError(
            f"{path.name} is a workbook that cannot be read ({one_line(str(error))}). Save the sheet as CSV."
        ) from error
    if sum(10 * len(rows) > len(sheets[name]) for rows in sheets.values()) > 1:
        warn(f"{path.name} has several sheets, and the longest is read: {name!r}. Save another as CSV.")
    return name, as_lines((map(_as_shown, row) for row in sheets[name]), separator)


def _as_shown(cell: Any) -> Any:
    """A time is stored as a count of days. Past midnight it reaches 1, and comes as a date in 1900."""
    if isinstance(cell, timedelta) and timedelta(0) <= cell < timedelta(hours=10_000):
        minutes, seconds = divmod(cell.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}".rstrip("0").rstrip(".")
    if isinstance(cell, date) and (cell.year, cell.month) == (1900, 1):
        return cell.time() if isinstance(cell, datetime) else time()
    return cell
