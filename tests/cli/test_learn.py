import numpy as np
import pytest

from streamscdt import Model
from tests.cli.hearts import call, heart, taught_model, write_heart, write_labels, write_signal

MOTION = ("--preset", "motion")


def stored(path):
    with Model.open(path) as model:
        return [example.label for example in model.examples()]


def swing(seed):
    rng = np.random.default_rng(seed)
    return np.sin(np.linspace(0, 2 * np.pi, 200)) * rng.uniform(1, 2) + rng.normal(0, 0.01, 200)


def test_learning_creates_adds_and_never_doubles(tmp_path):
    model, first = tmp_path / "m.scdt", write_heart(tmp_path / "a.csv", 0)
    assert "Stored 34 examples (N 28, V 6)" in call("learn", model, first, "--preset", "ecg").stdout
    assert "Stored no new example" in call("learn", model, first).stdout
    second = write_heart(tmp_path / "b.csv", 1)
    done = call("learn", model, second, tmp_path / "b.labels.csv", "--start", 10.1, "--end", 19.5)
    assert "has 45 examples of 2 labels" in done.stdout


def test_one_bad_recording_stores_nothing(tmp_path):
    model, good, bad = (
        taught_model(tmp_path),
        write_heart(tmp_path / "a.csv", 1),
        write_heart(tmp_path / "b.csv", 2),
    )
    write_labels(tmp_path / "b.labels.csv", [(1, "N"), (98, "N"), (99, "N")])
    before, files = stored(model), set(tmp_path.iterdir())
    assert "outside b.csv" in call("learn", model, good, bad, "--max-examples", 2, ok=False).stderr
    assert stored(model) == before
    call("learn", tmp_path / "new.scdt", good, bad, "--preset", "ecg", ok=False)
    assert set(tmp_path.iterdir()) == files


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("new.scdt taught.csv --preset eeg", "no preset 'eeg'"),
        ("new.scdt two.csv --preset ecg", "two.csv has no labels"),
        ("new.scdt taught.csv --preset ecg --max-examples 0", "0"),
        ("heart.scdt taught.csv --preset motion", "has the preset ecg"),
        ("heart.scdt taught.csv --method paper", "has the method default"),
        ("heart.scdt two.csv --label N --channels 0,1", "picks 2 channels"),
        ("heart.scdt taught.csv --label N --labels taught.labels.csv", "not both"),
        ("heart.scdt taught.csv two.csv --labels taught.labels.csv", "labels of one recording"),
        ("heart.scdt taught.csv --labels none.csv", "no labels file"),
        ("heart.scdt missing.csv", "no file"),
        ("taught.csv heart.scdt", "taught.csv"),
    ],
)
def test_mistakes_name_their_cause_and_change_nothing(tmp_path, monkeypatch, arguments, cause):
    monkeypatch.chdir(tmp_path)
    before = stored(taught_model(tmp_path))
    write_signal(tmp_path / "two.csv", np.c_[heart(1, 5)[0], heart(2, 5)[0]], "time,lead,other")
    assert cause in call("learn", *arguments.split(), ok=False).stderr
    assert stored("heart.scdt") == before and not (tmp_path / "new.scdt").exists()


def test_the_cap_applies_at_once_and_stays(tmp_path):
    model = taught_model(tmp_path)
    done = call("learn", model, write_heart(tmp_path / "a.csv", 2, 3), "--max-examples", 5)
    assert (
        "Removed 26 examples" in done.stdout
        and "has 10 examples of 2 labels, at most 5 for each label" in done.stdout
    )
    call("learn", model, write_heart(tmp_path / "b.csv", 1))
    assert sorted(stored(model)) == ["N"] * 5 + ["V"] * 5


def test_one_label_for_every_event_and_its_lookalike(tmp_path):
    model = taught_model(tmp_path)
    done = call("learn", model, write_signal(tmp_path / "b.csv", heart(1, 10)[0]), "--label", "n")
    assert stored(model).count("n") == len(heart(1, 10)[1])
    assert "'N' and 'n' differ only in case" in done.stderr


def test_corrected_output_of_several_recordings_goes_back_in(tmp_path):
    model, events = taught_model(tmp_path), tmp_path / "events.csv"
    recordings = [write_heart(tmp_path / folder / "r.csv", seed, 10) for seed, folder in enumerate("ab", 1)]
    call("replay", model, *recordings, "--output", events, "--sensitivity", 1)
    lines = events.read_text().splitlines()
    lines[2], lines[-2] = lines[2].replace(",N,", ",,", 1), lines[-2].replace(",V,", ",odd,", 1)
    events.write_text("\n".join(lines))
    call("learn", tmp_path / "new.scdt", *recordings, "--labels", events, "--preset", "ecg")
    assert "".join(stored(tmp_path / "new.scdt")) == "NNNVNNNNVN" + "NNNNVNNNNoddN"


@pytest.mark.parametrize("pattern", ["{name}/{seed}.csv", "{name}.{seed}.csv", "training/{name}_{seed}.csv"])
@pytest.mark.parametrize("by_folder", [True, False])
def test_examples_that_are_already_cut(tmp_path, pattern, by_folder):
    files = [
        write_signal(tmp_path / "cut" / pattern.format(name=name, seed=seed), swing(seed))
        for seed, name in enumerate(["tap", "wave", "wave"])
    ]
    call("learn", tmp_path / "m.scdt", *([tmp_path / "cut"] if by_folder else files), *MOTION)
    assert stored(tmp_path / "m.scdt") == ["tap", "wave", "wave"]


def test_takes_parted_by_blank_lines(tmp_path):
    takes = ("".join(f"{value:.3f},{value * value:.3f}\n" for value in swing(seed)) for seed in range(3))
    (path := tmp_path / "punch.csv").write_text("aX,aY\n" + "\n".join(takes))
    assert "--rate" in call("learn", tmp_path / "m.scdt", path, *MOTION, ok=False).stderr
    call("learn", tmp_path / "m.scdt", path, *MOTION, "--rate", 119)
    call("learn", tmp_path / "n.scdt", path, *MOTION, "--rate", 119, "--label", "jab")
    assert "the model's 119 Hz" in call("learn", tmp_path / "n.scdt", path, "--label", "jab").stderr
    assert (stored(tmp_path / "m.scdt"), stored(tmp_path / "n.scdt")) == (["punch"] * 3, ["jab"] * 3)


def test_a_long_recording_without_labels_is_no_example(tmp_path):
    write_signal(tmp_path / "cut" / "session.csv", heart(0, 40)[0])
    assert (
        "too long for one example"
        in call("learn", tmp_path / "m.scdt", tmp_path / "cut", *MOTION, ok=False).stderr
    )
