"""Open what holds a table, in whatever format."""

from pathlib import Path
from typing import Any

from streamscdt.sources.channels import one_line
from streamscdt.sources.files.formats.joined import open_xdf, open_zip
from streamscdt.sources.files.formats.matlab import matlab_table
from streamscdt.sources.files.formats.parquet import parquet_table
from streamscdt.sources.files.table.arrays import ArrayTable
from streamscdt.sources.files.table.source import TableSource
from streamscdt.sources.files.table.text import TextTable
from streamscdt.sources.source import Source
from streamscdt.sources.workbook import is_workbook, sheet_lines


def open_table(path: Path, head: bytes, rate: float | None) -> Source:
    """`head` holds the file's first bytes."""
    if head.startswith(b"XDF:"):
        return open_xdf(path)
    if head.startswith(b"PAR1"):
        return TableSource(parquet_table(path), rate)
    if head.startswith((b"MATLAB 5", b"MATLAB 7")) or (path.suffix.lower() == ".mat" and b"\0" in head):
        return TableSource(matlab_table(path), rate)
    if is_workbook(path):
        sheet, lines = sheet_lines(path, "\t")
        return TableSource(TextTable(lines, path.name, f"workbook, sheet {one_line(sheet)!r}"), rate)
    if head.startswith(b"PK\x03\x04"):
        return open_zip(path, rate)
    return TableSource(TextTable(path.absolute(), path.name), rate)


def open_frame(frame: Any, rate: float | None) -> Source:
    return TableSource(ArrayTable.of_frame(frame), rate)
