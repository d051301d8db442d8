"""Simulated exports in the shapes that devices and programs give them, and the real excerpts."""

import json

import numpy as np
import pytest

from streamscdt import StreamSCDTError, read
from streamscdt.sources.files.reading import NoRateError, read_takes
from tests.helpers import data
from tests.sources.recordings import cells, clock_time, read_noting, read_quietly, signal, write

XYZ, UNNAMED = ["x", "y", "z"], ["ch0", "ch1", "ch2"]
NOON, EPOCH = 43200, 1_700_000_000


def hms(i):
    return f"12,{(59 + i // 50) // 60},{(59 + i // 50) % 60}"


# The lines above the data, row i with its three values v, and the channels. All are at 50 Hz.
EXPORTS = {
    "percent comments, index and arrival times in bursts": (
        [
            "%Raw EXG Data",
            "%Number of channels = 3",
            "%Sample Rate = 50 Hz",
            "Sample Index, x, y, z, Timestamp",
        ],
        lambda i, v: f"{i % 256}.0, {cells(v, ', ')}, {EPOCH + (i // 24) * 0.48 + i % 24 * 2e-5:.6f}",
        XYZ,
    ),
    "slash comments, wrapping counter and an empty clock": (
        [
            "// Update Rate: 50.0Hz",
            "// Filter Profile: human (46.1)",
            "PacketCounter\tSampleTimeFine\tx\ty\tz",
        ],
        lambda i, v: f"{(65500 + i) % 65536:05}\t\t" + cells(v, "\t"),
        XYZ,
    ),
    "crystal ticks and a stated rate": (
        ["OutputRate:,50Hz", "PacketCounter,SampleTimeFine,x,y,z"],
        lambda i, v: f"{i},{round(7e6 + i * 655.36)},{cells(v)}",
        XYZ,
    ),
    "three clocks, one with dots for colons": (
        ["epoc (ms),timestamp (+0100),elapsed (s),x,y,z"],
        lambda i, v: (
            f"{EPOCH * 1000 + 20 * i},2023-11-14T{clock_time(i / 50).replace(':', '.')},"
            f"{i / 50:.3f},{cells(v)}"
        ),
        XYZ,
    ),
    "long padded banner and milliseconds after a colon": (
        [
            "Device Type,Wrist\0\0\0",
            "",
            "Measurement Frequency,50 Hz",
            *[f"Gain {n},2560{n}" for n in range(90)],
            "",
        ],
        lambda i, v: f"2013-05-30 {clock_time(NOON + i / 50, mark=':')},{cells(v)}",
        UNNAMED,
    ),
    "semicolon comments with the header among them": (
        [";Title, logger", ";SampleRate, 50,Hz", ";Deadband, 0, counts", ";Headers, time,x,y,z"],
        lambda i, v: f"{0.266 + i / 50:.3f},{cells(v)}",
        XYZ,
    ),
    "columns that only some rows have": (
        [";Time, x, y, z, P, T"],
        lambda i, v: f"{i / 50:.3f},{cells(v)}" + (",98405,22431" if i % 10 == 0 else ""),
        XYZ,
    ),
    "oscilloscope with the increment in the units row": (
        ["X,CH1,CH2,CH3,Start,Increment,", "Sequence,Volt,Volt,Volt,-1.200000e-04,2.000000e-02"],
        lambda i, v: f"{i},{cells(v)},",
        ["CH1", "CH2", "CH3"],
    ),
    "oscilloscope with numbers for names": (
        ["x-axis,1,2,3", "second,Volt,Volt,Volt"],
        lambda i, v: f"{i / 50 - 4:+.6E},{cells(v)}",
        ["1", "2", "3"],
    ),
    "oscilloscope with its settings beside the data": (
        [],
        lambda i, v: (
            ["Record Length,400", "Sample Interval,0.02", "Source,CH1", ","][min(i, 3)]
            + f",,{i / 50 - 4:.4f},{cells(v)},"
        ),
        UNNAMED,
    ),
    "minutes, and a row of sample counts": (
        [
            "study.acq",
            "20 msec/sample",
            "3 channels",
            "EMG (5 - 250 Hz w/notch)",
            "mV",
            "min\tCH1\tCH2\tCH3\t",
            "\t400\t400\t400\t",
        ],
        lambda i, v: f"{i / 3000:.6g}\t" + cells(v, "\t") + "\t",
        ["CH1", "CH2", "CH3"],
    ),
    "an empty time column and a step in the banner": (
        [
            "Channels\t3\t\t",
            "Samples\t400\t400\t400",
            "Delta_X\t0.02\t0.02\t0.02",
            "***End_of_Header***",
            "X_Value\tx\ty\tz\tComment",
        ],
        lambda i, v: "\t" + cells(v, "\t"),
        XYZ,
    ),
    "titles as a key, without the time": (
        ["Interval=\t0.02 s", "ChannelTitle=\tx\ty\tz", "Range=\t10.000 V\t10.000 V\t10.000 V"],
        lambda i, v: f"{i / 50:g}\t" + cells(v, "\t"),
        XYZ,
    ),
    "user, activity, nanoseconds and a closing semicolon": (
        [],
        lambda i, v: f"33,Jogging,{49105962326000 + i * 20_000_000},{cells(v)};",
        ["ch0", "ch1", "ch2"],
    ),
    "names in the cells": ([], lambda i, v: f"millis:{i * 20},x:{v[0]},y:{v[1]},z:{v[2]}", XYZ),
    "names between the cells": ([], lambda i, v: f"ms: {i * 20}  x: {v[0]}  y: {v[1]}  z: {v[2]} m/s^2", XYZ),
    "JSON lines": ([], lambda i, v: json.dumps({"t": i / 50, "x": v[0], "y": v[1], "z": v[2]}), XYZ),
    "tuples": (["sample rate = 50"], lambda i, v: str(tuple(map(float, v))), UNNAMED),
    "serial monitor": (
        ["12:00:00.000 -> Starting", "12:00:00.000 -> x,y,z"],
        lambda i, v: f"{clock_time(NOON + i // 2 / 25)} -> {cells(v)}",
        XYZ,
    ),
    "serial monitor with the board's own clock": (
        [],
        lambda i, v: f"{clock_time(NOON + i * 20 // 47 * 0.047)} -> {5000 + 20 * i}\t" + cells(v, "\t"),
        UNNAMED,
    ),
    "terminal log": (["x y z"], lambda i, v: f"[2024-01-31 {clock_time(i / 50)}] {cells(v, ' ')}", XYZ),
    "hour to millisecond": (
        ["year,month,day,hour,minute,second,ms,x,y,z"],
        lambda i, v: f"2024,1,31,{hms(i)},{i % 50 * 20},{cells(v)}",
        XYZ,
    ),
    "year to second without names": (
        [],
        lambda i, v: f"2024,1,31,{hms(i)}.{i % 50 * 2:02},{cells(v)}",
        UNNAMED,
    ),
    "sec and nanosec": (
        ["header.stamp.sec,header.stamp.nanosec,header.frame_id,x,y,z"],
        lambda i, v: f"{EPOCH + i // 50},{i % 50 * 20_000_000},imu_link,{cells(v)}",
        XYZ,
    ),
    "date, time and milliseconds across midnight": (
        ["Date;Time;ms;x;y;z"],
        lambda i, v: (
            f"{30 + (i >= 100)}.01.2024;{clock_time(86398 + i // 50, 0)};{i % 50 * 20};"
            + cells(v, ";").replace(".", ",")
        ),
        XYZ,
    ),
    "dates that read both ways, across midnight": (
        ["when,x,y,z"],
        lambda i, v: f"0{1 + (i >= 100)}/02/2024 {clock_time(86398 + i / 50)},{cells(v)}",
        XYZ,
    ),
    "twelve-hour clock": (
        ["Time,x,y,z"],
        lambda i, v: f"1/31/2024 {clock_time(NOON - 2 + i / 50)} {'AM' if i < 100 else 'PM'},{cells(v)}",
        XYZ,
    ),
    "whole seconds only": (
        ["time,x,y,z"],
        lambda i, v: f"{clock_time(NOON + (i + 17) // 50, 0)},{cells(v)}",
        XYZ,
    ),
    "whole epoch seconds only": (["time,x,y,z"], lambda i, v: f"{EPOCH + (i + 17) // 50},{cells(v)}", XYZ),
    "minutes and seconds in quotes": (
        ["'Elapsed time','x','y','z'", "'hh:mm:ss.mmm','mV','mV','mV'"],
        lambda i, v: f"'0:{i / 50:06.3f}',{cells(v)}",
        XYZ,
    ),
    "sample numbers and their interval": (
        ["'sample interval','x','y','z'", "'0.02 sec','mV','mV','mV'"],
        lambda i, v: f"{i},{cells(v)}",
        XYZ,
    ),
    "spreadsheet dates": (["Time,x,y,z"], lambda i, v: f"{45322.5 + i / 50 / 86400:.10f},{cells(v)}", XYZ),
    "time spans": (["Time,x,y,z"], lambda i, v: f"0 days {clock_time(i / 50, 6)},{cells(v)}", XYZ),
    "data frame with its index and a label": (
        [",time,x,y,z,label"],
        lambda i, v: f"{i},{i / 50},{cells(v)},{i // 100}",
        XYZ,
    ),
    "data frame with numbers for names": (["# fs=50", ",0,1,2"], lambda i, v: f"{i},{cells(v)}", UNNAMED),
    "row names without a title": (
        ['"time" "x" "y" "z"'],
        lambda i, v: f'"{i + 1}" {i / 50} {cells(v, " ")}',
        XYZ,
    ),
    "savetxt": (["# t x y z"], lambda i, v: " ".join(f"{n:.18e}" for n in (i / 50, *v)), XYZ),
    "aligned columns with spaces in the names": (
        ["  Time (s)   Acc X (g)   Acc Y (g)   Acc Z (g)"],
        lambda i, v: "".join(f"{n:11.3f}" for n in (i / 50, *v)),
        ["Acc X (g)", "Acc Y (g)", "Acc Z (g)"],
    ),
    "four header rows": (
        ["Node\tNode\tNode\tNode", "Timestamp\tx\ty\tz", "CAL\tCAL\tCAL\tCAL", "mSecs\tm/s^2\tm/s^2\tm/s^2"],
        lambda i, v: f"{i * 20 + 3.5}\t" + cells(v, "\t"),
        XYZ,
    ),
    "frames and subframes": (
        ["Devices", "Frame rate: 50", ",,Force plate,,", "Frame,Sub Frame,x,y,z", ",,N,N,N"],
        lambda i, v: f"{i // 10 + 1},{i % 10},{cells(v)}",
        XYZ,
    ),
    "events between the rows": (
        ["TimeStamp,x,y,z,Elements"],
        lambda i, v: (
            f"{clock_time(i / 50)},{cells(v)}" + (f"\n{clock_time(i / 50)},,,,/blink" if i % 70 == 9 else "")
        ),
        XYZ,
    ),
    "sensors with clocks of their own": (
        ["X[s],x,y,z,X[s],slow"],
        lambda i, v: f"{i / 50},{cells(v)},{i / 10},{i % 7}.5",
        XYZ,
    ),
    "a horizontal axis that is called a value": (
        ["Delta_X\t0.02", "X_Value\tU1\tU2\tU3"],
        lambda i, v: f"{i / 50}\t" + cells(v, "\t"),
        ["U1", "U2", "U3"],
    ),
    "sentences with a checksum": ([], lambda i, v: f"$IMU,{i / 50},{cells(v)}*{i * i % 256:02X}", UNNAMED),
    "ticks whose length is in the name": (["time [s/250],x,y,z"], lambda i, v: f"{5 * i},{cells(v)}", XYZ),
    "epoch seconds under a wrong name": (["time_ms,x,y,z"], lambda i, v: f"{EPOCH + i / 50},{cells(v)}", XYZ),
    "German": (
        ["Abtastrate;50,0 Hz", "Zeit [ms];x;y;z"],
        lambda i, v: f"{i * 20};" + cells(v, ";").replace(".", ","),
        XYZ,
    ),
    "decimal commas in quotes": (
        ["time,x,y,z"],
        lambda i, v: ",".join(f'"{n:.3f}"'.replace(".", ",") for n in (i / 50, *v)),
        XYZ,
    ),
    "a clock at the end and a constant serial number": (
        ["serial,x,y,z,uptime_us"],
        lambda i, v: f"40213,{cells(v)},{(2**32 - 10**8 + i * 20000)}",
        XYZ,
    ),
}


