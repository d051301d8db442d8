"""Every stream that the page knows, and the state of their sources, in bounded memory."""

import math
import threading
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count
from time import monotonic, time
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from streamscdt.common.checks import checked_sensitivity
from streamscdt.errors import Outage, StreamSCDTError
from streamscdt.event import Event
from streamscdt.monitor.entries import Entry
from streamscdt.monitor.survey import Survey
from streamscdt.monitor.track import Track
from streamscdt.stream import Stream

TOTAL_VALUES = 1 << 23  # 64 MB of samples, shared among the streams
MAX_TRACK_VALUES = 1 << 22
MAX_TRACKS = 4096
_OUTAGE_SECONDS = 1.0  # a source that has sent a sample this recently counts as working

Scene = Track | Survey
"""What a plot can show: a stream's history, or a whole recording."""


class MissingError(StreamSCDTError):
    """What was asked for is not there, or no longer."""


@dataclass
class Link:
    connected: bool | None = None
    lag: float | None = None


class Notice(NamedTuple):
    time: float  # since the epoch
    source: str
    text: str


def source_key(source: str) -> str:
    # A file's name may hold bytes that are no UTF-8, which no address can carry.
    return source if source.isascii() else source.encode(errors="replace").decode()


class Board:
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._tracks: dict[str, Track] = {}
        self._links: dict[str, Link] = {}
        self._notices: deque[Notice] = deque(maxlen=200)
        self._budget = MAX_TRACK_VALUES
        self.ids = count(1)  # of events
        self.survey: Survey | None = None  # one recording at a time is open whole, which bounds the memory
        self.sensitivity = 0.5  # the first stream's, until the page sets it
        self.roster = 0  # changes whenever the set of streams does

    def feed(self, stream: Stream, chunk: ArrayLike, events: Sequence[Event]) -> None:
        """Call after every push, and with an empty chunk after a flush."""
        samples = np.asarray(chunk, np.float64).reshape(-1, len(stream.channels))
        self.track_of(stream).feed(stream, samples, events)
        if stream.sensitivity != self.sensitivity:  # it was opened after the page had set another
            stream.sensitivity = self.sensitivity

    def set_sensitivity(self, sensitivity: float) -> None:
        self.sensitivity = checked_sensitivity(sensitivity)
        for scene in self._scenes():
            scene.stream.sensitivity = sensitivity

    def _scenes(self) -> list[Scene]:
        return [*self.tracks(), *filter(None, [self.survey])]

    def track_of(self, stream: Stream) -> Track:
        source = source_key(stream.source)
        if track := self._tracks.get(source):
            return track
        with self._lock:
            if not self.roster:
                self.sensitivity = stream.sensitivity
            if len(self._tracks) >= MAX_TRACKS:
                quietest = min(self._tracks.values(), key=lambda track: track.fed_at)
                del self._tracks[quietest.source]
                self._links.pop(quietest.source, None)
            if self._budget * (len(self._tracks) + 1) > TOTAL_VALUES:
                self._budget //= 2
                for other in self._tracks.values():
                    other.shrink(self._budget)
            self.roster += 1
            return self._tracks.setdefault(source, Track(source, stream, self._budget, self.ids))

    def status(
        self, source: str, connected: bool | None = None, lag: float | None = None, notice: str | None = None
    ) -> None:
        """Report on a stream. What is said of a source that is no stream's name holds for all."""
        source = source_key(source)
        with self._lock:
            if source not in self._links and len(self._links) >= 2 * MAX_TRACKS:
                del self._links[next(iter(self._links))]
            if connected is not None:
                self._links.setdefault(source, Link()).connected = bool(connected)
            if lag is not None and math.isfinite(lag):
                self._links.setdefault(source, Link()).lag = float(lag)
            if notice:
                self._notices.append(Notice(time(), source, notice))

    def tracks(self) -> list[Track]:
        with self._lock:
            return list(self._tracks.values())

    def find(self, source: str | None) -> Track | None:
        """The stream of that name, or else the first."""
        with self._lock:
            return self._tracks.get(source or "") or next(iter(self._tracks.values()), None)

    def track(self, source: str | None) -> Track:
        """The stream of that name, which may be left out while there is only one."""
        track = self.find(source)
        if track is None:
            raise MissingError("No samples have arrived yet.")
        if source is None and len(self._tracks) > 1:
            raise MissingError("There are several streams. Name one as the source.")
        if source not in (None, track.source):
            raise MissingError(f"There is no stream {source!r}.")
        return track

    def entries(self, ids: Sequence[int]) -> list[Entry]:
        scenes, found = self._scenes(), []
        for id_ in ids:
            entry = next(filter(None, (scene.entries.get(id_) for scene in scenes)), None)
            if entry is None:
                raise MissingError(f"Event {id_} is not in the history. Choose a more recent one.")
            found.append(entry)
        return found

    def shared_link(self) -> Link:
        """The state of a source that is no stream itself but carries them, such as a broker."""
        with self._lock:
            return next((link for name, link in self._links.items() if name not in self._tracks), Link())

    def notices(self, track: Track | None) -> list[Notice]:
        """The notices of one stream and those that belong to none, without outages that are over."""
        silence = monotonic() - track.sampled_at if track else math.inf
        # A connection's last samples may be handed over just after the notice that it was lost.
        since = time() - silence - _OUTAGE_SECONDS if silence > _OUTAGE_SECONDS else math.inf
        with self._lock:
            own = [one for one in self._notices if self._tracks.get(one.source, track) is track]
        return [one for one in own if one.time > since or not isinstance(one.text, Outage)]

    def state(self, track: Track, shared: Link) -> dict[str, Any]:
        own = self._links.get(track.source, shared)
        start, end = track.extent()
        return {
            "source": track.source,
            "rate": track.rate,
            "measured_rate": track.measured_rate,
            "start": start,
            "end": end,
            "holes": track.holes,
            "lag": shared.lag if own.lag is None else own.lag,
            "connected": own.connected is not False and shared.connected is not False,
            "silence": monotonic() - track.fed_at,
        }
