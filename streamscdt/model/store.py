"""Reading and changing the examples of one model. The caller keeps threads apart."""

import json
import os
import sqlite3
from collections.abc import Container, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from streamscdt.errors import StreamSCDTError
from streamscdt.model import file
from streamscdt.model.history import Change, History
from streamscdt.model.schema import (
    COLUMNS,
    PLACE_INDEX,
    Record,
    Settings,
    checksum,
    digest,
    from_row,
    from_version_1,
    overlap,
    share_samples,
    storable,
    to_row,
    to_settings,
)


class Store:
    def __init__(self, connection: sqlite3.Connection, path: Path | None) -> None:
        self.path = path
        self.closed = False
        self.history = History(self._run)
        self._location = path and path.absolute()
        self._connections = {os.getpid(): connection}
        self._depth = 0
        self._generation = 0  # how often the file was replaced by another
        self._parsed: tuple[list[Any], Settings] | None = None
        self._channels = len(self.settings().channels)

    @classmethod
    def create(cls, path: Path | None, settings: Settings) -> "Store":
        if path is None:
            return cls(file.create_in_memory(settings), None)
        file.create(path, settings)
        return cls.open(path)

    @classmethod
    def open(cls, path: Path, wait: bool = True) -> "Store":
        connection = file.connect(path, wait)
        try:
            return cls(connection, path)
        except BaseException:
            connection.close()
            raise

    def close(self) -> None:
        if not self.closed and os.getpid() in self._connections:
            self._connections[os.getpid()].close()
        self.closed = True

    @property
    def _connection(self) -> sqlite3.Connection:
        if self.closed:
            raise StreamSCDTError("The model is closed. Open it again with Model.open.")
        if self._location is None:
            return next(iter(self._connections.values()))
        # A forked child must neither use its parent's connection nor close it.
        if os.getpid() not in self._connections:
            self._connections[os.getpid()] = file.connect(self._location)
        return self._connections[os.getpid()]

    def _run(self, sql: str, *values: Any) -> list[Any]:
        with file.plain_errors(self.path):
            return self._connection.execute(sql, values).fetchall()

    @property
    def in_transaction(self) -> bool:
        return self._depth > 0

    @contextmanager
    def transaction(self, *, write: bool = True) -> Iterator[None]:
        """All or nothing, on disk by the time that the outermost one ends."""
        if nested := self.in_transaction:
            self._check_transaction()
        self._run("SAVEPOINT step" if nested else "BEGIN IMMEDIATE" if write else "BEGIN")
        self._depth += 1
        try:
            yield
            self._check_transaction()
            if write and not nested:
                self.history.finish()
            self._run("RELEASE step" if nested else "COMMIT")
        except BaseException:
            if self._connection.in_transaction:  # after some failures SQLite has rolled back already
                for undo in ("ROLLBACK TO step", "RELEASE step") if nested else ("ROLLBACK",):
                    self._run(undo)
            raise
        finally:
            self._depth -= 1

    def _check_transaction(self) -> None:
        if not self._connection.in_transaction:
            raise StreamSCDTError("An earlier failure ended this transaction, and nothing of it was stored.")

    @contextmanager
    def impatient(self) -> Iterator[None]:
        """Raise BusyError at once, rather than wait for another process."""
        self._run("PRAGMA busy_timeout = 0")
        try:
            yield
        finally:
            self._run(f"PRAGMA busy_timeout = {file.PATIENCE_SECONDS * 1000}")

    def settings(self) -> Settings:
        is_old = self._is_version_1()  # asked first, since another process may migrate the file meanwhile
        rows = self._run("SELECT name, value FROM settings")
        try:
            if self._parsed is None or self._parsed[0] != rows:  # each change asks several times
                self._parsed = rows, to_settings(rows)
            return from_version_1(self._parsed[1]) if is_old else self._parsed[1]
        except (TypeError, ValueError) as error:
            raise file.damaged(self.path, "its settings are unreadable") from error

    def set_setting(self, name: str, value: float | None) -> None:
        self.history.keep_setting(name, getattr(self.settings(), name))
        self._run("INSERT OR REPLACE INTO settings VALUES (?, ?)", name, json.dumps(value))

    def set_acceleration_sign(self, sign: str | None) -> None:
        """It describes the examples, and is set anew whenever there are none, so the history omits it."""
        self._run("INSERT OR REPLACE INTO settings VALUES ('acceleration_sign', ?)", json.dumps(sign))

    def set_preset(self, name: str, recipe: str | None = None) -> None:
        """Name another preset. It counts as a rewrite, so every process fits the model again."""
        with self.transaction():
            for row in (("preset", json.dumps(name)), ("recipe", json.dumps(recipe))):
                self._run("INSERT OR REPLACE INTO settings VALUES (?, ?)", *row)
            self._run("UPDATE rewrites SET count = count + 1")

    def revision(self) -> tuple[int, int]:
        """How often the preset or stored examples were changed, and the newest id."""
        rewrites, newest = self._run("SELECT count, (SELECT ifnull(max(id), 0) FROM examples) FROM rewrites")[
            0
        ]
        return rewrites + (self._generation << 32), newest  # a replaced file counts as rewritten

    def digests(self, newest: int, most: int) -> list[tuple[int, str, bytes]]:
        """The id, label and digest of the last `most` examples up to the id `newest`."""
        sql = "SELECT id, label, digest FROM examples WHERE id <= ? ORDER BY id DESC LIMIT ?"
        return self._run(sql, newest, most)

    def swap_connection(self, other: "Store", *, replaced: bool) -> None:
        """Go on with the connection of `other`, which was opened later at the same path."""
        pid = os.getpid()
        self._connections[pid], other._connections[pid] = other._connection, self._connection
        self._generation += replaced
        self._run(f"PRAGMA busy_timeout = {file.PATIENCE_SECONDS * 1000}")

    def counts(self) -> dict[str, int]:
        return dict(self._run("SELECT label, count(*) FROM examples GROUP BY label ORDER BY label"))

    def ids(self, label: str) -> list[int]:
        return [row[0] for row in self._run("SELECT id FROM examples WHERE label = ? ORDER BY id", label)]

    def durations(self, label: str, most: int) -> dict[int, float]:
        """By id, the seconds that a label's newest examples last."""
        sql = "SELECT id, (end_row - start_row) / rate FROM examples WHERE label = ? ORDER BY id DESC LIMIT ?"
        return dict(self._run(sql, label, most))

    def has(self, id_: int) -> bool:
        return 0 < id_ < 2**63 and bool(self._run("SELECT 1 FROM examples WHERE id = ?", id_))

    def records(self, *, after: int = 0, limit: int = -1) -> list[Record]:
        return self._records("id > ?", after, limit)

    def records_of(self, label: str) -> list[Record]:
        return self._records("label = ?", label)

    def record(self, id_: int) -> Record | None:
        return self._records("id = ?", id_)[0] if self.has(id_) else None

    def between(self, source: str, start: float, end: float) -> list[Record]:
        overlaps = "source = ? AND time + (end_row - start_row) / rate > ? AND time < ?"
        rows = self._run(f"SELECT id FROM examples WHERE {overlaps}", storable(source), start, end)
        return [record for (id_,) in rows if (record := self.record(id_))]

    def _records(self, condition: str, value: Any, limit: int = -1) -> list[Record]:
        columns = f"{COLUMNS}, {'NULL' if self._is_version_1() else 'checksum'}"
        rows = self._run(
            f"SELECT {columns} FROM examples WHERE {condition} ORDER BY id LIMIT ?", value, limit
        )
        try:
            return [from_row(row, self._channels) for row in rows]
        except (TypeError, ValueError) as error:
            raise file.damaged(self.path, error) from error

    def add(self, record: Record, *, correct: bool, apart: Container[int] = ()) -> int:
        """Store an example once. With `correct`, an example of the same event takes its label and its span.

        The examples in `apart` are known to be other events, however much they overlap it.
        """
        copies = self._copies(record)
        if record.label in copies:
            return copies[record.label]
        if correct and copies:
            self.relabel([min(copies.values())], record.label)
            return min(copies.values())
        twin = self._twin(record, apart) if correct else None
        if twin is None or twin.id is None:
            return self.insert(record)
        if twin.segment.end - twin.segment.start != record.segment.end - record.segment.start:
            self.remove([twin.id])
            self.insert(record._replace(id=twin.id))
        elif twin.label != record.label:
            self.relabel([twin.id], record.label)
        return twin.id

    def find(self, record: Record) -> tuple[int, str] | None:
        """The id and the label of the example that this event is stored as."""
        if copies := self._copies(record):
            return min((id_, label) for label, id_ in copies.items())
        twin = self._twin(record, ())
        return (twin.id, twin.label) if twin and twin.id else None

    def _copies(self, record: Record) -> dict[str, int]:
        """By label, the examples that have exactly these samples."""
        # A rate that was measured from a clock may differ a little between two readings.
        sql = "SELECT label, id FROM examples WHERE digest = ? AND abs(rate / ? - 1) < 0.01"
        return dict(self._run(sql, digest(record.segment), float(record.segment.rate)))

    def _twin(self, record: Record, apart: Container[int]) -> Record | None:
        """The example of the same source that is the same event, though it was cut a little differently."""
        if (time := record.time) is None:
            return None
        rate, length = record.segment.rate, record.segment.end - record.segment.start
        sql = "SELECT id, time, end_row - start_row FROM examples WHERE source = ? AND time BETWEEN ? AND ?"
        near = self._run(sql, storable(record.source), time - length / rate, time + length / rate)
        overlaps = [(overlap((start - time) * rate, length, rows), id_) for id_, start, rows in near]
        for share, id_ in sorted(overlaps, reverse=True):
            if share and id_ not in apart and (other := self.record(id_)) and share_samples(record, other):
                return other
        return None

    def insert(self, record: Record) -> int:
        row = to_row(record)
        with self.transaction():
            if self._is_version_1():
                self._migrate()
            self.history.begin()
            self._run(
                f"INSERT INTO examples ({COLUMNS}, checksum) VALUES ({', '.join('?' * len(row))})", *row
            )
            return int(self._run("SELECT last_insert_rowid()")[0][0])

    def _is_version_1(self) -> bool:
        """Asked each time, since another process may migrate the file."""
        return self._run("PRAGMA user_version")[0][0] < 2

    def _migrate(self) -> None:
        """From version 1 to 2. It waits for the first new example, so that reading never changes a file."""
        if recipe := self.settings().recipe:
            self._run("INSERT OR REPLACE INTO settings VALUES ('recipe', ?)", json.dumps(recipe))
        self._run("ALTER TABLE examples ADD COLUMN checksum INTEGER")
        self._run(PLACE_INDEX)
        self._run("PRAGMA user_version = 2")
        for row in self._run(f"SELECT {COLUMNS}, NULL FROM examples"):
            with suppress(TypeError, ValueError):  # a damaged row gets no checksum to vouch for it
                segment = from_row(row, self._channels).segment
                self._run("UPDATE examples SET checksum = ? WHERE id = ?", checksum(segment), row[0])

    def remove(self, ids: Iterable[int]) -> None:
        for id_ in ids:
            self.history.keep_example(id_, self._columns())
            self._run("DELETE FROM examples WHERE id = ?", id_)

    def relabel(self, ids: Iterable[int], label: str) -> None:
        for id_ in ids:
            self.history.keep_label(id_)
            self._run("UPDATE examples SET label = ? WHERE id = ?", label, id_)

    def undo(self) -> Change:
        return self.history.undo(self._columns())

    def erase_history(self) -> None:
        if self.in_transaction:
            raise StreamSCDTError("Erase the history outside a transaction, since it rewrites the file.")
        with self.transaction():
            self.history.clear()
        # Deleted rows stay readable in free pages, and in the log of WAL mode, until these are rewritten.
        self._run("VACUUM")
        self._run("PRAGMA wal_checkpoint(TRUNCATE)")

    def _columns(self) -> str:
        return COLUMNS if self._is_version_1() else f"{COLUMNS}, checksum"
