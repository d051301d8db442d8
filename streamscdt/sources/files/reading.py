"""Open a recording, whatever its format."""

import os
import re
from collections.abc import Sequence
from pathlib import Path

from streamscdt.errors import InputError, warn
from streamscdt.sources import channels as naming
from streamscdt.sources.binary import open_bytes
from streamscdt.sources.files.formats.wfdb_header import header_of
from streamscdt.sources.recording import Recording, checked_rate
from streamscdt.sources.source import Source

RATE_TOLERANCE = 0.02
_EDF_START = re.compile(rb"(0 {7}|\xffBIOSEMI)[^\n]{160}\d\d\D\d\d\D\d\d")


class NoRateError(InputError):
    """The file does not tell its sampling rate, and none was given."""

    channels: Sequence[str] = ()


def read(
    path: str | os.PathLike[str],
    rate: float | None = None,
    channels: naming.Wanted | None = None,
    *,
    start: float | None = None,
    end: float | None = None,
) -> Recording:
    """Open a recording: CSV or other text, WFDB, EDF, .npy or WAV. Samples are loaded on use.

    `rate` overrides the file's own. `channels` are names or positions from 0. `start` and `end` select a
    part, in seconds from the file's first sample, and times stay on that clock.
    """
    file = checked_path(path)
    rate = None if rate is None else checked_rate(rate)
    return as_recording(open_source(file, rate), file, rate, channels, start, end)


def read_takes(
    path: str | os.PathLike[str], rate: float | None = None, channels: naming.Wanted | None = None
) -> list[Recording]:
    """The takes that blank lines part, or the whole recording where there are none."""
    whole = read(path, rate, channels)
    takes = [(first, stop) for first, stop in whole._source.takes() if first < stop]
    return [whole.part(a / whole.rate, b / whole.rate) for a, b in takes] if len(takes) > 1 else [whole]


def open_source(path: Path, rate: float | None) -> Source:
    """The reader for a file, by its content. Each is imported on use, to keep start-up short."""
    suffix = path.suffix.lower()
    if header := header_of(path):
        from streamscdt.sources.files.formats.wfdb_record import WfdbSource

        return WfdbSource(header)
    with open_bytes(path) as file:
        head = file.read(256)
    if head.startswith(b"\x93NUMPY") or suffix == ".npy":
        from streamscdt.sources.files.formats.npy import NpySource

        return NpySource(path)
    if (head[:4] in (b"RIFF", b"RF64") and head[8:12] == b"WAVE") or suffix == ".wav":
        from streamscdt.sources.files.formats.wav import WavSource

        return WavSource(path)
    if _EDF_START.match(head) or suffix in (".edf", ".bdf"):
        from streamscdt.sources.files.formats.edf import EdfSource

        return EdfSource(path)
    from streamscdt.sources.files.table.source import TextSource

    return TextSource(path, rate)


def as_recording(
    source: Source,
    path: Path,
    rate: float | None,
    channels: naming.Wanted | None,
    start: float | None,
    end: float | None,
) -> Recording:
    columns = chosen_columns(source, channels, path.name)
    own = source.rate(columns)
    if rate is None and own is None:
        error = NoRateError(f"{path.name} {source.no_rate}. Give the samples a second with --rate.")
        error.channels = [source.columns[column].name for column in columns]
        raise error
    if rate is not None and own is not None and abs(rate - own) > RATE_TOLERANCE * own:
        warn(f"{path.name} has {own:g} Hz by its own account, but is read at {rate:g} Hz, as asked.")
    for caution in source.cautions:
        warn(f"{path.name}: {caution}")
    spare = [column for column in offered(source) if column not in columns] if channels is None else []
    return Recording.from_source(source, path.name, path, columns, spare, rate, start, end)


def offered(source: Source) -> list[int]:
    """The columns that `--channels` counts: the default channels, then those that were left out."""
    choosable = [index for index, column in enumerate(source.columns) if column.choosable]
    return sorted(choosable, key=lambda index: bool(source.columns[index].left_out))


def chosen_columns(source: Source, channels: naming.Wanted | None, name: str) -> list[int]:
    columns = offered(source)
    if channels is None:
        return [index for index in columns if not source.columns[index].left_out]
    names = [source.columns[index].name for index in columns]
    wanted = naming.requested(names, channels)
    for item in wanted:
        if isinstance(item, str) and not item.isdigit() and naming.find(names, item) is None:
            barred = naming.find([column.name for column in source.columns], item)
            if barred is not None:
                raise InputError(
                    f"{name}: {item!r} is no channel ({source.columns[barred].left_out}). "
                    f"Choose from {naming.listed(names)}."
                )
    try:
        return [columns[position] for position in naming.choose(names, wanted)]
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def checked_path(path: str | os.PathLike[str]) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InputError(
            f"read() takes a file's path, not {type(path).__name__}. For an array, use Recording()."
        )
    file = Path(path)
    header = Path(f"{file}.hea")
    try:
        if not file.exists() and header.is_file():
            return header
        if not file.exists():
            raise InputError(f"There is no file {file}. Check the path.")
        if file.is_dir():
            raise InputError(f"{file} is a folder. Name a recording in it.")
        if not file.is_file():
            raise InputError(f"{file} is a pipe or a device. Save it as a file, or use `streamscdt listen`.")
        if file.stat().st_size == 0:
            raise InputError(f"{file} is empty. Check that the recording was saved.")
    except OSError as error:
        raise InputError(f"{file} cannot be read: {error.strerror}.") from None
    return file
