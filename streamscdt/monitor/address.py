"""Where the page listens, and who may then use it."""

import ipaddress
import os
import re
import secrets
import socket
from typing import NamedTuple

from streamscdt.errors import InputError, StreamSCDTError

TOKEN_VARIABLE = "STREAMSCDT_TOKEN"
_ADDRESS = re.compile(r"(?:\[(?P<v6>[0-9a-fA-F:.]+)\]|(?P<name>[A-Za-z0-9_.-]*))(?::(?P<port>[0-9]{1,5}))?")


def split(address: str) -> tuple[str, int] | None:
    """HOST, HOST:PORT, :PORT or [IPv6]:PORT."""
    if not (match := _ADDRESS.fullmatch(address)) or int(match["port"] or 0) > 65535:
        return None
    return (match["v6"] or match["name"]).lower(), int(match["port"] or 0)


def _ip(host: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(host)
    except ValueError:
        return None


class Access(NamedTuple):
    url: str
    names: frozenset[str]
    loopback: bool
    token: str | None

    def knows(self, host_header: str) -> bool:
        """Any port will do, for tunnels. A foreign name is a site that has pointed its DNS here."""
        host = (split(host_header) or ("", 0))[0]
        ip = _ip(host)
        return host in self.names or (ip is not None and (ip.is_loopback or not self.loopback))


def access_for(host: str, bound_ip: str, port: int) -> Access:
    ip = ipaddress.ip_address(bound_ip)
    token = os.environ.get(TOKEN_VARIABLE) or (None if ip.is_loopback else secrets.token_urlsafe(24))
    if token and not re.fullmatch(r"[A-Za-z0-9_-]{16,256}", token):
        raise InputError(f"{TOKEN_VARIABLE} must be 16 to 256 letters, digits, - or _.")
    machine = socket.gethostname().lower()
    names = {"localhost", host} | (set() if ip.is_loopback else {machine, f"{machine}.local"})
    shown = machine if ip.is_unspecified else f"[{host}]" if ":" in host else host
    url = f"http://{shown}:{port}/" + (f"?token={token}" if token else "")
    return Access(url, frozenset(names), ip.is_loopback, token)


def listen(address: str | None) -> tuple[socket.socket, Access]:
    parts = split(f":{address}" if address and address.isdigit() else address or "")
    if parts is None:
        raise InputError(f"The page's address is HOST:PORT, such as 127.0.0.1:8000, not {address!r}.")
    host, port = parts[0] or "127.0.0.1", parts[1]
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        listener = socket.create_server((host, port), family=family)
    except (OSError, TypeError, UnicodeError) as error:
        number = getattr(error, "errno", None) or 0
        reason = os.strerror(number).lower() if number > 0 else "no such host"
        raise StreamSCDTError(
            f"The page cannot listen on {address or host}: {reason}. Choose another --address."
        ) from None
    try:
        return listener, access_for(host, *listener.getsockname()[:2])
    except InputError:
        listener.close()
        raise
