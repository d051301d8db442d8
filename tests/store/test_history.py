"""Undo gives back exactly what was there, and erasing leaves nothing of what was forgotten."""

import pickle
import random
import shutil
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path

import pytest

from streamscdt import Model, StreamSCDTError, simulate
from streamscdt.model.history import KEPT_CHANGES
from tests.store.support import small_model, sql, take


@pytest.fixture
def path(tmp_path):
    return small_model(tmp_path / "a.scdt")


def state(model):
    return sql(model.path, "SELECT * FROM examples ORDER BY id"), model.max_examples, model.sensitivity


def test_random_changes_are_undone_to_the_byte_by_another_connection(path):
    chance, states = random.Random(0), []
    with Model.open(path) as model:
        steps = [
            lambda: model.add(take(chance.randrange(30)), chance.choice("abc")),
            lambda: model.add(take(chance.randrange(30)), chance.choice("abc")),
            lambda: len(model) > 1 and model.forget(chance.choice(model.examples()).id),
            lambda: model.rename(chance.choice(model.labels), chance.choice("abc")),
            lambda: setattr(model, "max_examples", chance.choice([3, 5, None])),
            lambda: setattr(model, "sensitivity", chance.random()),
        ]
        for _ in range(40):
            before = state(model)
            with model.transaction():
                for step in chance.choices(steps, k=3):
                    step()
                with suppress(ZeroDivisionError), model.transaction():
                    chance.choice(steps)()
                    raise ZeroDivisionError
            if state(model) != before:
                states.append(before)
            assert len(model.history()) == 1 + len(states)
    with Model.open(path) as model:
        for before in reversed(states):
            model.undo()
            assert state(model) == before


def test_a_lesson_that_relabels_says_from_what_and_open_streams_follow_its_undo():
    lesson, labels = simulate.gestures(["wave", "flick"] * 3)
    lesson.name = "lesson.csv"
    model = Model.create(None, "motion", lesson.rate, lesson.channels)
    model.learn(lesson, labels)
    stream, (first,) = model.stream(), model.history()
    assert first.source == "lesson.csv" and abs(datetime.now(UTC) - first.time).total_seconds() < 600
    model.learn(lesson, [(start, end, "oops") for start, end, _ in labels])
    assert (
        "Relabelled 6 examples (3 from 'flick' to 'oops', 3 from 'wave' to 'oops')." in model.undo().summary
    )
    model.forget("wave")
    model.undo()
    events = stream.push(simulate.gestures(["flick", "wave"], seed=1)[0].samples) + stream.flush()
    assert [event.label for event in events] == ["flick", "wave"]


def test_a_span_that_was_cut_again_comes_back(tmp_path):
    lesson, ((start, end, name),) = simulate.gestures(["wave"])
    with Model.create(tmp_path / "a.scdt", "motion", lesson.rate, lesson.channels) as model:
        model.learn(lesson, [(start, end, name)], partial_labels=True)
        before = state(model)
        model.learn(lesson, [(start, end - 0.1, name)], partial_labels=True)
        assert "Changed the span of 1 example (wave 1)." in model.undo().summary
        assert state(model) == before


def test_only_the_newest_changes_and_their_examples_are_kept():
    model = Model.create(None, "motion", 50, 3)
    for number in range(KEPT_CHANGES):
        model.forget(model.add(take(number), "a"))
    assert len(model.history()) == KEPT_CHANGES
    assert model._store._run("SELECT count(*) FROM former") == [(KEPT_CHANGES // 2,)]


@pytest.mark.parametrize("mode", ["DELETE", "WAL"])
def test_erasing_leaves_no_trace_of_a_forgotten_example(mode, path):
    sql(path, f"PRAGMA journal_mode = {mode}")
    with Model.open(path) as model:
        model.add(take(100, 500), "secret")
        model.forget("secret")
        model.erase_history()
        stored = b"".join(file.read_bytes() for file in path.parent.iterdir())
        assert b"secret" not in stored and not any(row.tobytes() in stored for row in take(100, 500))
        assert len(model.examples()) == 6 and model.add(take(101), "c") == 8
        with pytest.raises(StreamSCDTError, match="outside a transaction"), model.transaction():
            model.erase_history()


@pytest.mark.parametrize("version", ["version1", "version2"])
def test_a_released_file_gains_a_history_and_keeps_its_version(version, tmp_path):
    path = shutil.copy(Path(__file__).parent / version / "motion.scdt", tmp_path)
    with Model.open(path) as model:
        before = state(model)
        assert model.history() == []
        model.forget(model.labels[0])
        model.undo()
        assert state(model) == before
        assert sql(path, "PRAGMA user_version") == [(int(version[-1]),)]
        count = len(model)
        model.forget(model.labels[0])
        model.add(take(1), "new")  # migrates version 1 between the removal and its undo
        model.undo()
        model.undo()
        assert len(model.examples()) == count


def test_an_example_from_a_program_that_keeps_no_history_survives_an_undo(path):
    columns = "digest, source, rate, start_row, end_row, context, samples, checksum"
    sql(path, f"INSERT INTO examples (label, {columns}) SELECT 'c', {columns} FROM examples WHERE id = 1")
    with Model.open(path) as model:
        model.undo()
        assert model.labels == ["c"]


def test_a_pickled_copy_keeps_the_sensitivity_and_has_no_history(path):
    with Model.open(path) as model:
        model.sensitivity = 0.7
        copy = pickle.loads(pickle.dumps(model))
    assert (copy.history(), copy.stream().sensitivity, copy.stream(sensitivity=0.5).sensitivity) == (
        [],
        0.7,
        0.5,
    )
