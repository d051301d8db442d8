"""Which channels suit which kind of signal."""

import numpy as np
import pytest

from streamscdt import Recording, StreamSCDTError, read
from streamscdt.sources.signals import guess_kinds, suitable_channels
from tests.helpers import data
from tests.sources.recordings import signal

BEDSIDE = "RESP,PLETH,V [mV],AVR,II,ABP,Heart rate,SpO2"


@pytest.mark.parametrize(
    ("names", "kind", "chosen"),
    [
        (BEDSIDE, "ecg", "V [mV],AVR,II"),
        (BEDSIDE, "pulse", "PLETH"),
        (BEDSIDE, "breath", "RESP"),
        (BEDSIDE, None, BEDSIDE),
        (BEDSIDE, "sound", BEDSIDE),
        ("MLII,V5,line (mmHg)", "ecg", "MLII,V5"),
        ("II,line (mmHg)", "pulse", "line (mmHg)"),
        ("ax,gyroZ,flex1,mag_x,Temp,EMG 1", "motion", "ax,gyroZ,flex1"),
        ("ax,EMG 1,EMG 2,flex", "emg", "EMG 1,EMG 2"),
        ("x,y,z,temperature", "motion", "x,y,z"),
        ("drive end (g),rpm", "vibration", "drive end (g)"),
        ("ax,ay,az", "breath", "ax,ay,az"),
        ("ch0,ch1", "ecg", "ch0,ch1"),
    ],
)
def test_by_name_and_unit(names, kind, chosen):
    recording = Recording(signal(1000, names.count(",") + 1), 125, names)
    assert suitable_channels(recording, kind) == chosen.split(",")


def test_a_bedside_record_by_its_samples_alone():
    record = read(data("reports/monitor.hea"))
    assert record.channels == ["II", "ABP", "RESP"]
    assert suitable_channels(record, "ecg") == ["II"]
    unnamed = Recording(record.samples, record.rate)
    assert guess_kinds(unnamed) == ["ecg", "pulse", "breath"]
    assert [suitable_channels(unnamed, kind) for kind in ("ecg", "breath")] == [["ch0"], ["ch2"]]


def test_a_slower_signal_of_an_edf_file_is_found(tmp_path):
    edfio = pytest.importorskip("edfio")
    plan = {"ECG": 200, "Resp nasal": 25}
    signals = [edfio.EdfSignal(np.sin(np.arange(rate * 4)), rate, label=name) for name, rate in plan.items()]
    edfio.Edf(signals).write(tmp_path / "a.edf")
    recording = read(tmp_path / "a.edf")
    assert recording.select(suitable_channels(recording, "breath")).rate == 25


def test_an_unknown_kind_is_refused():
    with pytest.raises(StreamSCDTError, match="Choose from ecg"):
        suitable_channels(Recording([1.0], 1), "eeg")
