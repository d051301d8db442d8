import numpy as np
import pytest

from streamscdt import Model, Preset, read, simulate
from streamscdt.stages import Mirror, Ring, Spans
from tests.helpers import data

OTHER_WRIST = [-1, 1, 1, 1, -1, -1]


def play(model, samples, pieces=1):
    told = []
    stream = model.stream(on_notice=told.append)
    events = [event for chunk in np.array_split(samples, pieces) for event in stream.push(chunk)]
    return events + stream.flush(), told


@pytest.mark.parametrize(
    ("channels", "signs"),
    [
        ("ax ay az gx gy gz", OTHER_WRIST),
        ("0 1 2 3 4 5", OTHER_WRIST),
        ("gyro_x gyro_y gyro_z acc_x acc_y acc_z", [1, -1, -1, -1, 1, 1]),
        ("hip_ax hip_ay hip_az arm_ax arm_ay arm_az", [-1, 1, 1, -1, 1, 1]),
        ("ax ay az gx gy", OTHER_WRIST[:5]),
    ],
)
def test_a_mirror_reverses_one_acceleration_and_the_other_two_rotations(channels, signs):
    changes = Mirror().changes(channels.split())
    (change,) = [one for one in changes if one.signs.tolist() == signs]
    assert "mirrored" in change.notice and len(changes) == 7


def test_too_few_channels_have_no_symmetry():
    assert Mirror().changes(["x", "y"]) == Ring().changes(list("abcd")) == []


def test_a_set_on_the_other_wrist_is_counted_in_any_chunks():
    model = Model.create(None, "reps", 25, ["ax", "ay", "az", "gx", "gy", "gz"])
    for lift, name in {"row": "A_row_1_heavy", "bench": "A_bench_1_heavy"}.items():
        model.learn(read(data(f"barbell/{name}.csv")), label=lift)
    samples = read(data("barbell/A_bench_3_heavy.csv")).samples
    assert play(model, samples)[1] == []
    events, told = play(model, samples * OTHER_WRIST)
    assert [event.label for event in events] == ["bench"] * 5
    assert play(model, samples * OTHER_WRIST, 53) == (events, told)


def posture(down, seconds, seed):
    """A simulated accelerometer that sways a little about a direction of gravity."""
    return np.random.default_rng(seed).normal(down, 0.02, (50 * seconds, 3))


def test_a_mirrored_stream_is_named_and_told_once():
    model = Model.create(None, "activity", 50, ["x", "y", "z"])
    postures = {"sitting": (0.8, 0.5, 0.3), "lying": (0.4, 0.2, 0.9)}
    for seed, (name, down) in enumerate(postures.items()):
        model.add(posture(down, 10, seed), name)
    samples = np.concatenate([posture(down, 20, 5) for down in postures.values()]) * [-1, 1, 1]
    events, told = play(model, samples)
    assert (events[0].label, events[-1].label) == ("sitting", "lying")
    assert told == [
        "The sensor seems to be mirrored, as on the other wrist, so events are named with x negated."
    ]
    assert play(model, samples, 71) == (events, told)


def test_classes_that_mirror_each_other_stay_apart():
    model, sides = Model.create(None, "activity", 50, 3), {"left": (0.2, 0.9, 0.3), "right": (0.2, -0.9, 0.3)}
    for seed, (name, down) in enumerate(sides.items()):
        model.add(posture(down, 10, seed), name)
    for name, down in sides.items():
        events, told = play(model, posture(down, 60, 7))
        assert {event.label for event in events} == {name} and not told


def test_gestures_are_mirrored_only_on_request():
    recording, labels = simulate.gestures(seed=2)
    assert Preset.load("motion").symmetry is Preset.load("gesture").symmetry is None
    model = Model.create(None, Preset(segment=Spans(), symmetry=Mirror()), 50, simulate.CHANNELS)
    model.learn(*simulate.gestures(seed=1))
    events, told = play(model, -recording.samples)
    assert [event.label for event in events] == [label.name for label in labels] and "mirrored" in told[0]


@pytest.mark.parametrize(
    ("order", "how"), [(np.roll(range(8), 3), "turned by 3"), (np.arange(8)[::-1], "upside")]
)
def test_an_armband_that_is_put_on_another_way(order, how):
    recording = read(data("emg_uci") / "p01.hea")
    model = Model.create(None, "emg", recording.rate, recording.channels)
    model.learn(recording)
    expected = play(model, recording.samples)[0]
    events, told = play(model, recording.samples[:, order])
    assert len(events) >= len(expected) - 1 == 19
    for event in events[1:]:  # one hold is too little evidence
        assert event.label == min(expected, key=lambda one: abs(one.anchor - event.anchor)).label
    assert len(told) == 1 and how in told[0] and "one fresh try" in told[0]


def test_an_armband_that_no_turn_explains_asks_for_fresh_tries():
    folder = data("trials/myo_sessions")
    model = Model.create(None, "emg", 200, [f"emg{at}" for at in range(8)])
    model.learn(read(folder / "p60186_2.hea"))
    assert play(model, read(folder / "p60186_2.hea").samples)[1] == []
    assert play(model, read(folder / "p60186_3.hea").samples)[1] == [Ring.poor_fit]
