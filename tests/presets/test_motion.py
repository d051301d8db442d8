"""The motion preset on a simulated wrist, and the faults that it must ride out on real gestures."""

import pickle
import warnings

import numpy as np
import pytest

from streamscdt import BACKGROUND, Model, Recording, StreamSCDTWarning, read, simulate
from streamscdt.sources.labels import read_labels
from tests.helpers import data

RATE = simulate.RATE
PERFORMED = ["knock", "wave", "flick", "wave", "knock", "flick"]


def taught(names=simulate.GESTURES * 2, **options):
    model = Model.create(None, "motion", RATE, simulate.CHANNELS, **options)
    samples, labels = simulate.session(names, seed=1)
    model.learn(Recording(samples, RATE), labels)
    return model


def play(model, samples, notices=None, **options):
    stream = model.stream(on_notice=([] if notices is None else notices).append, **options)
    return stream.push(samples) + stream.flush()


def names(events):
    return [event.label for event in events]


@pytest.fixture(scope="module")
def wrist():
    """A model taught two tries of each real gesture, the whole session, and its events."""
    recording = read(data("gestures/adxl335_01.csv"))
    labels = read_labels(None, recording)
    firsts = [one for at, one in enumerate(labels) if sum(o.name == one.name for o in labels[:at]) < 2]
    model = Model.create(None, "motion", recording.rate, recording.channels)
    model.learn(recording, [tuple(label) for label in firsts], partial_labels=True)
    events = play(model, recording.samples)
    assert sum(name is not None for name in names(events)) >= 40
    return model, recording.samples, events


def alike(event, other):
    return event.label == other.label and other.start <= event.anchor <= other.end


@pytest.mark.parametrize("method", ["default", "paper"])
def test_each_gesture_gives_one_prompt_event_with_its_name(method):
    samples, labels = simulate.session(PERFORMED, seed=5)
    events = play(taught(method=method), samples)
    assert names(events) == PERFORMED
    for event, (start, end, _) in zip(events, labels, strict=True):
        assert start < event.anchor < end
        assert event.end <= event.emitted <= end + 1.5


def test_an_empty_model_reports_movements_without_names():
    samples, labels = simulate.session(PERFORMED, seed=5)
    events = play(Model.create(None, "motion", RATE, 3), samples)
    assert [(e.label, e.nearest, e.example, e.confidence) for e in events] == [(None, None, None, 0)] * 6
    assert all(start < e.anchor < end for e, (start, end, _) in zip(events, labels, strict=True))


@pytest.mark.parametrize("seed", range(4))
def test_a_stranger_is_unknown_even_with_one_class_taught(seed):
    events = play(taught(["wave"] * 2), simulate.session(PERFORMED, seed=seed)[0])
    assert names(events) == [name if name == "wave" else None for name in PERFORMED]
    assert all(e.nearest == "wave" and (e.confidence >= 0.5) == (e.label is not None) for e in events)


def test_a_movement_taught_mid_stream_is_not_reported_again_and_the_next_is_named():
    stream, events = Model.create(None, "motion", RATE, 3).stream(), []
    for chunk in np.array_split(simulate.session(["wave"] * 3, seed=3)[0], 200):
        for event in stream.push(chunk):
            events.append(event)
            stream.teach(event, "wave")
    assert names(events) == [None, "wave", "wave"]


@pytest.mark.parametrize("sizes", ["one", "73", "random"])
def test_chunks_do_not_matter(wrist, sizes):
    model, samples, _ = wrist
    samples = samples[:12_000].copy()
    samples[5000:5100] = np.nan
    rng, stream, buffer = np.random.default_rng(0), model.stream(on_notice=len), np.empty((200, 3))
    events, row = [], 0
    while row < len(samples):
        part = samples[row : row + {"one": 1, "73": 73, "random": rng.integers(0, 200)}[sizes]]
        buffer[: len(part)] = part
        for event in stream.push(buffer[: len(part)]):
            assert row <= round(event.emitted * model.rate) < row + len(part)
            events.append(event)
        row += len(part)
    assert events + stream.flush() == play(model, samples)
    assert len(events) > 10


def test_events_come_in_order_and_hardly_overlap(wrist):
    for one, later in zip(wrist[2], wrist[2][1:], strict=False):
        assert later.start > one.start
        assert one.end - later.start <= 0.21 * min(one.end - one.start, later.end - later.start)


@pytest.mark.parametrize("filler", [np.nan, np.inf, 0.0])
def test_a_hole_loses_only_the_events_near_it(wrist, filler):
    model, samples, clean = wrist
    named = [event for event in clean if event.label]
    holes = [(event.anchor - 0.2, event.anchor + 0.3) for event in named[3::9]]
    holes += [(event.end + 1.2, event.end + 1.6) for event in named[7::9]]
    spoilt, notices = samples.copy(), []
    for start, end in holes:
        spoilt[round(start * model.rate) : round(end * model.rate)] = filler
    events = play(model, spoilt, notices)
    for event in named:
        if all(event.end < start - 1 or event.start > end + 1 for start, end in holes):
            assert any(alike(found, event) for found in events)
    for found in events:
        at_an_edge = any(found.end > start - 1 and found.start < end + 1 for start, end in holes)
        if found.label or at_an_edge:
            assert any(
                found.label in (None, old.label) and old.start < found.anchor < old.end for old in clean
            )
    assert sum("hole" in notice for notice in notices) == len(holes)


