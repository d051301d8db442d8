"""The exports of phone apps and wristbands, simulated, as zip archives and as folders."""

import zipfile

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from streamscdt import Model, StreamSCDTWarning
from streamscdt.errors import kept_warnings
from streamscdt.sources.files.examples import files_in
from streamscdt.sources.signals import suitable_channels
from tests.sources.recordings import cells, read_quietly, signal

XYZ = ["x", "y", "z"]


@pytest.fixture(params=["zip", "folder"])
def export(request, tmp_path):
    def export(files, name="walk"):
        with zipfile.ZipFile(tmp_path / f"{name}.zip", "w") as archive:
            for file, lines in files.items():
                archive.writestr(file, "".join(f"{line}\n" for line in lines))
            if request.param == "zip":
                return tmp_path / f"{name}.zip"
            archive.extractall(tmp_path / name)
        (tmp_path / f"{name}.zip").unlink()
        return tmp_path / name

    return export


def sensor_logger(platform="android", standardised="false", **rates):
    files = {
        "Metadata.csv": ["version,device name,platform,standardisation", f"3,x,{platform},{standardised}"]
    }
    for seed, (sensor, rate) in enumerate(rates.items()):
        rows = enumerate(signal(4 * rate, seed=seed))
        lines = [f"{1_706_702_400 * 10**9 + i * 10**9 // rate},{i / rate},{cells(row)}" for i, row in rows]
        files[f"{sensor}.csv"] = ["time,seconds_elapsed,z,y,x", *lines]
    return files


@pytest.mark.parametrize("rate", [125, 50])
def test_an_accelerometer_is_not_lost_for_being_slower(export, rate):
    path = export(sensor_logger(Accelerometer=rate, Gyroscope=420, Barometer=5))
    recording = read_quietly(path)
    assert recording.channels == [f"{s}_{axis}" for s in ("accelerometer", "gyroscope") for axis in "zyx"]
    assert recording.rate == 420 and files_in(path.parent) == [path]
    with pytest.warns(StreamSCDTWarning, match="gives accelerometer_x, .* for x, y, z"):
        assert_array_equal(recording.select(XYZ).samples, signal(4 * rate)[:, ::-1])


@pytest.mark.parametrize("names", [XYZ, ["ax", "ay", "az"], [f"accelerometer_{axis}" for axis in XYZ]])
def test_total_acceleration_stands_in_for_a_missing_accelerometer(export, names):
    recording = read_quietly(export(sensor_logger(TotalAcceleration=100, Gyroscope=400)))
    with pytest.warns(StreamSCDTWarning, match="includes gravity"):
        assert_array_equal(recording.select(names).samples, signal()[:, ::-1])


@pytest.mark.parametrize(
    ("taught", "used", "warning"),
    [
        (
            ("android", "false"),
            ("ios", "false"),
            "sign of iOS, but the model was taught with that of Android",
        ),
        (("ios", "false"), ("ios", "true"), "sign of Android, but the model was taught with that of iOS"),
        (("", ""), ("ios", "false"), "sign of iOS, and may not match"),
        (("ios", "false"), ("ios", "false"), None),
        (("android", "false"), ("ios", "true"), None),
    ],
)
def test_a_phone_with_the_opposite_sign_draws_a_warning(export, taught, used, warning):
    lesson = read_quietly(export(sensor_logger(*taught, Accelerometer=50), "lesson"))
    model = Model.create(None, "activity", 50, lesson.channels)
    with kept_warnings() as said:
        model.learn(lesson, label="walk")
        list(model.events(export(sensor_logger(*used, Accelerometer=50))))
    assert [warning in text for text in said if "Standardise" in text] == [True] * bool(warning)


def test_the_sign_goes_with_merged_examples_and_is_checked_for_given_spans(export):
    android, ios = (
        read_quietly(export(sensor_logger(name, "false", Accelerometer=50), name))
        for name in ("android", "ios")
    )
    mine, yours, both = (Model.create(None, "activity", 50, ios.channels) for _ in range(3))
    with kept_warnings():
        mine.learn(ios, label="walk")
        yours.learn(android, label="run")
    both.learn(mine)
    for use in (lambda: both.classify(android, [(0, 2)]), lambda: both.learn(yours)):
        with pytest.warns(StreamSCDTWarning, match="sign of Android, but .* that of iOS"):
            use()


def test_phyphox_with_several_sensors(export):
    def table(unit, seed):
        rows = enumerate(signal(seed=seed))
        header = ";".join(['"Time (s)"', *(f'"{axis} ({unit})"' for axis in "XYZ")])
        return [header, *(f"{i / 50:E};{cells(row, ';')}".replace(".", ",") for i, row in rows)]

    files = {"Gyroscope.csv": table("rad/s", 1), "Accelerometer.csv": table("m/s^2", 0)}
    files |= {"Location.csv": ['"Time (s)";"Latitude (°)"'], "meta/device.csv": ['"property";"value"']}
    recording = read_quietly(export(files))
    assert (recording.rate, recording.channels[::3]) == (
        50,
        ["Accelerometer_X (m/s^2)", "Gyroscope_X (rad/s)"],
    )
    assert_allclose(recording.samples, np.c_[signal(), signal(seed=1)])


def test_an_empatica_session(export):
    def table(rate, width):
        return [cells([1.6e9] * width), cells([rate] * width), *map(cells, signal(10 * rate, width))]

    files = {"ACC.csv": table(32, 3), "BVP.csv": table(64, 1), "EDA.csv": table(4, 1)}
    files |= {"IBI.csv": ["1600000000.0, IBI", "3.1,0.8"], "tags.csv": [], "info.txt": ["About this archive"]}
    recording = read_quietly(export(files))
    assert (recording.channels, recording.rate) == (["acc_x", "acc_y", "acc_z", "bvp"], 64)
    assert recording.time_of_day.timestamp() == 1.6e9
    assert_array_equal(recording.select(suitable_channels(recording, "pulse")).samples, signal(640, 1))
    assert_array_equal(recording.select(suitable_channels(recording, "motion")).samples, signal(320))
    assert_array_equal(recording.select("eda").samples, signal(40, 1))
