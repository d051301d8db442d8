"""What every live source offers, and its three kinds: a pipe, a port to bind, and a peer to connect to."""

import os
import random
import select
import socket
import sys
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Iterator

from streamscdt.errors import InputError
from streamscdt.sources.live import limits
from streamscdt.sources.live.address import LOOPBACK, Address, is_loopback, joined
from streamscdt.sources.live.inbox import Inbox

POLL_SECONDS = 0.1
"""How soon a waiting thread notices a stop or a timeout."""
CONNECT_SECONDS = 5.0
"""Long enough for TCP to repeat a lost opening packet twice."""
READ_BYTES = 1 << 18
"""The most that is read at once. It must stay below the longest line, as `Framer.stretch` needs."""
FIRST_PAUSE = 0.25
LONGEST_PAUSE = 10.0
"""Between tries to connect: short for a board that resets, and long for a server that is down."""


class Transport(ABC):
    """The constructor checks the address. `open` claims the port or device, so that errors show at once."""

    name: str
    """For messages, and for the stream where there is only one. It holds no password."""
    framed = False
    """Each payload is whole lines, rather than a stretch of a byte stream."""
    patient = False
    """The sender can be made to wait, so nothing is ever dropped."""
    joins_midway = False
    """The first line of a connection may lack its beginning."""
    fleet = False
    """Many streams are expected, so a bad one does not end the rest."""
    shared = False
    """Other machines can send here, each one a stream."""
    stray_lines = 0.0
    """An unusable sender is ignored if it sent fewer lines than this. Otherwise it ends the listening."""
    if_silent = ""
    """What to check if it is connected and nothing arrives."""

    def open(self) -> None:  # noqa: B027
        """Runs in the caller's thread."""

    @abstractmethod
    def run(self, inbox: Inbox, stopping: threading.Event) -> None:
        """Fill the inbox from a thread of its own until the source ends or `stopping` is set, then close."""


class Pipe(Transport):
    """Lines on standard input."""

    name = "stdin"
    patient = True

    def open(self) -> None:
        try:
            self._descriptor = sys.stdin.fileno()
        except (AttributeError, OSError, ValueError):
            raise InputError("There is no standard input to read. Pipe the samples in.") from None

    def run(self, inbox: Inbox, stopping: threading.Event) -> None:
        for timeout in polls(stopping):
            # Windows cannot poll a pipe. There the thread stays in `read`, and the listener leaves it.
            if os.name == "nt" or select.select([self._descriptor], [], [], timeout)[0]:
                data = os.read(self._descriptor, READ_BYTES)
                if not data:
                    if not stopping.is_set():  # Ctrl-C may have ended the writer in mid-line
                        inbox.put(self.name, b"\n")
                    return
                inbox.put(self.name, data)


class Server(Transport):
    """A source that binds a port and waits for senders."""

    kind: socket.SocketKind
    stray_lines = 8.0  # anything on the network may knock at a port

    def __init__(self, address: Address) -> None:
        host, self._port = address.host_and_port()
        self._host, self._scheme = host or LOOPBACK, address.scheme
        self.name = f"{self._scheme}://{joined(self._host, self._port)}"
        self.shared = not is_loopback(self._host)

    def open(self) -> None:
        family = socket.AF_INET6 if ":" in self._host else socket.AF_INET
        try:
            self._socket = socket.socket(family, self.kind)
            try:
                self._bind()
            except BaseException:
                self._socket.close()
                raise
        except (OSError, UnicodeError) as error:
            raise InputError(
                f"Cannot listen on {self.name}: {reason(error)}. "
                "Give an address of this machine, and a port that is free."
            ) from None
        self._socket.setblocking(False)
        self.name = f"{self._scheme}://{joined(*self._socket.getsockname()[:2])}"

    def _bind(self) -> None:
        if self.kind == socket.SOCK_STREAM and sys.platform != "win32":
            self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        self._socket.bind((self._host, self._port))
        if self.kind == socket.SOCK_STREAM:
            self._socket.listen(limits.CONNECTIONS)

    def _accept(self, inbox: Inbox, open_already: int) -> tuple[socket.socket, str] | None:
        """A new connection and its host, unless it has gone again or is one too many."""
        try:
            connection, peer = self._socket.accept()
        except (BlockingIOError, ConnectionError):
            return None
        if open_already >= limits.CONNECTIONS:
            connection.close()
            inbox.tell(self.name, None, f"Refused {peer[0]}: the limit is {limits.CONNECTIONS} connections.")
            return None
        return connection, peer[0]


class Reconnecting(Transport):
    """A source that is connected to, and tried again after a pause that doubles."""

    connections = 0

    def run(self, inbox: Inbox, stopping: threading.Event) -> None:
        pause = FIRST_PAUSE
        while not stopping.is_set():
            before, began = self.connections, time.monotonic()
            try:
                self.session(inbox, stopping)
                return
            except OSError as error:
                if not self.connections and getattr(error, "errno", None) == socket.EAI_NONAME:
                    raise InputError(f"The host of {self.name} is not known. Check its spelling.") from None
                lost = self.connections > before
                if lost and time.monotonic() - began > LONGEST_PAUSE:
                    pause = FIRST_PAUSE
                what = "Lost the connection" if lost else "Cannot connect"
                inbox.tell(self.name, False, f"{what} ({reason(error)}). Trying again in {pause:g} s.")
            stopping.wait(pause * random.uniform(0.8, 1.0))  # so that many listeners do not retry together
            pause = min(2 * pause, LONGEST_PAUSE)

    def connected(self, inbox: Inbox) -> None:
        self.connections += 1
        inbox.tell(self.name, True, "Connected again." if self.connections > 1 else "")

    @abstractmethod
    def session(self, inbox: Inbox, stopping: threading.Event) -> None:
        """Connect, call `connected`, and receive until `stopping` is set. OSError asks for another try."""


def polls(stopping: threading.Event) -> Iterator[float]:
    """Timeouts for a receiving loop. The last is 0, to collect what had arrived before the stop."""
    while not stopping.is_set():
        yield POLL_SECONDS
    yield 0.0


def reason(error: BaseException) -> str:
    return (getattr(error, "strerror", None) or str(error) or type(error).__name__).rstrip(".")
