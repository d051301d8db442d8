"""What a target offers to its outbox."""

from abc import ABC, abstractmethod

from streamscdt.event import Event

ANSWER_SECONDS = 5.0  # for a server to connect or answer; far above a slow network's round trip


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
    """Its constructor checks the user's words and touches no network. An OSError means: try again."""

    name: str
    """For messages, so it holds no secret."""

    def open(self) -> None:  # noqa: B027
        """Connect ahead of the first event, so that a mistake shows at once."""

    @abstractmethod
    def deliver(self, event: Event) -> None:
        """Return when the target has the event. This takes a bounded time."""

    def close(self) -> None:  # noqa: B027
        """May be called from another thread, during a delivery."""
