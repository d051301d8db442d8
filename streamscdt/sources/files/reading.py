"""Open a recording, whatever its format."""

import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from streamscdt.errors import InputError, warn
from streamscdt.sources import channels as naming
from streamscdt.sources.bids import sidecar_files
from streamscdt.sources.binary import open_bytes
from streamscdt.sources.files.formats.edf import EdfSource
from streamscdt.sources.files.formats.npy import NpySource
from streamscdt.sources.files.formats.sound import CompressedWavError, FfmpegSource, SoundSource, WavSource
from streamscdt.sources.files.formats.wfdb import WfdbSource, files_of, header_of
from streamscdt.sources.frames import is_frame
from streamscdt.sources.phones import is_export_folder
from streamscdt.sources.recording import Recording, checked_rate
from streamscdt.sources.source import Source

RATE_TOLERANCE = 0.02
_WAV_START = re.compile(rb"(RIFF|RIFX|RF64|BW64)....WAVE", re.DOTALL)
_SOUND_START = re.compile(rb"fLaC|OggS|FORM....AIF|caff\x00|riff\x2e\x91|\.snd\x00", re.DOTALL)
_SOUND_SUFFIXES = (".flac", ".ogg", ".opus", ".aif", ".aiff")
# The first bytes, FFmpeg's name and the usual name of each format that FFmpeg decodes. MP3 and AAC frames
# begin with twelve set bits, or eleven at the lowest rates; FF FE is left out, as it marks UTF-16 text.
_FFMPEG_FORMATS = (
    (rb"....ftyp", "mov", "M4A"),
    (rb"\x1a\x45\xdf\xa3", "matroska", "WebM"),
    (rb"\xff[\xf0\xf1\xf8\xf9]", "aac", "AAC"),
    (rb"ID3[\x02-\x04]|\xff[\xe2\xe3\xf2\xf3\xfa\xfb]", "mp3", "MP3"),
)
_EDF_START = re.compile(rb"(0 {7}|\xffBIOSEMI)[^\n]{160}\d\d\D\d\d\D\d\d")


class NoRateError(InputError):
    """The file does not tell its sampling rate, and none was given."""

    channels: Sequence[str] = ()


def read(
    path: "str | os.PathLike[str] | Any",
    rate: float | None = None,
    channels: naming.Wanted | None = None,
    *,
    start: float | None = None,
    end: float | None = None,
) -> Recording:
    """Open a recording: text, WFDB, EDF, sound, NumPy, Parquet, Excel, MATLAB, XDF, or a DataFrame.

    Samples are loaded on use. `rate` overrides the file's own. `channels` are names or positions from 0.
    `start` and `end` select a part, in seconds from the file's first sample, and times stay on that clock.

    >>> with open("tilt.csv", "w") as file:
    ...     for row in ["time,x,y", "0.0,5,2", "0.1,3,4", "0.2,8,1", "0.3,1,7"]:
    ...         print(row, file=file)
    >>> recording = read("tilt.csv", channels=["y"], start=0.2)
    >>> recording.rate, recording.samples.tolist()
    (10.0, [[1.0], [7.0]])
    """
    file = None if is_frame(path) else checked_path(path)
    rate = None if rate is None else checked_rate(rate)
    if file is None:
        from streamscdt.sources.files.table.arrays import ArrayTable
        from streamscdt.sources.files.table.source import TableSource

        return as_recording(TableSource(ArrayTable.of_frame(path), rate), None, rate, channels, start, end)
    return as_recording(open_source(file, rate), file, rate, channels, start, end)


def read_takes(
    path: str | os.PathLike[str], rate: float | None = None, channels: naming.Wanted | None = None
) -> list[Recording]:
    """The takes that blank lines part, or the whole recording where there are none."""
    whole = read(path, rate, channels)
    takes = [(first, stop) for first, stop in whole._source.takes() if first < stop]
    return [whole.part(a / whole.rate, b / whole.rate) for a, b in takes] if len(takes) > 1 else [whole]


def open_source(path: Path, rate: float | None) -> Source:
    """The reader for a file, by its content, or else by its suffix."""
    if header := header_of(path):
        return WfdbSource(header)
    head = b""
    if not path.is_dir():
        with open_bytes(path) as file:
            head = file.read(256)
    suffix = path.suffix.lower()
    if head.startswith(b"\x93NUMPY") or suffix == ".npy":
        return NpySource(path)
    for start, container, title in _FFMPEG_FORMATS:
        if re.match(start, head, re.DOTALL) and not (head.startswith(b"ID3") and suffix == ".flac"):
            return FfmpegSource(path, container, title)
    if _SOUND_START.match(head):
        return SoundSource(path)
    if _WAV_START.match(head) or suffix == ".wav":
        try:
            return WavSource(path)
        except CompressedWavError:
            return SoundSource(path)
    if suffix in _SOUND_SUFFIXES:
        return SoundSource(path)
    if suffix == ".mp3":
        return FfmpegSource(path, "mp3", "MP3")
    if _EDF_START.match(head) or suffix in (".edf", ".bdf"):
        return EdfSource(path)
    from streamscdt.sources.files.tables import open_table  # its many patterns take time to compile

    return open_table(path, head, rate)


def as_recording(
    source: Source,
    path: Path | None,
    rate: float | None,
    channels: naming.Wanted | None,
    start: float | None,
    end: float | None,
) -> Recording:
    name = path.name if path else "The DataFrame"
    columns = chosen_columns(source, channels, name)
    own = source.rate(columns)
    if rate is None and own is None:
        option = "--rate" if path else "rate="
        error = NoRateError(f"{name} {source.no_rate}. Give the samples a second with {option}.")
        dead = [c.name for c in source.columns if c.keeps_place] if channels is None else []
        error.channels = [source.columns[column].name for column in columns] + dead
        raise error
    if rate is not None and own is not None and abs(rate - own) > RATE_TOLERANCE * own:
        warn(f"{name} has {own:g} Hz by its own account, but is read at {rate:g} Hz, as asked.")
    for caution in source.cautions:
        warn(f"{name}: {caution}")
    spare = [column for column in offered(source) if column not in columns] if channels is None else []
    return Recording._from_source(source, name if path else "", path, columns, spare, rate, start, end)


def offered(source: Source) -> list[int]:
    """The columns that `--channels` counts: the default channels, then those that were left out."""
    choosable = [index for index, column in enumerate(source.columns) if column.choosable]
    return sorted(choosable, key=lambda index: source.columns[index].rank)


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
            f"read() takes a path or a DataFrame, not {type(path).__name__}. For arrays, use Recording()."
        )
    file = Path(path)
    header = Path(f"{file}.hea")
    try:
        if not file.exists() and header.is_file():
            return header
        if not file.exists():
            raise InputError(f"There is no file {file}. Check the path.")
        if is_export_folder(file):
            return file
        if file.is_dir():
            raise InputError(f"{file} is a folder. Name a recording in it.")
        if not file.is_file():
            raise InputError(f"{file} is a pipe or a device. Save it as a file, or use `streamscdt listen`.")
        if file.stat().st_size == 0:
            raise InputError(f"{file} is empty. Check that the recording was saved.")
    except OSError as error:
        raise InputError(f"{file} cannot be read: {error.strerror}.") from None
    return file


def parts_of(path: Path) -> list[Path]:
    """The file itself, with its BIDS sidecars or its WFDB headers and signal files. All of them exist."""
    header = header_of(path)
    return list(
        dict.fromkeys([path] * path.is_file() + (files_of(header) if header else sidecar_files(path)))
    )
