"""The checks that every stage must pass, a user's own as well as the built-in ones."""

from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from streamscdt.common.arrays import Floats
from streamscdt.common.checks import checked_rate
from streamscdt.common.segments import Segment, pack
from streamscdt.common.stage import Stage
from streamscdt.condition.stage import Chain, Condition
from streamscdt.embed.stage import Embedder
from streamscdt.errors import InputError
from streamscdt.recipes.toml import arguments_of, build_stage, value_text
from streamscdt.segment.cutter import Cutter
from streamscdt.segment.stage import Search, Segmenter

_RATES = (100.0, 1000.0, 16000.0, 48000.0)  # in Hz; the first that the stage accepts is used
_SECONDS = 40
_CUTS = 300  # places at which the signal is split into chunks


def check_stage(stage: Stage, samples: ArrayLike | None = None, rate: float | None = None) -> None:
    """Raise StreamSCDTError, with the reason, if a stage breaks a rule that streams rely on.

    Its arguments must be plain data. It must leave its input as it is, give finite values, share no state
    between streams, and give the same result wherever the chunks end.

    >>> from streamscdt.stages import BandPass
    >>> check_stage(BandPass(low=1))

    Args:
        samples: A signal to try it on, (time, channels). By default, three channels of simulated bursts.
        rate: Their rate in Hz. By default 100, or more if the stage needs it.
    """
    if not isinstance(stage, Stage):
        raise InputError(f"check_stage takes a stage, such as BandPass(low=1), and not {stage!r}.")
    try:
        arguments = arguments_of(stage)
        value_text(list(arguments.values()))
        build_stage(type(stage), arguments)
        for kind, faults in _FAULTS.items():
            if isinstance(stage, kind):
                for fault in faults(stage, *_signal(stage, samples, rate)):
                    raise InputError(fault)
    except InputError as error:
        raise InputError(f"{type(stage).__name__} fails the check: {error}") from error


def _signal(stage: Any, samples: ArrayLike | None, rate: float | None) -> tuple[Floats, float]:
    given = None if samples is None else np.array(samples, np.float64, order="C").reshape(len(samples), -1)  # type: ignore[arg-type]
    channels = 3 if given is None else given.shape[1]
    *spare, last = _RATES if rate is None else [checked_rate(rate)]
    rate = next((one for one in spare if _accepts(stage, one, channels)), last)
    if given is not None:
        return given, rate
    rng, time = np.random.default_rng(0), np.arange(round(_SECONDS * rate))[:, None] / rate
    bursts = np.sin(np.pi * np.clip(time % 4 - 2, 0, 1)) * np.sin(2 * np.pi * time * (2, 3, 5))
    return rng.normal(np.add(bursts, (0, 0, 1)), 0.01 + 0.1 * np.abs(bursts)), rate


def _accepts(stage: Any, rate: float, channels: int) -> bool:
    try:
        Chain([stage], rate, channels) if isinstance(stage, Condition) else stage.check(rate, rate)
    except InputError:
        return False
    return True


def _chunks(samples: Floats, step: int = 1) -> list[Floats]:
    """Copies of random lengths, each a whole number of steps."""
    edges = np.unique(np.random.default_rng(0).integers(1, max(len(samples) // step, 2), _CUTS))
    return np.split(samples.copy(), edges * step)


def _changes_input(function: Callable[[Floats], Any], samples: Floats) -> bool:
    function(given := samples.copy())
    return not np.array_equal(given, samples)


def _alike(one: Any, other: Any) -> bool:
    slack = 1e-6 * np.abs(one).max(initial=0)  # sums may be rounded in another order
    return np.shape(one) == np.shape(other) and bool(np.allclose(one, other, rtol=1e-4, atol=slack))


_CHANGES_INPUT = "it changes the samples that it is given. Work on a copy."
_KEEPS_STATE = (
    "it gives another result the second time. Keep a stream's state inside start, and use no chance."
)
_BY_CHUNKS = "its result depends on where the chunks end. Carry its state from one chunk to the next."


def _filter_faults(stage: Condition, samples: Floats, rate: float) -> Iterator[str]:
    chain, channels = Chain([stage], rate, samples.shape[1]), samples.shape[1]
    samples = samples[: len(samples) // chain.step * chain.step]
    if _changes_input(stage.start(rate, channels), samples):
        yield _CHANGES_INPUT
    if not all(np.isfinite(stage.start(rate, channels)(one)).all() for one in (samples.copy(), 0 * samples)):
        yield "it gives NaN or infinity, on the signal or on silence."
    whole, run, beside = chain.start()(samples), chain.start(), chain.start()
    if not _alike(whole, chain.start()(samples)):
        yield _KEEPS_STATE
    if not _alike(whole, np.concatenate([run(chunk) for chunk in _chunks(samples, chain.step)])):
        yield _BY_CHUNKS
    if not _alike(whole, beside(samples)):
        yield _KEEPS_STATE


def _segmenter_faults(stage: Segmenter, samples: Floats, rate: float) -> Iterator[str]:
    channels, notices = samples.shape[1], list[str]()
    stage.check(rate, rate)

    def cutter() -> Cutter:
        return Cutter(Chain((), rate, channels), stage, Search(rate, notify=notices.append))

    def spans(by: Cutter, chunks: list[Floats]) -> list[list[float]]:
        found = [*map(by.push, chunks), by.flush()]
        return [span for one in found if one for span in one.marks[:, :2].tolist()]

    if stage.is_own and _changes_input(lambda rows: list(stage.start(rate, channels)(rows) or ()), samples):
        yield _CHANGES_INPUT
    whole, first, second = spans(cutter(), [samples]), cutter(), cutter()
    if whole != spans(cutter(), [samples]):
        yield _KEEPS_STATE
    pieces = spans(first, _chunks(samples))
    yield from (notice for notice in notices if "longest" in notice and stage.is_own)
    if whole != pieces:
        yield _BY_CHUNKS
    if whole != spans(second, [samples]):
        yield _KEEPS_STATE


def _embedder_faults(stage: Embedder, samples: Floats, rate: float) -> Iterator[str]:
    stage.check(rate, rate)
    if stage.is_own and _changes_input(lambda rows: stage.embed(rows, rate), samples):
        yield _CHANGES_INPUT
    edges = (len(samples) * np.array([0, 0.06, 0.09, 0.16, 0.2])).astype(np.int64).tolist()
    context = (0.25,) * len(stage.needs)  # a plausible value of each, in seconds or as a share
    events = [samples[start : max(end, start + 2)] for start, end in pairwise(edges)]
    segments = pack([Segment(rows, rate, 0, len(rows), context) for rows in events])
    embedding = stage.fit(segments, np.array([1, 2, 1, 2]), rate)
    vectors = embedding.embed(segments).vectors
    if not np.isfinite(vectors).all() or (
        stage.is_own and not np.isfinite(stage.embed(events[1], rate)).all()
    ):
        yield "it gives NaN or infinity."
    if not _alike(vectors[1], embedding.embed(segments.some([1])).vectors[0]):
        yield "it gives another vector the second time. Keep no state, and use no chance."


_FAULTS: dict[type, Callable[[Any, Floats, float], Iterator[str]]] = {
    Condition: _filter_faults,
    Segmenter: _segmenter_faults,
    Embedder: _embedder_faults,
}
