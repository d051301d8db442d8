"""Open what holds one table or several, in whatever format."""

from pathlib import Path

from streamscdt.errors import InputError
from streamscdt.sources.bids import sidecar_of
from streamscdt.sources.channels import one_line
from streamscdt.sources.files.formats.apps import edge_impulse_table, open_export
from streamscdt.sources.files.formats.matlab import open_matlab
from streamscdt.sources.files.formats.parquet import parquet_table
from streamscdt.sources.files.joined import JoinedSource
from streamscdt.sources.files.table.arrays import ArrayTable
from streamscdt.sources.files.table.source import TableSource
from streamscdt.sources.files.table.text import TextTable
from streamscdt.sources.phones import sign_fact
from streamscdt.sources.source import Source
from streamscdt.sources.text.banner import Stated
from streamscdt.sources.workbook import is_workbook, sheet_lines
from streamscdt.sources.xdf import load_streams


def open_table(path: Path, head: bytes, rate: float | None) -> Source:
    """`head` holds the file's first bytes."""
    if path.is_dir() or (head.startswith(b"PK\x03\x04") and not is_workbook(path)):
        return open_export(path, rate)
    if head.startswith(b"XDF:"):
        return _open_xdf(path)
    if head.startswith(b"PAR1"):
        return TableSource(parquet_table(path), rate)
    if head.startswith((b"MATLAB 5", b"MATLAB 7")) or (path.suffix.lower() == ".mat" and b"\0" in head):
        return open_matlab(path, rate)
    if is_workbook(path):
        sheet, lines = sheet_lines(path, "\t")
        return TableSource(TextTable(lines, path.name, f"workbook, sheet {one_line(sheet)!r}"), rate)
    if (path.suffix.lower() == ".json" or b'"protected"' in head) and (found := edge_impulse_table(path)):
        return TableSource(found, rate)
    table = TextTable(path.absolute(), path.name)
    if sidecar := sidecar_of(path):
        schema = table.schema
        if len(sidecar.names) != len(schema.names):
            raise InputError(
                f"{path.name} has {len(schema.names)} columns, but its sidecar names {len(sidecar.names)}."
            )
        schema.names, schema.units, schema.origin = sidecar.names, sidecar.units, sidecar.start
        schema.stated = [Stated(sidecar.rate, "its BIDS sidecar", True)]
    source = TableSource(table, rate)
    if path.name in ("Accelerometer.csv", "Gravity.csv", "TotalAcceleration.csv"):
        source.facts |= sign_fact(path.with_name("Metadata.csv"))
    return source


def _open_xdf(path: Path) -> Source:
    streams = [stream for stream in load_streams(path) if not stream.holds_markers]
    parts = []
    for stream in streams:
        columns = [("time (s)", stream.times), *zip(stream.channels, stream.samples.T, strict=True)]
        table = ArrayTable.of_columns(path.name, "XDF", columns, ["s", *stream.units])
        table.schema.timed = True
        table.schema.stated = [Stated(stream.rate, "its header", True)] if stream.rate else []
        parts.append((stream.name, table))
    unnamed = len(streams) > 1 and not all(name for stream in streams for name in stream.channels)
    return JoinedSource(path.name, "XDF", parts, prefixed=unnamed)
