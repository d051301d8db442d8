"""Choosing mistakes to show, fetching the signal around them, and drawing them."""

from collections import defaultdict
from collections.abc import Callable, Collection, Hashable, Sequence
from html import escape
from itertools import zip_longest
from typing import NamedTuple, TypeVar

import numpy as np

from streamscdt.common.text import printable
from streamscdt.evaluation.tally import Nothing, verdict
from streamscdt.matching import Pair
from streamscdt.outputs.plot import Envelope
from streamscdt.sources.notebook import svg_path
from streamscdt.sources.recording import Recording

MAX_SHOWN = 60
_BINS = 360
_MIN_MARGIN_SECONDS = 1.0

T = TypeVar("T")

_WIDTH, _HEIGHT = 360, 150
_TOP, _BOTTOM = 12, 124  # of the traces


class Mistake(NamedTuple):
    source: str
    pair: Pair
    signal: Envelope


def is_mistake(cell: tuple[object, object], taught: Collection[object]) -> bool:
    """Unknown is the right answer for a class that was not taught, and where there is no label."""
    truth, answer = cell
    return truth != answer and (answer is not Nothing.UNKNOWN or truth in taught)


def varied(items: Sequence[T], kind: Callable[[T], Hashable]) -> list[T]:
    """At most MAX_SHOWN items in their order: some of each kind, spread evenly."""
    kinds = defaultdict(list)
    for index, item in enumerate(items):
        kinds[kind(item)].append(index)
    groups = sorted(kinds.values(), key=len, reverse=True)
    turns = [group for turn in zip_longest(*groups) for group, index in enumerate(turn) if index is not None]
    shares = np.bincount(np.array(turns[:MAX_SHOWN], np.int64), minlength=len(groups)).tolist()
    chosen = [
        group[step * len(group) // share]
        for group, share in zip(groups, shares, strict=True)
        for step in range(share)
    ]
    return [items[index] for index in sorted(chosen)]


def fetch(pairs: Sequence[Pair], recording: Recording, source: str, taught: Collection[str]) -> list[Mistake]:
    """A choice of the mistakes among `pairs`. This reads the recording once more, in bounded memory."""
    mistakes = []
    for pair in varied([pair for pair in pairs if is_mistake(verdict(pair), taught)], verdict):
        start, end = pair.span
        margin = max(_MIN_MARGIN_SECONDS, 0.6 * (end - start))
        mistakes.append(Mistake(source, pair, Envelope(recording, _BINS, start - margin, end + margin)))
    row, last = 0, max((mistake.signal.stop for mistake in mistakes), default=0)
    for chunk in recording.chunks():
        if row >= last:
            break
        for mistake in mistakes:
            mistake.signal.add(chunk, row)
        row += len(chunk)
    return mistakes


def draw_mistake(mistake: Mistake) -> str:
    """Inline SVG of the signal, with the label above it and the event below."""
    signal, (label, event) = mistake.signal, mistake.pair
    times, values = signal.outline()
    scale = _WIDTH / (signal.end - signal.start)

    def band(start: float, end: float, kind: str, y: int) -> str:
        width = max(3.0, (end - start) * scale)
        place = f'x="{((start + end) / 2 - signal.start) * scale - width / 2:.1f}" width="{width:.1f}"'
        return (
            f'<rect class="{kind} wash" {place} y="2" height="{_BOTTOM + 8}"/>'
            f'<rect class="{kind}" {place} y="{y}" height="6" rx="1.5"/>'
        )

    parts = []
    if label is not None:
        parts.append(band(label.start, label.end, "label", 2))
    if event is not None:
        parts.append(band(event.start, event.end, "event", _BOTTOM + 4))
    lane = (_BOTTOM - _TOP) / len(signal.channels)
    for index, name in enumerate(signal.channels):
        top = _TOP + index * lane
        parts.append(f'<path d="{svg_path((times - signal.start) * scale, values[:, index], top, lane)}"/>')
        if len(signal.channels) > 1:
            parts.append(f'<text x="0" y="{top + 6:.0f}">{escape(printable(name))}</text>')
    parts.append(f'<text x="0" y="{_HEIGHT - 3}">{signal.start:.1f} s</text>')
    parts.append(f'<text x="{_WIDTH}" y="{_HEIGHT - 3}" text-anchor="end">{signal.end:.1f} s</text>')
    opening = f'<svg viewBox="0 0 {_WIDTH} {_HEIGHT}" role="img" aria-label="The signal around the mistake">'
    return f"{opening}{''.join(parts)}</svg>"
