"""The targets of --send: an MQTT topic, an HTTP endpoint and an OSC port."""

import base64
import http.client
import re
import socket
import ssl
import time
from contextlib import suppress
from email.utils import parsedate_to_datetime
from queue import Empty, SimpleQueue
from typing import Any
from urllib.parse import quote, unquote, urlsplit

from streamscdt import __version__
from streamscdt.common.extras import require
from streamscdt.common.text import printable
from streamscdt.errors import InputError
from streamscdt.event import Event
from streamscdt.outputs.actions.outbox import (
    ANSWER_SECONDS,
    LaterError,
    RefusedError,
    Target,
    UnansweredError,
)
from streamscdt.outputs.formats import as_json
from streamscdt.sources.live.address import LOOPBACK, Address, joined, parse
from streamscdt.sources.live.mqtt import Broker

_FORMS = "mqtt://HOST/TOPIC, http://HOST/PATH or osc://HOST:PORT; mqtts:// and https:// use TLS"
_TRY_LATER = (408, 425, 429, 503)  # the HTTP statuses which say that a request was not acted on
WEBHOOK_SECONDS = 30.0  # for an answer, since a webhook may do its work first
_LONGEST_WAIT_SECONDS = 3600.0  # that Retry-After may ask for
_OSC_ADDRESS = "/streamscdt/event"
_OSC_PATH = re.compile(r"(/[^\s#*,/?\[\]{}]+)+")  # OSC 1.0 keeps these characters for patterns


def target_at(url: str) -> Target:
    scheme = url.partition("://")[0].lower() if "://" in url else ""
    if scheme in ("http", "https"):
        return Http(url)
    if scheme in ("mqtt", "mqtts"):
        return Mqtt(parse(url))
    if scheme == "osc":
        return Osc(parse(url))
    raise InputError(f"--send takes {_FORMS}.")


class Mqtt(Target):
    """One message an event, at QoS 1, to a fixed topic. The outbox does the retrying, and paho none."""

    will: str | None = None
    """What the broker publishes and retains if the connection breaks."""

    def __init__(self, address: Address) -> None:
        topic = address.place.partition("/")[2]
        if not topic or "+" in topic or "#" in topic:
            raise InputError("Publishing needs one topic, without + or #, as in mqtt://HOST/home/gestures.")
        self._broker = Broker(address, "Sending to MQTT")
        self.name = self._broker.name
        self._client: Any = None

    def open(self) -> None:
        self.close()
        self._client = client = self._broker.client()
        if self.will is not None:
            client.will_set(self._broker.topic, self.will, qos=1, retain=True)
        answers: SimpleQueue[Any] = SimpleQueue()  # a reason code for each request, and None at the end
        self._answers = answers

        def on_answer(_client: Any, _data: Any, _detail: Any, code: Any, _properties: Any) -> None:
            answers.put(code)

        def on_disconnect(*_: Any) -> None:
            client.loop_stop()
            answers.put(None)

        client.on_connect, client.on_publish, client.on_disconnect = on_answer, on_answer, on_disconnect
        try:
            self._broker.connect(client)
            client.loop_start()  # its thread keeps an idle connection alive
            self._await("the broker did not answer; does it want TLS, or a client certificate?")
        except InputError as error:  # a broker that is being set up may take the same password later
            raise ConnectionError(str(error)) from None

    @property
    def is_connected(self) -> bool:
        return self._client is not None and self._client.is_connected()

    def deliver(self, event: Event) -> None:
        self.publish(as_json(event))

    def publish(self, message: str, retain: bool = False) -> None:
        if not self.is_connected:
            self.open()
        self._client.publish(self._broker.topic, message, qos=1, retain=retain)
        self._await("the broker did not acknowledge the message")

    def _await(self, silence: str) -> None:
        try:
            code = self._answers.get(timeout=ANSWER_SECONDS)
        except Empty:
            code = None
        if code is None:
            self.close()
            raise ConnectionError(silence)
        self._broker.check(code)

    def close(self) -> None:
        client, self._client = self._client, None
        if client is not None:
            client.disconnect()
            client.loop_stop()


