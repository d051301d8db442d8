"""Reading SOURCE: scheme://[user[:password]@]place[/path][?option=value&...]."""

import ipaddress
import re
from collections.abc import Collection
from dataclasses import dataclass, field
from urllib.parse import unquote

from streamscdt.common.text import printable
from streamscdt.errors import InputError

FORMS = (
    "-, serial://PORT?baud=N, tcp://HOST:PORT, udp://:PORT, http://:PORT, "
    "mqtt://HOST/TOPIC, lsl://NAME or mic://"
)
LOOPBACK = "127.0.0.1"

_HOST_PORT = re.compile(r"(?:\[([0-9A-Za-z:.%]+)\]|([\w.-]*))(?::([0-9]{1,5}))?")


@dataclass(frozen=True)
class Address:
    scheme: str
    place: str
    """What stands between the credentials and the options."""
    options: dict[str, str] = field(repr=False)
    user: str | None = field(default=None, repr=False)
    password: str | None = field(default=None, repr=False)

    def __str__(self) -> str:
        return printable(f"{self.scheme}://{self.place}")

    def allow(self, names: Collection[str]) -> None:
        for name in self.options:
            if name not in names:
                known = f"It takes {', '.join(names)}." if names else "It takes none."
                raise InputError(f"{self.scheme}:// has no option {name[:40]!r}. {known}")

    def host_and_port(self, default_port: int | None = None) -> tuple[str, int]:
        found = _HOST_PORT.fullmatch(self.place.partition("/")[0])
        port = None if found is None else int(found[3]) if found[3] else default_port
        if found is None or port is None or port > 65535:
            # The text is not quoted: a mistyped address may hold a password in any place.
            raise InputError(
                f"After {self.scheme}:// come a host and a port up to 65535, "
                f"as in {self.scheme}://{LOOPBACK}:{default_port or 9000}."
            )
        return found[1] or found[2] or "", port


def parse(text: object) -> Address:
    """Parsed by hand, since urllib would take MQTT's `#` wildcard for a fragment."""
    if not isinstance(text, str) or "://" not in text:
        raise InputError(f"A live source is {FORMS}. For a file, use replay.")
    scheme, _, rest = text.partition("://")
    scheme = scheme.lower()
    user = password = None
    if scheme not in ("serial", "lsl", "mic"):
        first = rest.partition("/")[0]
        # If what precedes the first slash is not a host and a port, that slash is part of a password.
        credentials = (first if "@" in first or _HOST_PORT.fullmatch(first) else rest).rpartition("@")[0]
        if credentials or rest.startswith("@"):
            rest = rest[len(credentials) + 1 :]
            name, colon, secret = credentials.partition(":")
            user, password = unquote(name), unquote(secret) if colon else None
    place, _, query = rest.partition("?")
    pairs = (item.partition("=") for item in query.split("&") if item)
    return Address(scheme, unquote(place), {key: unquote(value) for key, _, value in pairs}, user, password)


def joined(host: str, port: int) -> str:
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
