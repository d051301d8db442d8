"""The store keeps what it acknowledged, whatever happens to the process or the disk."""

import itertools
import os
import random
import shutil
import signal
import sys
import time
from pathlib import Path

import pytest
from numpy.testing import assert_array_equal

from streamscdt import Model, StreamSCDTError
from streamscdt.model import file
from tests.store.support import (
    bound_by_permissions,
    contents,
    finish,
    small_model,
    sql,
    start,
    take,
    wrapper,
)

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals, limits and permissions")

KILLS = 200


def write_until_killed(path, life, acknowledgements):
    """Each step stores three examples at once under a draft label, and then renames them."""
    model = Model.open(path)
    os.write(acknowledgements, b"\n")
    for step in itertools.count(life * 10_000):
        with model.transaction():
            for part in range(3):
                model.add(take(3 * step + part), f"draft {step}")
        os.write(acknowledgements, f"added {step}\n".encode())
        model.rename(f"draft {step}", f"final {step}")
        os.write(acknowledgements, f"renamed {step}\n".encode())


def kill_writers(path):
    """The writers are forked, which spares each of them the imports."""
    small_model(path, 0)
    chance, added, renamed, mid_write = random.Random(0), set(), set(), 0
    for life in range(KILLS):
        reading, writing = os.pipe()
        if not (writer := os.fork()):
            try:
                write_until_killed(path, life, writing)
            finally:
                os._exit(1)
        os.close(writing)
        with open(reading) as told:
            # Waiting for some lines first keeps the moments spread over the writes on a slow disk too.
            lines = [told.readline() for _ in range(chance.randint(1, 3))]
            time.sleep(chance.uniform(0, 0.01))
            os.kill(writer, signal.SIGKILL)
            assert os.waitstatus_to_exitcode(os.waitpid(writer, 0)[1]) == -signal.SIGKILL
            for what, step in map(str.split, [*lines[1:], *told]):
                (added if what == "added" else renamed).add(step)
        mid_write += os.path.exists(f"{path}-journal")
        with Model.open(path) as model:
            counts = model._store.counts()
        assert set(counts.values()) <= {3}
        assert all(f"final {step}" in counts for step in renamed)
        assert all((f"draft {step}" in counts) != (f"final {step}" in counts) for step in added)
    print(len(added), mid_write)


@pytest.mark.slow
def test_200_kills_lose_nothing_that_was_acknowledged(tmp_path):
    path = tmp_path / "a.scdt"
    acknowledged, mid_write = map(int, finish(start(kill_writers, path)).split())
    assert acknowledged > KILLS / 2 and mid_write > KILLS / 20
    assert sql(path, "PRAGMA integrity_check") == [("ok",)]
    with Model.open(path) as model:
        for number, example in enumerate(model.examples()):
            assert_array_equal(example.samples, take(3 * int(example.label.split()[1]) + number % 3))


def merge_and_undo_until_killed(path, other, ready):
    with Model.open(path) as model, Model.open(other) as source:
        os.write(ready, b"\n")
        while True:
            model.undo() if "c" in model.labels else model.learn(source)


def kill_mergers(path, other):
    """The merge relabels three examples and adds twenty. Only the states before and after it may be seen."""
    with Model.open(small_model(other, 26)) as source:
        source.rename("a", "c")
    with Model.open(small_model(path)) as model:
        states = [(held(model), 1)]
        with Model.open(other) as source:
            model.learn(source)
        states.append((held(model), 2))
    chance, cut_off = random.Random(0), [0, 0]
    for _ in range(KILLS // 2):
        reading, writing = os.pipe()
        if not (writer := os.fork()):
            try:
                merge_and_undo_until_killed(path, other, writing)
            finally:
                os._exit(1)
        os.close(writing)
        os.read(reading, 1)
        os.close(reading)
        time.sleep(chance.uniform(0, 0.04))
        os.kill(writer, signal.SIGKILL)
        assert os.waitstatus_to_exitcode(os.waitpid(writer, 0)[1]) == -signal.SIGKILL
        mid_write = os.path.exists(f"{path}-journal")
        with Model.open(path) as model:
            cut_off[states.index((held(model), len(model.history())))] += mid_write
    print(*cut_off)


def held(model):
    return [(example.label, example.samples.tobytes()) for example in model.examples()]


@pytest.mark.slow
def test_a_kill_during_a_merge_or_an_undo_leaves_the_state_before_or_after(tmp_path):
    in_merge, in_undo = map(
        int, finish(start(kill_mergers, tmp_path / "a.scdt", tmp_path / "b.scdt")).split()
    )
    assert in_merge and in_undo
    assert sql(tmp_path / "a.scdt", "PRAGMA integrity_check") == [("ok",)]


def fill_up(path, make_room):
    ids = []
    with Model.open(path) as model:
        with pytest.raises(StreamSCDTError, match="full"):
            for number in range(1000):
                ids.append(model.add(take(100 + number, 300), "c"))
        with pytest.raises(StreamSCDTError, match="full"), model.transaction():
            model.forget("a")
            for number in range(20):
                model.add(take(2000 + number, 300), "d")
        with Model.open(path) as reopened:
            assert ids and [example.id for example in reopened.examples("c")] == ids
            assert model.labels == reopened.labels == ["a", "b", "c"]
        make_room()
        model.add(take(5000, 300), "d")
        assert len(model) == 6 + len(ids) + 1
    assert sql(path, "PRAGMA integrity_check") == [("ok",)]


def fill_a_disk(folder):
    ballast = Path(folder, "ballast")
    ballast.write_bytes(bytes(100_000))
    fill_up(small_model(Path(folder, "a.scdt")), ballast.unlink)
    with pytest.raises(OSError, match="No space"):
        ballast.write_bytes(bytes(400_000))
    with pytest.raises(StreamSCDTError, match="full"):
        Model.create(Path(folder, "b.scdt"), "motion", 50, 3)
    assert sorted(os.listdir(folder)) == ["a.scdt", "ballast"]


def test_a_full_disk_refuses_a_change_and_keeps_the_rest(tmp_path):
    alone = "unshare", "-rm" if os.geteuid() else "-m"
    mounted = 'mount -t tmpfs -o size=300k tmpfs "$0" && exec "$@"'
    prefix = wrapper("make a small disk", *alone, "sh", "-c", mounted, tmp_path)
    finish(start(fill_a_disk, tmp_path, prefix=prefix))


def fill_a_quota(path):
    import resource

    small_model(path)
    usual = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (150_000, usual[1]))
    fill_up(path, lambda: resource.setrlimit(resource.RLIMIT_FSIZE, usual))


