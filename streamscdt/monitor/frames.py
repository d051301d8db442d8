"""What the plot shows of one stretch of time: traces, a picture under them, events and labels."""

import base64
import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from streamscdt.common.arrays import Floats
from streamscdt.common.labels import Label
from streamscdt.condition.stage import Chain
from streamscdt.monitor.board import Scene
from streamscdt.monitor.drawing import envelope, shades, spectrogram
from streamscdt.monitor.entries import MAX_EVENTS
from streamscdt.monitor.reports import Json, Seen
from streamscdt.monitor.sheet import Sheet
from streamscdt.monitor.survey import DETAIL_VALUES

MAX_LANES = 12
_PICTURE_COLUMNS = 800
_DECIBELS = 70.0  # from the loudest down: about what 12 bits hold


class Window(NamedTuple):
    start: float
    end: float
    columns: int
    lane: int  # the first channel shown


def _step(seconds: float, rate: float, columns: int) -> int:
    """Rows to a column. An envelope has two values a step, so a step of two would save nothing."""
    step = math.ceil(seconds * rate / columns)
    return step if step > 2 else 1


def _trace(time: float, step: int, rate: float, drawn: Floats, names: list[str], lane: int) -> Json:
    with np.errstate(over="ignore"):
        values = drawn[:, lane : lane + MAX_LANES].T.astype("<f4")
    return {
        "start": time,
        "interval": (1 if step == 1 else step / 2) / rate,
        "names": names[lane : lane + MAX_LANES],
        "lanes": len(values),
        "values": base64.b64encode(values.tobytes()).decode(),
    }


def _picture(name: str, time: float, interval: float, values: Floats, depth: float | None) -> Json:
    """`values` is (columns, rows). The first row is drawn lowest."""
    levels = base64.b64encode(shades(values, depth).T[::-1].tobytes()).decode()
    return {"name": name, "start": time, "interval": interval, "rows": values.shape[1], "values": levels}


def _is_too_wide(scene: Scene, window: Window, channels: int) -> bool:
    first, last = scene.extent()
    return (min(window.end, last) - max(window.start, first)) * scene.rate * channels > DETAIL_VALUES


def raw_trace(scene: Scene, window: Window, names: list[str]) -> Json:
    step = _step(window.end - window.start, scene.rate, window.columns)
    # Steps begin at the same rows in every frame, or the trace would shimmer as it scrolls.
    time, step, drawn = scene.outline(window.start, window.end, step)
    return _trace(time, step, scene.rate, drawn, names, window.lane)


def spectrogram_picture(scene: Scene, window: Window, channels: int, power: float) -> Json:
    """The frequency at a share s of the height is s to the `power` of half the rate."""
    if _is_too_wide(scene, window, channels):
        return {"name": "Zoom in for the spectrogram"}
    hop = math.ceil((window.end - window.start) * scene.rate / min(window.columns, _PICTURE_COLUMNS))
    time, samples = scene.read(window.start, window.end, hop)
    decibels = spectrogram(samples[:, window.lane : window.lane + MAX_LANES], scene.rate, hop, power)
    scale = {"highest": scene.rate / 2, "power": power}
    return _picture("Spectrogram", time, hop / scene.rate, decibels, _DECIBELS) | scale


def conditioned(scene: Scene, window: Window, chain: Chain) -> Json:
    """A `trace` of the channels that the segmenter sees, or a `picture` if they are too many for lanes."""
    if _is_too_wide(scene, window, chain.input[1]):
        return {"picture": {"name": "Zoom in for the conditioned channels"}}
    seconds, many = window.end - window.start, chain.channels > MAX_LANES
    step = _step(seconds, chain.rate, _PICTURE_COLUMNS if many else window.columns)
    time, samples = scene.read(window.start - chain.lead_rows / chain.rate, window.end, step * chain.step)
    early = max(int((window.start - time) * chain.rate), 0) // step * step
    time, rows = time + early / chain.rate, _filtered(chain, samples)[early:]
    if many:
        peaks = np.maximum.reduceat(rows, np.arange(0, len(rows), step)) if len(rows) else rows
        # Strengths, such as those of mel bands, span so many decades that only decibels show the weak ones.
        depth = None if (peaks < 0).any() else _DECIBELS
        with np.errstate(divide="ignore"):
            levels = 20 * np.log10(peaks) if depth else peaks
        name = f"{chain.channels} conditioned channels"
        return {"picture": _picture(name, time, step / chain.rate, levels, depth)}
    names = [f"conditioned {number}" for number in range(1, chain.channels + 1)]
    return {"trace": _trace(time, step, chain.rate, envelope(rows, step), names, 0)}


def _filtered(chain: Chain, samples: Floats) -> Floats:
    """As in a stream, fresh filters start after each hole."""
    step = chain.step
    rows = np.full((len(samples) // step, chain.channels), np.nan)
    whole = np.isfinite(samples[: len(rows) * step].reshape(-1, step * samples.shape[1]).sum(axis=1))
    for first, stop in pairwise([0, *(np.flatnonzero(np.diff(whole)) + 1).tolist(), len(rows)]):
        if first < stop and whole[first]:
            rows[first:stop] = chain.start()(samples[first * step : stop * step])
    return rows


def sound(samples: Floats, rate: float) -> Json:
    """The samples as one channel of 16 bits. They are scaled to half of full volume, whatever their unit."""
    mono = (np.ma.masked_invalid(samples).anom(axis=0)).filled(0).mean(axis=1)
    values = (mono / (np.abs(mono).max() or 1.0) * 2**14).astype("<i2")
    return {"rate": rate, "values": base64.b64encode(values.tobytes()).decode()}


def bands(seen: list[Seen]) -> list[Json]:
    """Only what the plot needs of each event, since there may be thousands."""
    return [
        {
            "id": entry.id,
            "start": entry.event.start,
            "end": entry.event.end,
            "anchor": entry.event.anchor,
            "label_now": label,
            "taught": verdict.example,
        }
        for entry, label, verdict in seen
    ]


def strip(sheet: Sheet, window: Window) -> list[Json]:
    """The labels in the window, thinned evenly if they are more than a plot has pixels for."""
    inside = sheet.between(window.start, window.end)
    return label_rows(inside[:: len(inside) // MAX_EVENTS + 1])


def label_rows(labels: list[Label]) -> list[Json]:
    return [{"start": start, "end": end, "label": name} for start, end, name in labels]
