"""What a model file holds, and how an event that is taught twice is recognised.

docs/model-file.md describes the format.
"""

import hashlib
import json
import struct
import zlib
from typing import Any, NamedTuple

import numpy as np

from streamscdt.common.segments import Segment
from streamscdt.recipes import AUTO

APPLICATION_ID = int.from_bytes(b"SCDT", "big")
FORMAT_VERSION = 2

PLACE_INDEX = "CREATE INDEX IF NOT EXISTS examples_by_place ON examples (source, time)"
SCHEMA = f"""
PRAGMA application_id = {APPLICATION_ID};
PRAGMA user_version = {FORMAT_VERSION};
CREATE TABLE settings (name TEXT PRIMARY KEY, value TEXT NOT NULL);
CREATE TABLE rewrites (count INTEGER NOT NULL);
INSERT INTO rewrites VALUES (0);
CREATE TABLE examples (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    label TEXT NOT NULL,
    digest BLOB NOT NULL,
    source TEXT NOT NULL,
    time REAL,
    rate REAL NOT NULL,
    start_row INTEGER NOT NULL,
    end_row INTEGER NOT NULL,
    context BLOB NOT NULL,
    samples BLOB NOT NULL,
    checksum INTEGER
);
CREATE INDEX examples_by_digest ON examples (digest);
CREATE INDEX examples_by_label ON examples (label);
{PLACE_INDEX};
CREATE TRIGGER count_deletes AFTER DELETE ON examples BEGIN UPDATE rewrites SET count = count + 1; END;
CREATE TRIGGER count_updates AFTER UPDATE ON examples BEGIN UPDATE rewrites SET count = count + 1; END;
"""

# `history.py` adds these with a file's first change. Earlier releases pass over them.
HISTORY_TABLES = (
    """CREATE TABLE IF NOT EXISTS changes (
        id INTEGER PRIMARY KEY AUTOINCREMENT, time REAL, summary TEXT, source TEXT,
        last_id_before INTEGER NOT NULL, last_id_after INTEGER, settings TEXT NOT NULL DEFAULT '{}'
    )""",
    """CREATE TABLE IF NOT EXISTS former (
        change, id, label, source, time, rate, start_row, end_row, context, samples, digest, checksum,
        PRIMARY KEY (change, id)
    )""",
)

# The columns of `examples` in version 1. Version 2 adds `checksum`.
COLUMNS = "id, label, source, time, rate, start_row, end_row, context, samples, digest"

# Two spans of equal length are different events if they are further apart than this share of their length.
# Neighbouring windows overlap by design, and usually lie at least twice as far apart.
_WINDOW_SHIFT = 1 / 8
_LEAST_OVERLAP = 0.5  # intersection over union above which two spans count as one event


class Settings(NamedTuple):
    preset: str
    method: str
    rate: float
    channels: list[str]
    max_examples: int | None = None
    recipe: str | None = None  # a user's own preset in full, as TOML; None for a built-in one
    sensitivity: float | None = None  # the default of its streams, if the user has saved one
    acceleration_sign: str | None = None  # "Android" or "iOS", if its first recording told

    @property
    def undecided(self) -> bool:
        """Whether `auto` has yet to choose the preset."""
        return self.preset == AUTO and self.recipe is None


class Record(NamedTuple):
    """A stored example."""

    id: int | None  # None until it is stored
    label: str
    source: str
    time: float | None  # of the event's start in its source
    segment: Segment


def to_settings(rows: list[tuple[str, str]]) -> Settings:
    """Raises ValueError or TypeError if they are damaged. Those of later releases are passed over."""
    settings = Settings(**{name: json.loads(value) for name, value in rows if name in Settings._fields})
    preset, method, rate, channels, cap, recipe, sensitivity, _ = settings
    if not (
        isinstance(channels, list)
        and channels
        and all(isinstance(text, str) for text in (preset, method, *channels))
        and isinstance(recipe, str | None)
        and 0 < rate < np.inf
        and (cap is None or (isinstance(cap, int) and cap > 0))
        and (sensitivity is None or 0 <= sensitivity <= 1)
    ):
        raise ValueError("a setting is impossible")
    return settings