def test_a_limit_on_file_size_acts_as_a_full_disk(tmp_path):
    finish(start(fill_a_quota, tmp_path / "a.scdt"))


def write_many(path, first):
    with Model.open(path) as model:
        model.add(take(0), "a")  # loads what a write needs
        print(flush=True)
        sys.stdin.readline()
        for number in range(40):
            print(model.add(take(int(first) + number), first), model.add(take(9000 + number), "both"))


def test_two_writers_at_once_lose_nothing_and_store_nothing_twice(tmp_path):
    path = small_model(tmp_path / "a.scdt")
    writers = {first: start(write_many, path, first) for first in (1000, 2000)}
    for writer in writers.values():
        writer.stdout.readline()
    for writer in writers.values():
        print(file=writer.stdin, flush=True)
    told = {first: finish(writer).splitlines() for first, writer in writers.items()}
    with Model.open(path) as model:
        stored = {example.id: example.samples for example in model.examples()}
    assert len(stored) == 6 + 3 * 40
    for first, lines in told.items():
        assert len(lines) == 40
        for number, (own, shared) in enumerate(map(str.split, lines)):
            assert_array_equal(stored[int(own)], take(first + number))
            assert_array_equal(stored[int(shared)], take(9000 + number))


def meet_a_writer(path):
    file.PATIENCE_SECONDS = 0.05
    with Model.open(path) as model:
        assert model.labels == ["a", "b"]
        with pytest.raises(StreamSCDTError, match="Another process is writing"):
            model.add(take(200), "d")


def test_a_long_transaction_lets_readers_in_and_keeps_writers_out(tmp_path):
    path = small_model(tmp_path / "a.scdt")
    with Model.open(path) as model, model.transaction():
        for number in range(500):  # more than SQLite's page cache holds
            model.add(take(100 + number, 300), "c")
        Model.open(path).close()  # closing any descriptor of a file may drop a process's locks on it
        finish(start(meet_a_writer, path))
    with Model.open(path) as model:
        assert len(model) == 506


def use_read_only(path):
    with Model.open(path) as model:
        for change in (lambda: model.add(take(100), "c"), lambda: model.forget("a")):
            with pytest.raises(StreamSCDTError, match="read-only"):
                change()
        assert_array_equal(model.examples()[5].samples, take(5))
    if not os.access(Path(path).parent, os.W_OK):
        with pytest.raises(StreamSCDTError, match="permissions"):
            Model.create(f"{path}2", "motion", 50, 3)


@pytest.mark.parametrize(
    ("file_mode", "folder_mode", "journal"),
    [(0o444, 0o755, "DELETE"), (0o644, 0o555, "DELETE"), (0o444, 0o555, "DELETE"), (0o644, 0o555, "WAL")],
)
def test_a_read_only_model_is_read_and_not_changed(file_mode, folder_mode, journal, tmp_path):
    path = small_model(tmp_path / "a.scdt")
    sql(path, f"PRAGMA journal_mode = {journal}")
    before = contents(tmp_path)
    path.chmod(file_mode)
    tmp_path.chmod(folder_mode)
    try:
        finish(start(use_read_only, path, prefix=bound_by_permissions()))
    finally:
        tmp_path.chmod(0o755)
    assert contents(tmp_path) == before


def test_a_copy_of_the_one_file_is_a_backup(tmp_path):
    path = small_model(tmp_path / "a.scdt")
    assert os.listdir(tmp_path) == ["a.scdt"]
    backup = shutil.copy(path, tmp_path / "50% of a #copy?.scdt")
    with Model.open(path) as model:
        model.forget("a")
    with Model.open(backup) as model:
        assert [example.label for example in model.examples()] == list("ababab")
        assert_array_equal([example.samples for example in model.examples()], list(map(take, range(6))))
        assert model.add(take(100), "c") == 7


def test_nothing_is_acknowledged_into_a_file_that_has_been_replaced(tmp_path):
    path = small_model(tmp_path / "a.scdt")
    with Model.open(path) as model:
        small_model(tmp_path / "b.scdt").replace(path)
        with pytest.raises(StreamSCDTError, match="moved, replaced or deleted"):
            model.add(take(100), "c")
