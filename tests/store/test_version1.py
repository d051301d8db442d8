"""Every release must open the files in version1/. They hold simulated signals, and are never made again."""

import hashlib
import os
import shutil
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from streamscdt import BACKGROUND, Model, StreamSCDTError
from streamscdt.errors import InputError
from tests.sources.live.support import events_of, heart
from tests.store.support import (
    assert_examples_as_stored,
    bound_by_permissions,
    finish,
    small_model,
    sql,
    start,
)

FOLDER = Path(__file__).parent / "version1"
KNOCK = "klopfen ✊"

# The start of the file's SHA-256; method, rate, channels and cap; the ids of each label.
FILES = {
    "ecg": (
        "c4523bd2ee4c8acc",
        ("default", 250, ["ecg"], None),
        {"N": [1, 3, 5, 6, 7, 9, 10, 11, 13, 14, 15, 17, 18], "V": [4, 8, 12, 16]},
    ),
    "motion": (
        "859f3274b031ebc5",
        ("default", 50, ["x", "y", "z"], 100),
        {"wave": [1, 3, 5, 7], KNOCK: [2, 4, 6, 8], BACKGROUND: [9]},
    ),
    "vibration": (
        "f72f586607f8a973",
        ("paper", 256, ["0"], None),
        {"low": [1, 2, 3, 4], "high": [5, 6, 7, 8]},
    ),
}


def opened(preset, folder):
    return Model.open(shutil.copy(FOLDER / f"{preset}.scdt", folder))


@pytest.mark.parametrize("preset", FILES)
def test_settings_and_examples_are_as_they_were_stored(preset, tmp_path):
    digest, settings, ids = FILES[preset]
    assert hashlib.sha256((FOLDER / f"{preset}.scdt").read_bytes()).hexdigest().startswith(digest)
    raw = shutil.copy(FOLDER / f"{preset}.scdt", tmp_path / "raw")
    with opened(preset, tmp_path) as model:
        assert (model.preset, model.method, model.rate, model.channels, model.max_examples) == (
            preset,
            *settings,
        )
        assert_examples_as_stored(model, raw, ids)


@pytest.mark.parametrize("preset", FILES)
def test_it_knows_its_examples_and_takes_more(preset, tmp_path):
    with opened(preset, tmp_path) as model:
        first, newest = model.examples()[0], max(map(max, FILES[preset][2].values()))
        assert model.add(first.samples, first.label) == first.id
        assert model.add(-first.samples, "new") == newest + 1
        model.forget(first.id)
    with Model.open(model.path) as model:
        assert [example.id for example in model.examples("new")] == [newest + 1]


def test_a_beats_context_keeps_its_meaning(tmp_path):
    """A simulated beat every 0.8 s. New values may only follow these four."""
    with opened("ecg", tmp_path) as model:
        beat = events_of(model, heart(14)[0])[6]
        taught = model._store.record(model.stream().teach(beat, "N"))
        for record in (model._store.record(7), taught):
            centre, *intervals = record.segment.context[:4]
            assert (record.time + centre) % 0.8 == pytest.approx(0.6, abs=0.03)
            assert_allclose(intervals, 0.8, atol=0.03)


def nearest_to(events, time):
    return min(events, key=lambda event: abs(event.anchor - time)).nearest


def test_it_names_beats(tmp_path):
    samples, labels = heart(14)
    with opened("ecg", tmp_path) as model:
        events = events_of(model, samples)
    assert [nearest_to(events, time) for time, _ in labels[2:]] == [name for _, name in labels[2:]]


def test_it_names_its_own_movements(tmp_path):
    rest = np.random.default_rng(0).normal((0, 0, 1), 0.015, (150, 3))
    with opened("motion", tmp_path) as model:
        for example in model.examples():
            events = events_of(model, np.concatenate([rest, example.samples, rest]))
            assert nearest_to(events, 3.6) == example.label


@pytest.mark.parametrize(("pitch", "label"), [(20, "low"), (70, "high")])
def test_it_names_hums(pitch, label, tmp_path):
    hum = np.random.default_rng(1).normal(np.sin(2 * np.pi * pitch * np.arange(1024) / 256), 0.1)
    with opened("vibration", tmp_path) as model:
        assert {event.nearest for event in events_of(model, hum)} == {label}


@pytest.mark.parametrize("preset", FILES)
def test_reading_changes_nothing_and_a_new_example_migrates(preset, tmp_path):
    columns = "SELECT m.name, c.name, c.type FROM sqlite_master m LEFT JOIN pragma_table_info(m.name) c"
    rows = "SELECT id, label, digest, source, time, rate, start_row, end_row, context, samples FROM examples"
    with opened(preset, tmp_path) as model, Model.open(model.path) as onlooker:
        path, first = model.path, model.examples()[0]
        with pytest.raises(KeyboardInterrupt), model.transaction():
            model.add(-first.samples, "new")
            raise KeyboardInterrupt
        assert path.read_bytes() == (FOLDER / f"{preset}.scdt").read_bytes()
        old = sql(path, rows)
        model.add(-first.samples, "new")
        assert len(onlooker.examples("new")) == 1
    assert sql(path, rows)[:-1] == old
    assert sql(path, "SELECT id FROM examples WHERE checksum IS NULL") == []
    new = small_model(tmp_path / "a.scdt")
    assert sql(path, "PRAGMA user_version") == sql(new, "PRAGMA user_version")
    assert set(sql(path, columns)) == set(sql(new, columns))


def test_damage_is_found_before_and_after_migrating(tmp_path):
    with opened("vibration", tmp_path) as model:
        sql(model.path, "UPDATE examples SET samples = zeroblob(length(samples)) WHERE id = 2")
        for _ in range(2):
            with pytest.raises(InputError, match="example 2 does not match"):
                model.examples()
            model._store.insert(model._store.record(1)._replace(id=None))


def count_examples(path):
    with Model.open(path) as model:
        print(len(model.examples()))
        with pytest.raises(StreamSCDTError, match="read-only"):
            model.add(-model.examples()[0].samples, "new")


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX permissions")
def test_a_read_only_file_opens_whole(tmp_path):
    path = shutil.copy(FOLDER / "motion.scdt", tmp_path)
    os.chmod(path, 0o444)
    assert finish(start(count_examples, path, prefix=bound_by_permissions())) == "8\n"


def test_a_fast_vibration_model_keeps_its_pace_before_and_after_migrating(tmp_path):
    path = shutil.copy(FOLDER / "vibration.scdt", tmp_path)
    sql(path, "UPDATE settings SET value = '12000' WHERE name = 'rate'")
    sql(path, "UPDATE examples SET rate = 12000")
    noise = np.random.default_rng(0).normal(size=(2, 12000))
    for taught in noise:
        with Model.open(path) as model:
            assert (model.preset, len(model.stream().push(noise[0]))) == ("vibration", 12000 // 2048)
            model.add(taught, "noise")
