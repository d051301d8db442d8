"""Every release must open the files in version2/. They hold simulated signals, and are never made again."""

import hashlib
import shutil
from pathlib import Path

import pytest

from streamscdt import BACKGROUND, Model, simulate
from streamscdt.errors import InputError
from streamscdt.stages import BandPass, Envelope
from tests.store.support import assert_examples_as_stored, sql

FOLDER = Path(__file__).parent / "version2"
KNOCK = "klopfen ✊"
AXES = ["x", "y", "z"]

# The start of the file's SHA-256; preset, rate, channels and cap; the ids of each label.
FILES = {
    "ecg": (
        "e6aa7daab5e4f174",
        ("ecg", 250, ["ecg"], None),
        {"N": [1, 3, 4, 6, 7, 8, 10, 11, 12, 14, 15], "V": [5, 9, 13]},
    ),
    "motion": (
        "ed03e2272512c260",
        ("motion", 50, AXES, 100),
        {"wave": [1, 3], KNOCK: [2, 4], BACKGROUND: [5]},
    ),
    "own": ("ad1bf24a54819522", ("effort", 50, AXES, None), {"wave": [1, 3], "knock": [2, 4]}),
}


def opened(name, folder):
    return Model.open(shutil.copy(FOLDER / f"{name}.scdt", folder))


@pytest.mark.parametrize("name", FILES)
def test_settings_and_examples_are_as_they_were_stored(name, tmp_path):
    digest, settings, ids = FILES[name]
    assert hashlib.sha256((FOLDER / f"{name}.scdt").read_bytes()).hexdigest().startswith(digest)
    raw = shutil.copy(FOLDER / f"{name}.scdt", tmp_path / "raw")
    assert sql(raw, "PRAGMA user_version") == [(2,)]
    with opened(name, tmp_path) as model:
        assert (model.preset, model.rate, model.channels, model.max_examples) == settings
        assert_examples_as_stored(model, raw, ids)


def test_a_users_recipe_comes_back_in_full(tmp_path):
    with opened("own", tmp_path) as model:
        recipe = model.recipe
    assert recipe.condition == (BandPass(low=0.5, high=12), Envelope(seconds=0.2))
    assert (recipe.segment.longest, recipe.project.neighbours) == (3, 4)


@pytest.mark.parametrize(
    ("name", "signal", "expected"),
    [
        ("ecg", lambda: simulate.heartbeats("NNNNVNNNVNN", seed=1), list("NNNNVNNNVNN")),
        ("motion", lambda: simulate.gestures(["knock", "wave"], seed=1), [KNOCK, "wave"]),
        ("own", lambda: simulate.gestures(["knock", "wave"], seed=1), ["knock", "wave"]),
    ],
    ids=list(FILES),
)
def test_it_names_new_events(name, signal, expected, tmp_path):
    recording, labels = signal()
    with opened(name, tmp_path) as model:
        stream = model.stream()
        events = stream.push(recording.samples) + stream.flush()
    found = [min(events, key=lambda event: abs(event.anchor - label[0])) for label in labels]
    assert [event.nearest for event in found] == expected


@pytest.mark.parametrize("name", FILES)
def test_it_knows_its_examples_and_takes_more(name, tmp_path):
    with opened(name, tmp_path) as model:
        first, newest = model.examples()[0], max(map(max, FILES[name][2].values()))
        assert model.add(first.samples, first.label) == first.id
        assert model.add(-first.samples, "new") == newest + 1
    with Model.open(model.path) as model:
        assert [example.id for example in model.examples("new")] == [newest + 1]


def test_its_checksums_find_damage_in_the_lead_in(tmp_path):
    with opened("own", tmp_path) as model:
        ((blob, first),) = sql(model.path, "SELECT samples, start_row FROM examples WHERE id = 2")
        assert first > 0
        sql(model.path, "UPDATE examples SET samples = ? WHERE id = 2", bytes(8) + blob[8:])
        with pytest.raises(InputError, match="example 2 does not match"):
            model.examples()
