"""Draw the picture in docs/method.md, from simulated signals.

python -m benchmarks.method_picture docs/images/method.png
"""

import sys
from typing import Any, cast

import numpy as np
from matplotlib.figure import Figure

from streamscdt import Event, Model, Preset, Recording, scdt, simulate
from streamscdt.common.arrays import Floats
from streamscdt.common.segments import Segment, pack
from streamscdt.embed.filter_bank import filters
from streamscdt.model.fitted import FittedModel
from streamscdt.model.internals import contents_of
from streamscdt.presets import Pipeline
from streamscdt.segment.spans.detector import Detector
from streamscdt.segment.spans.examples import EVENT, NO_EVENT, Signal, each
from streamscdt.segment.spans.window_scdt import HOPS

BLUE, ORANGE, GREY, GREEN = "#0072b2", "#e69f00", "#555555", "#009e73"
_VIEWS = {"smoothed": (1, 0), "slope": (2, 1), "curvature": (2, 2)}  # a scale in samples, and a derivative


def _draw_stream(panel: Any, session: Recording, events: list[Event]) -> None:
    panel.plot(np.arange(len(session.samples)) / session.rate, session.samples[:, 0], GREY, linewidth=1)
    for event in events:
        panel.axvspan(event.start, event.end, color=GREEN if event.label else GREY, alpha=0.15, linewidth=0)
        name = f"{event.label or 'unknown'}, confidence {event.confidence:.2f}"
        panel.text(event.anchor, 1.25, name, ha="center")
    panel.set(xlim=(0, session.duration), ylim=(-1.3, 1.6), xticks=[], yticks=[])


def _draw_windows(panel: Any, session: Recording, detector: Detector) -> None:
    """Each window that is not at rest is a line, at the height of its ratio of distances."""
    signal = Signal(detector.units, pack([Segment(session.samples, session.rate, 0, len(session.samples))]))
    spans = [
        (start, start + length)
        for length in detector.plan.seconds
        for start in np.arange(0, session.duration - length, length / HOPS)
    ]
    rows = each(np.array([0]), np.array(spans) / session.duration, EVENT)
    rows = rows[signal.spreads(rows) > detector.plan.faintest]
    squares = detector.distances(signal.features(rows, detector.scaling))
    ratios, limit = np.sqrt(squares[:, EVENT] / squares[:, NO_EVENT]), np.exp(detector.limit / 2)
    colours = np.where(ratios < limit, GREEN, "#cccccc")
    panel.hlines(ratios, *(rows[:, 1:3].T * session.duration), colours, linewidth=1)
    panel.axhline(limit, color=GREY, linestyle=":")
    panel.text(0.05, 0.93 * limit, "candidates lie\nbelow this line", va="top", fontsize="small")
    panel.set(xlim=(0, session.duration), yscale="log", xlabel="seconds")
    panel.set_ylabel("distance to events /\ndistance to background")
    panel.set_yticks([0.25, 1, 4], ["1/4", "1", "4"])
    panel.minorticks_off()


def _draw_views(view_panel: Any, transform_panel: Any, signal: Floats) -> None:
    times = np.linspace(0, 1, len(signal))
    for place, (name, (scale, order)) in enumerate(_VIEWS.items()):
        view = np.correlate(np.pad(signal, 32, "edge"), filters(scale, 32)[order])
        view, level, transform = 0.4 * view / np.abs(view).max(), -1.1 * place, scdt(view)
        for part, quantiles, colour in (
            (np.maximum(view, 0), transform.positive, BLUE),
            (np.minimum(view, 0), transform.negative, ORANGE),
        ):
            view_panel.fill_between(times, level, level + part, color=colour, linewidth=0)
            transform_panel.plot(times, level + quantiles - 0.5, colour)
        view_panel.text(0, level + 0.3, name, fontsize="small")


def _draw_projection(panel: Any) -> None:
    event, along = np.array([0.5, 0.58]), np.linspace(0.05, 0.95, 7)
    curves = {
        GREEN: np.c_[along, 0.7 + 0.9 * (along - 0.45) ** 2],
        GREY: np.c_[along, 0.3 - (along - 0.6) ** 2],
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
    panel.text(0.5, 0.9, "examples of wave", color=GREEN, ha="center", fontsize="small")
    panel.text(0.6, 0.1, "examples of flick", color=GREY, ha="center", fontsize="small")
    panel.set(xlim=(0, 1), ylim=(-0.05, 1.05), aspect="equal")


def main(path: str) -> None:
    lesson, labels = simulate.gestures(["wave", "flick"] * 4)
    session, _ = simulate.gestures(["wave", "flick", "knock"], seed=1)
    model = Model.create(None, "motion", lesson.rate, lesson.channels)
    model.learn(lesson, labels)
    stream = model.stream()
    events = [*stream.push(session.samples), *stream.flush()]
    pipeline = Pipeline(Preset.load("motion"), lesson.rate, len(lesson.channels))
    detector = FittedModel(pipeline, contents_of(model, True)[2], (0, 0)).detector

    figure = Figure((11, 7.5), layout="constrained")
    panels = figure.subplot_mosaic("sss;www;vtp", height_ratios=(2, 3, 4))
    _draw_stream(panels["s"], session, events)
    _draw_windows(panels["w"], session, cast(Detector, detector))
    _draw_views(panels["v"], panels["t"], session.part(events[0].start, events[0].end).samples[:, 0])
    _draw_projection(panels["p"])
    panels["v"].set(xlabel="time", xticks=[], yticks=[])
    panels["t"].set(
        xlabel="share of the part's area", ylabel="time by which it has passed", xticks=[], yticks=[]
    )
    panels["p"].set(xlabel="a sketch in two dimensions", xticks=[], yticks=[])
    titles = (
        "One axis of a simulated wrist sensor, and the events found. Only wave and flick were taught.",
        "1. Find: each line is a sliding window, placed by the distances of its SCDT",
        "2. Split views of the wave by sign",
        "3. Take the SCDT of each part",
        "4. Name by the nearest class",
    )
    for panel, title in zip(panels.values(), titles, strict=True):
        panel.set_title(title, loc="left")
        panel.spines[["top", "right"]].set_visible(False)
    figure.savefig(path, dpi=90)


if __name__ == "__main__":
    main(sys.argv[1])
