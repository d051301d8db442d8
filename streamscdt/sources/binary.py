"""The bytes of a file, gzipped or not."""

import gzip
import os
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, cast

import numpy as np

from streamscdt.common.arrays import Ints
from streamscdt.errors import InputError


def is_gzip(path: Path) -> bool:
    with open(path, "rb") as file:
        return file.read(3) == b"\x1f\x8b\x08"


@contextmanager
def open_bytes(path: Path) -> Iterator[BinaryIO]:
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
