"""What is refused, and what a transaction promises."""

import os
import sqlite3
from contextlib import closing
from types import SimpleNamespace

import numpy as np
import pytest

from streamscdt import Model, StreamSCDTError
from streamscdt.common.segments import Segment
from streamscdt.errors import InputError
from streamscdt.model.file import uri_of
from streamscdt.model.schema import Record
from streamscdt.model.store import Store
from tests.cli.hearts import call, write_heart
from tests.store.support import contents, small_model, sql, take


@pytest.fixture
def path(tmp_path):
    return small_model(tmp_path / "a.scdt")


def assert_refused(path, words):
    before = contents(path.parent)
    with pytest.raises(InputError, match=words), Model.open(path) as model:
        model.examples()
    assert contents(path.parent) == before


def test_a_file_that_is_cut_anywhere_is_refused_and_left_untouched(path):
    whole = path.read_bytes()
    for size in (1, 16, 50, 99, 100, 101, *range(2048, len(whole), 2048), len(whole) - 1):
        path.write_bytes(whole[:size])
        assert_refused(path, "cut short|not a streamscdt model" if size < 100 else "cut short")


@pytest.mark.parametrize(
    ("content", "words"),
    [(b"", "is empty"), (b"time,x\n0,1\n" * 99, "not a streamscdt model"), (bytes(8192), "not a streamscdt")],
    ids=["empty", "text", "zeros"],
)
def test_what_is_no_database_is_refused(content, words, path):
    path.write_bytes(content)
    assert_refused(path, words)


def test_a_foreign_database_is_not_even_recovered(tmp_path):
    with closing(sqlite3.connect(tmp_path / "notes", isolation_level=None)) as other:
        other.executescript("PRAGMA journal_mode = WAL; CREATE TABLE examples (text)")
        for suffix in ("", "-wal"):  # as a crash would leave them
            (tmp_path / f"crashed{suffix}").write_bytes((tmp_path / f"notes{suffix}").read_bytes())
    assert_refused(tmp_path / "crashed", "not a streamscdt model")


def test_a_folder_and_a_missing_file_are_named(tmp_path):
    assert_refused(tmp_path / "a.scdt", "no model at")
    with pytest.raises(InputError, match="not a streamscdt model"):
        Model.open(tmp_path)


def test_a_newer_format_is_refused_by_every_command(path, tmp_path):
    sql(path, "PRAGMA user_version = 3")
    recording = write_heart(tmp_path / "heart.csv", 0, 5)
    before = contents(tmp_path)
    for command in (
        ("learn", path, recording, "--preset", "ecg"),
        ("listen", path, "-", "--preset", "ecg"),
        ("model", "forget", path, "a"),
    ):
        assert "Upgrade streamscdt" in call(*command, ok=False).stderr
    assert contents(tmp_path) == before


@pytest.mark.parametrize(
    "damage",
    [
        "DROP TABLE examples",
        "DELETE FROM settings WHERE name = 'rate'",
        "UPDATE settings SET value = '{' WHERE name = 'preset'",
        "UPDATE settings SET value = '3' WHERE name = 'channels'",
        "UPDATE settings SET value = '0' WHERE name = 'rate'",
        "UPDATE settings SET value = '0' WHERE name = 'max_examples'",
        "UPDATE examples SET end_row = 41",
        "UPDATE examples SET end_row = 39",
        "UPDATE examples SET start_row = 0.5",
        "UPDATE examples SET start_row = 1",
        "UPDATE examples SET rate = 51",
        "UPDATE examples SET context = zeroblob(8)",
        "UPDATE examples SET rate = -1",
        "UPDATE examples SET time = 'noon'",
        "UPDATE examples SET samples = substr(samples, 9)",
        f"UPDATE examples SET samples = x'{np.full(120, np.nan).tobytes().hex()}'",
    ],
    ids=lambda damage: damage[:60],
)
def test_damage_never_reaches_a_kernel(damage, path):
    sql(path, damage)
    assert_refused(path, "is damaged")


@pytest.mark.parametrize("row", [0, 15, 39], ids=["lead-in", "event", "trail"])
def test_one_flipped_bit_is_found_and_its_example_can_be_forgotten(row, path):
    with closing(Store.open(path)) as store:
        store.insert(Record(None, "c", "", None, Segment(take(7), 50, 10, 30, (np.nan, 1.0))))
        assert store.record(7).segment.context[1] == 1
    content = bytearray(path.read_bytes())
    content[content.index(take(7)[row].tobytes())] ^= 1
    path.write_bytes(content)
    assert_refused(path, "example 7 does not match its checksum")
    with Model.open(path) as model:
        model.forget(7)
        assert len(model.examples()) == 6


