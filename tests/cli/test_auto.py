import numpy as np

from streamscdt import Model, simulate
from tests.cli.hearts import call, write_heart


def test_a_new_model_chooses_once_and_says_so_in_two_lines(tmp_path):
    model = tmp_path / "m.scdt"
    chose, scored, stored = call("learn", model, write_heart(tmp_path / "a.csv", 0)).stdout.splitlines()
    assert chose.startswith("Chose the preset ecg")
    assert scored.startswith("Cross-validation on 34 of your labels: 34 were found and named correctly")
    assert stored.startswith("Stored 34 examples (N 28, V 6)")
    again = call("learn", model, write_heart(tmp_path / "b.csv", 1), "--preset", "auto")
    assert again.stdout.startswith("Stored 34")


def test_the_channels_are_those_of_the_preset_that_wins(tmp_path):
    recording, labels = simulate.heartbeats()
    time = np.arange(len(recording.samples)) / recording.rate
    table = np.c_[time, np.sin(time), recording.samples]
    np.savetxt(tmp_path / "a.csv", table, delimiter=",", header="time,RESP,II", comments="")
    (tmp_path / "a.labels.csv").write_text("time,label\n" + "".join(f"{t},{name}\n" for t, _, name in labels))
    call("learn", tmp_path / "m.scdt", tmp_path / "a.csv")
    with Model.open(tmp_path / "m.scdt") as model:
        assert (model.preset, model.channels) == ("ecg", ["II"])


def test_a_model_made_in_python_is_decided_by_the_command(tmp_path):
    heart = write_heart(tmp_path / "a.csv", 0)
    Model.create(tmp_path / "m.scdt", "auto", 200, 1).close()
    assert call("learn", tmp_path / "m.scdt", heart).stdout.startswith("Chose the preset ecg")


def test_auto_is_listed():
    assert call("presets").stdout.splitlines()[-1].startswith("auto ")
    assert "motion" in call("presets", "auto").stdout
