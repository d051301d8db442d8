"""Several sensors in one stream are joined as named channels, never mixed."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from streamscdt.errors import InputError
from streamscdt.sources.live.sensors import device_of
from tests.helpers import data
from tests.sources.live.phone import EPOCH, messages, stamps
from tests.sources.live.support import Decoded, holed, noise

ACC, GYRO = noise(400), noise(400, seed=1)
XYZ = ["x", "y", "z"]
BOTH = [f"{sensor}_{axis}" for sensor in ("accelerometer", "gyroscope") for axis in XYZ]
PHONE = {"gyroscope": (stamps(400), GYRO), "accelerometer": (stamps(400), ACC)}


def heard_from(lines, **options):
    return Decoded(lines, framed=True, interval=0.2, **options)


@pytest.mark.parametrize("seconds", [0.01, 0.2, 1, 10])
def test_sensors_are_joined_and_slow_ones_left_out(seconds):
    sensors = PHONE | {"location": (stamps(4, 1), noise(4))}
    heard = Decoded(messages(sensors, seconds=seconds), framed=True, interval=seconds)
    assert (heard.plan.names, heard.plan.rate) == (BOTH, 100)
    assert_array_equal(heard.samples, np.hstack([ACC, GYRO]))
    assert len(heard.notices) == 1 and heard.said("and not location")
    assert heard.decoder.start_time() == pytest.approx(EPOCH / 1e9, abs=1e-4)


@pytest.mark.parametrize(("rate", "offset"), [(100, -0.004), (99.3, -0.001), (52, -0.01), (118, 0)])
@pytest.mark.parametrize("seconds", [0.05, 1])
def test_a_sensor_on_its_own_clock_is_interpolated_at_the_first_ones_stamps(rate, offset, seconds):
    times, values = stamps(round(4.1 * rate), rate, offset), noise(round(4.1 * rate), seed=2)
    heard = Decoded(
        messages(PHONE | {"gyroscope": (times, values)}, seconds=seconds), framed=True, interval=seconds
    )
    expected = [np.interp(stamps(400) - EPOCH, times - EPOCH, column) for column in values.T]
    assert_array_equal(heard.samples[:, :3], ACC)
    assert_allclose(heard.samples[:, 3:], np.transpose(expected), atol=1e-3)
    assert heard.notices == []


@pytest.mark.parametrize(
    ("request_", "names", "expected"),
    [
        ({"model_channels": ["z", "y", "x"]}, ["z", "y", "x"], ACC[:, ::-1]),
        ({"model_channels": XYZ, "channels": ["Gyroscope"]}, XYZ, GYRO),
        ({"channels": ["gyroscope"]}, BOTH[:2:-1], GYRO[:, ::-1]),
        ({"channels": ["gyroscope", "accelerometer"]}, BOTH[3:] + BOTH[:3], np.hstack([GYRO, ACC])),
        ({"channels": ["gyroscope.z", "x"]}, ["gyroscope.z", "x"], np.c_[GYRO[:, 2], ACC[:, 0]]),
        ({"model_channels": BOTH[::-1]}, BOTH[::-1], np.hstack([ACC, GYRO])[:, ::-1]),
        ({"model_channels": ["gx", "acc_y (g)"]}, ["gx", "acc_y (g)"], np.c_[GYRO[:, 0], ACC[:, 1]]),
        ({"channels": ["8", "0"]}, ["gravity_z", "accelerometer_x"], np.c_[-ACC[:, 2], ACC[:, 0]]),
    ],
)
def test_a_model_or_a_request_picks_the_sensors(request_, names, expected):
    heard = heard_from(messages({"gravity": (stamps(400), -ACC)} | PHONE), **request_)
    assert heard.plan.names == names
    assert_array_equal(heard.samples, expected)


def test_the_choice_for_bare_names_is_told_and_a_missing_sensor_is_named():
    assert heard_from(messages(PHONE), model_channels=XYZ).said("Taking accelerometer, and not gyroscope")
    assert heard_from(messages(PHONE), model_channels=BOTH[:3]).notices == []
    with pytest.raises(InputError, match=r"needs 6 channels .*gyroscope_z"):
        heard_from(messages({"accelerometer": PHONE["accelerometer"]}), model_channels=BOTH)


def test_a_lone_sensor_keeps_its_keys_and_a_later_one_is_not_mixed_in():
    heard = heard_from(messages(PHONE | {"gyroscope": (stamps(400)[300:], GYRO[300:])}))
    assert heard.plan.names == ["z", "y", "x"] and heard.said("Passing over gyroscope")
    assert_array_equal(heard.samples, ACC[:, ::-1])


def test_messages_are_lost_repeated_garbled_and_reordered():
    sent = messages(PHONE)
    order = [*range(8), 9, 8, 10, 10, 11, *range(13, 20)]
    heard = Decoded([*(sent[n] for n in order), "{oops"], framed=True, interval=0.15)
    assert_array_equal(heard.samples, holed(np.hstack([ACC, GYRO]), slice(240, 260)))
    assert heard.said("came twice") and heard.said("Garbled")


def test_a_sensor_that_stops_leaves_a_hole_in_its_own_channels_after_two_seconds():
    heard = heard_from(messages(PHONE | {"gyroscope": (stamps(150), GYRO[:150])}), finish=False)
    assert 150 < len(heard.samples) < 400
    heard.wait(2.1)
    assert_array_equal(heard.samples[:, :3], ACC)
    assert_array_equal(heard.samples[:150, 3:], GYRO[:150])
    assert np.isnan(heard.samples[152:, 3:]).all() and heard.said("No samples from gyroscope")


def test_a_real_phones_stamps_give_its_rate_and_no_hole():
    table = np.loadtxt(data("exports/sensor_logger.csv"), delimiter=",", skiprows=1)
    times, values = table[:, 0].astype(np.int64), table[:, 2:]
    sensors = {"accelerometer": (times, values[:, ::-1]), "gyroscope": (times + 3_000_000, values)}
    heard = heard_from(messages(sensors), model_channels=["z", "y", "x"], model_rate=50)
    assert heard.plan.rate == pytest.approx(99.8, rel=0.001)
    assert_array_equal(heard.samples, values)


def test_the_apps_test_message_spoils_nothing():
    test = json.dumps({"messageId": 0, "deviceId": "phone", "payload": [{"name": "test", "time": EPOCH}]})
    heard = heard_from([test], finish=False)
    heard.wait(2)
    for message in messages(PHONE | {"gyroscope": (stamps(400)[30:], GYRO[30:])}):  # it starts late
        heard.send(message, 0.2)
    assert_array_equal(heard.samples[:, :3], ACC)
    assert_array_equal(heard.samples[30:, 3:], GYRO[30:])


LINES = {
    "objects": ("", '{{"sensor": "{name}", "t": {t}, "x": {0}, "y": {1}, "z": {2}}}\n'),
    "vectors": ("", '{{"type": "android.sensor.{name}", "timestamp": {t}, "values": [{0}, {1}, {2}]}}\n'),
    "objects without times": ("", '{{"name": "{name}", "x": {0}, "y": {1}, "z": {2}}}\n'),
    "a word in front": ("", "{name},{0},{1},{2}\n"),
    "a word and a time": ("", "{name},{t},{0},{1},{2}\n"),
    "a header": ("time,sensor,x,y,z\n", "{t},{name},{0},{1},{2}\n"),
}


@pytest.mark.parametrize("spelling", LINES)
def test_sensors_that_take_turns_on_lines_of_their_own(spelling):
    header, line = LINES[spelling]
    lines = [
        line.format(*rows[row], name=name, t=row / 100)
        for row in range(400)
        for name, rows in (("accelerometer", ACC.tolist()), ("gyroscope", GYRO.tolist()))
    ]
    heard = Decoded([header, *lines], interval=0.005, rate=100)
    assert (heard.plan.names, heard.notices) == (BOTH, [])
    assert_array_equal(heard.samples, np.hstack([ACC, GYRO]))
    assert_array_equal(Decoded(header + "".join(lines), rate=100, channels=["gyroscope"]).samples, GYRO)


def test_batches_without_times_cannot_be_paired():
    batch = "acc,1,2,3\n" * 10 + "gyro,4,5,6\n" * 10
    with pytest.raises(InputError, match="Send a time with each sample"):
        Decoded(batch * 5, rate=100)


@pytest.mark.parametrize("line", ["{},{},{},{word}\n", '{{"name": "{word}", "x": {}, "y": {}, "z": {}}}\n'])
def test_a_label_that_changes_is_no_sensor(line):
    words = ["walk"] * 100 + ["run"] * 100 + ["walk"] * 200
    lines = [line.format(*row, word=word) for row, word in zip(ACC.tolist(), words, strict=True)]
    assert_array_equal(Decoded("".join(lines), rate=100).samples, ACC)


ODD = st.sampled_from([None, True, "", "7", "12:00:01", -1, 1e308, 10**400, [], [1, 2], [[1]], {}, {"x": []}])
READINGS = st.fixed_dictionaries(
    {"name": st.sampled_from(["accelerometer", "gyroscope", ""]) | ODD},
    optional={"time": st.integers(EPOCH, EPOCH + 10**10) | ODD, "values": st.just({"x": 1}) | ODD},
)


@settings(max_examples=60)
@given(st.lists(st.lists(READINGS | ODD, max_size=5), max_size=4), st.sampled_from([0, 1, 7]), st.booleans())
def test_any_readings_give_samples_or_a_clear_error(payloads, place, goes_on):
    sent = messages(PHONE)[:10]
    odd = [json.dumps({"payload": payload}) for payload in payloads]
    try:
        heard = heard_from(sent[:place] + odd * 3 + sent[place:] * goes_on, rate=100)
    except InputError as error:
        assert str(error).isprintable()
    else:
        assert all(isinstance(one, int) or one.shape[1] == len(heard.plan.names) for one in heard.pieces)
        assert place < 7 or (heard.samples[:140] == np.hstack([ACC, GYRO])[:140]).all()


@pytest.mark.parametrize("rate", [125, 50])
def test_an_accelerometer_is_kept_beside_a_far_faster_gyroscope(rate):
    sensors = {"accelerometer": (stamps(4 * rate, rate), noise(4 * rate))}
    heard = heard_from(messages(sensors | {"gyroscope": (stamps(1680, 420), noise(1680))}))
    assert (heard.plan.names, heard.notices) == (BOTH, []) and np.isfinite(heard.samples[:1600]).all()


@pytest.mark.parametrize(
    "request_", [{"model_channels": XYZ}, {"model_channels": BOTH[:3]}, {"channels": ["accelerometer"]}]
)
def test_total_acceleration_stands_in_for_a_missing_accelerometer(request_):
    sensors = {"gyroscope": PHONE["gyroscope"], "totalacceleration": PHONE["accelerometer"]}
    heard = heard_from(messages(sensors), **request_)
    assert_array_equal(np.sort(heard.samples), np.sort(ACC))
    assert heard.said("includes gravity")


@pytest.mark.parametrize("seconds", [0.2, 1])
@pytest.mark.parametrize("again", [3, 8, 12])
def test_a_phone_that_sends_its_last_seconds_again_has_not_restarted(again, seconds):
    values = noise(2000)
    sensors = {
        "accelerometer": (stamps(2000), values),
        "gyroscope": (stamps(2010, offset=-0.003), noise(2010)),
    }
    sent, second = messages(sensors, seconds=seconds)[1:], round(1 / seconds)
    calm = Decoded(sent, framed=True, interval=seconds)
    heard = Decoded(sent[: 12 * second] + sent[(12 - again) * second :], framed=True, interval=0.2)
    assert_array_equal(heard.samples, calm.samples)
    assert heard.said("came twice") and not heard.said("began again")


def test_seconds_that_come_after_later_ones_stay_a_hole():
    sent = messages({"accelerometer": (stamps(2000), values := noise(2000))}, seconds=1)
    heard = Decoded(sent[:8] + sent[12:15] + sent[8:12] + sent[15:], framed=True, interval=1)
    assert_array_equal(heard.samples, holed(values[:, ::-1], slice(800, 1200)))


@pytest.mark.parametrize("name", ["iPhone14,2", 'Ann\'s "6" {a}\\', "Zoë 手", "a/b", 17])
def test_a_device_has_its_whole_name(name):
    assert device_of(json.dumps({"deviceId": name, "x": 1}).encode()) == str(name)


def test_long_device_names_stay_apart_and_null_is_no_name():
    one, other = (device_of(json.dumps({"device": "x" * 300 + end}).encode()) for end in "ab")
    assert one != other and len(one) == 100 and device_of(b'{"device": null, "x": 1}') is None
