"""A bounded queue of events, and the thread that delivers them to one target in order."""

import math
import threading
from abc import ABC, abstractmethod
from collections import deque
from time import monotonic

from streamscdt.common.text import printable
from streamscdt.errors import warn
from streamscdt.event import Event

ANSWER_SECONDS = 5.0  # for a server to connect or answer; far above a slow network's round trip

MAX_WAITING = 10_000  # about two hours of heartbeats, in a few megabytes
RETRY_SECONDS = 30.0  # outlasts a broker's restart; an action that comes much later would be a surprise
LAST_RETRY_SECONDS = 3.0  # replaces RETRY_SECONDS after the end of input, when someone is waiting
FIRST_PAUSE_SECONDS, LONGEST_PAUSE_SECONDS = 0.1, 2.0  # between tries; it doubles


class RefusedError(Exception):
    """Trying this event again would not help, or could do harm."""


class LaterError(ConnectionError):
    """The target has not taken the event, and asks to be left alone for some seconds."""

    def __init__(self, message: str, seconds: float) -> None:
        super().__init__(message)
        self.seconds = seconds


class UnansweredError(ConnectionError):
    """The target is failing, but it may have the event, which must therefore not be sent again."""


class Target(ABC):
    """Where an outbox delivers. The constructor touches no network, and an OSError means: try again."""

    name: str
    """For messages, so it holds no secret."""

    def open(self) -> None:  # noqa: B027
        """Connect ahead of the first event, so that a mistake shows at once."""

    @abstractmethod
    def deliver(self, event: Event) -> None:
        """Return when the target has the event. This takes a bounded time."""

    def close(self) -> None:  # noqa: B027
        """May be called from another thread, during a delivery."""


class Outbox:
    """Counts the events that were offered and delivered. At the end, the difference was dropped."""

    def __init__(self, target: Target) -> None:
        self.target = target
        self.offered = self.delivered = 0
        self._waiting: deque[tuple[Event, float]] = deque(maxlen=MAX_WAITING)
        self._changed = threading.Condition()
        self._ended_at = math.inf
        self._failing_since: float | None = None
        self._not_before = -math.inf  # the target has asked to be left alone until then
        self._abandoned = threading.Event()
        self._told: set[str] = set()
        self._thread = threading.Thread(target=self._work, name="streamscdt-outbox", daemon=True)
        self._thread.start()

    def put(self, event: Event, patient: bool = False) -> None:
        """A full queue drops its oldest event. If `patient`, this waits for a target that works instead."""
        with self._changed:
            while patient and len(self._waiting) == MAX_WAITING and self._failing_since is None:
                self._changed.wait()
            full = len(self._waiting) == MAX_WAITING
            self._waiting.append((event, monotonic()))
            self.offered += 1
            self._changed.notify_all()
        if full:
            self._tell_once(f"It is {MAX_WAITING:,} events behind, so the oldest are dropped.")

    def end(self) -> None:
        """No more events will come."""
        with self._changed:
            self._ended_at = monotonic()
            self._changed.notify_all()

    def join(self, seconds: float) -> bool:
        """After `end`: wait this long at most, and say whether every event has been dealt with."""
        self._thread.join(seconds)
        return not self._thread.is_alive()

    def close(self) -> None:
        """Drop what still waits."""
        self._abandoned.set()
        self.end()
        self.target.close()

    def _work(self) -> None:
        self._attempt(None)
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._waiting or self._ended_at < math.inf)
                if not self._waiting or self._abandoned.is_set():
                    return
                event, offered_at = self._waiting.popleft()
                self._changed.notify_all()
            pause = FIRST_PAUSE_SECONDS
            while not self._is_too_late(offered_at) and not self._attempt(event):
                with self._changed:
                    if self._changed.wait_for(self._gives_up, max(pause, self._not_before - monotonic())):
                        return
                pause = min(2 * pause, LONGEST_PAUSE_SECONDS)

    def _gives_up(self) -> bool:
        return self._abandoned.is_set() or self._not_before > self._ended_at + RETRY_SECONDS

    def _is_too_late(self, offered_at: float) -> bool:
        """Only the time for which the target has been failing counts, so a slow one loses nothing."""
        if (since := self._failing_since) is None:
            return False
        limits = max(offered_at, since) + RETRY_SECONDS, max(self._ended_at, since) + LAST_RETRY_SECONDS
        return monotonic() > min(limits)

    def _attempt(self, event: Event | None) -> bool:
        """Deliver the event, or with None open the target. False asks for another try."""
        try:
            if event is None:
                self.target.open()
            else:
                self.target.deliver(event)
                self.delivered += 1
        except OSError as error:
            cause = str(error.strerror or error).rstrip(".")
            wait = error.seconds if isinstance(error, LaterError) else 0.0
            if wait:
                self._not_before = monotonic() + wait
            if self._failing_since is None:
                with self._changed:
                    self._failing_since = monotonic() + wait  # a wait that was asked for costs no event
                    self._changed.notify_all()
                self._tell(f"Cannot deliver: {cause}. Each event is tried for {RETRY_SECONDS + wait:.0f} s.")
            if isinstance(error, UnansweredError):
                self._tell_once("An event that gets no answer may have arrived, so it is not sent again.")
            return isinstance(error, UnansweredError)
        except Exception as error:  # a refusal, or anything else that must not end this thread
            self._tell_once(f"An event was dropped: {error}.")
        if self._failing_since is not None:
            self._failing_since = None
            self._tell("It answers again.")
        return True

    def _tell_once(self, message: str) -> None:
        if message not in self._told:
            self._told.add(message)
            self._tell(message)

    def _tell(self, message: str) -> None:
        if not self._abandoned.is_set():
            warn(printable(f"{self.target.name}: {message}"))
