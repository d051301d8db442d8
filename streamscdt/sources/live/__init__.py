"""Live sources: a pipe, a serial port, sockets, HTTP, MQTT, LSL and a microphone.

A transport's thread fills an inbox. The caller's thread empties it through one decoder a stream.
"""

from collections.abc import Callable, Iterable
from typing import Protocol

from streamscdt.common.checks import checked_rate
from streamscdt.common.text import printable
from streamscdt.errors import InputError, warn
from streamscdt.sources.channels import Wanted, requested
from streamscdt.sources.live import address
from streamscdt.sources.live.columns import Request
from streamscdt.sources.live.inbox import Chunk
from streamscdt.sources.live.listener import Listener, Notices
from streamscdt.sources.live.transport import Pipe, Transport

__all__ = ["Chunk", "Listener", "Notices", "checked_request", "listen", "transport_for"]


class Model(Protocol):
    """What a listener needs of a model."""

    @property
    def rate(self) -> float: ...

    @property
    def channels(self) -> list[str]: ...


def listen(
    source: str,
    rate: float | None = None,
    channels: str | int | Iterable[str | int] | None = None,
    *,
    model: Model | None = None,
    on_notice: Callable[[str, str], None] | None = None,
) -> Listener:
    """Take samples from a live source, in chunks with a `source`, a `rate`, `channels` and `samples`.

    >>> from urllib.request import urlopen
    >>> with listen("http://:0", rate=50) as chunks:
    ...     urlopen(chunks.address, b'{"x": [0.5, 0.25, 1], "y": [2, 4, 3]}').close()  # as a sensor would
    ...     chunk = next(iter(chunks))
    >>> chunk.channels, chunk.samples.tolist()
    (['x', 'y'], [[0.5, 2.0], [0.25, 4.0], [1.0, 3.0]])

    The loop ends with a pipe, or after `chunks.stop()`. A lost connection is tried again.

    Args:
        source: `-`, `serial://PORT?baud=N`, `tcp://HOST:PORT` (connects), `tcp://:PORT` (listens),
            `udp://:PORT`, `http://:PORT`, `mqtt://HOST/TOPIC`, `mqtts://HOST/TOPIC`, `lsl://NAME`,
            `mic://` or `mic://NAME`.
        rate: Samples a second. It overrides what the source tells.
        channels: Names, or positions from 0, of the channels to keep. Columns without names take these.
            A sensor's name, such as `gyroscope`, stands for all of its channels.
        model: Gives the chunks this model's channels in its order, and its rate if nothing else tells one.
        on_notice: Called with a stream's name and a message, for garbled lines, repeats, overruns and
            lost connections. By default these are warnings.
    """
    request = checked_request(rate, channels, model)
    return Listener(transport_for(source, request), request, Notices(on_notice or _warn))


def checked_request(rate: float | None, channels: Wanted | None, model: Model | None) -> Request:
    wanted = None if channels is None else requested((), channels)
    request = Request(None if rate is None else checked_rate(rate), wanted)
    if model is not None:
        recipe = getattr(model, "recipe", None)  # anything with a rate and channels will do
        request.adopt(model.rate, model.channels, recipe and recipe.signal)
    return request


def _warn(source: str, message: str) -> None:
    warn(f"{printable(source)}: {message}")


def transport_for(source: str, request: Request) -> Transport:
    """Each kind is imported on use, to keep start-up short."""
    if source == "-":
        return Pipe()
    parsed = address.parse(source)
    if parsed.scheme in ("mqtt", "mqtts"):
        from streamscdt.sources.live.mqtt import Mqtt

        return Mqtt(parsed)
    if parsed.scheme == "serial":
        from streamscdt.sources.live.serial_port import SerialPort

        return SerialPort(parsed)
    if parsed.scheme == "lsl":
        from streamscdt.sources.live.lsl import Lsl

        return Lsl(parsed)
    if parsed.scheme == "http":
        from streamscdt.sources.live.http_server import HttpServer

        return HttpServer(parsed)
    if parsed.scheme == "mic":
        from streamscdt.sources.live.microphone import Microphone

        return Microphone(parsed, request)
    if parsed.scheme == "tcp":
        from streamscdt.sources.live.tcp import tcp

        return tcp(parsed)
    if parsed.scheme == "udp":
        from streamscdt.sources.live.udp import UdpServer

        return UdpServer(parsed)
    raise InputError(f"There is no source of the kind {parsed.scheme[:20]!r}. Use {address.FORMS}.")