def test_a_model_in_wal_mode_is_whole_while_its_log_holds_pages(path):
    sql(path, "PRAGMA journal_mode = WAL")
    with Model.open(path) as writer:
        writer.add(take(100, 300), "c")
        with Model.open(path) as reader:
            assert len(reader.examples()) == 7
    path.write_bytes(path.read_bytes()[:-100])
    assert_refused(path, "cut short")


def test_a_unc_path_has_no_host_in_its_uri(path):
    """Windows writes such a path as file://server/share/a.scdt. POSIX reads a leading // as /."""
    uri = uri_of(SimpleNamespace(as_uri=lambda: path.as_uri().replace("///", "//")))
    assert uri == path.as_uri().replace("///", "////")
    with closing(sqlite3.connect(uri, uri=True)) as connection:
        assert connection.execute("SELECT count(*) FROM examples").fetchone() == (6,)


def test_a_change_is_synced_past_the_drives_cache(path):
    with closing(Store.open(path)) as store:
        assert store._run("PRAGMA fullfsync") + store._run("PRAGMA synchronous") == [(1,), (3,)]


def test_a_new_preset_reaches_other_connections_as_a_rewrite(path):
    with closing(Store.open(path)) as one, closing(Store.open(path)) as other:
        rewrites, newest = other.revision()
        one.set_preset("vibration")
        assert (other.settings().preset, other.revision()) == ("vibration", (rewrites + 1, newest))


def test_what_a_later_release_adds_is_passed_over_and_kept(path):
    sql(path, "INSERT INTO settings VALUES ('later', '1')")
    sql(path, "ALTER TABLE examples ADD COLUMN note TEXT")
    with Model.open(path) as model:
        model.add(take(100), "c")
        model.max_examples = 50
        assert len(model.examples()) == 7
    assert sql(path, "SELECT value FROM settings WHERE name = 'later'") == [("1",)]


@pytest.mark.parametrize("links", [True, False])
def test_creating_replaces_nothing_and_leaves_nothing_behind(links, tmp_path, monkeypatch):
    def no_links(*_):
        raise PermissionError

    if not links:
        monkeypatch.setattr(os, "link", no_links)
    before = small_model(tmp_path / "a.scdt").read_bytes()
    with pytest.raises(StreamSCDTError, match="exists already"):
        Model.create(tmp_path / "a.scdt", "motion", 50, 3)
    assert contents(tmp_path) == {"a.scdt": before}


def test_a_new_model_does_not_meet_the_journal_of_a_deleted_one(tmp_path):
    (tmp_path / "a.scdt-journal").write_bytes(b"old pages")
    with pytest.raises(InputError, match="left from an earlier model"):
        Model.create(tmp_path / "a.scdt", "motion", 50, 3)
    assert contents(tmp_path) == {"a.scdt-journal": b"old pages"}


def test_an_id_is_never_used_again_and_an_event_is_stored_once(path):
    with Model.open(path) as model:
        model.forget(6)
        assert model.add(take(5), "b") == model.add(take(5), "b", rate=50.001) == 7
        assert model.add(take(5), "b", rate=100) == 8  # the same samples, but twice as fast


@pytest.mark.parametrize("label", ["007", "1e3", "'; DROP TABLE examples; --", " 手を振る "])
def test_a_label_comes_back_as_it_was_given(label, path):
    with Model.open(path) as model:
        model.add(take(100), label)
    with Model.open(path) as model:
        assert [example.label for example in model.examples(label)] == [label]


def test_an_interrupted_transaction_stores_nothing(path):
    before = path.read_bytes()
    with Model.open(path) as model:
        with pytest.raises(KeyboardInterrupt), model.transaction():
            model.add(take(100), "c")
            model.forget("a")
            raise KeyboardInterrupt
        assert model.labels == ["a", "b"]
    assert path.read_bytes() == before


def test_a_transaction_that_sqlite_has_ended_acknowledges_nothing(path):
    with Model.open(path) as model:
        with pytest.raises(StreamSCDTError, match="nothing of it was stored"), model.transaction():
            model.forget("a")
            model._store._run("ROLLBACK")  # as SQLite does after some failures of the disk
        assert model.labels == ["a", "b"]


def test_a_learn_that_fails_at_its_last_recording_stores_nothing(tmp_path):
    path = tmp_path / "heart.scdt"
    first, second, bad = (write_heart(tmp_path / f"{seed}.csv", seed, 10) for seed in range(3))
    bad.with_suffix(".labels.csv").write_text("time,label\n5000,N\n")
    call("learn", path, first, bad, "--preset", "ecg", ok=False)
    assert not path.exists()
    call("learn", path, first, "--preset", "ecg")
    before = contents(tmp_path)
    call("learn", path, second, bad, ok=False)
    assert contents(tmp_path) == before
