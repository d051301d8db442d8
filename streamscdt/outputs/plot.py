"""A picture of recordings with their events, gathered in memory that does not grow with the samples."""

import math
import warnings
from array import array
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from streamscdt.common.arrays import Floats
from streamscdt.common.extras import require
from streamscdt.common.text import counted, printable
from streamscdt.errors import InputError, warn
from streamscdt.event import Event
from streamscdt.sources.recording import Recording

MAX_CHANNELS = 6
_SKETCH_BINS = 24_000

SUFFIXES = (".png", ".svg", ".pdf", ".jpg", ".jpeg")
MAX_ROWS = 24
_ROWS_FOR_ONE = 12
_EVENTS_A_ROW = 24
_WIDTH_INCHES = 16
_CHARACTERS_A_ROW = 220
_TREND_INCHES = 1.4
_TREND_POINTS, _EVENTS_A_POINT = 100, 8  # the line has at most this many medians, each of at least so many
_MAX_LEGEND = 40
_MAX_SHADED = 400
_UNKNOWN_COLOUR = "#8a919c"
_COLOURS = (
    "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#7b4fb3", "#8c564b", "#a6b800",
    "#d4145a", "#00b5b8", "#1b2f6b",
)  # fmt: skip

Colours = dict[str | None, str]


class Envelope:
    """The lowest and the highest sample in each of at most `bins` stretches, for the first channels."""

    def __init__(self, recording: Recording, bins: int, start: float = 0.0, end: float = math.inf) -> None:
        rate = recording.rate
        rows = round(recording.duration * rate)
        self.channels = recording.channels[:MAX_CHANNELS]
        self.first = min(max(0, math.floor((start - recording.start) * rate)), rows - 1)
        self.stop = max(self.first + 1, math.ceil(min((end - recording.start) * rate, rows)))
        self.start, self.end = recording.start + self.first / rate, recording.start + self.stop / rate
        self._rate = rate
        self._step = math.ceil((self.stop - self.first) / bins)
        shape = (math.ceil((self.stop - self.first) / self._step), len(self.channels))
        self._low, self._high = np.full(shape, np.nan), np.full(shape, np.nan)

    def add(self, chunk: Floats, row: int) -> None:
        """Take in a chunk that begins at this row of the recording."""
        first, stop = max(row, self.first), min(row + len(chunk), self.stop)
        if first >= stop:
            return
        part = chunk[first - row : stop - row, :MAX_CHANNELS]
        part = np.where(np.isfinite(part), part, np.nan)
        bins = np.arange((first - self.first) // self._step, (stop - 1 - self.first) // self._step + 1)
        edges = np.maximum(0, self.first + bins * self._step - first)
        self._low[bins] = np.fmin(self._low[bins], np.fmin.reduceat(part, edges))
        self._high[bins] = np.fmax(self._high[bins], np.fmax.reduceat(part, edges))

    def outline(self) -> tuple[Floats, Floats]:
        """Times and (time, channels) values of a line that looks like the signal."""
        times = self.start + np.arange(len(self._low)) * self._step / self._rate
        if self._step == 1:
            return times, self._low
        # Taking the extremes in the direction of the slope keeps smooth signals free of zigzags.
        middles = self._low / 2 + self._high / 2
        rising = np.r_[middles[1:], middles[-1:]] >= np.r_[middles[:1], middles[:-1]]
        ends = np.where(rising, self._low, self._high), np.where(rising, self._high, self._low)
        times = (times[:, None] + np.array([0, self._step / 2 / self._rate])).ravel()
        return times, np.stack(ends, axis=1).reshape(len(times), -1)


class Sketch:
    """A whole recording's envelope, and for each label its events' start, end, anchor and confidence."""

    def __init__(self, recording: Recording, source: str) -> None:
        self.source = source
        self.signal = Envelope(recording, _SKETCH_BINS)
        self.hidden_channels = len(recording.channels) - len(self.signal.channels)
        self._times: dict[str | None, array[float]] = {}
        self._row = 0

    def add(self, chunk: Floats, events: Sequence[Event]) -> None:
        self.signal.add(chunk, self._row)
        self._row += len(chunk)
        for event in events:
            row = event.start, event.end, event.anchor, event.confidence
            self._times.setdefault(event.label, array("d")).extend(row)

    def events(self) -> dict[str | None, Floats]:
        return {label: np.array(times).reshape(-1, 4) for label, times in self._times.items()}


def check_plot(path: Path, recordings: int) -> None:
    """Refuse before the work what `draw` could not do after it."""
    if path.suffix.lower() not in SUFFIXES:
        raise InputError(f"Cannot tell the kind of picture from {path.name}. End it in .png, .svg or .pdf.")
    if recordings > MAX_ROWS:
        raise InputError(f"One picture holds at most {MAX_ROWS} recordings, not {recordings}. Plot fewer.")
    require("matplotlib", "plot", "--plot")


def draw(sketches: Sequence[Sketch], path: Path) -> None:
    """Long recordings wrap over several rows. Below them is the confidence over the whole recording."""
    matplotlib = require("matplotlib", "plot", "--plot")
    # Labels are text, never TeX.
    settings = {"text.parse_math": False, "text.usetex": False, "font.size": 9, "svg.fonttype": "none"}
    with matplotlib.rc_context(settings), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        _figure(sketches).savefig(path, dpi=110)
    if path.suffix.lower() != ".svg" and any("missing from" in str(item.message) for item in caught):
        warn(f"The font lacks some letters of the labels in {path.name}. A plot in .svg shows them.")


def _figure(sketches: Sequence[Sketch]) -> Any:
    from matplotlib.figure import Figure

    events = [sketch.events() for sketch in sketches]
    counts: Counter[str | None] = Counter()
    for found in events:
        counts.update({label: len(times) for label, times in found.items()})
    named = [label for label, _ in counts.most_common() if label is not None]
    colours: Colours = {label: _COLOURS[index % len(_COLOURS)] for index, label in enumerate(named)}
    colours[None] = _UNKNOWN_COLOUR
    totals = [sum(map(len, found.values())) for found in events]
    rows = [max(1, min(math.ceil(n / _EVENTS_A_ROW), _ROWS_FOR_ONE // len(sketches))) for n in totals]
    row_inches = 0.95 + 0.3 * len(sketches[0].signal.channels) + (0.9 if sum(rows) < 3 else 0)
    heights = [inches for count in rows for inches in [*[row_inches] * count, _TREND_INCHES]]
    figure = Figure(figsize=(_WIDTH_INCHES, 1 + sum(heights)), layout="constrained")
    axes = iter(figure.subplots(len(heights), height_ratios=heights))
    for sketch, found, total, count in zip(sketches, events, totals, rows, strict=True):
        times, values = sketch.signal.outline()
        values = _stacked(values)
        edges = np.linspace(sketch.signal.start, sketch.signal.end, count + 1)
        # In crowded rows the usual class gets only its bar, so that the others stand out.
        usual = total > 2 * _EVENTS_A_ROW * count and named and counts[named[0]] > counts.total() / 3
        plain = named[:1] if usual else []
        for row in range(count):
            axis = next(axes)
            _signal(axis, times, values, sketch.signal.channels, edges[row], edges[row + 1])
            _events(axis, found, colours, plain, edges[row], edges[row + 1])
            if row == 0:
                hidden = f" ({counted(sketch.hidden_channels, 'more channel')} not drawn)"
                title = f"{printable(sketch.source)}: {counted(total, 'event')}"
                axis.set_title(title + (hidden if sketch.hidden_channels else ""), loc="left", weight="bold")
        _trend(axis := next(axes), found, colours, edges[0], edges[-1])
    axis.set_xlabel("seconds")
    _legend(figure, counts, colours)
    return figure


def _stacked(values: Floats) -> Floats:
    """Scale each channel into a lane of height 1, the first on top. Rare artefacts are clipped."""
    lanes = np.full_like(values, np.nan)
    for index, column in enumerate(values.T):
        known = column[np.isfinite(column)]
        if len(known):
            low, high = np.percentile(known, [0.05, 99.95])
            shares = np.clip((column - low) / (high - low), -0.05, 1.05) if high > low else column * 0 + 0.5
            lanes[:, index] = len(values.T) - 1 - index + 0.05 + 0.9 * shares
    return lanes


def _signal(axis: Any, times: Floats, lanes: Floats, channels: list[str], start: float, end: float) -> None:
    low, high = times.searchsorted((start, end))
    part = slice(max(0, low - 1), high + 1)
    axis.plot(times[part], lanes[part], color="#232a34", linewidth=0.6)
    axis.set(xlim=(start, end), ylim=(0, len(channels) * 1.28))
    axis.set_yticks(np.arange(len(channels))[::-1] + 0.5, [_short(name, 16) for name in channels])
    axis.tick_params(axis="y", length=0)
    axis.ticklabel_format(axis="x", style="plain", useOffset=False)
    axis.spines[["top", "right", "left"]].set_visible(False)


def _events(
    axis: Any, events: dict[str | None, Floats], colours: Colours, plain: list[str], start: float, end: float
) -> None:
    seen = {label: times[(times[:, 1] > start) & (times[:, 0] < end)] for label, times in events.items()}
    total = sum(map(len, seen.values()))
    place = {"transform": axis.get_xaxis_transform(), "linewidth": 0}
    names = []
    # Rare classes come last, so that they stay visible among the common ones.
    for label, times in sorted(seen.items(), key=lambda item: -len(item[1])):
        spans = np.c_[times[:, 0], np.maximum(times[:, 1] - times[:, 0], (end - start) / 1500)]
        axis.broken_barh(spans, (0.8, 0.05), facecolor=colours[label], rasterized=total > 1000, **place)
        if label not in plain and len(times) <= _MAX_SHADED:
            axis.broken_barh(spans, (0, 0.8), facecolor=colours[label], alpha=0.16, **place)
            names += [(anchor, label) for anchor in times[:, 2].tolist() if start <= anchor < end]
    character, free = (end - start) / _CHARACTERS_A_ROW, start
    for anchor, label in sorted(names, key=lambda name: name[0]):
        text = "?" if label is None else _short(label, 18)
        half = character * len(text) / 2
        middle = min(max(anchor, start + half), end - half)
        if middle - half >= free - character / 100:
            axis.text(middle, 0.87, text, ha="center", va="bottom", size=8, transform=place["transform"])
            free = middle + half + character / 2


def _trend(axis: Any, events: dict[str | None, Floats], colours: Colours, start: float, end: float) -> None:
    """A dot for each event's confidence, and a line of medians, which shows a slow drift such as wear."""
    for label, rows in sorted(events.items(), key=lambda item: -len(item[1])):
        axis.scatter(*rows[:, 2:].T, 9, colours[label], linewidths=0, rasterized=len(rows) > 1000)
    points = np.vstack([np.empty((0, 4)), *events.values()])[:, 2:]
    if (count := min(_TREND_POINTS, len(points) // _EVENTS_A_POINT)) > 1:
        parts = np.array_split(points[points[:, 0].argsort()], count)
        axis.plot(*np.transpose([np.median(part, axis=0) for part in parts]), color="#232a34", linewidth=1)
    axis.set(xlim=(start, end), ylim=(-0.06, 1.06), yticks=(0, 0.5, 1), ylabel="confidence")
    axis.ticklabel_format(axis="x", style="plain", useOffset=False)
    axis.spines[["top", "right"]].set_visible(False)


def _legend(figure: Any, counts: Counter[str | None], colours: Colours) -> None:
    from matplotlib.patches import Patch

    labels = [label for label, _ in counts.most_common(_MAX_LEGEND)]
    labels.sort(key=lambda label: (label is None, (label or "").casefold()))
    if labels:
        handles = [Patch(color=colours[label]) for label in labels]
        legend = figure.legend(
            handles, ["-"] * len(labels), loc="outside lower center", ncols=6, frameon=False
        )
        # Set afterwards, because matplotlib drops entries that begin with an underscore.
        for text, label in zip(legend.get_texts(), labels, strict=True):
            text.set_text(f"{'? unknown' if label is None else _short(label, 28)} ({counts[label]:,})")


def _short(text: str, length: int) -> str:
    text = printable(text)
    return text if len(text) <= length else text[: length - 1] + "…"