@pytest.mark.parametrize("kind", EXPORTS)
def test_simulated_export(kind, tmp_path):
    above, row, channels = EXPORTS[kind]
    samples = signal()
    path = write(tmp_path, [*above, *(row(i, values) for i, values in enumerate(samples))])
    recording, _ = read_noting(path)
    assert recording.channels == channels
    assert recording.rate == pytest.approx(50, rel=1e-9)
    np.testing.assert_array_equal(recording.samples, samples)


@pytest.mark.parametrize(
    ("banner", "rate"),
    [
        ("# rate: 513.625 Hz", 513.625),
        ("Sampling frequency (kHz): 25.6", 25600),
        ('Messrate,"512,414 Hertz"', 512.414),
        ("Sample rate: 1,000 Hz", 1000),
        ("% fs=2.5e2", 250),
        ('# {"sampling_rate": 128}', 128),
        ("Sample period: 4 ms", 250),
        ("Sample rate: 10 ms", 100),
        ("200 samples per second, 50 Hz notch", 200),
        ("Low-pass filter at 40 Hz; sampled at 500 Hz", 500),
        ("Sample rate: 25,600 Hz", 25600),
        ('"Samples per sec.",240', 240),
        ("Sampling Rate: 1k", 1000),
        ("Sample Rate,2.5MSa/s", 2.5e6),
        ("ecgSamplingRate: 250", 250),
        ("Sample rate ........ 250", 250),
        ("Sample rate:\n250", 250),
        ("Sampling time: 0.004 s", 250),
        ("Sampling time: 30 s", None),
        ("Sampled at 1000 Hz, resampled to 250 Hz", None),
        ("FS=2000 dps", None),
        ("Heart rate: 72", None),
        ("Vent. Rate,72", None),
        ("Data rate: 115200 bps", None),
        ("Baud rate: 115200", None),
        ("Notch filter: 50 Hz", None),
        ("Bandwidth 0.5-40 Hz", None),
        ("Mains frequency: 60 Hz", None),
        ("Recorded at 10:30 in room 12", None),
        ("ECG sample rate: 500 Hz, ACC sample rate: 25 Hz", None),
    ],
)
def test_rate_in_a_banner(banner, rate, tmp_path):
    path = write(tmp_path, [banner, "x,y,z", *map(cells, signal(30))])
    if rate is None:
        with pytest.raises(NoRateError, match="--rate"):
            read(path)
    else:
        assert read_noting(path)[0].rate == rate


