"""Steady signals, such as a machine's: fixed windows, named by their spectra."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from streamscdt.classify.spectrum_namer import SpectrumNamer
from streamscdt.common.arrays import Floats, Ints
from streamscdt.common.labels import BACKGROUND, Label
from streamscdt.common.segments import Segment, Segments
from streamscdt.errors import InputError
from streamscdt.presets.protocol import Lesson
from streamscdt.segment.windows import Windows, mended

MIN_RATE = 1.0
WHY_MIN_RATE = "a spectrum takes a window of 256 samples"

_SHORTEST_EXAMPLE = 16  # samples
_SLOWEST_SHARE = 1 / 12  # of the model's rate; below it, too few bands are left
_MAX_SPAN_WINDOWS = 256
_MAX_GAP_WINDOWS = 16

Piece = tuple[int, int, str]
"""Rows start:end of a recording, and their label."""


def window_length(rate: float, model_rate: float) -> int:
    """Samples in a window. It lasts a second, but holds from 256 to 2,048 samples at the model's rate."""
    if rate < _SLOWEST_SHARE * model_rate:
        raise InputError(
            f"At {rate:g} Hz too little is left of the spectra that this model knows at {model_rate:g} Hz. "
            f"Record at {np.ceil(_SLOWEST_SHARE * model_rate):g} Hz or more, or teach a model at this rate."
        )
    return round(min(max(round(model_rate), 256), 2048) * rate / model_rate)


def segmenter(
    rate: float, channels: int, model_rate: float, namer: Callable[[], Any], sensitivity: float = 0.5
) -> Windows:
    return Windows(window_length(rate, model_rate), rate, channels)


def namer(cuts: Segments, classes: Ints, method: str, model_rate: float) -> SpectrumNamer:
    return SpectrumNamer(cuts, classes, method, model_rate, window_length(model_rate, model_rate))


def whole(samples: Floats, rate: float) -> Segment:
    if len(samples) < _SHORTEST_EXAMPLE:
        raise InputError(
            f"{len(samples)} samples are too few for a spectrum. Give at least {_SHORTEST_EXAMPLE}, "
            f"and for a good example {window_length(rate, rate)} or more."
        )
    if (samples == samples[0]).all():
        raise InputError("These samples are flat, so they have no spectrum. Give a piece that vibrates.")
    return Segment(samples, rate, 0, len(samples))


def harvest(
    chunks: Iterable[Floats], rate: float, model_rate: float, labels: Sequence[Label], partial: bool
) -> list[Lesson]:
    length = window_length(rate, model_rate)
    pieces = [piece for label in labels if label.name for piece in _labelled(label, rate, length)]
    if not partial:
        pieces += _between(labels, pieces, rate, length)
    lessons = [
        Lesson(Segment(window, rate, 0, len(window)), name, start / rate)
        for (start, _, name), samples in _read(chunks, sorted(set(pieces)))
        if len(samples) >= (length if name == BACKGROUND else _SHORTEST_EXAMPLE)
        and (window := mended(samples)) is not None
    ]
    named = {label.name for label in labels}
    return lessons if any(lesson.label in named for lesson in lessons) else []  # never background alone


def _labelled(label: Label, rate: float, length: int) -> list[Piece]:
    """A span's windows; a short span as it is; for a moment or little more, the window around it."""
    start, end = round(label.start * rate), round(label.end * rate)
    if end - start < max(length // 4, _SHORTEST_EXAMPLE):
        start = max((start + end - length) // 2, 0)
        end = start + length
    return _spread(start, end, length, _MAX_SPAN_WINDOWS, label.name) or [(start, end, label.name)]


def _between(labels: Sequence[Label], labelled: list[Piece], rate: float, length: int) -> list[Piece]:
    taken = [(round(label.start * rate), round(label.end * rate)) for label in labels]
    pieces, reached = [], 0
    for start, end in sorted(taken + [piece[:2] for piece in labelled]):
        pieces += _spread(reached, start, length, _MAX_GAP_WINDOWS, BACKGROUND)
        reached = max(reached, end)
    # The recording's end is not known yet, so the last gap's windows lie ever further apart.
    starts = [reached + length * (step + step**3 // 16) for step in range(_MAX_GAP_WINDOWS)]
    return pieces + [(start, start + length, BACKGROUND) for start in starts]


def _spread(start: int, end: int, length: int, most: int, name: str) -> list[Piece]:
    """Up to `most` of the whole windows that lie end to end from `start`."""
    count = max(end - start + 1, 0) // length  # a span may end on its last sample's time
    used = min(count, most)
    starts = [start + step * count // used * length for step in range(used)]
    return [(first, first + length, name) for first in starts]


def _read(chunks: Iterable[Floats], pieces: list[Piece]) -> Iterator[tuple[Piece, Floats]]:
    """The samples of sorted pieces, in one pass. The recording's end may cut the last ones short."""
    parts: list[list[Floats]] = [[] for _ in pieces]
    position = first_open = 0
    for chunk in chunks:
        for index in range(first_open, len(pieces)):
            start, end, _ = pieces[index]
            if start >= position + len(chunk):
                break
            if end > position:
                parts[index].append(chunk[max(start - position, 0) : end - position].copy())
            elif index == first_open:
                first_open += 1
        position += len(chunk)
        if first_open == len(pieces):
            break
    return ((piece, np.concatenate(part)) for piece, part in zip(pieces, parts, strict=True) if part)
