"""A mistake as inline SVG: the signal, with the label above it and the event below."""

from html import escape

import numpy as np

from streamscdt.common.arrays import Floats
from streamscdt.common.text import printable
from streamscdt.evaluation.mistakes import Mistake

_WIDTH, _HEIGHT = 360, 150
_TOP, _BOTTOM = 12, 124  # of the traces


def draw_mistake(mistake: Mistake) -> str:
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
        parts.append(f'<path d="{_trace((times - signal.start) * scale, values[:, index], top, lane)}"/>')
        if len(signal.channels) > 1:
            parts.append(f'<text x="0" y="{top + 6:.0f}">{escape(printable(name))}</text>')
    parts.append(f'<text x="0" y="{_HEIGHT - 3}">{signal.start:.1f} s</text>')
    parts.append(f'<text x="{_WIDTH}" y="{_HEIGHT - 3}" text-anchor="end">{signal.end:.1f} s</text>')
    opening = f'<svg viewBox="0 0 {_WIDTH} {_HEIGHT}" role="img" aria-label="The signal around the mistake">'
    return f"{opening}{''.join(parts)}</svg>"


def _trace(xs: Floats, values: Floats, top: float, height: float) -> str:
    """Path data, with a gap wherever a value is missing."""
    known = np.isfinite(values)
    if not known.any():
        return ""
    low, high = values[known].min(), values[known].max()
    shares = (values - low) / (high - low) if high > low else np.full_like(values, 0.5)
    ys = top + height * (0.96 - 0.92 * shares)
    moves = np.where(np.r_[False, known[:-1]], " ", "M")
    return "".join(
        f"{move}{x:.1f},{y:.1f}" for move, x, y in zip(moves[known], xs[known], ys[known], strict=True)
    )
