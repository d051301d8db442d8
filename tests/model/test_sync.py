"""Streams that share a model with other threads and processes."""

import faulthandler
import multiprocessing
import os
import pickle
import shutil
import sqlite3
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import numpy as np
import pytest

from streamscdt import Model, Recording, StreamSCDTWarning, simulate
from streamscdt.model import fitted, sync
from tests.sources.live.support import PATIENCE, events_of, heart, heart_model, wait_for
from tests.store.support import finish, sql, start

PRESETS = ("ecg", "motion", "vibration")


def simulated(preset, seed):
    if preset == "ecg":
        samples, labels = heart(20, seed)
        return Recording(samples, 250), labels
    if preset == "motion":
        samples, labels = simulate.session(simulate.GESTURES * 3, seed)
        return Recording(samples, simulate.RATE), labels
    hum = np.sin(2 * np.pi * np.repeat([20, 70], 2560) * np.arange(5120) / 256)
    return Recording(np.random.default_rng(seed).normal(hum, 0.1), 256), [(0, 10, "low"), (10, 20, "high")]


def taught(path, preset):
    recording, labels = simulated(preset, 99)
    model = Model.create(path, preset, recording.rate, recording.channels)
    model.learn(recording, labels)
    return model


def streamed(model, seed):
    stream, samples = model.stream(), simulated(model.preset, seed)[0].samples
    events = [event for chunk in np.array_split(samples, 100) for event in stream.push(chunk)]
    return events + stream.flush()


@pytest.mark.parametrize("preset", PRESETS)
def test_four_threads_give_what_they_give_in_sequence(preset, tmp_path):
    together = threading.Barrier(4)

    def work(seed):
        together.wait(PATIENCE)
        return streamed(shared, seed)

    with taught(tmp_path / "a.scdt", preset) as model:
        expected = [streamed(model, seed) for seed in range(4)]
    with Model.open(tmp_path / "a.scdt") as shared, ThreadPoolExecutor(4) as pool:
        assert list(pool.map(work, range(4))) == expected
    assert all(any(event.label for event in events) for events in expected)


inherited = {}


def stream_inherited(preset, seed):
    return streamed(inherited[preset], seed)


def teach_inherited(seed):
    return inherited["motion"].add(simulate.gesture("wave", np.random.default_rng(seed)), "forked")


def fork_a_pool(folder):
    inherited.update({preset: taught(f"{folder}/{preset}.scdt", preset) for preset in PRESETS})
    cases = [(preset, seed) for preset in PRESETS for seed in range(4)]
    expected = [stream_inherited(*case) for case in cases]
    writing = threading.Event()

    def write_slowly():
        with inherited["motion"].transaction():
            writing.set()
            time.sleep(0.3)

    threading.Thread(target=write_slowly).start()
    writing.wait()
    with multiprocessing.get_context("fork").Pool(4) as pool:
        assert pool.starmap_async(stream_inherited, cases, 1).get(PATIENCE) == expected
        ids = pool.map_async(teach_inherited, range(8), 1).get(PATIENCE)
    assert [example.id for example in inherited["motion"].examples("forked")] == sorted(ids)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_forked_pool_gives_what_a_sequence_gives_and_can_teach(tmp_path):
    finish(start(fork_a_pool, tmp_path))


def test_another_thread_teaches_renames_and_forgets_while_a_stream_runs(tmp_path):
    samples, _ = heart(20)
    with heart_model(tmp_path / "a.scdt") as model:
        lessons, before = events_of(model, heart(20, seed=1)[0]), len(model)
        stream, events, laps = model.stream(), [], 0

        def teach():
            for number, event in enumerate(lessons):
                id_ = stream.teach(event, f"new {number % 3}")
                model.rename(id_, event.label)
                if number % 2:
                    model.forget(id_)

        with ThreadPoolExecutor(1) as pool:
            teaching = pool.submit(teach)
            while not (laps and teaching.done()):
                laps += 1
                for chunk in np.split(samples, 100):
                    events += stream.push(chunk)
            teaching.result()
        events += stream.flush()
        calm = events_of(model, np.tile(samples, (laps, 1)))
        assert [event.anchor for event in events] == [event.anchor for event in calm]
        assert {event.nearest for event in events} <= {"N", "V", "new 0", "new 1", "new 2"}
        assert len(model) == before + (len(lessons) + 1) // 2


