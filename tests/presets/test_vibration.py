import json

import numpy as np
import pytest
from scipy.signal import resample_poly

from demos.paper.experiments import Gearbox
from streamscdt import BACKGROUND, Model, Recording, StreamSCDTError, read, simulate
from streamscdt.common.segments import Segment, pack
from streamscdt.decide.classifier import Examples
from streamscdt.presets import Pipeline, Preset
from streamscdt.stages import Windows
from tests.cli.hearts import call
from tests.helpers import data

RATE = 1000
TONES = {"good": (30, 60), "worn": (30, 60, 137), "loose": (15, 30, 45), "other": (95, 180, 310), "off": ()}
methods = pytest.mark.parametrize("method", ["default", "paper"])


def machine(state, seconds, seed=0):
    """A simulated machine with two sensors, one of them under gravity."""
    rng, time = np.random.default_rng(seed), np.arange(round(seconds * RATE))[:, None] / RATE
    tones = sum(np.sin(2 * np.pi * hertz * time + rng.uniform(0, 7, 2)) for hertz in TONES[state])
    return tones + rng.normal(0, 0.2, (len(time), 2)) + [0, 9.8]


def empty(method="default", path=None):
    return Model.create(path, "vibration", RATE, 2, method=method)


def taught(method="default", path=None):
    model = empty(method, path)
    for seed, state in enumerate(("good", "worn", "loose")):
        model.learn(Recording(machine(state, 6, 100 + seed), RATE), label=state)
    return model


def labels(model, samples, rate=None):
    return [event.label for event in model.stream(rate).push(samples)]


@methods
def test_names_taught_states_and_rejects_others(method):
    model = taught(method)
    for state in ("good", "worn", "loose"):
        assert labels(model, machine(state, 5)) == [state] * 5
    assert labels(model, np.r_[machine("other", 3), machine("off", 3)]) == [None] * 6


@methods
@pytest.mark.parametrize(("up", "down"), [(2, 1), (441, 100), (4, 5), (1, 2)])
def test_works_at_another_rate(method, up, down):
    model = taught(method)
    for state in ("good", "worn", "loose"):
        samples = resample_poly(machine(state, 3), up, down, padtype="mean")
        assert labels(model, samples, RATE * up / down) == [state] * 3


def test_a_class_taught_at_a_lower_rate_is_found_at_the_models():
    model = taught()
    model.add(resample_poly(machine("other", 4), 4, 5, padtype="mean"), "other", rate=800)
    assert labels(model, np.r_[machine("other", 2, 1), machine("worn", 2)]) == ["other"] * 2 + ["worn"] * 2


def test_a_rate_too_low_for_the_bands_is_refused():
    with pytest.raises(StreamSCDTError, match="84 Hz or more"):
        taught().stream(50)


@methods
@pytest.mark.parametrize("seconds", [0.4, 1, 45.5])
def test_one_piece_of_any_length_teaches_a_class(method, seconds):
    model = empty(method)
    model.add(machine("good", seconds, 1), "good")
    assert labels(model, np.r_[machine("good", 3), machine("other", 2)]) == ["good"] * 3 + [None] * 2
    example = model.add(machine("other", seconds, 2), "other")
    assert [(event.label, event.example) for event in model.stream().push(machine("other", 2))] == [
        ("other", example)
    ] * 2


@pytest.mark.parametrize(("piece", "message"), [(np.ones((2000, 2)), "flat"), (np.eye(2), "too few")])
def test_a_piece_with_no_spectrum_is_refused(piece, message):
    with pytest.raises(StreamSCDTError, match=message):
        empty().add(piece, "good")


def test_an_event_can_be_kept_from_every_window_of_a_long_example():
    cuts = pack([Segment(machine("good", 5, seed), RATE, 0, 5000) for seed in range(3)])
    classifier = Pipeline(Preset.load("vibration"), RATE, 2).classifier(
        Examples(cuts, *np.ones((2, 3), np.int64))
    )
    assert classifier.predict(cuts).closest.tolist() == [0, 1, 2]
    assert (classifier.predict(cuts, np.arange(3)).closest != np.arange(3)).all()


def test_events_depend_on_neither_chunks_nor_reopening(tmp_path):
    samples = np.r_[machine("good", 2.5), np.full((70, 2), np.nan), machine("worn", 3), np.zeros((2500, 2))]
    with taught(path=tmp_path / "m.scdt") as model:
        whole = model.stream(on_notice=lambda _: None).push(samples)
    assert [(event.start, event.label) for event in whole] == [
        (0, "good"), (1, "good"), (3, "worn"), (4, "worn"),
    ]  # fmt: skip
    with Model.open(tmp_path / "m.scdt") as model:
        stream = model.stream(on_notice=lambda _: None)
        assert [event for chunk in np.array_split(samples, 97) for event in stream.push(chunk)] == whole


@pytest.mark.parametrize("lost", [np.nan, 0])
def test_a_hole_loses_its_own_windows_and_stray_losses_none(lost):
    samples = machine("worn", 8)
    samples[2950:4020] = samples[::300] = lost
    events = taught().stream(on_notice=lambda _: None).push(samples)
    assert [(event.start, event.label) for event in events] == [(start, "worn") for start in (0, 1, 5, 6, 7)]


