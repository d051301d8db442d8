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
"""A quarter of paho's default, so that a broker that has lost power is noticed within half a minute."""
_BAD_CREDENTIALS = (134, 135)  # MQTT 5's reason codes, which paho uses for every version
_WRONG_NAME, _WRONG_DATE, _SELF_SIGNED = (62, 64), (9, 10), 18  # OpenSSL's X509_V_ERR codes


class Broker:
    """The broker and the topic that an address names, with the credentials and TLS to reach it."""

    def __init__(self, address: Address, purpose: str) -> None:
        address.allow(["cafile", "certfile", "keyfile"])
        self._paho = require("paho.mqtt.client", "mqtt", purpose)
        # Whoever names a certificate expects encryption, whichever scheme they typed.
        secure = address.scheme == "mqtts" or bool(address.options)
        host, self._port = address.host_and_port(8883 if secure else 1883)
        if not self._port:
            raise InputError("There is no port 0 to connect to. Give the broker's port.")
        self._host = host or LOOPBACK
        self.topic = _checked_topic(address.place.partition("/")[2])
        self.place = joined(self._host, self._port)
        self.name = f"{address.scheme}://{self.place}/{printable(self.topic)}"
        self._user = address.user or os.environ.get(USER_VARIABLE)
        self._password = address.password or os.environ.get(PASSWORD_VARIABLE)
        self._tls = _tls_context(address.options) if secure else None
        self._has_cafile = "cafile" in address.options

    def client(self) -> Any:
        """A new paho client. Set its callbacks, and pass it to `connect`."""
        return self._paho.Client(self._paho.CallbackAPIVersion.VERSION2)

    def connect(self, client: Any) -> None:
        """Raises InputError for a certificate that is not trusted, and OSError for any other failure."""
        client.connect_timeout = CONNECT_SECONDS
        if self._user:
            client.username_pw_set(self._user, self._password)
        if self._tls is not None:
            client.tls_set_context(self._tls)
        try:
            client.connect(self._host, self._port, KEEP_ALIVE_SECONDS)
        except ssl.SSLCertVerificationError as error:
            raise InputError(
                f"The certificate of {self.place} is not trusted ({error.verify_message.rstrip('.')}). "
                + self._cure(error.verify_code)
            ) from None

    def check(self, code: Any) -> None:
        """Raise InputError if the broker's answer refuses the credentials, and OSError for other refusals."""
        if code.value in _BAD_CREDENTIALS:
            raise InputError(
                f"The broker {self.place} refused the user name or password. "
                f"Set {USER_VARIABLE} and {PASSWORD_VARIABLE}."
            )
        if code.is_failure:
            raise ConnectionError(f"the broker says: {code}")

    def _cure(self, code: int) -> str:
        if code in _WRONG_NAME:
            return "Use the host name that it holds, or make one that lists this host in subjectAltName."
        if code in _WRONG_DATE:
            return "Renew it, or set this machine's clock."
        if not self._has_cafile:
            return "Name the authority that signed it with ?cafile=FILE."
        if code == _SELF_SIGNED:
            return "Name that certificate as the cafile, or give it another subject than its authority has."
        return "Check that the cafile holds the authority that signed it, and any between the two."


class Mqtt(Reconnecting):
    framed = True
    if_silent = (
        "Check the topic's spelling and letter case, and that this user may read it: "
        "a broker reports neither. To see which topics there are, try mosquitto_sub -v -t '#'."
    )

    def __init__(self, address: Address) -> None:
        self._broker = Broker(address, "Listening to MQTT")
        self.name = self._broker.name
        self.fleet = "+" in self._broker.topic or "#" in self._broker.topic
        self._received = 0

    def session(self, inbox: Inbox, stopping: threading.Event) -> None:
        try:
            self._subscribe(inbox, stopping)
        except InputError as error:
            # At the start a refusal is a mistake. Later it may come from a broker that is being set up.
            if self.connections:
                raise ConnectionError(str(error)) from None
            raise

    def _subscribe(self, inbox: Inbox, stopping: threading.Event) -> None:
        client = self._broker.client()
        client.user_data_set(inbox)
        client.on_connect, client.on_subscribe = self._on_connect, self._on_subscribe
        client.on_message = self._on_message
        before = self.connections
        self._broker.connect(client)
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
        self._broker.check(code)
        client.subscribe(self._broker.topic)

    def _on_subscribe(self, _client: Any, inbox: Inbox, _id: int, codes: Any, _properties: Any) -> None:
        if codes[0].is_failure:
            raise InputError(f"The broker refused {self.name}. Ask for the right to read that topic.")
        self.connected(inbox)

    def _on_message(self, _client: Any, inbox: Inbox, message: Any) -> None:
        self._received += 1
        if not message.retain:  # the broker's copy of an old message is no live sample
            inbox.put(message.topic, bytes(message.payload))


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
        if "cafile" in paths:
            # Python 3.13 turns on strict checks, which ask for extensions that a certificate made as in
            # Mosquitto's manual lacks. The signatures, the dates and the host name are still checked.
            context.verify_flags &= ~ssl.VERIFY_X509_STRICT
        if "certfile" in paths:
            context.load_cert_chain(paths["certfile"], paths.get("keyfile"))
    except OSError as error:
        names = printable(", ".join(paths.values()))
        raise InputError(f"Cannot load {names}: {reason(error)}. TLS needs files in PEM format.") from None
    return context
