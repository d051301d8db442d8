"""What a stream promises, whatever its stages. New presets and stages meet these tests unlisted."""

import multiprocessing
import os
import pickle
import sys
from dataclasses import astuple
from functools import cache

import numba
import numpy as np
import pytest

from streamscdt import Model, StreamSCDTError, StreamSCDTWarning, simulate
from streamscdt.model.internals import warm_up
from tests.signals import every_preset, simulated
from tests.store.support import finish, start

PRESETS = every_preset()
each_preset = pytest.mark.parametrize("name", PRESETS)


def empty(name, path=None):
    recording, _ = simulated(PRESETS[name], 1)
    return Model.create(path, PRESETS[name], recording.rate, recording.channels)


def teach(model, name):
    model.learn(*simulated(PRESETS[name], 1))
    return model


def events_of(model, chunks, notices=None):
    stream = model.stream(on_notice=([] if notices is None else notices).append)
    return [event for chunk in chunks for event in stream.push(chunk)] + stream.flush()


@cache
def taught(name):
    """A model, other samples than it was taught, and their events from one push."""
    model, samples = teach(empty(name), name), simulated(PRESETS[name], 2)[0].samples
    return model, samples, events_of(model, [samples])


def assert_same(events, expected):
    """Confidences come from single precision, whose sums depend on how many events are named at once."""
    assert [astuple(event) for event in events] == [pytest.approx(astuple(one), abs=1e-3) for one in expected]
    assert [event.emitted for event in events] == [event.emitted for event in expected]


def named_right(events, labels):
    """The share of the labels that an event of the same name overlaps."""
    return np.mean(
        [
            any(event.label == name and event.start <= end and start <= event.end for event in events)
            for start, end, name in labels
        ]
    )


@each_preset
def test_it_names_what_it_was_taught(name):
    _, _, events = taught(name)
    assert named_right(events, simulated(PRESETS[name], 2)[1]) >= 0.7
    assert all(one.start <= one.anchor <= one.end and 0 <= one.confidence <= 1 for one in events)
    assert [one.emitted for one in events] == sorted(one.emitted for one in events)


@each_preset
@pytest.mark.parametrize("pieces", [7, 1500])
def test_any_chunking_gives_the_same_events_as_soon_as_they_are_due(name, pieces):
    model, samples, expected = taught(name)
    stream, events, pushed = model.stream(), [], 0
    for chunk in np.split(samples, np.sort(np.random.default_rng(pieces).integers(0, len(samples), pieces))):
        for event in stream.push(chunk):
            assert pushed <= round(event.emitted * model.rate) < pushed + len(chunk)
            events.append(event)
        pushed += len(chunk)
    assert_same(events + stream.flush(), expected)


@each_preset
@pytest.mark.parametrize("lost", [np.nan, np.inf])
def test_a_hole_is_told_and_the_stream_recovers(name, lost):
    model, samples, whole = taught(name)
    first, stop = round(0.3 * len(samples)), round(0.3 * len(samples) + 3 * model.rate)
    holed, notices = samples.copy(), []
    holed[first:stop, -1] = lost
    events = events_of(model, [holed], notices)
    assert_same(events_of(model, np.array_split(holed, 333)), events)
    opens, closes = first / model.rate, stop / model.rate
    assert [notice for notice in notices if f"hole of 3 s at {opens:.2f} s" in notice]
    assert_same(*([one for one in some if one.emitted < opens] for some in (events, whole)))
    assert not [event for event in events if event.start < opens + 1 and event.end > closes - 1]
    assert all(0 <= event.confidence <= 1 for event in events)
    later = [label for label in simulated(PRESETS[name], 2)[1] if label[0] > 0.6 * len(samples) / model.rate]
    assert named_right(events, later) >= named_right(whole, later) - 0.1


@each_preset
def test_input_is_neither_changed_nor_kept(name):
    model, samples, expected = taught(name)
    stream, events = model.stream(), []
    for chunk in np.array_split(samples, 50):
        buffer = chunk.copy()
        events += stream.push(buffer)
        np.testing.assert_array_equal(buffer, chunk)
        buffer[:] = 1e6  # as a driver that fills one buffer again
    assert_same(events + stream.flush(), expected)
    frozen = np.asfortranarray(samples).view()
    frozen.flags.writeable = False
    assert_same(events_of(model, [frozen]), expected)


@each_preset
def test_a_reopened_or_pickled_model_gives_the_same_events(name, tmp_path):
    original, samples, expected = taught(name)
    teach(empty(name, tmp_path / "m.scdt"), name).close()
    with Model.open(tmp_path / "m.scdt") as model:
        assert (model.preset, model.recipe) == (original.preset, original.recipe)
        assert_same(events_of(model, [samples]), expected)
        assert_same(events_of(pickle.loads(pickle.dumps(model)), [samples]), expected)


