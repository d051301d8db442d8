"""Creating and opening a model file, and saying in plain words what went wrong with one."""

import json
import os
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from streamscdt.errors import InputError, StreamSCDTError
from streamscdt.model.schema import APPLICATION_ID, FORMAT_VERSION, SCHEMA, Settings

PATIENCE_SECONDS = 60  # for another writer to finish


class BusyError(StreamSCDTError):
    """Another process holds the file."""


@contextmanager
def plain_errors(path: Path | None) -> Iterator[None]:
    try:
        yield
    except sqlite3.Error as error:
        name = getattr(error, "sqlite_errorname", "SQLITE_ERROR")
        kind = name.split("_")[1]
        if kind in ("BUSY", "LOCKED"):
            raise BusyError(f"Another process is writing to {path}. Try again when it is done.") from error
        if kind == "NOTADB":
            raise _foreign(path) from error
        if kind in ("CORRUPT", "ERROR"):
            raise damaged(path, error) from error
        causes = {
            "SQLITE_READONLY_DBMOVED": "{} was moved, replaced or deleted while it was open. Open it again.",
            "SQLITE_READONLY_ROLLBACK": "{} was cut off in a write. Open it once with the right to write.",
            "FULL": "The disk is full, so {} is as it was. Free some space and try again.",
            "IOERR": "The disk failed or is full, so {} is as it was.",
            "READONLY": "{} or its folder is read-only. Copy it to a writable place to change it.",
            "CANTOPEN": "{} cannot be opened. Check the permissions of the file and its folder.",
        }
        cause = causes.get(name) or causes.get(kind, "{} cannot be used.")
        raise StreamSCDTError(f"{cause.format(path)} ({error})") from error


def damaged(path: Path | None, cause: object) -> InputError:
    return InputError(f"{path} is damaged or cut short ({cause}). Restore it from a copy.")


def _foreign(path: Path | None) -> InputError:
    return InputError(f"{path} is not a streamscdt model. Make one with `streamscdt learn`.")


class Stamp(NamedTuple):
    """What the file system knows of a file. Any write to the file, and any replacement, changes it."""

    inode: int
    size: int
    written: tuple[int, int]  # the times of the last change to its contents and its metadata, in nanoseconds


def stamp(path: Path) -> Stamp | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return Stamp(status.st_ino, status.st_size, (status.st_mtime_ns, status.st_ctime_ns))


def uri_of(path: Path) -> str:
    """For an absolute path. SQLite allows no host in a URI, so a UNC path's server goes in the path."""
    uri = path.as_uri()
    return uri if uri.startswith("file:///") else uri.replace("file://", "file:////", 1)


def _connect(target: str, wait: bool = True) -> sqlite3.Connection:
    connection = sqlite3.connect(
        target,
        timeout=PATIENCE_SECONDS if wait else 0,
        isolation_level=None,
        check_same_thread=False,
        uri=True,
    )
    # Spilling would lock readers out for the whole of a long transaction.
    connection.execute("PRAGMA cache_spill = OFF")
    # On macOS a plain fsync leaves data in the drive's cache. Other systems ignore this.
    connection.execute("PRAGMA fullfsync = ON")
    return connection


def _lay_out(connection: sqlite3.Connection, settings: Settings) -> None:
    connection.executescript(f"BEGIN; {SCHEMA}")
    rows = [(name, json.dumps(value)) for name, value in settings._asdict().items()]
    connection.executemany("INSERT INTO settings VALUES (?, ?)", rows)
    connection.execute("COMMIT")


def create_in_memory(settings: Settings) -> sqlite3.Connection:
    connection = _connect(":memory:")
    _lay_out(connection, settings)
    return connection


def create(path: Path, settings: Settings) -> None:
    """The file appears whole or not at all, and never replaces another."""
    exists = StreamSCDTError(f"{path} exists already. Open it, or choose another name.")
    if os.path.lexists(path):
        raise exists
    if not path.parent.is_dir():
        raise InputError(f"The folder {path.parent} does not exist.")
    # SQLite would play an earlier file's journal back into the new one.
    for journal in filter(os.path.lexists, (f"{path}-journal", f"{path}-wal")):
        if os.path.lexists(path):
            raise exists
        raise InputError(f"{journal} is left from an earlier model. Move it to that model, or delete it.")
    draft = path.with_name(f".{os.urandom(8).hex()}.draft")
    try:
        with plain_errors(path), closing(_connect(uri_of(draft.absolute()))) as connection:
            _lay_out(connection, settings)
        try:
            os.link(draft, path)
        except FileExistsError:
            raise exists from None
        except OSError:  # a file system without links
            if os.path.lexists(path):
                raise exists from None
            draft.rename(path)
    finally:
        with suppress(OSError):
            draft.unlink()


def connect(path: Path, wait: bool = True) -> sqlite3.Connection:
    """Open a model file. Anything else is refused and left untouched.

    Without `wait`, a file that another process is writing raises BusyError at once.
    """
    if not os.path.exists(path):
        raise InputError(f"There is no model at {path}. Make one with `streamscdt learn`.")
    if not path.is_file():
        raise _foreign(path)
    if path.stat().st_size == 0:
        raise InputError(
            f"{path} is empty, so it is no model. Remove it, and make one with `streamscdt learn`."
        )
    uri = uri_of(path.absolute())
    # An ordinary connection might recover a foreign database. This look fails while a model is mid-write.
    with suppress(sqlite3.Error), closing(sqlite3.connect(f"{uri}?immutable=1", uri=True)) as glance:
        _check_format(glance, path)
    with plain_errors(path):
        try:
            return _connect_checked(f"{uri}?mode=rw", path, wait)
        except sqlite3.OperationalError as error:
            # In WAL mode even a reader makes files beside the model, which a read-only folder refuses.
            refused = error.sqlite_errorname in ("SQLITE_CANTOPEN", "SQLITE_READONLY_DIRECTORY")
            if not refused or _has_log(path, "wal") or _has_log(path, "journal"):
                raise
            return _connect_checked(f"{uri}?immutable=1", path, wait)


def _connect_checked(uri: str, path: Path, wait: bool) -> sqlite3.Connection:
    connection = _connect(uri, wait)
    try:
        connection.execute("PRAGMA synchronous = EXTRA")
        connection.execute("BEGIN")
        _check_format(connection, path)
        size = _pragma(connection, "page_count") * _pragma(connection, "page_size")
        # In WAL mode the newest pages lie in the log.
        if not _has_log(path, "wal") and path.stat().st_size < size:
            raise damaged(path, "its end is missing")
        connection.execute("COMMIT")
    except BaseException:
        connection.close()
        raise
    return connection


def _has_log(path: Path, kind: str) -> bool:
    try:
        return os.path.getsize(f"{path.resolve()}-{kind}") > 0
    except OSError:
        return False


def _pragma(connection: sqlite3.Connection, name: str) -> int:
    return int(connection.execute(f"PRAGMA {name}").fetchone()[0])


def _check_format(connection: sqlite3.Connection, path: Path) -> None:
    if _pragma(connection, "application_id") != APPLICATION_ID:
        raise _foreign(path)
    version = _pragma(connection, "user_version")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, from a newer streamscdt; "
            f"this one reads up to version {FORMAT_VERSION}. Upgrade streamscdt."
        )