@pytest.fixture
def watched(tmp_path, monkeypatch):
    """A model's path, and a function that gives the classes of its stream's next beats."""
    monkeypatch.setattr(sync, "POLL_SECONDS", 0.01)
    with heart_model(tmp_path / "a.scdt") as model:
        stream, samples = model.stream(), heart(8)[0]
        yield model.path, lambda: {event.nearest for event in stream.push(samples)}


def test_a_stream_follows_each_kind_of_change_and_never_fits_in_a_push(watched, monkeypatch):
    (path, classes), threads, extend = watched, set(), fitted.FittedModel.extend
    monkeypatch.setattr(
        fitted.FittedModel, "extend", lambda *given: threads.add(threading.current_thread()) or extend(*given)
    )

    def expect(wanted):
        assert wait_for(lambda: classes() == wanted)
        assert threading.main_thread() not in threads

    with Model.open(path) as other:
        other.rename("V", "wide")
        expect({"N", "wide"})
        other.forget("wide")
        expect({"N"})
        other.forget("N")
        expect({None})
        other.learn(*simulated("ecg", 5))
        expect({"N", "V"})


def test_a_model_is_refitted_before_its_next_event_by_a_thread_that_ends_with_it(tmp_path):
    with heart_model(tmp_path / "a.scdt") as model:
        stream = model.stream()
        sql(model.path, "UPDATE examples SET label = 'beat'")
        wait_for(lambda: "beat" in model._sync._fitted.labels)
        assert {event.nearest for event in stream.push(heart(8)[0])} == {"beat"}
    wait_for(lambda: not model._sync._watcher.is_alive())


def test_a_slow_refit_holds_up_neither_stream_nor_teacher_and_loses_no_example(monkeypatch):
    monkeypatch.setattr(sync, "_LARGE", 8)
    model, rng = taught(None, "motion"), np.random.default_rng(0)
    stream, fit = model.stream(), fitted.FittedModel.__init__
    begun, let_go = threading.Event(), threading.Event()

    def slow_fit(*arguments):
        assert threading.current_thread() is not threading.main_thread()
        begun.set()
        let_go.wait(PATIENCE)
        fit(*arguments)

    with monkeypatch.context() as patch:
        patch.setattr(fitted.FittedModel, "__init__", slow_fit)
        model.add(simulate.gesture("wave", rng), "wave")
        assert begun.wait(PATIENCE)
        watcher = model._sync._watcher
        late = [model.add(-simulate.gesture("knock", rng), "upside down") for _ in range(3)]
        events = stream.push(-simulate.session(["knock"])[0]) + stream.flush()
        assert [(event.nearest, event.example in late) for event in events] == [("upside down", True)]
        let_go.set()
        watcher.join(PATIENCE)
    assert not watcher.is_alive()  # a model in memory keeps no thread
    current = model._sync.current()
    assert not current.stale and set(late) < set(current.ids) and len(set(current.ids)) == len(current.ids)
    assert streamed(model, 1) == streamed(pickle.loads(pickle.dumps(model)), 1)


def test_a_stream_does_not_wait_for_a_writer(watched):
    path, classes = watched
    with closing(sqlite3.connect(path, isolation_level=None)) as writer:
        writer.executescript("BEGIN EXCLUSIVE; UPDATE examples SET label = 'beat'")
        assert classes() == {"N", "V"}
        writer.execute("COMMIT")
    assert wait_for(lambda: classes() == {"beat"})


