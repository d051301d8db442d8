"""The figures."""

import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from demos.paper.experiments import Curves, Gearbox
from demos.paper.simulated import NARROW, TIMES, TWO_TEMPLATES, warped
from streamscdt import StreamSCDTError, scdt

_COLOURS = ("#0072b2", "#e69f00", "#009e73")
_MARKERS = "os^"
_AXIS_LABELS = {
    "accuracy": "accuracy (%)",
    "fit_seconds": "seconds to fit and tune",
    "seconds_a_case": "seconds to predict a case",
}


def _panels(columns: int) -> Any:
    try:
        from matplotlib.figure import Figure
    except ImportError:
        command = f'{sys.executable} -m pip install ".[plot]"'
        raise StreamSCDTError(f"The figures need the plot extra: {command}") from None
    figure = Figure((3.5 * columns, 3.1), layout="constrained")
    return figure.subplots(1, columns)


def _save(panels: Any, path: Path) -> None:
    for panel in panels:
        panel.spines[["top", "right"]].set_visible(False)
    panels[0].figure.savefig(path, dpi=90)


def plot_transform(path: Path) -> None:
    signals, positives, negatives = panels = _panels(3)
    rng = np.random.default_rng(3)
    for colour in _COLOURS:
        signal = warped(TWO_TEMPLATES["Gabor"][0], NARROW, rng)
        transform, levels = scdt(signal), (np.arange(len(signal)) + 0.5) / len(signal)
        signals.plot(np.linspace(0, 1, len(TIMES)), signal, colour)
        positives.plot(levels, transform.positive, colour)
        negatives.plot(levels, transform.negative, colour)
    signals.set(title="Simulated warps of a template", xlabel="time", xlim=(0.3, 0.75))
    for panel, part in ((positives, "positive"), (negatives, "negative")):
        panel.set(title=f"SCDT, {part} part", xlabel="share of the mass", ylabel="time", ylim=(0.3, 0.75))
    _save(panels, path)


def plot_curves(path: Path, wanted: Sequence[tuple[str, Curves, str]]) -> None:
    """A panel for each (title, curves, field of the outcomes), with the standard deviation over repeats."""
    panels = _panels(len(wanted))
    for panel, (title, curves, field) in zip(panels, wanted, strict=True):
        for (method, curve), colour, marker in zip(curves.items(), _COLOURS, _MARKERS, strict=True):
            values = [[getattr(one, field) for one in repeats] for repeats in curve.values()]
            means, spreads = np.mean(values, axis=1), np.std(values, axis=1)
            panel.plot(list(curve), means, color=colour, marker=marker, markersize=4, label=method)
            panel.vlines(list(curve), means - spreads, means + spreads, colour, linewidth=1)
        panel.set_xscale("log", base=2)
        panel.set_xticks(list(curve), map(str, curve))
        scale = "linear" if field == "accuracy" else "log"
        panel.set(title=title, xlabel="examples a class", ylabel=_AXIS_LABELS[field], yscale=scale)
    panel.figure.legend(
        *panel.get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False
    )
    _save(panels, path)


def plot_gearbox(path: Path, gearbox: Gearbox) -> None:
    panels = _panels(2)
    for panel, spectra in zip(panels, (False, True), strict=True):
        signals, labels = gearbox.split(spectra).train
        for name, colour in zip(np.unique(labels)[::-1], _COLOURS, strict=False):
            windows = np.array(signals)[labels == name, 0]
            panel.plot(windows.mean(axis=0) if spectra else windows[0], colour, linewidth=0.7, label=name)
    panels[0].set(title="A window", xlabel="sample")
    panels[1].set(title="Mean amplitude spectrum", xlabel="frequency bin")
    panels[1].legend(frameon=False, loc="upper left", fontsize="small")
    _save(panels, path)
