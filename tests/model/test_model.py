import dataclasses
import pickle

import numpy as np
import pytest

import streamscdt
from streamscdt import BACKGROUND, Model, Recording, StreamSCDTError, simulate
from streamscdt.model.pruning import most_useful
from streamscdt.project.store import fitted_count

RATE = simulate.RATE
SAMPLES, LABELS = simulate.session(["wave", "flick"] * 2, seed=1)
LATER = simulate.session(["flick", "wave", "knock"], seed=2)[0]


@pytest.fixture
def model(tmp_path):
    with Model.create(tmp_path / "wrist.scdt", "motion", RATE, ["x", "y", "z"]) as model:
        model.learn(Recording(SAMPLES, RATE, name="lesson"), LABELS)
        yield model


def play(model, **options):
    stream = model.stream(**options)
    return stream.push(LATER) + stream.flush()


def contents(model):
    return [(e.id, e.label, e.samples.tobytes()) for e in model.examples() + model.examples(BACKGROUND)]


def test_every_public_name_exists():
    assert all(getattr(streamscdt, name) is not None for name in streamscdt.__all__)


def test_examples_keep_their_raw_samples_and_origin(model):
    assert (len(model), model.labels) == (4, ["flick", "wave"])
    for example, (start, end, name) in zip(model.examples(), LABELS, strict=True):
        assert (example.label, example.source, example.rate) == (name, "lesson", RATE)
        assert example.time == pytest.approx(start)
        np.testing.assert_array_equal(example.samples, SAMPLES[round(start * RATE) : round(end * RATE) + 1])


def test_learning_twice_stores_once_and_corrects_labels(model):
    before = contents(model)
    model.learn(Recording(SAMPLES, RATE, name="lesson"), LABELS)
    assert contents(model) == before
    model.learn(Recording(SAMPLES, RATE, name="lesson"), [(*LABELS[0][:2], "hello")], partial_labels=True)
    assert [example.label for example in model.examples()] == ["hello", "flick", "wave", "flick"]


def test_a_running_stream_sees_add_rename_and_forget(model):
    stream = model.stream()

    def names():
        return [event.label for event in stream.push(LATER)]

    assert names() == ["flick", "wave", None]
    knock = model.add(simulate.gesture("knock", np.random.default_rng(0)), "knock")
    assert names() == ["flick", "wave", "knock"]
    model.rename("wave", "hello")
    model.forget(knock)
    assert names() == ["flick", "hello", None]


def test_an_event_names_its_closest_example_and_its_source(model):
    labels = {example.id: example.label for example in model.examples()}
    events = play(model, source="left", start=100.0)
    assert [labels[event.example] for event in events] == [event.nearest for event in events]
    assert {event.source for event in events} == {"left"}
    assert [event.start - 100 for event in events] == pytest.approx([event.start for event in play(model)])
    fields = "start end anchor emitted label nearest confidence example source time_of_day"
    assert list(dataclasses.asdict(events[0])) == fields.split()


def test_teaching_an_event_again_corrects_it(model):
    stream, event = model.stream(), play(model)[2]
    assert stream.teach(event, "knok") == stream.teach(event, "knock")
    assert model.labels == ["flick", "knock", "wave"]


def test_a_model_grown_one_by_one_answers_the_same_when_reopened_or_pickled(model):
    rng, stream = np.random.default_rng(0), model.stream()
    for number in range(67):
        name = simulate.GESTURES[number % 3]
        model.add(simulate.gesture(name, rng), name)
    assert fitted_count(len(contents(model))) < len(contents(model))
    before = stream.push(LATER) + stream.flush()
    with Model.open(model.path) as reopened:
        assert play(reopened) == before == play(pickle.loads(pickle.dumps(model)))


def test_refits_cost_a_constant_amount_an_example():
    refitted = {fitted_count(count) for count in range(100_000)}
    for size in (64, 4096, 100_000):
        assert sum(count for count in refitted if count <= size) < 13 * size


