"""How a recording shows in a notebook: a table of its channels, with a trace of each one's start."""

from collections.abc import Sequence
from html import escape

import numpy as np

from streamscdt.common.arrays import Floats

SHOWN_SECONDS = 10
SHOWN_ROWS = 200_000
"""Showing a recording must not load it."""
_SHOWN_CHANNELS = 16
_WIDTH, _HEIGHT = 480, 32


def as_html(
    title: str, facts: str, names: Sequence[str], units: Sequence[str], samples: Floats | None, rate: float
) -> str:
    samples = np.empty((0, len(names))) if samples is None else samples
    rows = [["channel", "unit", "least", "greatest", f"first {len(samples) / rate:.3g} s"]]
    for name, unit, values in zip(names[:_SHOWN_CHANNELS], units, samples.T, strict=False):
        known = values[np.isfinite(values)]
        shown = [f"{known.min():.4g}", f"{known.max():.4g}", _trace(values, known)] if len(known) else []
        rows.append([escape(name), escape(unit), *shown])
    if len(names) > _SHOWN_CHANNELS:
        rows.append([f"and {len(names) - _SHOWN_CHANNELS} more"])
    head = "".join(f"<th>{cell}</th>" for cell in rows[0])
    body = "".join(f"<tr>{''.join(f'<td>{cell}</td>' for cell in row)}</tr>" for row in rows[1:])
    return f"<div><b>{escape(title)}</b>: {escape(facts)}<table><tr>{head}</tr>{body}</table></div>"


def _trace(values: Floats, known: Floats) -> str:
    """The least and greatest value under each pixel, so that no spike is lost. Holes stay open."""
    starts = np.unique(np.linspace(0, len(values), _WIDTH, endpoint=False).astype(np.int64))
    heights = _HEIGHT - 1 - (values - known.min()) / (np.ptp(known) or 1) * (_HEIGHT - 2)
    path, move = [], "M"
    for start, low, high in zip(
        starts, np.fmin.reduceat(heights, starts), np.fmax.reduceat(heights, starts), strict=True
    ):
        seen = np.isfinite(low + high)
        if seen:
            path.append(f"{move}{start * _WIDTH / len(values):.0f} {low:.1f}V{high:.1f}")
        move = "L" if seen else "M"
    return (
        f'<svg width="{_WIDTH}" height="{_HEIGHT}">'
        f'<path d="{"".join(path)}" fill="none" stroke="currentColor"/></svg>'
    )
