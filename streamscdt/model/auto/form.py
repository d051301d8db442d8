"""Whether a lesson is about separate events, cycles or lasting states, by its labels and its signal."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from streamscdt.advice import repetitions
from streamscdt.common.arrays import Floats
from streamscdt.common.labels import Label
from streamscdt.common.picking import thinned
from streamscdt.condition.stage import LARGEST
from streamscdt.model.auto.takes import MOST_VALUES, LabelledTake
from streamscdt.sources.recording import Recording
from streamscdt.sources.signals import likely_kinds

FEWEST_LABELS = 6  # for a cross-validation; with fewer, one slip moves the score by a fifth
_PIECES = 8  # into which a label is cut, to see how the signal changes along it
# The means of the pieces hold this share of an event's variance. On public recordings, movements had 0.32
# or more, and states 0.18 or less.
_SHAPED = 0.25
_STANDS_OUT = 2.0  # an event has this many times the variance of the signal beside it; states had 1 or less
_QUIET = 0.15  # a piece rests if its standard deviation is under this share of the strong pieces'
_SLOWEST_STRIDE = 1.35  # seconds; quicker repetitions are a gait or a shake, which nobody wants counted


class Form(NamedTuple):
    kinds: tuple[str, ...]  # those of "events", "cycles" and "states" that are possible, the likeliest first
    reason: str
    lasting: bool = False  # whether one label names many events


class Span(NamedTuple):
    """The samples in a label, and those just before and just after it."""

    name: str
    inside: Floats
    beside: list[Floats]


def form_of(takes: Sequence[LabelledTake], spans: Sequence[Span]) -> Form:
    labels = [label for take in takes for label in take.named]
    lengths, rate = np.array([end - start for start, end, _ in labels]), takes[0].recording.rate
    pairs = [pair for take in takes for pair in pairwise(take.named)]
    if 2 * np.count_nonzero(lengths) <= len(labels) or not spans:
        gaps = [other.start - one.start for one, other in pairs]
        if len(gaps) >= FEWEST_LABELS and np.quantile(gaps, 0.75) < 2 * np.quantile(gaps, 0.25):
            return Form(("cycles", "events"), "the labels mark moments at a regular pace")
        form = _unlabelled(takes[0].recording)
        return Form(("events", "cycles"), "the labels mark single moments") if labels else form
    # Two labels touch if the gap is no more than one sample and a tenth of the shorter.
    touching = [(a, b) for a, b in pairs if b.start - a.end <= 1 / rate + min(a[1] - a[0], b[1] - b[0]) / 10]
    alike, tiled = sum(a.name == b.name for a, b in touching), 2 * len(touching) >= len(labels)
    shaped = _is_shaped([span.inside for span in spans])
    if shaped and 2 * alike >= len(labels):
        return Form(("cycles", "events"), "labels of one name follow each other with no pause")
    if not tiled and _are_sets(takes[0].recording, [*{span.name: span.inside for span in spans}.values()]):
        return Form(("cycles",), "a movement repeats inside the labels of every class", lasting=True)
    if tiled and shaped and np.quantile(lengths, 0.75) < 3 * np.quantile(lengths, 0.25):
        return Form(("events", "states"), "the labels are of like length, and the signal in them has a shape")
    if tiled:
        return Form(
            ("states", "events", "cycles"), "the labels follow each other with no pause", lasting=True
        )
    kinds = ("events", "states") if takes[0].is_cut else ("events",)
    if shaped:
        return Form(kinds, "the signal inside the labels has a shape")
    if _stand_out(spans):
        return Form(kinds, "the signal swells and fades with each label")
    if not takes[0].partial and 3 * lengths.sum() < sum(take.recording.duration for take in takes):
        return Form(kinds, "most of the signal lies between the labels")
    return Form(
        ("states", "events", "cycles"), "the labels mark stretches with no common shape", lasting=True
    )


def spans_of(takes: Sequence[LabelledTake], most: int = 40) -> list[Span]:
    """Some of the labels that hold enough samples, spread over the lesson."""
    spans = []
    for recording, label in thinned([(take.recording, one) for take in takes for one in take.named], most):
        length = label.end - label.start
        if length and len(inside := _samples(recording, label)) > 2:
            sides = (Label(start, start + length, "") for start in (label.start - length, label.end))
            spans.append(Span(label.name, inside, [_samples(recording, side) for side in sides]))
    return spans


def _samples(recording: Recording, label: Label) -> Floats:
    """The samples in a label, without the holes, and only the first if there are very many."""
    start, end = max(label.start, recording.start), min(label.end, recording.start + recording.duration)
    none = np.empty((0, len(recording.channels)))
    if (end - start) * recording.rate < 2:
        return none
    samples = next(recording.part(start, end).chunks(MOST_VALUES // 8 // none.shape[1] + 1), none)
    return samples[(np.abs(samples) < LARGEST).all(axis=1)]


def _unlabelled(recording: Recording) -> Form:
    samples = _samples(recording, Label(recording.start, np.inf, ""))
    if len(samples) < 2 * _PIECES or not np.ptp(samples, axis=0).any():
        return Form(("events", "cycles"), "the signal shows nothing yet")
    if likely_kinds(recording)[0][:1] in (["breath"], ["pulse"]) and not _rests(samples, 2 * _PIECES):
        return Form(("cycles", "events"), "the signal is a smooth wave that never rests")
    if any(_rests(samples, count) for count in (16, 64, 256, 1024) if len(samples) >= 16 * count):
        return Form(("events", "cycles"), "the signal comes in bursts")
    if _are_sets(recording, [samples]):
        return Form(("cycles", "events"), "a movement repeats in the signal")
    if _is_shaped([samples]) or _stand_out([Span("", samples, [])]):
        return Form(("events", "cycles"), "the signal is not steady")
    return Form(("states", "cycles"), "the signal is steady")


def _pieces(samples: Floats, count: int = _PIECES) -> Floats:
    """(pieces, rows, channels)"""
    rows = max(len(samples) // count, 1)
    return samples[: len(samples) // rows * rows].reshape(-1, rows, samples.shape[1])


def _rests(samples: Floats, count: int) -> bool:
    """Whether a quarter of the pieces rest, apart from those before and after all that happens."""
    strengths = np.sqrt(_pieces(samples, count).var(axis=1).sum(axis=1))
    (active,) = np.nonzero(strengths >= _QUIET * np.quantile(strengths, 0.9))
    return bool(len(active) <= 0.75 * (active[-1] + 1 - active[0]))


def _is_shaped(spans: Sequence[Floats]) -> bool:
    coarse = sum(_pieces(one).mean(axis=1).var(axis=0).sum() * len(one) for one in spans)
    return bool(coarse > _SHAPED * sum(one.var(axis=0).sum() * len(one) for one in spans))


def _stand_out(spans: Sequence[Span]) -> bool:
    """Whether three in four are stronger than the signal at their edges, or else than their weakest piece."""
    stronger = []
    for _, inside, beside in spans:
        rows = len(inside) // 4 + 2
        edges = [one for one in (beside[0][-rows:], beside[1][:rows]) if len(one) == rows] if beside else []
        weakest = _STANDS_OUT * _pieces(inside).var(axis=1).sum(axis=1).min()
        edge = np.mean([one.var(axis=0).sum() for one in edges]) if edges else weakest
        stronger.append(inside.var(axis=0).sum() > _STANDS_OUT * edge)
    return bool(np.mean(stronger) >= 0.75)


def _are_sets(recording: Recording, spans: Sequence[Floats]) -> bool:
    """Whether repetitions of a body's movement fill half of every span."""
    paces = []
    for samples in spans if likely_kinds(recording)[0][:1] == ["motion"] else ():
        lengths = repetitions([samples], recording.rate, samples.shape[1])
        if len(lengths) < 3 or 2 * sum(lengths) * recording.rate < len(samples):
            return False
        paces.append(np.median(lengths))
    return bool(paces and np.median(paces) > _SLOWEST_STRIDE)