class Http(Target):
    """One POST an event. It follows no redirect, which would take the event somewhere unasked."""

    def __init__(self, url: str) -> None:
        try:
            parts = urlsplit(url)
            secure = parts.scheme == "https"
            host, port = parts.hostname or LOOPBACK, parts.port or (443 if secure else 80)
            if not parts.netloc or parts.port == 0:
                raise ValueError
            kind = http.client.HTTPSConnection if secure else http.client.HTTPConnection
            self._connection = kind(host, port, timeout=ANSWER_SECONDS)  # each request opens it again
        except (ValueError, http.client.InvalidURL):
            raise InputError("After http:// come a host, perhaps a port up to 65535, and the path.") from None
        self._path = quote((parts.path or "/") + "?" * bool(parts.query) + parts.query, "%/?&=:@+,;$!*'()")
        self._headers = {"Content-Type": "application/json", "User-Agent": f"streamscdt/{__version__}"}
        if parts.username:
            secret = f"{unquote(parts.username)}:{unquote(parts.password or '')}"
            self._headers["Authorization"] = f"Basic {base64.b64encode(secret.encode()).decode()}"
        # A webhook's path is often its password.
        self.name = printable(f"{parts.scheme}://{joined(host, port)}")

    def deliver(self, event: Event) -> None:
        connection = self._connection
        try:
            connection.request("POST", self._path, as_json(event).encode(), self._headers)
            connection.sock.settimeout(WEBHOOK_SECONDS)
            try:
                with connection.getresponse() as response:
                    status, retry_after = response.status, response.getheader("Retry-After", "")
            except (OSError, http.client.HTTPException) as error:
                raise UnansweredError(f"it gave no HTTP answer ({type(error).__name__})") from None
        except ssl.SSLCertVerificationError as error:
            raise RefusedError(
                f"its certificate is not trusted ({error.verify_message}). "
                "The variable SSL_CERT_FILE can name your own authority"
            ) from None
        finally:
            connection.close()
        answer = f"it answered {status} {http.client.responses.get(status, '')}".strip()
        if status in _TRY_LATER:
            raise LaterError(answer, _seconds_until(retry_after))
        if status >= 300:
            raise RefusedError(answer + "; give the address that it redirects to" * (status < 400))


def _seconds_until(retry_after: str) -> float:
    """The header holds a number of seconds, or a date."""
    seconds = float(retry_after) if retry_after.strip().isdecimal() else 0.0
    with suppress(ValueError, OverflowError):
        seconds = seconds or parsedate_to_datetime(retry_after).timestamp() - time.time()
    return min(max(seconds, 0.0), _LONGEST_WAIT_SECONDS)


class Osc(Target):
    """One datagram an event. Nothing acknowledges it, so only a failure on this machine is seen."""

    def __init__(self, address: Address) -> None:
        self._builder = require("pythonosc.osc_message_builder", "osc", "Sending OSC").OscMessageBuilder
        address.allow([])
        host, self._port = address.host_and_port()
        if not self._port:
            raise InputError("osc:// needs a port from 1 to 65535.")
        self._host, path = host or LOOPBACK, address.place.partition("/")[2].rstrip("/")
        self._address = f"/{path}" if path else _OSC_ADDRESS
        if not _OSC_PATH.fullmatch(self._address):
            raise InputError("An OSC address has no space, and none of # * , ? [ ] { }.")
        self.name = f"osc://{joined(self._host, self._port)}"

    def deliver(self, event: Event) -> None:
        message = self._builder(self._address)
        for value in (event.label or "", event.confidence, event.start, event.end, printable(event.source)):
            message.add_arg(value, "s" if isinstance(value, str) else "f")
        # OSC programs listen on IPv4 as a rule, while "localhost" may resolve to IPv6 first.
        places = socket.getaddrinfo(self._host, self._port, type=socket.SOCK_DGRAM)
        family, kind, _, _, place = min(places, key=lambda found: found[0] != socket.AF_INET)
        with socket.socket(family, kind) as sender:
            sender.sendto(message.build().dgram, place)
