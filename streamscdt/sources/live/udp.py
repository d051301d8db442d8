"""udp://:PORT"""

import math
import selectors
import socket
import sys
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass

from streamscdt.sources.live import limits
from streamscdt.sources.live.address import Address
from streamscdt.sources.live.inbox import ITEM_BYTES, Inbox
from streamscdt.sources.live.transport import Server, polls

RECEIVE_BUFFER_BYTES = 8 << 20
"""Asked of the system, to hold a burst while Python is busy. The system may grant less."""
DATAGRAMS_A_POLL = 10_000
"""After this many the thread looks for a stop, even in a flood."""
SO_RXQ_OVFL = 40  # Linux: a datagram comes with the count of those that the kernel has dropped
HANDOVER_SECONDS = (0.5, 2.0, 10.0)
"""The silence after which a UDP sender has gone: at least, while its pace is unknown, and at most."""


class UdpServer(Server):
    """A stream for each sender, named after its host: a sender that restarts goes on with its own."""

    kind = socket.SOCK_DGRAM
    framed = True

    def __init__(self, address: Address) -> None:
        address.allow([])
        super().__init__(address)
        self._counts_drops = False
        self._drops = 0
        self._hosts: dict[str, UdpHost] = {}
        self._undecided: set[UdpHost] = set()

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
                now = time.monotonic() if timeout else math.inf
                self._undecided = {host for host in self._undecided if not host.decide(now)}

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
        if peer[0] not in self._hosts and len(self._hosts) < limits.STREAMS:
            self._hosts[peer[0]] = UdpHost(peer[0], inbox.put)
        if (host := self._hosts.get(peer[0])) is None:
            inbox.put(peer[0], data)
        elif not host.receive(peer[1], data, time.monotonic()):
            self._undecided.add(host)


@dataclass
class Sender:
    name: str
    port: int = 0
    heard: float = math.nan
    longest_pause: float = 0.0  # between its recent datagrams
    one_offs: int = 0  # the ports in a row that it has used for a single datagram
    closed: bool = False  # its TCP connection has ended

    @property
    def gone_at(self) -> float:
        """The time at which it has been silent so long that a new port is taken to be the same sender."""
        # A sender such as `echo > /dev/udp/...` opens a socket for each datagram.
        if self.closed or self.one_offs > 3:
            return self.heard
        least, unknown, most = HANDOVER_SECONDS
        return self.heard + (min(max(3 * self.longest_pause, least), most) if self.longest_pause else unknown)


class UdpHost:
    """Tells a host's senders apart. A new port is a second sender, or else the same one after a restart.

    So its datagrams are held until the host's other senders have been heard again, or one has gone silent.
    """

    def __init__(self, host: str, deliver: Callable[[str, bytes, float], None]) -> None:
        self._host, self._deliver = host, deliver
        self._senders: dict[int, Sender] = {}  # by port
        self._held: dict[int, list[tuple[bytes, float]]] = {}
        self._held_bytes = 0

    def receive(self, port: int, data: bytes, now: float) -> bool:
        """False if datagrams are being held, and `decide` must be called again later."""
        if sender := self._senders.get(port):
            self._pass_on(sender, data, now)
        else:
            self._held.setdefault(port, []).append((data, now))
            self._held_bytes += len(data) + ITEM_BYTES
        return self.decide(math.inf if self._held_bytes > limits.WAITING_QUEUE_BYTES else now)

    def decide(self, now: float) -> bool:
        while self._held:
            port, datagrams = next(iter(self._held.items()))
            if sender := self._predecessor(datagrams[0][1]):
                if now < sender.gone_at:
                    return False
                del self._senders[sender.port]
            else:
                number = len(self._senders) + 1
                sender = Sender(self._host if number == 1 else f"{self._host}#{number}")
            self._welcome(sender)
            self._senders[port], sender.port, one_offs = sender, port, sender.one_offs
            for data, arrived in self._held.pop(port):
                self._pass_on(sender, data, arrived)
                self._held_bytes -= len(data) + ITEM_BYTES
            sender.one_offs = one_offs + 1 if len(datagrams) == 1 else 0
        return True

    def _predecessor(self, arrived: float) -> Sender | None:
        """The sender whose stream a new port may go on with, if that was first heard at this time."""
        silent = [sender for sender in self._senders.values() if sender.heard <= arrived]
        return max(silent, key=lambda sender: sender.heard, default=None)

    def _welcome(self, sender: Sender) -> None:
        """Called when a stream begins, or goes on from a new port."""

    def _pass_on(self, sender: Sender, data: bytes, arrived: float) -> None:
        if arrived > sender.heard:
            # An old pause counts a little less with each datagram, so that one outage is forgotten.
            sender.longest_pause = max(0.99 * sender.longest_pause, arrived - sender.heard)
        sender.heard, sender.one_offs = arrived, 0
        self._deliver(sender.name, data, arrived)
