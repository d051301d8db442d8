"""tcp://HOST:PORT connects, and tcp://:PORT listens."""

import math
import re
import selectors
import socket
import threading
import time
from contextlib import suppress
from itertools import count

from streamscdt.errors import InputError
from streamscdt.sources.live import udp
from streamscdt.sources.live.address import Address, joined
from streamscdt.sources.live.inbox import Inbox
from streamscdt.sources.live.transport import (
    CONNECT_SECONDS,
    READ_BYTES,
    Reconnecting,
    Server,
    Transport,
    polls,
)

# The first bytes of an HTTP request, or of a TLS handshake.
_WEB_REQUEST = re.compile(rb"(GET|HEAD|POST|PUT|PATCH|DELETE|OPTIONS|PRI) [/*h]|CONNECT \S+ HTTP|\x16\x03")
_USE_HTTP = "This port takes plain lines over TCP. For POSTs, listen on http://:PORT."
_WEB_ANSWER = f"HTTP/1.0 400 Bad Request\r\nContent-Type: text/plain\r\n\r\n{_USE_HTTP}\n".encode()


def tcp(address: Address) -> Transport:
    """It connects to a host that is named, unless told to listen or the host stands for all interfaces."""
    address.allow(["listen"])
    host, port = address.host_and_port()
    listens = address.options.get("listen", "no").lower() not in ("no", "false", "0")
    return TcpServer(address) if listens or host in ("", "0.0.0.0", "::") else TcpClient(host, port)


class TcpClient(Reconnecting):
    patient = True
    if_silent = "Check that the sensor sends without being asked to."

    def __init__(self, host: str, port: int) -> None:
        if not port:
            raise InputError("There is no port 0 to connect to. To listen on a free port, use tcp://:0.")
        self._peer = host, port
        self.name = f"tcp://{joined(host, port)}"

    def session(self, inbox: Inbox, stopping: threading.Event) -> None:
        with socket.create_connection(self._peer, CONNECT_SECONDS) as connection:
            _keep_alive(connection)
            self.connected(inbox)
            for timeout in polls(stopping):
                connection.settimeout(timeout)
                try:
                    data = connection.recv(READ_BYTES)
                except (TimeoutError, BlockingIOError):
                    continue
                if not data:
                    raise ConnectionError("the sender closed it")
                inbox.put(self.name, data)


class _Host(udp.UdpHost):
    """A sensor that loses power closes nothing, so its new connection is judged like a new UDP port.

    The "ports" are the numbers of connections, and an empty payload stands for a connection's end.
    """

    def __init__(self, host: str, inbox: Inbox) -> None:
        super().__init__(host, inbox.put)
        self._inbox = inbox

    def knows(self, number: int) -> bool:
        return number in self._senders or number in self._held

    def _predecessor(self, arrived: float) -> udp.Sender | None:
        sender = next((each for each in self._senders.values() if each.closed), None)
        if sender is None and (sender := super()._predecessor(arrived)) and not sender.longest_pause:
            # It has no pace to miss, and no sensor reboots as quickly as this.
            return sender if arrived - sender.heard > udp.HANDOVER_SECONDS[0] else None
        return sender

    def _welcome(self, sender: udp.Sender) -> None:
        returns = bool(sender.port)
        if returns and not sender.closed:
            self._inbox.tell(sender.name, False)
        sender.closed = False
        self._inbox.tell(sender.name, True, "Connected again." * returns)

    def _pass_on(self, sender: udp.Sender, data: bytes, arrived: float) -> None:
        if data:
            super()._pass_on(sender, data, arrived)
        else:
            sender.closed = True
            self._inbox.tell(sender.name, False, "Lost the connection. Waiting for the sender to come back.")


class TcpServer(Server):
    """A stream for each connection, named after its host: a sender that returns goes on with its own."""

    kind = socket.SOCK_STREAM
    patient = True

    def run(self, inbox: Inbox, stopping: threading.Event) -> None:
        self._inbox = inbox
        self._hosts: dict[socket.socket, str] = {}
        self._numbers: dict[socket.socket, int] = {}  # of the connections that have sent samples
        self._counter = count(1)
        self._senders: dict[str, _Host] = {}
        self._undecided: set[_Host] = set()
        self._refused: set[socket.socket] = set()
        with self._socket, selectors.DefaultSelector() as self._selector:
            self._selector.register(self._socket, selectors.EVENT_READ)
            try:
                for timeout in polls(stopping):
                    ready = {key.fileobj for key, _ in self._selector.select(timeout)}
                    for connection in [each for each in self._hosts if each in ready]:
                        self._receive(connection)
                    if self._socket in ready and (accepted := self._accept(inbox, len(self._hosts))):
                        self._add(*accepted)
                    now = time.monotonic() if timeout else math.inf
                    self._undecided = {host for host in self._undecided if not host.decide(now)}
            finally:
                for connection in self._hosts:
                    connection.close()

    def _add(self, connection: socket.socket, host: str) -> None:
        connection.setblocking(False)
        _keep_alive(connection)
        self._hosts[connection] = host
        self._selector.register(connection, selectors.EVENT_READ)
        self._receive(connection)

    def _receive(self, connection: socket.socket) -> bool:
        """Whether there may be more at once."""
        if connection not in self._hosts:
            return False
        try:
            data = connection.recv(READ_BYTES)
        except BlockingIOError:
            return False
        except OSError:
            data = b""
        if data and connection in self._refused:
            return True
        if connection not in self._numbers and _WEB_REQUEST.match(data):
            self._refuse(connection)
            return True
        name = self._hosts[connection]
        if data and connection not in self._numbers:
            self._begin(connection, name)
        if number := self._numbers.get(connection):
            host = self._senders[name]
            if (data or host.knows(number)) and not host.receive(number, data, time.monotonic()):
                self._undecided.add(host)
        if not data:
            self._selector.unregister(connection)
            connection.close()
            del self._hosts[connection]
            self._numbers.pop(connection, None)
            self._refused.discard(connection)
        return bool(data)

    def _refuse(self, connection: socket.socket) -> None:
        """Answer a web request. Its rest is read and dropped: closing now would reset the answer away."""
        self._refused.add(connection)
        with suppress(OSError):
            connection.send(_WEB_ANSWER)
            connection.shutdown(socket.SHUT_WR)
        self._inbox.tell(
            self.name, None, f"Refused a web request from {self._hosts[connection]}. {_USE_HTTP}"
        )

    def _begin(self, connection: socket.socket, host: str) -> None:
        # The end of this sender's previous connection may still be waiting behind its last data.
        for other in [each for each in self._numbers if self._hosts[each] == host]:
            for _ in range(64):
                if not self._receive(other):
                    break
        self._numbers[connection] = next(self._counter)
        self._senders.setdefault(host, _Host(host, self._inbox))


def _keep_alive(connection: socket.socket) -> None:
    """Notice within seconds that a peer has lost power, which closes nothing."""
    connection.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
    idle = "TCP_KEEPIDLE" if hasattr(socket, "TCP_KEEPIDLE") else "TCP_KEEPALIVE"  # the name on macOS
    for option, value in ((idle, 5), ("TCP_KEEPINTVL", 2), ("TCP_KEEPCNT", 3)):
        with suppress(AttributeError, OSError):  # a system without the option keeps its own timing
            connection.setsockopt(socket.IPPROTO_TCP, getattr(socket, option), value)