@each_preset
def test_teaching_while_it_runs_names_later_events(name):
    model = empty(name)
    recording, labels = simulated(PRESETS[name], 1)
    stream, other, ids = model.stream(), simulated(PRESETS[name], 2), []
    # Unknown states that follow each other would be one bout, so a stream that joins is flushed after each.
    joins = getattr(model.recipe.smooth, "joins", False)
    edges = [round(end * model.rate) for _, end, _ in labels] if joins else 100
    for chunk in np.array_split(recording.samples, edges):
        known = model.labels
        for event in stream.push(chunk) + (stream.flush() if joins else []):
            assert event.nearest in (known or [None])
            overlap, label = max(
                (min(event.end, end) - max(event.start, start), its) for start, end, its in labels
            )
            if overlap >= 0:
                ids.append(stream.teach(event, label))
    assert model.labels == sorted({label for *_, label in labels})
    assert {example.id for example in model.examples()} >= set(ids)
    events = stream.push(other[0].samples) + stream.flush()
    shifted = [(start + recording.duration, end + recording.duration, its) for start, end, its in other[1]]
    assert named_right(events, shifted) >= 0.7


def loaded_kernels():
    return {
        (name, str(signature))
        for module in [module for name, module in sys.modules.items() if name.startswith("streamscdt.")]
        for name, kernel in vars(module).items()
        if isinstance(kernel, numba.core.dispatcher.Dispatcher)
        for signature in kernel.signatures
    }


def kernels_first_met_live(name):
    """What `listen` would compile or load with samples waiting: for a first push, a hole, or teaching."""
    model = empty(name)
    warm_up(model)
    stream, ready = model.stream(on_notice=lambda _: None), loaded_kernels()
    samples = simulated(PRESETS[name], 1)[0].samples.copy()
    samples[len(samples) // 2 :][: round(3 * model.rate)] = np.nan
    for number, chunk in enumerate(np.array_split(samples, 100)):
        for event in (stream.push(chunk) + (stream.flush() if number % 40 == 39 else []))[:1]:
            stream.teach(event, "ab"[number % 2])
    stream.flush()
    assert ready and len(model) > 1
    return sorted(kernel for kernel, _ in loaded_kernels() - ready)


def kernels_first_met_in_a_push(name):
    """The same for a program that only opens a stream on a taught model."""
    model = teach(empty(name), name)
    stream, ready = model.stream(on_notice=lambda _: None), loaded_kernels()
    samples = simulated(PRESETS[name], 2)[0].samples
    hole = np.full((round(3 * model.rate), samples.shape[1]), np.nan)
    chunks = (samples[:1], samples[1:9].astype("f4"), samples[9:], hole, np.asfortranarray(samples))
    assert [event for chunk in chunks for event in stream.push(chunk)] + stream.flush()
    return sorted(kernel for kernel, _ in loaded_kernels() - ready)


def meet_each_preset_in_a_new_process(how):
    with multiprocessing.get_context("fork").Pool(1, maxtasksperchild=1) as pool:
        late = dict(zip(PRESETS, pool.map(globals()[how], PRESETS, 1), strict=True))
    print({name: kernels for name, kernels in late.items() if kernels})


@pytest.mark.skipif(not hasattr(os, "fork") or numba.config.DISABLE_JIT, reason="needs fork and the compiler")
@pytest.mark.parametrize("how", ["kernels_first_met_live", "kernels_first_met_in_a_push"])
@pytest.mark.slow
def test_no_kernel_is_compiled_while_live_samples_wait(how):
    assert finish(start(meet_each_preset_in_a_new_process, how)).strip() == "{}"


@pytest.fixture
def frame():
    recording, _ = simulated(PRESETS["motion"], 2)
    return pytest.importorskip("pandas").DataFrame(recording.samples, columns=recording.channels)


@pytest.mark.parametrize(
    "arranged",
    [
        lambda frame: frame[["z", "y", "x"]],
        lambda frame: frame.rename(columns=str.upper)[["Y", "Z", "X"]],
        lambda frame: frame.assign(time=frame.index / 50, note="text")[["time", "z", "note", "x", "y"]],
        lambda frame: frame.set_axis(range(3), axis=1),
        lambda frame: frame.astype("Float64")[["z", "y", "x"]],
    ],
    ids=["reversed", "capitals", "more columns", "no names", "nullable"],
)
def test_push_and_add_match_a_dataframes_columns_by_name(frame, arranged):
    model, samples, expected = taught("motion")
    assert_same(events_of(model, [arranged(frame)]), expected)
    fresh = Model.create(None, "motion", simulate.RATE, simulate.CHANNELS)
    fresh.add(arranged(frame)[100:180], "wave")
    np.testing.assert_array_equal(fresh.examples()[0].samples, samples[100:180])


def test_columns_that_do_not_match_are_never_taken_silently(frame):
    model, _, expected = taught("motion")
    for wrong in (frame[["x", "y"]], frame.set_axis(["y", "x", "w"], axis=1)):
        for use in (model.stream().push, lambda table: model.add(table, "wave")):
            with pytest.raises(StreamSCDTError, match=r"channels \['x', 'y', 'z'\], but the table has"):
                use(wrong)
    with pytest.warns(StreamSCDTWarning, match="taken, in order, for"):
        assert_same(events_of(model, [frame.add_prefix("acc_")]), expected)
