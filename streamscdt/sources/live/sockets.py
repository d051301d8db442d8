"""tcp:// and udp://"""

import ipaddress
import selectors
import socket
import sys
import threading
from itertools import count

from streamscdt.errors import InputError
from streamscdt.sources.live import limits
from streamscdt.sources.live.address import LOOPBACK, Address, joined
from streamscdt.sources.live.inbox import Inbox
from streamscdt.sources.live.transport import (
    CONNECT_SECONDS,
    READ_BYTES,
    Reconnecting,
    Transport,
    polls,
    reason,
)

RECEIVE_BUFFER_BYTES = 8 << 20
DATAGRAMS_A_POLL = 10_000
SO_RXQ_OVFL = 40  # Linux: a datagram comes with the count of those that the kernel has dropped


def tcp(address: Address) -> Transport:
    """It connects to a host that is named, unless told to listen or the host stands for all interfaces."""
    address.allow(["listen"])
    host, port = address.host_and_port()
    listens = address.options.get("listen", "no").lower() not in ("no", "false", "0")
    return TcpServer(address) if listens or host in ("", "0.0.0.0", "::") else TcpClient(host, port)


class TcpClient(Reconnecting):
    patient = True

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


class _Server(Transport):
    kind: socket.SocketKind

    def __init__(self, address: Address) -> None:
        host, self._port = address.host_and_port()
        self._host, self._scheme = host or LOOPBACK, address.scheme
        self.name = f"{self._scheme}://{joined(self._host, self._port)}"
        self.shared = not _is_loopback(self._host)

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
        self._socket.bind((self._host, self._port))


class TcpServer(_Server):
    """A stream for each connection, named after its host: a sender that returns goes on with its own."""

    kind = socket.SOCK_STREAM
    patient = True

    def _bind(self) -> None:
        if sys.platform != "win32":
            self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        super()._bind()
        self._socket.listen(limits.CONNECTIONS)

    def run(self, inbox: Inbox, stopping: threading.Event) -> None:
        self._inbox = inbox
        self._hosts: dict[socket.socket, str] = {}
        self._names: dict[socket.socket, str] = {}
        with self._socket, selectors.DefaultSelector() as self._selector:
            self._selector.register(self._socket, selectors.EVENT_READ)
            try:
                for timeout in polls(stopping):
                    ready = {key.fileobj for key, _ in self._selector.select(timeout)}
                    for connection in [each for each in self._hosts if each in ready]:
                        self._receive(connection)
                    if self._socket in ready:
                        self._accept()
            finally:
                for connection in self._hosts:
                    connection.close()

    def _accept(self) -> None:
        try:
            connection, peer = self._socket.accept()
        except (BlockingIOError, ConnectionError):
            return
        if len(self._hosts) >= limits.CONNECTIONS:
            connection.close()
            self._inbox.tell(
                self.name, None, f"Refused {peer[0]}: the limit is {limits.CONNECTIONS} connections."
            )
            return
        connection.setblocking(False)
        _keep_alive(connection)
        self._hosts[connection] = peer[0]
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
        if data:
            self._inbox.put(self._names.get(connection) or self._name(connection), data)
            return True
        self._selector.unregister(connection)
        connection.close()
        del self._hosts[connection]
        if name := self._names.pop(connection, None):
            self._inbox.tell(name, False, "Lost the connection. Waiting for the sender to come back.")
        return False

    def _name(self, connection: socket.socket) -> str:
        host = self._hosts[connection]
        # The end of this sender's previous connection may still be waiting behind its last data.
        for other in [each for each in self._names if self._hosts[each] == host]:
            for _ in range(64):
                if not self._receive(other):
                    break
        names = (host if number == 1 else f"{host}#{number}" for number in count(1))
        self._names[connection] = name = next(name for name in names if name not in self._names.values())
        self._inbox.tell(name, True)
        return name


class UdpServer(_Server):
    """A stream for each sending host. Its port is no guide: it changes whenever a sender restarts."""

    kind = socket.SOCK_DGRAM
    framed = True

    def __init__(self, address: Address) -> None:
        address.allow([])
        super().__init__(address)
        self._counts_drops = False
        self._drops = 0

    def _bind(self) -> None:
        try:
            self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, RECEIVE_BUFFER_BYTES)
            if sys.platform == "linux":
                self._socket.setsockopt(socket.SOL_SOCKET, SO_RXQ_OVFL, 1)
                self._counts_drops = True
        except OSError:
            pass  # the system's own settings will do
        super()._bind()

    def run(self, inbox: Inbox, stopping: threading.Event) -> None:
        with self._socket, selectors.DefaultSelector() as selector:
            selector.register(self._socket, selectors.EVENT_READ)
            for timeout in polls(stopping):
                selector.select(timeout)
                try:
                    for _ in range(DATAGRAMS_A_POLL):
                        self._receive(inbox)
                except BlockingIOError:
                    pass

    def _receive(self, inbox: Inbox) -> None:
        if self._counts_drops:
            data, extras, _, peer = self._socket.recvmsg(65536, socket.CMSG_SPACE(4))
            if extras and (drops := int.from_bytes(extras[0][2], sys.byteorder)) != self._drops:
                lost, self._drops = (drops - self._drops) % 2**32, drops
                inbox.tell(
                    self.name, None, f"Overrun: the system dropped {lost:,} datagrams that came too fast."
                )
        else:
            data, peer = self._socket.recvfrom(65536)
        inbox.put(peer[0], data)


def _keep_alive(connection: socket.socket) -> None:
    """Notice within seconds that a peer has lost power, which closes nothing."""
    connection.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
    for option, value in (("TCP_KEEPIDLE", 5), ("TCP_KEEPINTVL", 2), ("TCP_KEEPCNT", 3)):
        if hasattr(socket, option):
            connection.setsockopt(socket.IPPROTO_TCP, getattr(socket, option), value)


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
