"""--keep-unknown: unknown and doubtful events, each saved as a short recording that can be taught later."""

import math
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from pathlib import Path

from streamscdt.common.arrays import Floats
from streamscdt.errors import InputError, warn
from streamscdt.event import Event, bare
from streamscdt.segment.history import History
from streamscdt.sources.live.inbox import Chunk
from streamscdt.sources.live.recorder import csv_head, csv_rows, name_in_a_file
from streamscdt.stream import Stream

KEPT_SUFFIX = ".event.csv"
"""`learn` takes from such a file only the event that is marked in the labels beside it."""
_MARGIN_LENGTHS, _LONGEST_MARGIN_SECONDS = 4, 10.0  # on each side; a beat needs those before it
_HISTORY_SECONDS, _HISTORY_ROWS = 120.0, 1 << 20  # of a longer event, only the end is kept


class Doubts:
    """A folder of saved events. When it is over its size, the oldest go, unless they have been labelled."""

    def __init__(self, folder: Path, megabytes: float) -> None:
        if not megabytes > 0:
            raise InputError(f"--keep-size is a number of megabytes above 0, not {megabytes:g}.")
        if folder.is_file() or not folder.absolute().parent.is_dir():
            raise InputError(f"--keep-unknown cannot make the folder {folder}.")
        self._folder, self._limit = folder, megabytes * 1e6
        self._saved = deque((path, _size(path)) for path in sorted(folder.glob(f"*{KEPT_SUFFIX}")))
        self._bytes = sum(size for _, size in self._saved)
        self._failing = False

    def save(self, chunk: Chunk, origin: float, span: tuple[float, float], moment: datetime) -> None:
        """The chunk begins at the Unix time `origin`, and `span` is the event's, in seconds from there."""
        name = f"{moment:%Y-%m-%d_%H-%M-%S}-{moment.microsecond // 1000:03}_{name_in_a_file(chunk.source)}"
        path = self._folder / f"{name}{KEPT_SUFFIX}"
        try:
            self._folder.mkdir(exist_ok=True)
            path.write_bytes((csv_head(chunk) + csv_rows(chunk, origin)).encode())
            _labels_of(path).write_bytes(b"start,end,label\n%.6f,%.6f,\n" % span)
            self._failing = False
        except OSError as error:  # the events still go out
            if not self._failing:
                warn(f"Cannot keep unknown events in {self._folder}: {error.strerror}.")
            self._failing = True
        self._saved.append((path, size := _size(path)))
        self._bytes += size
        while self._bytes > self._limit:
            oldest, size = self._saved.popleft()
            self._bytes -= size
            _remove_unless_labelled(oldest)


class Clipper:
    """Holds one stream's latest samples, and saves each doubtful event once its surroundings have come."""

    def __init__(self, doubts: Doubts, stream: Stream, moments: bool) -> None:
        """`moments` says that the events are labelled by their anchors, as beats are."""
        self._doubts, self._stream, self._moments = doubts, stream, moments
        keep = min(math.ceil(_HISTORY_SECONDS * stream.rate), _HISTORY_ROWS)
        self._history = History(keep, len(stream.channels), stream.rate)
        self._waiting: deque[Event] = deque()
        self._last_anchor = -math.inf

    def add(self, samples: Floats, events: Sequence[Event]) -> None:
        self._history.append(samples)
        # A named event is doubtful if its confidence is nearer to the threshold than to 1.
        sure = 1 - self._stream.sensitivity / 2
        for event in events:
            if (event.label is None or event.confidence < sure) and event.start > self._last_anchor:
                self._waiting.append(bare(event))
                self._last_anchor = event.anchor  # so that windows which mostly overlap are saved once
        while self._waiting and self._rows(self._waiting[0])[1] <= self._history.end:
            self._save(self._waiting.popleft())

    def flush(self) -> None:
        while self._waiting:
            self._save(self._waiting.popleft())

    def _rows(self, event: Event) -> tuple[int, int]:
        margin = min(_MARGIN_LENGTHS * (event.end - event.start), _LONGEST_MARGIN_SECONDS)
        start, rate = self._stream.start, self._stream.rate
        return round((event.start - margin - start) * rate), round((event.end + margin - start) * rate)

    def _save(self, event: Event) -> None:
        assert event.time_of_day is not None
        stream, history, (first, end) = self._stream, self._history, self._rows(event)
        first = max(first, history.base)
        began = stream.start + first / stream.rate
        start, stop = (event.anchor, event.anchor) if self._moments else (event.start, event.end)
        if stop > began:
            chunk = Chunk(
                stream.source, stream.rate, stream.channels, history.between(first, min(end, history.end))
            )
            origin = event.time_of_day.timestamp() - event.anchor + began
            self._doubts.save(chunk, origin, (max(0.0, start - began), stop - began), event.time_of_day)


def _labels_of(path: Path) -> Path:
    return path.with_suffix(".labels.csv")


def _size(path: Path) -> int:
    return sum(file.stat().st_size for file in (path, _labels_of(path)) if file.is_file())


def _remove_unless_labelled(path: Path) -> None:
    labels = _labels_of(path)
    with suppress(OSError):  # it may have been taught and removed
        rows = labels.read_bytes().splitlines()[1:] if labels.exists() else []
        if all(row.endswith(b",") for row in rows):  # an empty last cell is a label without a name
            path.unlink()
            labels.unlink()