def test_a_stream_outlives_damage_to_the_file_and_says_so_once(watched):
    path, classes = watched
    sql(path, "UPDATE examples SET rate = -rate, label = 'beat'")
    with pytest.warns(StreamSCDTWarning, match="Streams go on") as told:
        assert wait_for(lambda: classes() == {"N", "V"} and len(told))
        time.sleep(0.05)
        assert classes() == {"N", "V"}
    assert len(told) == 1
    sql(path, "UPDATE examples SET rate = -rate")
    assert wait_for(lambda: classes() == {"beat"})


def relearnt(path, **names):
    """The same beats as in `watched`, stored in the same way under other labels."""
    samples, labels = heart(30, seed=7)
    with Model.create(path, "ecg", 250, 1) as model:
        model.learn(Recording(samples, 250), [(*span, names[label]) for *span, label in labels])
    return path


def restore(backup, path):
    with closing(sqlite3.connect(backup)) as source, closing(sqlite3.connect(path)) as target:
        source.backup(target)


@pytest.mark.parametrize("large", [False, True])
@pytest.mark.parametrize("replace", [shutil.copyfile, os.replace, restore])
def test_a_stream_follows_a_file_that_is_replaced_and_teaches_into_it(replace, large, tmp_path, monkeypatch):
    monkeypatch.setattr(sync, "POLL_SECONDS", 0.01)
    monkeypatch.setattr(sync, "_LARGE", 4 if large else 256)
    path, samples = relearnt(tmp_path / "a.scdt", N="N", V="V"), heart(8)[0]
    shutil.copyfile(path, tmp_path / "backup.scdt")
    with Model.open(path) as model:
        stream = model.stream()

        def replaced_by(other, labels):
            with model._sync.lock:  # or the watcher might see half of a copy, and warn
                replace(other, path)
            assert wait_for(lambda: {event.nearest for event in stream.push(samples)} == labels)

        replaced_by(relearnt(tmp_path / "b.scdt", N="narrow", V="wide"), {"narrow", "wide"})
        model.rename("wide", "odd")
        with Model.open(path) as other:
            assert other.labels == ["narrow", "odd"]
        replaced_by(tmp_path / "backup.scdt", {"N", "V"})


def test_a_stream_keeps_its_examples_while_its_file_is_gone_or_does_not_suit_it(watched):
    path, classes = watched
    with Model.open(path) as model:
        channels = model.channels
    path.unlink()
    with pytest.warns(StreamSCDTWarning, match="There is no model .* Streams go on") as told:
        assert wait_for(lambda: classes() == {"N", "V"} and len(told))
    with Model.create(path, "ecg", 250, channels) as model:
        model.learn(simulated("ecg", 5)[0], label="beat")
    assert wait_for(lambda: classes() == {"beat"})
    taught(path.with_name("b.scdt"), "motion").close()
    path.with_name("b.scdt").replace(path)
    with pytest.warns(StreamSCDTWarning, match="another preset, rate or channels") as told:
        assert wait_for(lambda: classes() == {"beat"} and len(told))


def fork_beside_a_thread_that_holds_two_models():
    models = [Model.create(None, "motion", 50, 3) for _ in range(2)]
    for outer, inner in (models, models[::-1]):
        holding = threading.Event()

        def use_both(outer=outer, inner=inner, holding=holding):
            with outer.transaction():
                holding.set()
                time.sleep(0.2)
                len(inner)

        threading.Thread(target=use_both, daemon=True).start()
        holding.wait()
        faulthandler.dump_traceback_later(PATIENCE, exit=True)
        if not (child := os.fork()):
            os._exit(len(outer) + len(inner))
        assert os.waitpid(child, 0)[1] == 0


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_fork_does_not_deadlock_with_a_thread_that_uses_two_models():
    finish(start(fork_beside_a_thread_that_holds_two_models))
