"""--health: whether samples arrive, told on an HTTP route or in a retained MQTT message."""

import json
import selectors
import socket
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler
from time import monotonic
from typing import Any

from streamscdt.errors import InputError, warn
from streamscdt.outputs.actions.network import Mqtt
from streamscdt.sources.live.address import Address, parse
from streamscdt.sources.live.transport import Server, polls, reason

_REQUEST_SECONDS = 2.0  # for a client to send its request
_RETRY_SECONDS = 2.0
_OFFLINE = json.dumps({"status": "offline", "sources": {}})


class Vitals:
    """When each stream last had samples. Until one has, the source's `address` stands for them."""

    def __init__(self, address: str, seconds: float) -> None:
        self._address, self._seconds = address, seconds
        self._began = monotonic()
        self._heard: dict[str, float] = {}
        self._silent: set[str] = set()

    def hear(self, source: str) -> None:
        self._heard[source] = monotonic()

    def forget(self, source: str) -> None:
        self._heard.pop(source, None)
        self._silent.discard(source)

    def changes(self, now: float) -> list[tuple[str, bool]]:
        """The sources that have fallen silent (True) or come back (False) since the last call."""
        heard = self._heard or {self._address: self._began}
        before, self._silent = self._silent, {name for name in heard if now - heard[name] > self._seconds}
        return [(name, name in self._silent) for name in sorted(before ^ self._silent)]

    def report(self) -> dict[str, Any]:
        """For any thread. It goes by the clock, so a listener that hangs is reported as silent too."""
        now, heard = monotonic(), self._heard.copy()
        sources = {name: "silent" if now - heard[name] > self._seconds else "ok" for name in heard}
        states = set(sources.values()) or {"silent"}
        return {"status": states.pop() if len(states) == 1 else "partial", "sources": sources}


@contextmanager
def reporting(url: str, vitals: Vitals, tell: Callable[[str], None]) -> Iterator[None]:
    """Report from a thread while the block runs."""
    if not url.lower().startswith(("http://", "mqtt://", "mqtts://")):
        raise InputError("--health takes http://:PORT to answer there, or mqtt://HOST/TOPIC to publish.")
    address, stopping = parse(url), threading.Event()
    reporter = _Route(address) if address.scheme == "http" else _Status(address)
    thread = threading.Thread(target=reporter.run, args=(vitals, stopping), name="health", daemon=True)
    thread.start()
    tell(f"The health report is at {reporter.name}")
    try:
        yield
    finally:
        stopping.set()
        thread.join(_RETRY_SECONDS)


class _Route(Server):
    kind = socket.SOCK_STREAM

    def __init__(self, address: Address) -> None:
        address.allow([])
        super().__init__(address)
        self.open()
        self.name += "/health"

    def run(self, vitals: Any, stopping: threading.Event) -> None:
        with self._socket, selectors.DefaultSelector() as selector:
            selector.register(self._socket, selectors.EVENT_READ)
            for _ in filter(selector.select, polls(stopping)):
                with suppress(OSError), self._socket.accept()[0] as connection:
                    _Answer(connection, ("", 0), vitals)


class _Answer(BaseHTTPRequestHandler):
    """Every path gives the report. Its `server` is the Vitals."""

    timeout = _REQUEST_SECONDS
    server: Any

    def do_GET(self) -> None:
        report = self.server.report()
        self.send_response(503 if report["status"] == "silent" else 200)
        self.send_header("Content-Type", "application/json")
        self.end_headers()
        self.wfile.write(f"{json.dumps(report)}\n".encode() * (self.command == "GET"))

    do_HEAD = do_GET

    def log_message(self, *_: Any) -> None:
        """A monitor asks every few seconds, which would fill the log."""


class _Status(Mqtt):
    """Publishes each change as a retained message. The broker publishes the will if this process dies."""

    will = _OFFLINE

    def run(self, vitals: Vitals, stopping: threading.Event) -> None:
        published, failing = "", False
        for timeout in polls(stopping):
            message = json.dumps(vitals.report()) if timeout else _OFFLINE
            try:
                if message != published or not self.is_connected:
                    self.publish(message, retain=True)
                published, failing = message, False
            except (OSError, InputError) as error:
                if not failing:
                    warn(f"{self.name}: Cannot publish the health report ({reason(error)}). Trying again.")
                failing = True
            stopping.wait(_RETRY_SECONDS if failing else timeout)
        self.close()