REAL = [
    "actigraph_raw.csv",
    "apple_watch_ecg.csv",
    "arduino_gestures.csv",
    "bitalino_opensignals.txt",
    "bittium_faros.edf",
    "decimal_comma.txt",
    "edge_impulse.csv",
    "empatica_e4_acc.csv",
    "phyphox.csv",
    "physics_toolbox.csv",
    "physionet_rdsamp.csv",
    "polar_sensor_logger_acc.txt",
    "sensor_logger.csv",
    "shimmer_consensys.csv",
    "test01_00s.dat",
    "test01_00s.hea",
]


@pytest.mark.parametrize("name", REAL)
def test_real_export(name):
    expected = json.loads(data("exports/expected.json").read_text())[name]
    recording = read_quietly(data(f"exports/{name}"), rate=None if expected["rate"] else 119)
    assert recording.rate == pytest.approx(expected["rate"] or 119, rel=2e-3)
    assert len(recording.samples) == expected["samples"]
    if isinstance(expected["channels"], int):
        assert len(recording.channels) == expected["channels"]
    else:
        further = [name for name in recording.channels if name not in expected["channels"]]
        assert all("Battery" in name or "Mag" in name for name in further)
        recording = recording.select(expected["channels"])
    np.testing.assert_allclose(recording.samples[0], expected["first"], rtol=1e-12)


def test_real_serial_log_has_a_clock_without_a_name():
    recording, said = read_noting(data("exports/arduino_serial_log.txt"))
    assert "milliseconds" in said
    assert recording.rate == pytest.approx(202, abs=1)
    assert recording.samples.shape == (600, 3)
    assert recording.samples[0].tolist() == [0.09, -0.43, -0.88]


def test_real_takes_have_no_rate():
    path = data("exports/arduino_gestures.csv")
    with pytest.raises(NoRateError, match="--rate"):
        read(path)
    assert [len(take.samples) for take in read_takes(path, 119)] == [119] * 5


def test_real_label_track_is_no_recording():
    with pytest.raises(StreamSCDTError, match="looks like labels"):
        read(data("exports/audacity.labels.txt"))
