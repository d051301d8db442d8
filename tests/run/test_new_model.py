"""What a new model takes from a recording, and what `learn` takes in Python."""

import json

import numpy as np
import pytest

from streamscdt import Model, read, simulate
from tests.cli.hearts import call
from tests.helpers import data


@pytest.mark.parametrize(("name", "left_out"), [("monitor.hea", "ABP, RESP"), ("multirate.hea", "RESP")])
def test_a_new_model_takes_the_leads_of_a_bedside_record(name, left_out, tmp_path):
    right = json.loads(data("reports/expected.json").read_text())[name]["right"]
    done = call("learn", tmp_path / "m.scdt", data(f"reports/{name}"), "--preset", "ecg", "--label", "usual")
    assert f"takes {right['channels'][0]} of {name} as its ecg signal, and not {left_out}." in done.stderr
    with Model.open(tmp_path / "m.scdt") as model:
        assert (list(model.channels), model.rate) == (right["channels"], right["rate"])
        assert len(model) == pytest.approx(right["events"], abs=1)


def test_chosen_channels_are_kept(tmp_path):
    options = ("--preset", "ecg", "--label", "usual", "--channels", "II,ABP")
    assert not call("learn", tmp_path / "m.scdt", data("reports/monitor.hea"), *options).stderr
    with Model.open(tmp_path / "m.scdt") as model:
        assert list(model.channels) == ["II", "ABP"]


@pytest.mark.parametrize("timed", [False, True])
def test_data_frames_teach_what_a_recording_does(timed):
    pd = pytest.importorskip("pandas")
    recording, labels = simulate.gestures(["wave", "flick"] * 2, seed=1)
    frame = pd.DataFrame(recording.samples, columns=recording.channels).iloc[:, ::-1]
    if timed:
        frame.insert(0, "time", np.arange(len(frame)) / recording.rate)
        assert read(frame).rate == recording.rate
    taught = []
    for pair in ((recording, labels), (frame, pd.DataFrame(labels, columns=["start", "end", "label"]))):
        model = Model.create(None, "motion", recording.rate, recording.channels)
        model.learn(*pair)
        taught.append([(one.label, one.time, one.samples.tolist()) for one in model.examples()])
    assert taught[0] == taught[1] and len(taught[0]) >= 4
