"""The streams of an XDF file, which LabRecorder writes. Both the samples and the labels come from here."""

from pathlib import Path
from typing import Any, NamedTuple

from streamscdt.common.arrays import Floats
from streamscdt.common.extras import require
from streamscdt.errors import InputError
from streamscdt.sources.channels import one_line


class XdfStream(NamedTuple):
    name: str
    rate: float
    """As stated. 0 for an irregular stream."""
    channels: list[str]
    units: list[str]
    times: Floats
    """Seconds on the clock of the recording computer."""
    samples: Any
    holds_markers: bool


def load_streams(path: Path) -> list[XdfStream]:
    """The streams that have samples. Their clocks are aligned, and their jitter is left to our estimator."""
    pyxdf = require("pyxdf", "xdf", "Reading an XDF file")
    try:
        streams, _ = pyxdf.load_xdf(str(path), dejitter_timestamps=False)
        return [_described(stream) for stream in streams if len(stream["time_stamps"])]
    except Exception as error:  # pyxdf raises many kinds
        raise InputError(
            f"{path.name} is a damaged XDF file ({one_line(str(error))}). Copy it again."
        ) from error


def _described(stream: dict[str, Any]) -> XdfStream:
    info = stream["info"]
    count, rate = int(_first(info, "channel_count")), float(_first(info, "nominal_srate") or 0)
    listed = (_first(_first(info, "desc"), "channels") or {}).get("channel", [])
    listed = listed if len(listed) == count else [None] * count
    is_text, times = _first(info, "channel_format") == "string", stream["time_stamps"]
    # Some programs state a rate for markers, although they send one only now and then.
    sparse = not rate or len(times) - 1 <= 0.5 * rate * (times[-1] - times[0])
    marks = (_first(info, "type") or "").lower().startswith(("marker", "event", "trig", "stim"))
    return XdfStream(
        _first(info, "name") or "",
        rate,
        [_first(channel, "label") or "" for channel in listed],
        [_first(channel, "unit") or "" for channel in listed],
        times,
        stream["time_series"],
        is_text or (sparse and marks),
    )


def _first(element: Any, key: str) -> Any:
    """pyxdf gives each XML element as a dictionary of lists."""
    return (element.get(key) or [None])[0] if element else None
