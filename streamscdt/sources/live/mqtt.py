"""mqtt://HOST/TOPIC and mqtts://HOST/TOPIC"""

import os
import ssl
import threading
from typing import Any

from streamscdt.common.extras import require
from streamscdt.common.text import printable
from streamscdt.errors import InputError
from streamscdt.sources.live.address import LOOPBACK, Address, joined
from streamscdt.sources.live.inbox import Inbox
from streamscdt.sources.live.transport import CONNECT_SECONDS, POLL_SECONDS, Reconnecting, reason

USER_VARIABLE = "STREAMSCDT_MQTT_USERNAME"
PASSWORD_VARIABLE = "STREAMSCDT_MQTT_PASSWORD"
KEEP_ALIVE_SECONDS = 15
_BAD_CREDENTIALS = (134, 135)  # MQTT 5's reason codes, which paho uses for every version


class Mqtt(Reconnecting):
    framed = True

    def __init__(self, address: Address) -> None:
        address.allow(["cafile", "certfile", "keyfile"])
        self._paho = require("paho.mqtt.client", "mqtt", "Listening to MQTT")
        # Whoever names a certificate expects encryption, whichever scheme they typed.
        secure = address.scheme == "mqtts" or bool(address.options)
        host, self._port = address.host_and_port(8883 if secure else 1883)
        if not self._port:
            raise InputError("There is no port 0 to connect to. Give the broker's port.")
        self._host = host or LOOPBACK
        self._topic = _checked_topic(address.place.partition("/")[2])
        self.fleet = "+" in self._topic or "#" in self._topic
        self._broker = joined(self._host, self._port)
        self.name = f"{address.scheme}://{self._broker}/{printable(self._topic)}"
        self._user = address.user or os.environ.get(USER_VARIABLE)
        self._password = address.password or os.environ.get(PASSWORD_VARIABLE)
        self._tls = _tls_context(address.options) if secure else None
        self._received = 0

    def session(self, inbox: Inbox, stopping: threading.Event) -> None:
        client = self._paho.Client(self._paho.CallbackAPIVersion.VERSION2, userdata=inbox)
        client.connect_timeout = CONNECT_SECONDS
        client.on_connect, client.on_subscribe = self._on_connect, self._on_subscribe
        client.on_message = self._on_message
        if self._user:
            client.username_pw_set(self._user, self._password)
        if self._tls is not None:
            client.tls_set_context(self._tls)
        before = self.connections
        try:
            client.connect(self._host, self._port, KEEP_ALIVE_SECONDS)
        except ssl.SSLCertVerificationError as error:
            raise self._refusal(
                f"The certificate of {self._broker} is not trusted ({error.verify_message}). "
                "Use the host name that it holds, and name its authority with ?cafile=FILE."
            ) from None
        try:
            while not stopping.is_set():
                if client.loop(POLL_SECONDS):
                    hint = "" if self.connections > before else "; does it want TLS, or a client certificate?"
                    raise ConnectionError(f"the broker hung up{hint}")
            for _ in range(1000):  # what had arrived before the stop
                waiting = self._received
                if client.loop(0) or self._received == waiting:
                    break
        finally:
            client.disconnect()
            if client.socket() is not None:
                client.socket().close()

    def _on_connect(self, client: Any, _inbox: Inbox, _flags: Any, code: Any, _properties: Any) -> None:
        if code.value in _BAD_CREDENTIALS:
            raise self._refusal(
                f"The broker {self._broker} refused the user name or password. "
                f"Set {USER_VARIABLE} and {PASSWORD_VARIABLE}."
            )
        if code.is_failure:
            raise ConnectionError(f"the broker says: {code}")
        client.subscribe(self._topic)

    def _on_subscribe(self, _client: Any, inbox: Inbox, _id: int, codes: Any, _properties: Any) -> None:
        if codes[0].is_failure:
            raise self._refusal(f"The broker refused {self.name}. Ask for the right to read that topic.")
        self.connected(inbox)

    def _on_message(self, _client: Any, inbox: Inbox, message: Any) -> None:
        self._received += 1
        if not message.retain:  # the broker's copy of an old message is no live sample
            inbox.put(message.topic, bytes(message.payload))

    def _refusal(self, message: str) -> Exception:
        """At the start it is the user's mistake. Later it may be a broker that is being set up again."""
        return ConnectionError(message) if self.connections else InputError(message)


def _checked_topic(topic: str) -> str:
    levels = topic.split("/")
    misplaced = any(len(level) > 1 and ("+" in level or "#" in level) for level in levels)
    if not topic or misplaced or "#" in levels[:-1] or not topic.isprintable() or len(topic) > 16_000:
        raise InputError(
            "After the broker comes a topic, as in mqtt://HOST/ward/+/ecg. "
            "The wildcard + stands for one whole level, and # for the last ones."
        )
    return topic


def _tls_context(files: dict[str, str]) -> ssl.SSLContext:
    if "keyfile" in files and "certfile" not in files:
        raise InputError("A keyfile belongs to a client certificate. Add certfile=FILE.")
    paths = {name: os.path.expanduser(path) for name, path in files.items()}
    try:
        context = ssl.create_default_context(cafile=paths.get("cafile"))
        if "certfile" in paths:
            context.load_cert_chain(paths["certfile"], paths.get("keyfile"))
    except OSError as error:
        names = printable(", ".join(paths.values()))
        raise InputError(f"Cannot load {names}: {reason(error)}. TLS needs files in PEM format.") from None
    return context