def test_a_few_lost_samples_lose_nothing(wrist):
    model, samples, clean = wrist
    spoilt = samples.copy()
    spoilt[50::97] = np.nan
    events, named = play(model, spoilt), [event for event in clean if event.label]
    assert sum(any(alike(found, event) for found in events) for event in named) >= len(named) - 2


@pytest.mark.parametrize("speed", [0.7, 1.4])
def test_real_gestures_at_another_speed_are_recognised(wrist, speed):
    model, samples, clean = wrist
    rows = np.arange(0, len(samples) - 1, speed)
    events = play(model, np.c_[tuple(np.interp(rows, np.arange(len(samples)), axis) for axis in samples.T)])
    sure = [event for event in clean if event.confidence > 0.8]
    found = [
        any(e.label == old.label and old.start < e.anchor * speed < old.end for e in events) for old in sure
    ]
    assert np.mean(found) >= 0.95


@pytest.mark.parametrize("speed", [0.7, 1.4])
def test_simulated_gestures_at_another_speed_are_recognised(speed):
    assert names(play(taught(), simulate.session(PERFORMED, seed=6, speed=speed)[0])) == PERFORMED


@pytest.mark.parametrize("rate", [25, 130, 513.625, 1000])
def test_a_model_names_gestures_at_another_rate(rate):
    assert names(play(taught(), simulate.session(PERFORMED, seed=7, rate=rate)[0], rate=rate)) == PERFORMED