def test_a_dead_sensor_does_no_harm():
    model = empty()
    for state in ("good", "worn"):
        model.add(machine(state, 4, 1) * [1, 0], state)
    assert labels(model, np.r_[machine("good", 1), machine("worn", 1)] * [1, 0]) == ["good", "worn"]


def test_spans_moments_and_background():
    samples = np.r_[machine("off", 3), machine("good", 3.5), machine("worn", 2), machine("loose", 0.5)]
    samples = np.r_[samples, machine("off", 2, 1)]
    samples[4500:4510] = np.nan
    given = [(3, 6.5, "good"), (7.5, "worn"), (8.5, 9, "loose")]
    model, partial = empty(), empty()
    model.learn(Recording(samples, RATE), given)
    found = [(example.label, example.time, len(example.samples)) for example in model.examples()]
    assert found == [("good", 3, 1000), ("good", 5, 1000), ("worn", 7, 1000), ("loose", 8.5, 500)]
    assert [example.time for example in model.examples(BACKGROUND)] == [0, 1, 2, 9, 10]
    assert labels(model, np.r_[machine("off", 2, 2), machine("good", 1, 2)]) == ["good"]
    partial.learn(Recording(samples, RATE), given, partial_labels=True)
    assert labels(partial, machine("off", 2, 2)) == [None, None]


def test_a_long_span_gives_a_bounded_number_of_windows_from_all_of_it():
    model = Model.create(None, "vibration", 256, 1)
    model.learn(Recording(np.random.default_rng(0).normal(size=256 * 1000), 256), [(0, 1000, "on")])
    assert len(model) == 256 and model.examples()[-1].time > 990


@methods
@pytest.mark.parametrize("taught_recordings", [range(0, 20, 2), range(1, 20, 2), [4, 14]])
def test_gearbox_split_by_recording(method, taught_recordings):
    assert Gearbox.load(data("vibration").parent).preset_accuracy(taught_recordings, method) >= 98


def test_command_line_with_the_papers_method(tmp_path):
    model = tmp_path / "m.scdt"
    for state in ("good", "worn"):
        np.save(tmp_path / f"{state}.npy", machine(state, 4))
        options = "--preset", "vibration", "--method", "paper", "--rate", RATE, "--label", state
        call("learn", model, tmp_path / f"{state}.npy", *options)
    np.save(tmp_path / "shift.npy", np.r_[machine("good", 2, 1), machine("worn", 2, 1)])
    lines = call(
        "replay", model, tmp_path / "shift.npy", "--rate", RATE, "--format", "jsonl"
    ).stdout.splitlines()
    assert [json.loads(line)["label"] for line in lines] == ["good", "good", "worn", "worn"]


@pytest.mark.parametrize("recording", [4, 14])
def test_a_gearbox_taught_one_condition_calls_the_other_unknown(recording):
    assert Gearbox.load(data("vibration").parent).preset_accuracy([recording]) >= 95


@pytest.mark.parametrize(("taught_recordings", "least"), [([0, 10], 97), ([9, 19], 94)])
def test_a_gearbox_taught_at_one_end_of_its_loads_is_known_at_the_other(taught_recordings, least):
    assert Gearbox.load(data("vibration").parent).preset_accuracy(taught_recordings) >= least


def test_a_slow_sensor_on_a_healthy_gearbox_notices_a_broken_tooth():
    assert Gearbox.load(data("vibration").parent).preset_accuracy(range(5), rate=256) >= 74


def test_an_imbalance_is_unknown_to_a_model_of_the_healthy_motor():
    healthy, given = simulate.motor(["healthy"])
    model = Model.create(None, "vibration", healthy.rate, 1)
    model.learn(healthy, given)
    assert set(labels(model, simulate.motor(["imbalance"], seed=3)[0].samples)) == {None}


def test_a_fault_keeps_its_name_when_load_moves_the_ringing():
    def struck(strikes, ringing, seed):
        rng, time = np.random.default_rng(seed), np.arange(24000) / 12000
        return rng.normal(np.exp(-900 * (time % (1 / strikes))) * np.sin(2 * np.pi * ringing * time), 0.1)

    model = Model.create(None, "vibration", 12000, 1)
    model.add(struck(107, 3000, 0), "outer")
    model.add(struck(162, 4000, 1), "inner")
    assert labels(model, np.r_[struck(107, 4000, 2), struck(162, 3000, 3)]) == ["outer"] * 4 + ["inner"] * 4


@methods
def test_a_long_window_is_judged_by_all_of_it(method):
    model = Model.create(None, Preset(segment=Windows(seconds=9)), RATE, 2, method=method)
    for seed, state in enumerate(("good", "other")):
        model.add(machine(state, 18, seed), state)
    window = np.r_[machine("other", 4, 2), machine("good", 1, 3), machine("other", 4, 4)]
    assert [event.nearest for event in model.stream().push(window)] == ["other"]


def test_a_fault_keeps_its_name_at_a_speed_between_two_that_were_taught():
    folder = data("trials/bearings")
    model = Model.create(None, "vibration", 12800, ["vibration"])
    for speed in (600, 1200):
        model.learn(read(folder / f"mfs_{speed}a.hea"))
    expected = np.repeat(["Normal", "IR2", "IR5", "IR8", "OR2", "OR5", "OR8"], 6)
    assert np.mean(labels(model, read(folder / "mfs_900b.hea").samples) == expected) >= 0.9
