"""Whether a lesson is about separate events, cycles or lasting states, by its labels and its signal."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from streamscdt.advice import repetitions
from streamscdt.common.arrays import Floats
from streamscdt.common.picking import thinned
from streamscdt.condition.stage import LARGEST
from streamscdt.model.auto.takes import MOST_VALUES, LabelledTake
from streamscdt.sources.recording import Recording
from streamscdt.sources.signals import likely_kinds

FEWEST_LABELS = 6  # for a cross-validation; with fewer, one slip moves the score by a fifth
_PIECES = 8  # into which a label is cut, to see how the signal changes along it
# The means of the pieces hold at least this share of an event's variance. On public recordings, movements
# had 0.32 or more, and the states of bodies and machines 0.18 or less.
_SHAPED = 0.25
_STANDS_OUT = 2.0  # an event has this many times the variance of the signal at its edges
_QUIET = 0.15  # a piece rests if its standard deviation is under this share of the strong pieces'
_SLOWEST_STRIDE = 1.35  # seconds; quicker repetitions are a gait or a shake, and not a set to be counted
_EVENTS, _CYCLES, _STATES = ("events", "cycles"), ("cycles", "events"), ("states", "events", "cycles")


class Form(NamedTuple):
    kinds: tuple[str, ...]  # those of "events", "cycles" and "states" that are possible, the likeliest first
    reason: str
    lasting: bool = False  # whether one label names many events
    shaped: bool = False  # whether the waveform itself shows the events, and not only its strength
    in_band: bool = False  # whether a recipe for one band of frequencies is likelier than the plain signal


class Span(NamedTuple):
    """The samples in a label, and those just before and just after it."""

    name: str
    inside: Floats
    beside: list[Floats]


def form_of(takes: Sequence[LabelledTake], spans: Sequence[Span]) -> Form:
    lengths = np.array([label.end - label.start for take in takes for label in take.named])
    recording, pairs = takes[0].recording, [pair for take in takes for pair in pairwise(take.named)]
    if 2 * np.count_nonzero(lengths) <= len(lengths) or not spans:
        gaps = [other.start - one.start for one, other in pairs]
        if len(gaps) >= FEWEST_LABELS and np.quantile(gaps, 0.75) < 2 * np.quantile(gaps, 0.25):
            return Form(_CYCLES, "the labels come at a regular pace")
        form = _unlabelled(recording)
        return Form(_EVENTS, "the labels are brief") if len(lengths) and form.kinds == _STATES else form

    slack = 1 / recording.rate + np.quantile(lengths, 0.25) / 10
    touching = [one.name == other.name for one, other in pairs if other.start - one.end <= slack]
    shaped = _is_shaped([span.inside for span in spans])
    if 2 * len(touching) >= len(lengths):
        if shaped and 2 * sum(touching) >= len(lengths):
            return Form(_CYCLES, "labels of one name follow each other with no pause")
        if shaped and np.quantile(lengths, 0.75) < 3 * np.quantile(lengths, 0.25):
            return Form(("events", "states"), "the signal inside the labels has a shape", shaped=True)
        return Form(_STATES, "the labels follow each other with no pause", lasting=True)

    by_class = [_repetitions(recording, one) for one in {span.name: span.inside for span in spans}.values()]
    if all(by_class) and np.median(np.concatenate(by_class)) > _SLOWEST_STRIDE:
        return Form(_CYCLES, "a movement repeats inside the labels of every class", lasting=True)
    if np.median(list(map(len, by_class))) > _PIECES and not shaped:
        return Form(_STATES, "most labels hold a long run of strides or strokes", lasting=True)
    kinds, contrast = ("events", "states") if takes[0].is_cut else ("events",), _contrast(spans)
    if shaped and contrast > 1 / _STANDS_OUT:  # the drift of a body at rest has a shape too
        return Form(kinds, "the signal inside the labels has a shape", shaped=True)
    if contrast > _STANDS_OUT:
        return Form(kinds, "the signal swells and fades with the labels")
    if not takes[0].partial and 3 * lengths.sum() < sum(take.recording.duration for take in takes):
        return Form(kinds, "most of the signal lies between the labels")
    return Form(_STATES, "the labelled stretches do not swell and fade as events do", lasting=True)


def spans_of(takes: Sequence[LabelledTake], most: int = 40) -> list[Span]:
    """Some of the labels that hold enough samples, spread over the lesson."""
    spans = []
    for recording, start, end, name in thinned([(t.recording, *one) for t in takes for one in t.named], most):
        if len(inside := _samples(recording, start, end)) > 2:
            length = len(inside) / recording.rate
            spans.append(
                Span(name, inside, [_samples(recording, at, at + length) for at in (start - length, end)])
            )
    return spans


def _samples(recording: Recording, start: float, end: float) -> Floats:
    """The samples between two times, without the holes, and only the first if there are very many."""
    start, end = max(start, recording.start), min(end, recording.start + recording.duration)
    none = np.empty((0, len(recording.channels)))
    if (end - start) * recording.rate < 2:
        return none
    samples = next(recording.part(start, end).chunks(MOST_VALUES // 8 // none.shape[1] + 1), none)
    return samples[(np.abs(samples) < LARGEST).all(axis=1)]


def _unlabelled(recording: Recording) -> Form:
    samples = _samples(recording, recording.start, np.inf)
    if len(samples) < 2 * _PIECES:
        return Form(_EVENTS, "the signal is too short to show more")
    if likely_kinds(recording)[0][:1] in (["breath"], ["pulse"]) and not _rests(samples, 16):
        return Form(_CYCLES, "the signal is a smooth wave that never rests")
    if any(_rests(samples, count) for count in (16, 64, 256, 1024) if len(samples) >= 16 * count):
        return Form(_EVENTS, "the signal comes in bursts")
    lengths = _repetitions(recording, samples)
    if lengths and np.median(lengths) > _SLOWEST_STRIDE:
        return Form(_CYCLES, "a movement repeats in the signal")
    if _is_shaped([samples]) or _contrast([Span("", samples, [])]) > _STANDS_OUT:
        return Form(_EVENTS, "the signal is not steady")
    return Form(_STATES, "the signal is steady")


def _pieces(samples: Floats, count: int = _PIECES) -> Floats:
    """(pieces, rows, channels)"""
    rows = max(len(samples) // count, 2)
    return samples[: len(samples) // rows * rows].reshape(-1, rows, samples.shape[1])


def _rests(samples: Floats, count: int) -> bool:
    """Whether a quarter of so many pieces rest, apart from those before and after all that happens."""
    strengths = np.sqrt(_pieces(samples, count).var(axis=1).sum(axis=1))
    (active,) = np.nonzero(strengths >= _QUIET * np.quantile(strengths, 0.9))
    return bool(len(active) <= 0.75 * (active[-1] + 1 - active[0]))


def _is_shaped(spans: Sequence[Floats]) -> bool:
    coarse = sum(_pieces(one).mean(axis=1).var(axis=0).sum() * len(one) for one in spans)
    return bool(coarse > _SHAPED * sum(one.var(axis=0).sum() * len(one) for one in spans))


def _contrast(spans: Sequence[Span]) -> float:
    """The variance in the labels over that at their edges, as a geometric mean.

    For a label with no signal around it, twice the variance of its weak pieces stands in.
    """
    variances = []
    for _, inside, beside in spans:
        rows = len(inside) // 4 + 2
        edges = [one for one in (beside[0][-rows:], beside[1][:rows]) if len(one) == rows] if beside else []
        weakest = 2 * np.quantile(_pieces(inside).var(axis=1).sum(axis=1), 0.2)
        variances.append([inside.var(0).sum(), np.mean([one.var(0).sum() for one in edges] or weakest)])
    logarithms = np.log(np.add(variances, 1e-6 * np.max(variances) + 1e-300))
    return float(np.exp(np.mean(logarithms[:, 0] - logarithms[:, 1])))


def _repetitions(recording: Recording, samples: Floats) -> list[float]:
    """The seconds that each repetition of a body's movement lasts, if they fill much of these samples."""
    if likely_kinds(recording)[0][:1] != ["motion"]:
        return []
    lengths = repetitions([samples], recording.rate, samples.shape[1])
    return lengths if len(lengths) >= 3 and sum(lengths) * recording.rate > 0.4 * len(samples) else []