def test_a_minute_of_real_rest_names_nothing_with_one_class_taught(wrist):
    source, samples, _ = wrist
    rows = round(2 * source.rate)
    blocks = samples[: len(samples) // rows * rows].reshape(-1, rows, 3)
    stillest = blocks[np.argsort(np.ptp(blocks, axis=1).max(axis=1))[:30]]
    rest = (stillest - stillest.mean(axis=1, keepdims=True) + stillest[0].mean(axis=0)).reshape(-1, 3)
    for label in source.labels:
        model = Model.create(None, "motion", source.rate, 3)
        model.add(source.examples(label)[0].samples, label)
        assert not any(names(play(model, rest)))


@pytest.mark.parametrize(
    "model", [taught(["wave"]), Model.create(None, "motion", RATE, 3)], ids=["one", "empty"]
)
def test_rest_flicker_and_flat_signal_give_no_event(model):
    rng, notices = np.random.default_rng(0), []
    assert play(model, simulate.rest(60, rng)) == []
    assert play(model, np.array([0, 0, 1]) + (rng.random((3000, 3)) < 0.002) / 256) == []
    assert play(model, np.tile([0, 0, 1], (500, 1)), notices) == []
    assert len(notices) == 1 and "flat" in notices[0]


@pytest.mark.parametrize("rows", [0, 1, 25])
def test_next_to_no_samples_give_no_event(rows):
    assert play(taught(), simulate.rest(1, np.random.default_rng(0))[:rows]) == []


def test_gestures_are_found_after_a_huge_artefact():
    samples, labels = simulate.session(PERFORMED, seed=5)
    samples[round((labels[1][1] + 0.8) * RATE) :][:5] += 1e4 * np.array([[1], [-1], [1], [-1], [1]])
    assert [name for name in names(play(taught(), samples)) if name] == PERFORMED


@pytest.mark.parametrize("factor", [9.81, 1 / 9.81, 4096])
def test_other_units_draw_one_warning(wrist, factor):
    model, samples, _ = wrist
    notices = []
    play(model, samples[:3000], notices)
    assert not any("scale" in notice for notice in notices)
    with pytest.warns(StreamSCDTWarning, match="larger" if factor > 1 else "smaller") as caught:
        model.stream().push(samples[:3000] * factor)
    assert sum("scale" in str(warning.message) for warning in caught) == 1


def test_a_false_alarm_marked_as_background_stops():
    model = taught(["wave", "flick"] * 2)
    samples, _ = simulate.session(["knock", "wave", "knock", "knock", "flick"], seed=8)
    model.stream().teach(play(model, samples)[0], BACKGROUND)
    assert names(play(model, samples)) == ["wave", "flick"]
    assert (len(model), model.labels) == (4, ["flick", "wave"])


def test_a_wrongly_named_event_marked_as_background_stops(wrist):
    model, samples, clean = pickle.loads(pickle.dumps(wrist[0])), *wrist[1:]
    doubtful = min((event for event in clean if event.label), key=lambda event: event.confidence)
    model.stream().teach(doubtful, BACKGROUND)
    named = [event for event in play(model, samples) if event.label]
    assert not any(alike(event, doubtful) for event in named)
    assert len(named) >= sum(event.label is not None for event in clean) - 4


def test_sensitivity_trades_misses_for_false_alarms(wrist):
    model, samples, _ = wrist
    counts = [sum(map(bool, names(play(model, samples, sensitivity=s)))) for s in (0, 0.1, 0.5, 0.9)]
    assert counts[0] == 0 < counts[1] < counts[2] < counts[3]


def test_one_label_names_every_movement_but_a_faint_one():
    samples, labels = simulate.session(["flick"] + ["wave"] * 4, seed=9)
    first = samples[: round(labels[1][0] * RATE) - 20]
    first[:] = (first - [0, 0, 1]) * 0.12 + [0, 0, 1]
    model = Model.create(None, "motion", RATE, 3)
    with pytest.warns(StreamSCDTWarning, match="1 of the 5 events"):
        model.learn(Recording(samples, RATE), label="wave")
    assert len(model) == 4
    assert names(play(model, simulate.session(["wave", "flick"], seed=2)[0])) == ["wave", None]


def test_moments_label_the_movements_around_them():
    samples, labels = simulate.session(["wave", "flick"] * 2, seed=1)
    model = Model.create(None, "motion", RATE, 3)
    model.learn(Recording(samples, RATE), [((start + end) / 2, name) for start, end, name in labels])
    assert [example.label for example in model.examples()] == ["wave", "flick"] * 2


def test_a_long_movement_with_a_pause_is_one_event():
    def reach_and_return(rng):
        return np.r_[simulate.gesture("flick", rng), simulate.rest(2, rng), simulate.gesture("knock", rng)]

    rng, model = np.random.default_rng(4), taught(["wave"] * 2)
    for _ in range(2):
        model.add(reach_and_return(rng), "drink")
    samples = np.r_[simulate.rest(3, rng), reach_and_return(rng), simulate.rest(3, rng)]
    assert names(play(model, samples)) == ["drink"]


@pytest.mark.parametrize("channels", [1, 2, 6])
def test_any_number_of_channels_in_any_units(channels):
    def sensor(samples):
        return np.c_[samples, 500 * np.gradient(samples, axis=0)][:, :channels]

    samples, labels = simulate.session(["wave", "knock"] * 2, seed=1)
    model = Model.create(None, "motion", RATE, channels)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        model.learn(Recording(sensor(samples), RATE), labels)
    assert names(play(model, sensor(simulate.session(["knock", "wave"], seed=2)[0]))) == ["knock", "wave"]


@pytest.mark.parametrize("factor", [1 / 3000, 200])
def test_the_time_scale_comes_from_the_examples(factor):
    """The same samples, read as events of an hour at a sample a minute, or of 5 ms at 10 kHz."""
    samples, labels = simulate.session(simulate.GESTURES * 2, seed=1)
    model = Model.create(None, "motion", RATE * factor, 3)
    model.learn(Recording(samples, RATE * factor), [(a / factor, b / factor, name) for a, b, name in labels])
    assert names(play(model, simulate.session(PERFORMED, seed=5)[0])) == PERFORMED


def test_movements_with_no_pause_between_them_are_parted():
    rng = np.random.default_rng(2)
    tries = [simulate.gesture(name, rng) for name in PERFORMED]
    samples = np.concatenate([simulate.rest(3, rng), *tries, simulate.rest(3, rng)])
    assert names(play(taught(), samples)) == PERFORMED


def meter(rng, kinds):
    """A simulated water meter at 1 Hz: exact zeros, and draws of a steady flow."""
    rows, labels = [np.zeros(300)], []
    for kind in kinds:
        seconds, flow = {"tap": (12, 40), "bath": (400, 90)}[kind]
        start, length = sum(map(len, rows)), round(seconds * rng.uniform(0.85, 1.15))
        rows += [np.full(length, round(flow * rng.uniform(0.9, 1.1))), np.zeros(900)]
        labels.append((start, start + length - 1, kind))
    return np.concatenate(rows)[:, None], labels


def test_a_meter_that_rests_at_zero_has_no_holes_and_classes_of_any_length():
    rng, model, notices = np.random.default_rng(0), Model.create(None, "motion", 1, 1), []
    samples, labels = meter(rng, ["tap", "bath"] * 3)
    model.learn(Recording(samples, 1), labels)
    kinds = ["bath", "tap", "tap", "bath"]
    assert names(play(model, meter(rng, kinds)[0], notices)) == kinds and not notices


def test_moments_put_the_anchors_of_spikes():
    def spikes(seed):
        rng = np.random.default_rng(seed)
        samples, rows = rng.normal(0, 0.05, 20_000), np.cumsum(rng.integers(150, 400, 40))
        for row, sign in zip(rows, np.resize([1, -1], 40), strict=True):
            samples[row : row + 40] += sign * np.exp(-np.arange(40) / 10)
        return samples[:, None], list(zip(rows / 2000, np.resize(["up", "down"], 40).tolist(), strict=True))

    (samples, labels), (later, truth) = spikes(0), spikes(1)
    model = Model.create(None, "motion", 2000, 1)
    model.learn(Recording(samples, 2000), labels)
    events = [event for event in play(model, later) if event.label]
    assert names(events) == [name for _, name in truth]
    assert [event.anchor for event in events] == pytest.approx([time for time, _ in truth], abs=0.003)
