"""What a live source yields."""

from typing import NamedTuple

from streamscdt.common.arrays import Floats


class Chunk(NamedTuple):
    """The next samples of one stream.

    Attributes:
        source: The stream's name: an MQTT topic, a sender's address, a port.
        rate: Samples a second. It is the same in every chunk of a stream.
        channels: The names of the columns of `samples`.
        samples: (time, channels) float64. A lost or garbled sample is a row of NaN.
    """

    source: str
    rate: float
    channels: list[str]
    samples: Floats
