"""Choosing among the sensors of a phone or a wristband. Files and live input share these rules."""

import csv
import re
from collections.abc import Iterable, Mapping
from pathlib import Path

from streamscdt.sources.binary import Member, open_bytes

_SLOWEST_SHARE = 0.25
"""A sensor with a lower share of the reference rate, such as GPS, reports a status and not a waveform."""
_INERTIAL = ("acc", "totalacc", "gyr")
"""How the names of the movement sensors begin, in the order in which a bare x, y or z means them."""
SIGN, ANDROID, IOS = "Signs as on", "Android", "iOS"
"""The topic and the values of the fact that a source has if its metadata tell the sign of acceleration."""
WITH_GRAVITY = (
    "TotalAcceleration stands in for the accelerometer. It includes gravity, which Sensor Logger's "
    "Accelerometer does not, so examples from the one may not match events from the other."
)


def is_export_folder(path: Path) -> bool:
    """Whether a folder is one recording, an unpacked export of Sensor Logger, phyphox or Empatica."""
    is_empatica = (path / "ACC.csv").is_file() and (path / "BVP.csv").is_file()
    return is_empatica or (path / "meta/device.csv").is_file() or bool(_metadata(path / "Metadata.csv"))


def sign_fact(metadata_file: Path | Member) -> dict[str, str]:
    """What Sensor Logger's Metadata.csv says about the sign of acceleration, if anything."""
    metadata = _metadata(metadata_file)
    if metadata.get("platform") == "android" or metadata.get("standardisation") == "true":
        return {SIGN: ANDROID}
    return {SIGN: IOS} if metadata.get("platform") == "ios" else {}


def sign_warning(name: str, sign: str | None, taught: str | None) -> str | None:
    """`sign` is that of a recording, and `taught` that of a model's examples. None is unknown."""
    if sign is None or sign == (taught or ANDROID):
        return None
    model = f"but the model was taught with that of {taught}" if taught else "and may not match the model"
    return (
        f"{name} has acceleration with the sign of {sign}, {model}. iOS and Android use opposite signs, so "
        'events are lost. Turn on "Standardise Units & Frames" in Sensor Logger, for teaching and for use.'
    )


def _metadata(file: Path | Member) -> dict[str, str]:
    """Empty unless the file is Sensor Logger's."""
    if isinstance(file, Path) and not file.is_file():
        return {}
    with open_bytes(file) as text:
        lines = text.read(10_000).decode("utf-8-sig", "replace").lower().splitlines()
    metadata = next(csv.DictReader(lines), {})
    return metadata if {"version", "platform"} <= set(metadata) else {}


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
