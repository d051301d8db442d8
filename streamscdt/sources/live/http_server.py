"""http://:PORT takes POSTs of JSON or lines, as the Sensor Logger app sends them."""

import hmac
import json
import os
import re
import selectors
import socket
import threading
import time
from contextlib import suppress
from http.server import BaseHTTPRequestHandler
from typing import Any
from urllib.parse import unquote

from streamscdt.errors import InputError
from streamscdt.sources.channels import one_line
from streamscdt.sources.live import limits
from streamscdt.sources.live.address import Address, is_loopback
from streamscdt.sources.live.inbox import Inbox
from streamscdt.sources.live.sensors import device_of
from streamscdt.sources.live.transport import READ_BYTES, Server, polls

TOKEN_VARIABLE = "STREAMSCDT_HTTP_TOKEN"
IDLE_SECONDS = 15.0
"""A connection that sends nothing for this long is closed."""
LINGER_SECONDS = 1.0
"""After a refusal the rest of the request is read for this long, or the sender would miss the answer."""


class _RefusalError(Exception):
    def __init__(self, status: int, why: str) -> None:
        self.status, self.why = status, why


class HttpServer(Server):
    """A stream for each device that a message names, or else for each sending host and path."""

    kind = socket.SOCK_STREAM
    framed = True
    stray_lines = float("inf")  # a phone with a sensor switched off can be put right while this listens

    def __init__(self, address: Address) -> None:
        address.allow(["token"])
        super().__init__(address)
        self.token = address.options.get("token", os.environ.get(TOKEN_VARIABLE) or None)
        if address.user is not None or not (
            self.token is None or re.fullmatch(r"[\w.~-]+", self.token, re.A)
        ):
            raise InputError(
                f"To require a token, set {TOKEN_VARIABLE} or add ?token=TOKEN. "
                "It is made of letters, digits, - and _."
            )
        self.loopback, self.shared = not self.shared, True
        self._lock = threading.Lock()
        self._connections: set[socket.socket] = set()
        self._allowances: dict[str, tuple[float, float]] = {}  # by device: the requests left, and when

    def run(self, inbox: Inbox, stopping: threading.Event) -> None:
        self.inbox = inbox
        with self._socket, selectors.DefaultSelector() as selector:
            selector.register(self._socket, selectors.EVENT_READ)
            for timeout in polls(stopping):
                if selector.select(timeout) and (accepted := self._accept(inbox, len(self._connections))):
                    self._connections.add(accepted[0])
                    threading.Thread(target=self._serve, args=accepted, daemon=True).start()
        for connection in self._connections.copy():
            with suppress(OSError):
                connection.shutdown(socket.SHUT_RDWR)

    def admit(self, device: str) -> None:
        """Count a request against the limits on devices and on each one's rate."""
        with self._lock:
            now = time.monotonic()
            if device not in self._allowances and len(self._allowances) >= limits.DEVICES:
                quietest = min(self._allowances, key=lambda name: self._allowances[name][1])
                if now - self._allowances[quietest][1] < limits.GONE_SECONDS:
                    raise _RefusalError(429, f"The limit is {limits.DEVICES} devices at a time.")
                del self._allowances[quietest]
            left, then = self._allowances.get(device, (limits.REQUEST_BURST, now))
            left = min(limits.REQUEST_BURST, left + (now - then) * limits.REQUESTS_A_SECOND)
            if left < 1:
                raise _RefusalError(
                    429,
                    f"The limit is {limits.REQUESTS_A_SECOND} requests a second. Send samples in batches.",
                )
            self._allowances[device] = left - 1, now

    def _serve(self, connection: socket.socket, host: str) -> None:
        with connection, suppress(OSError):
            try:
                _Handler(connection, (host, 0), self)  # type: ignore[arg-type]
                connection.shutdown(socket.SHUT_WR)
                connection.settimeout(LINGER_SECONDS)
                deadline = time.monotonic() + LINGER_SECONDS
                while connection.recv(READ_BYTES) and time.monotonic() < deadline:
                    pass
            finally:
                self._connections.discard(connection)


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    timeout = IDLE_SECONDS
    disable_nagle_algorithm = True
    server: Any

    def do_POST(self) -> None:
        host, (path, _, query) = self.client_address[0], self.path.partition("?")
        try:
            self._check_sender(query)
            if self.command not in ("POST", "PUT"):
                raise _RefusalError(405, "streamscdt is listening here. Send the samples by POST.")
            if body := self._body().strip():
                _check_json(body)
                device = device_of(body) or host + one_line(unquote(path))[:100].rstrip("/")
                self.server.admit(device)
                self.server.inbox.put(device, body)
        except _RefusalError as refusal:
            self.close_connection = True
            if refusal.status != 405:
                self.server.inbox.tell(
                    self.server.name, None, f"Refused ({refusal.status}) {host}. {refusal.why}"
                )
            self._answer(refusal.status, refusal.why)
        else:
            self._answer(200, "OK")

    do_PUT = do_GET = do_OPTIONS = do_POST

    def log_message(self, *_: Any) -> None:
        """The usual log would print a line a request, with the token in it."""

    def _check_sender(self, query: str) -> None:
        # This address serves no page, so whatever a page sends here comes from another site.
        if "Origin" in self.headers or self.headers.get("Sec-Fetch-Site", "none") != "none":
            raise _RefusalError(403, "Web pages may not send samples here.")
        if self.server.token:
            offered = [unquote(item[6:]) for item in query.split("&") if item.startswith("token=")]
            offered.append(self.headers.get("Authorization", "").strip().rpartition(" ")[2])
            token = self.server.token.encode()
            if not any(hmac.compare_digest(each.encode(errors="replace"), token) for each in offered):
                raise _RefusalError(401, "Send the token as 'Authorization: Bearer TOKEN' or ?token=TOKEN.")
        elif self.server.loopback:
            # A site can point its own name at 127.0.0.1, which is called DNS rebinding.
            host = re.sub(r":\d*$", "", self.headers.get("Host", "localhost")).strip("[]")
            if not is_loopback(host.lower()):
                raise _RefusalError(403, "Send to localhost, or require a token to allow other host names.")

    def _body(self) -> bytes:
        if self.headers.get("Content-Encoding", "identity").lower() != "identity":
            raise _RefusalError(415, "Send the samples without compression.")
        if self.headers.get("Transfer-Encoding", "").lower() != "chunked":
            return self._read(self.headers.get("Content-Length", "").strip(), 10, limits.LINE_BYTES)
        body = bytearray()
        while True:
            size = self.rfile.readline(100).partition(b";")[0].strip().decode("latin-1")
            part = self._read(size, 16, limits.LINE_BYTES - len(body))
            body += part
            if self.rfile.readline(100).strip():  # trailers are not read, so the connection cannot go on
                self.close_connection = True
            if not part:
                return bytes(body)

    def _read(self, size: str, base: int, most: int) -> bytes:
        if not re.fullmatch("[0-9]{1,18}" if base == 10 else "[0-9a-fA-F]{1,16}", size):
            raise _RefusalError(411, "The request does not give its length.")
        if int(size, base) > most:
            raise _RefusalError(413, f"The limit is {limits.LINE_BYTES:,} bytes a request.")
        data = self.rfile.read(int(size, base))
        if len(data) < int(size, base):
            raise _RefusalError(400, "The request ended before its length.")
        return data

    def _answer(self, status: int, text: str) -> None:
        self.send_response(status)
        headers = {
            401: {"WWW-Authenticate": "Bearer"},
            405: {"Allow": "POST, PUT"},
            429: {"Retry-After": "1"},
        }
        for name, value in headers.get(status, {}).items():
            self.send_header(name, value)
        if self.close_connection:
            self.send_header("Connection", "close")
        self.send_header("Content-Type", "text/plain")
        self.send_header("Content-Length", str(len(text) + 1))
        self.end_headers()
        self.wfile.write(text.encode() + b"\n")


def _check_json(body: bytes) -> None:
    """Only the first value is checked, since a body may hold one a line."""
    if body[:1] in b"{[":
        try:
            json.JSONDecoder().raw_decode(body.decode(errors="replace"))
        except (ValueError, RecursionError):
            raise _RefusalError(400, "The body starts like JSON, but is not valid JSON.") from None