def from_version_1(settings: Settings) -> Settings:
    """Its vibration windows had at most 2,048 samples. A recipe keeps that, and so the pace of events."""
    if settings.preset != "vibration" or settings.rate <= 4096 or settings.recipe is not None:
        return settings
    recipe = 'description = "the state of a machine, from its vibration"\nsignal = "vibration"\n\n'
    recipe += f'[segment]\nstage = "windows"\nseconds = {2048 / settings.rate!r}\n'
    return settings._replace(recipe=recipe)


def digest(segment: Segment) -> bytes:
    """A hash of the event's own rows, by which an event that is taught twice is recognised."""
    event = np.asarray(segment.samples[segment.start : segment.end], "<f8").tobytes()
    return hashlib.blake2b(event, digest_size=16).digest()


def checksum(segment: Segment) -> int:
    """A CRC of everything that an example's features are computed from, which reveals damage."""
    crc = zlib.crc32(struct.pack("<dqq", segment.rate, segment.start, segment.end))
    for values in (segment.context, segment.samples):
        crc = zlib.crc32(np.asarray(values, "<f8").tobytes(), crc)
    return crc


def storable(source: str) -> str:
    """A file's name may hold bytes that are no UTF-8."""
    return source.encode(errors="replace").decode()


def to_row(record: Record) -> tuple[Any, ...]:
    segment = record.segment
    context, samples = (np.asarray(values, "<f8").tobytes() for values in (segment.context, segment.samples))
    source = storable(record.source)
    signal = float(segment.rate), int(segment.start), int(segment.end), context, samples
    return record.id, record.label, source, record.time, *signal, digest(segment), checksum(segment)


def from_row(row: tuple[Any, ...], channels: int) -> Record:
    """Raises ValueError or TypeError for a row that is damaged: the kernels check no bounds."""
    id_, label, source, time, rate, start, end, context, raw, stored_digest, stored_checksum = row
    samples = np.frombuffer(raw, "<f8").reshape(-1, channels)
    if tuple(map(type, (label, source, start, end))) != (str, str, int, int) or isinstance(time, str | bytes):
        raise TypeError(f"example {id_} has a value of the wrong type")
    if not (0 <= start < end <= len(samples) and 0 < rate < np.inf and np.isfinite(samples).all()):
        raise ValueError(f"example {id_} has an impossible span, rate or sample")
    segment = Segment(samples, rate, start, end, tuple(np.frombuffer(context, "<f8").tolist()))
    # A row that version 1 wrote has only its digest to be checked by.
    if digest(segment) != stored_digest if stored_checksum is None else checksum(segment) != stored_checksum:
        raise ValueError(f"example {id_} does not match its checksum")
    return Record(id_, label, source, time, segment)


def overlap(shift: float, length: int, other_length: int) -> float:
    """The intersection over the union of two spans, in rows, or 0 if they are different events.

    The other starts `shift` rows later.
    """
    if length == other_length and abs(shift) > _WINDOW_SHIFT * length:
        return 0.0
    shared = min(length, shift + other_length) - max(0, shift)
    share = shared / (length + other_length - shared)
    return share if share > _LEAST_OVERLAP else 0.0


def share_samples(one: Record, other: Record) -> bool:
    """Whether their samples agree where they overlap. Times cannot tell, since each live run starts at 0."""
    assert one.time is not None
    assert other.time is not None
    first, second = (segment.samples[segment.start : segment.end] for segment in (one.segment, other.segment))
    about = round((other.time - one.time) * one.segment.rate)
    for shift in (about, about - 1, about + 1):  # a time may lie between two rows
        left, right = first[max(shift, 0) :], second[max(-shift, 0) :]
        if (rows := min(len(left), len(right))) and np.array_equal(left[:rows], right[:rows]):
            return True
    return False
