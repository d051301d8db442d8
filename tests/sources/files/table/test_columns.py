"""Which columns are channels, and tables that hold several sensors."""

import numpy as np
import pytest

from streamscdt import StreamSCDTError, read
from streamscdt.sources import source
from streamscdt.sources.text import decode
from tests.sources.recordings import cells, read_noting, read_quietly, signal, write

WAVES = np.sin(np.arange(1000)[:, None] / [20, 30, 50]).round(3)


@pytest.mark.parametrize(
    ("name", "cell", "is_channel"),
    [
        ("Data Point", lambda i: i + 1, False),
        ("remaining", lambda i: 5000 - i, False),
        ("steps", lambda i: i // 55, False),
        ("", lambda i: i // 36, False),
        ("", lambda i: 2 * i % 256, False),
        ("", lambda i: (3, 1, 7)[i // 400], False),
        ("Battery level (%)", lambda i: 90 - i // 300, False),
        ("rssi", lambda i: -60 - i * i % 7, False),
        ("lead off", lambda i: 0, False),
        ("position", lambda i: (i / 50) ** 1.2, True),
        ("EDA (uS)", lambda i: 1 + (i / 1000) ** 0.8, True),
        ("ax_ms2", lambda i: i * i / 4, True),
        ("userAcceleration.x", lambda i: i * i % 97, True),
        ("i_mon", lambda i: i * i % 97 / 8, True),
    ],
)
def test_a_further_column(name, cell, is_channel, tmp_path):
    rows = [f"{cell(i)},{cells(values)}" for i, values in enumerate(WAVES)]
    recording = read_quietly(write(tmp_path, [f"{name},x,y,z"] * bool(name) + rows), rate=100)
    assert len(recording.channels) == 3 + is_channel
    np.testing.assert_array_equal(recording.samples[:, -3:], WAVES)


@pytest.mark.parametrize("name", ["position", "ChipData (V)", "x2"])
@pytest.mark.parametrize("jitter", [0, 0.2])
def test_a_column_in_step_with_the_rows_is_no_signal_whatever_its_name(name, jitter, tmp_path):
    ramp = 7.3 * (np.arange(1000) + np.random.default_rng(0).uniform(0, jitter, 1000))
    rows = [f"{i / 100},{cells(values)},{ramp[i]:.2f}" for i, values in enumerate(WAVES)]
    path = write(tmp_path, [f"time,x,y,z,{name}", *rows])
    recording, said = read_noting(path)
    assert (recording.channels, recording.rate) == (["x", "y", "z"], 100) and "--channels" in said
    np.testing.assert_allclose(read_noting(path, channels=[name])[0].samples[:, 0], ramp, atol=0.01)


def test_only_the_raw_signals_of_neurokit_are_channels(tmp_path):
    header = "ECG_Raw,ECG_Clean,ECG_Rate,RSP_Raw,RSP_Clean,RSP_Amplitude"
    recording = read_quietly(write(tmp_path, [header, *map(cells, signal(400, 6))]), rate=100)
    assert recording.channels == ["ECG_Raw", "RSP_Raw"]


@pytest.mark.parametrize("header", [["time,sensor,x,y,z"], []])
@pytest.mark.parametrize("keys", [("1", "4"), ("acc", "gyro")])
def test_sensors_that_take_turns_are_refused(header, keys, tmp_path):
    rows = [f"{i / 100},{keys[i % 2]},{cells(values * (1, 30)[i % 2])}" for i, values in enumerate(WAVES)]
    with pytest.raises(StreamSCDTError, match="mixes several sensors"):
        read(write(tmp_path, header + rows))


def test_a_second_table_is_refused(tmp_path):
    rows = [f"{i / 100},{cells(values)}" for i, values in enumerate(signal())]
    with pytest.raises(StreamSCDTError, match=r"second table \(at line 403"):
        read(write(tmp_path, ["time,x,y,z", *rows, "", "time,gx,gy,gz", *rows]))


def test_sensors_that_fill_different_rows_are_interpolated(tmp_path, monkeypatch):
    monkeypatch.setattr(decode, "_BLOCK_CHARACTERS", 300)
    monkeypatch.setattr(source, "BLOCK_VALUES", 14)
    rows = [f"{i / 100},{f',{b}' if i % 2 else f'{a},'}" for i, (a, b, _) in enumerate(WAVES)]
    path = write(tmp_path, ["time,ax,gx", *rows[:500], *rows[600:]])
    recording, said = read_noting(path)
    assert "ax, gx are often missing" in said
    clear = np.r_[1:499, 601:999]
    np.testing.assert_allclose(recording.samples[clear], WAVES[clear, :2], atol=0.003)
    assert np.isnan(recording.samples[500:600]).all()
    for first, stop in ((1, 2), (123, 505), (595, 1000)):
        part, _ = read_noting(path, start=first / 100, end=stop / 100)
        np.testing.assert_array_equal(part.samples, recording.samples[first:stop])
