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
        shown = [f"{known.min():.4g}", f"{known.max():.4g}", _trace(values)] if len(known) else []
        rows.append([escape(name), escape(unit), *shown])
    if len(names) > _SHOWN_CHANNELS:
        rows.append([f"and {len(names) - _SHOWN_CHANNELS} more"])
    head = "".join(f"<th>{cell}</th>" for cell in rows[0])
    body = "".join(f"<tr>{''.join(f'<td>{cell}</td>' for cell in row)}</tr>" for row in rows[1:])
    return f"<div><b>{escape(title)}</b>: {escape(facts)}<table><tr>{head}</tr>{body}</table></div>"


def _trace(values: Floats) -> str:
    """The least and greatest value under each pixel, so that no spike is lost."""
    starts = np.unique(np.linspace(0, len(values), _WIDTH, endpoint=False).astype(np.int64))
    extremes = np.column_stack([np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)])
    path = svg_path(starts.repeat(2) * _WIDTH / len(values), extremes.ravel(), 0, _HEIGHT)
    line = f'<path d="{path}" fill="none" stroke="currentColor"/>'
    return f'<svg width="{_WIDTH}" height="{_HEIGHT}">{line}</svg>'


def svg_path(xs: Floats, values: Floats, top: float, height: float) -> str:
    """SVG path data of a line within `height` pixels from `top`. It breaks where a value is missing."""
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
