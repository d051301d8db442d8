"""Choosing among the sensors of a phone or a wristband. Files and live input share these rules."""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path

_SLOWEST_SHARE = 0.25
"""A sensor with a lower share of the reference rate, such as GPS, reports a status and not a waveform."""
_INERTIAL = ("acc", "totalacc", "gyr")
"""How the names of the movement sensors begin, in the order in which a bare x, y or z means them."""
CONVENTION, ANDROID, IOS = "Acceleration", "signed as on Android", "signed as on iOS, opposite to Android"
"""The topic and the values of the fact that a source has if its metadata tell the sign of acceleration."""
WITH_GRAVITY = (
    "TotalAcceleration stands in for the accelerometer. It includes gravity, which Sensor Logger's "
    "Accelerometer does not, so examples from the one may not match events from the other."
)


def is_export_folder(path: Path) -> bool:
    """Whether a folder is one recording, an unpacked export of Sensor Logger, phyphox or Empatica."""
    if (path / "Metadata.csv").is_file():
        with open(path / "Metadata.csv", "rb") as file:
            return file.read(20).startswith(b"version,device name")
    return (path / "meta/device.csv").is_file() or (
        (path / "ACC.csv").is_file() and (path / "BVP.csv").is_file()
    )


def bare(name: str) -> str:
    """A name in lower case, without its unit and punctuation."""
    return re.sub(r"[(\[].*|[\W_]", "", name).casefold()


def sensor_rank(name: str) -> tuple[int, int]:
    """A sort key that puts the accelerometer first, then TotalAcceleration, then the gyroscope."""
    places = [place for place, start in enumerate(_INERTIAL) if bare(name).startswith(start)]
    return (places[0], len(name)) if places else (len(_INERTIAL), 0)


def is_too_slow(sensor: str, rates: Mapping[str, float]) -> bool:
    """Whether a sensor is left out unless it is asked for. `rates` may be in any one unit.

    The reference is the slowest movement sensor, or the fastest sensor if there is none. So an accelerometer
    is always kept, although on many Android phones it runs at a third of the gyroscope's rate or less.
    """
    inertial = [rate for name, rate in rates.items() if bare(name).startswith(_INERTIAL)]
    return rates[sensor] < _SLOWEST_SHARE * min(inertial or [max(rates.values())])


def find_axis(name: str, sensors: Mapping[str, Iterable[str]]) -> tuple[str, str] | None:
    """The sensor and the axis that a channel's name means. `sensors` has the axes of each sensor.

    The name may be in full, as accelerometer_x, or short, as x, ax or acc_x. Some phones have only
    TotalAcceleration, which then answers to the accelerometer's names.

    >>> find_axis("ax", {"gyroscope": "xyz", "totalacceleration": "xyz"})
    ('totalacceleration', 'x')
    """
    wanted, matches = bare(name), []
    for sensor in sorted(sensors, key=sensor_rank):
        own = bare(sensor)
        for axis in sensors[sensor]:
            start = wanted.removesuffix(bare(axis))
            titles = (own, "accelerometer", "acceleration") if own == "totalacceleration" else (own,)
            shortened = any(title.startswith(start) for title in titles)
            lengthened = len(own) <= len("accel") and start.startswith(own)
            if wanted.endswith(bare(axis)) and (shortened or lengthened):
                matches.append((start != own, (sensor, axis)))
    return min(matches, key=lambda match: match[0])[1] if matches else None


def stands_in(sensor: str, name: str) -> bool:
    """Whether `find_axis` gave TotalAcceleration for another name, which calls for `WITH_GRAVITY`."""
    return bare(sensor) == "totalacceleration" and not bare(name).startswith("total")
