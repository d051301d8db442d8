"""Draw the picture in docs/method.md, from simulated signals.

python -m benchmarks.method_picture docs/images/method.png
"""

import sys
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from streamscdt import scdt
from streamscdt.embed.filter_bank import filters

BLUE, ORANGE, GREY = "#0072b2", "#e69f00", "#555555"
_TIMES = np.linspace(0, 1, 128)
_VIEWS = {"smoothed, scale 2": (2, 0), "slope, scale 4": (4, 1), "curvature, scale 8": (8, 2)}


def _draw_views(signal_panel: Any, view_panel: Any, transform_panel: Any) -> None:
    wave = np.sin(5 * np.pi * _TIMES) * np.exp(-(((_TIMES - 0.5) / 0.2) ** 2))
    signal = np.random.default_rng(0).normal(wave, 0.06)
    signal_panel.plot(_TIMES, signal, GREY)
    for place, (name, (scale, order)) in enumerate(_VIEWS.items()):
        view = np.correlate(np.pad(signal, 32, "edge"), filters(scale, 32)[order])
        view, level, transform = 0.4 * view / np.abs(view).max(), -1.1 * place, scdt(view)
        for part, quantiles, colour in (
            (np.maximum(view, 0), transform.positive, BLUE),
            (np.minimum(view, 0), transform.negative, ORANGE),
        ):
            view_panel.fill_between(_TIMES, level, level + part, color=colour, linewidth=0)
            transform_panel.plot(_TIMES, level + quantiles - 0.5, colour, linewidth=0.8)
            means = level + quantiles.reshape(4, -1).mean(axis=1) - 0.5
            transform_panel.plot((np.arange(4) + 0.5) / 4, means, "o", color=colour, markersize=4)
        view_panel.text(0, level + 0.44, name, fontsize="small")


def _draw_projection(panel: Any) -> None:
    event, along = np.array([0.5, 0.58]), np.linspace(0.05, 0.95, 7)
    curves = {
        BLUE: np.c_[along, 0.7 + 0.9 * (along - 0.45) ** 2],
        ORANGE: np.c_[along, 0.3 - (along - 0.6) ** 2],
    }
    for colour, examples in curves.items():
        a, b = examples[np.square(examples - event).sum(axis=1).argsort()[:2]]
        direction = (b - a) / np.linalg.norm(b - a)
        foot = a + (event - a) @ direction * direction
        panel.plot(*examples.T, "o", color=colour, markersize=5)
        panel.plot(*np.c_[foot - 0.35 * direction, foot + 0.35 * direction], colour, linewidth=1)
        panel.plot(*np.c_[event, foot], GREY, linestyle=":")
    panel.plot(*event, "k*", markersize=11)
    panel.annotate("the event", event, (8, -4), textcoords="offset points", fontsize="small")
    panel.set(xlim=(0, 1), ylim=(-0.05, 1.05), aspect="equal")


def main(path: str) -> None:
    panels = Figure((12, 3.2), layout="constrained").subplots(1, 4)
    _draw_views(*panels[:3])
    _draw_projection(panels[3])
    titles = "1. An event", "2. Views, split by sign", "3. Each part's SCDT", "4. Nearest local subspace"
    for panel, title, axis in zip(
        panels, titles, ("time", "time", "share of the mass", "a sketch"), strict=True
    ):
        panel.set(title=title, xlabel=axis, xticks=[], yticks=[])
        panel.spines[["top", "right", "left"]].set_visible(False)
    panels[0].figure.savefig(path, dpi=90)


if __name__ == "__main__":
    main(sys.argv[1])
