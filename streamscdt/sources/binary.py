"""The bytes of a file, also if it is gzipped or lies in a zip archive."""

import gzip
import os
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, NamedTuple, cast

import numpy as np

from streamscdt.common.arrays import Ints
from streamscdt.errors import InputError


class Member(NamedTuple):
    """A file in a zip archive."""

    archive: Path
    name: str


def is_gzip(path: Path) -> bool:
    with open(path, "rb") as file:
        return file.read(3) == b"\x1f\x8b\x08"


@contextmanager
def open_bytes(path: Path | Member) -> Iterator[BinaryIO]:
    if isinstance(path, Member):
        try:
            with zipfile.ZipFile(path.archive) as archive, archive.open(path.name) as member:
                yield cast(BinaryIO, member)
        except (OSError, EOFError, RuntimeError, zlib.error, zipfile.BadZipFile):
            raise InputError(
                f"{path.archive.name} is a damaged or encrypted zip archive. Unpack it."
            ) from None
        return
    try:
        file = gzip.open(path) if is_gzip(path) else open(path, "rb")  # noqa: SIM115
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    with file:
        try:
            yield cast(BinaryIO, file)
        except (EOFError, zlib.error, gzip.BadGzipFile):
            raise InputError(f"{path.name} is a damaged or cut gzip file. Copy it again.") from None


def size_of(file: BinaryIO) -> int:
    return file.seek(0, os.SEEK_END)


def read_at(file: BinaryIO, offset: int, size: int, name: str) -> bytes:
    """Bytes that were there when the file was opened."""
    file.seek(offset)
    raw = file.read(size)
    if len(raw) < size:
        raise InputError(f"{name} has changed since it was opened. Read it again.")
    return raw


def signed_24(raw: bytes) -> Ints:
    """Little-endian whole numbers of three bytes each."""
    low, middle, high = np.frombuffer(raw, np.uint8).reshape(-1, 3).astype(np.int64).T
    return ((low | middle << 8 | high << 16) ^ 0x800000) - 0x800000