def test_a_cap_bounds_each_class_and_keeps_the_newest(model):
    rng, model.max_examples = np.random.default_rng(0), 5
    for _ in range(12):
        newest = model.add(simulate.gesture("wave", rng), "wave")
        assert newest in [example.id for example in model.examples("wave")]
    assert (len(model.examples("wave")), len(model.examples("flick"))) == (5, 2)


def test_a_cap_keeps_every_variety_of_a_class():
    rng = np.random.default_rng(0)
    variety = np.repeat([0, 1, 2], [1500, 30, 3])
    features = (10 * np.eye(3)[variety] + rng.normal(0, 0.1, (len(variety), 3))).astype(np.float32)
    kept = most_useful(features, 8)
    assert len(kept) == 8 and set(variety[kept]) == {0, 1, 2}


@pytest.mark.parametrize(
    ("mistake", "words"),
    [
        (lambda m: m.add(np.ones((50, 2)), "a"), r"3 channels \(x, y, z\).*\(50, 2\)"),
        (lambda m: m.add(np.full((50, 3), np.nan), "a"), "NaN"),
        (lambda m: m.add(np.ones((1, 3)), "a"), "at least 2 samples"),
        (lambda m: m.add(SAMPLES[:50], ""), "label"),
        (lambda m: m.add(SAMPLES[:50].astype(complex), "a"), "real numbers"),
        (lambda m: m.forget([1, 999]), "999"),
        (lambda m: m.forget("waev"), "flick, wave"),
        (lambda m: m.learn(SAMPLES, LABELS), "takes a recording"),
        (lambda m: m.learn(Recording(SAMPLES, RATE), [(1, 2, "a"), (500, 501, "a")]), "outside"),
        (lambda m: m.learn(Recording(SAMPLES, RATE), [(2, 1, "a")]), "ends before"),
        (lambda m: m.learn(Recording(SAMPLES, RATE), LABELS, label="a"), "not both"),
        (lambda m: m.learn(Recording(SAMPLES[:90], RATE), label="a"), "No event"),
        (lambda m: m.learn(Recording(SAMPLES[:, :2], RATE), LABELS), "channel"),
        (lambda m: m.stream(rate=-1), "above 0"),
        (lambda m: m.stream(sensitivity=2), "from 0 to 1"),
        (lambda m: m.stream().push(SAMPLES.T), "shape"),
        (lambda m: m.stream().push(SAMPLES[0]), "shape"),
        (lambda m: m.stream().push([[1, 2, 3], [1]]), "same number"),
        (lambda m: m.stream().teach(SAMPLES, "a"), "Model.add"),
        (lambda m: Model.create(None, "motion", None, 3), "rate is needed"),
        (lambda m: Model.create(None, "eeg", 100, 3), "one of .*ecg, .*motion, .*vibration"),
        (lambda m: Model.create(None, "motion", 100, "xyz"), "list"),
    ],
)
def test_a_mistake_is_named_and_changes_nothing(model, mistake, words):
    before = contents(model)
    with pytest.raises(StreamSCDTError, match=words) as caught:
        mistake(model)
    assert isinstance(caught.value, ValueError)
    assert contents(model) == before


@pytest.mark.parametrize(
    "convert", [np.asfortranarray, np.ndarray.tolist, lambda x: np.broadcast_to(x, x.shape), np.ma.array]
)
def test_samples_come_in_any_layout_and_are_left_alone(model, convert):
    given, stream = convert(LATER.copy()), model.stream()
    assert stream.push(given) + stream.flush() == play(model)
    np.testing.assert_array_equal(given, LATER)


def test_a_hole_is_reported_with_its_time_and_length(model):
    samples, notices = LATER.copy(), []
    samples[25:50] = np.nan
    model.stream(start=10, on_notice=notices.append).push(samples)
    assert notices == ["A hole of 0.5 s at 10.50 s: samples are missing or not finite."]
