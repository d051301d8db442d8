import itertools
import logging
import pickle
import socket
from pathlib import Path, PureWindowsPath

import numpy as np
import pytest

from streamscdt import Model, StreamSCDTError
from streamscdt.run.batch import cluster, results
from streamscdt.run.evaluating import Evaluate
from streamscdt.run.reading import Reading
from streamscdt.run.replaying import Replay
from streamscdt.sources.files.reading import parts_of
from tests.cli.hearts import call, heart, taught_model, write_heart, write_signal
from tests.run.batch.tasks import Fragile


@pytest.fixture(scope="module")
def scheduler():
    distributed = pytest.importorskip("distributed")
    import dask

    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 1}),
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=2,
            host="127.0.0.1",
            protocol="tcp",
            processes=True,
            dashboard_address=None,
            silence_logs=logging.CRITICAL,
        ) as local,
    ):
        yield local.scheduler_address


@pytest.fixture(params=["processes", "cluster"])
def spread(request):
    """The values of --jobs and --scheduler."""
    return (2, None) if request.param == "processes" else (1, request.getfixturevalue("scheduler"))


@pytest.fixture
def files(tmp_path, monkeypatch):
    """Relative paths: the longest first, one with a hole, one missing and one empty."""
    monkeypatch.chdir(tmp_path)
    taught_model(tmp_path)
    for name, seconds in {"long": 120, "holed": 20, "short": 10}.items():
        write_heart(Path(f"{name}.csv"), seconds, seconds)
    samples = heart(20, 20)[0]
    samples[1000:1400] = np.nan
    write_signal(Path("holed.csv"), samples)
    Path("empty.csv").touch()
    return ["heart.scdt", "long.csv", "missing.csv", "holed.csv", "empty.csv", "short.csv"]


@pytest.mark.parametrize("command", ["replay", "evaluate"])
@pytest.mark.slow
def test_results_warnings_and_errors_equal_the_serial_ones(files, spread, command):
    options = ("--scheduler", spread[1]) if spread[1] else ("--jobs", spread[0])
    serial = call(command, *files, ok=False)
    assert (
        "Warning: holed.csv" in serial.stderr and "2 of 5" in serial.stderr and "short.csv" in serial.stdout
    )
    assert call(command, *files, *options, ok=False) == serial


@pytest.mark.slow
def test_files_travel_to_workers_that_do_not_see_them(files, scheduler, monkeypatch):
    serial = call("evaluate", *files, "--report", "serial.html", ok=False)
    # To the workers, the files now look like someone else's.
    monkeypatch.setattr(cluster, "_stamp", lambda path: (-1, -1))
    assert call("evaluate", *files, "--report", "sent.html", "--scheduler", scheduler, ok=False) == serial
    assert Path("sent.html").read_bytes() == Path("serial.html").read_bytes()


@pytest.mark.slow
def test_a_killed_worker_loses_and_doubles_nothing(tmp_path, spread, capsys):
    names = ["a", "once", "b", "always", "c"]
    with Model.open(taught_model(tmp_path)) as model:
        told = results(Fragile(tmp_path), model, list(map(Path, names)), *spread)
        got = list(itertools.islice(told, 8))
        with pytest.raises(StreamSCDTError, match="1 of 5"):
            next(told)
    names.remove("always")
    assert got == [f"{name} {step}" for name in names for step in ("begun", "done with 34 examples")]
    assert "always: every worker that took it died" in capsys.readouterr().err


def test_a_scheduler_that_does_not_answer(files, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.3)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        assert "No Dask scheduler answers" in call("replay", *files, "--scheduler", address, ok=False).stderr


def test_a_wfdb_record_travels_with_its_segments_and_signals(tmp_path):
    (tmp_path / "r.hea").write_text("# note\nr/2 1 360 20\nr_1 10\n~ 10\n")
    (tmp_path / "r_1.hea").write_text("r_1 1 360 10\nsignal.dat 16\n")
    for name in ("signal.dat", "r.png"):
        (tmp_path / name).touch()
    assert [part.name for part in parts_of(tmp_path / "r.hea")] == ["r.hea", "r_1.hea", "signal.dat"]


def test_no_path_object_travels_and_a_worker_takes_the_files_of_a_windows_client(files):
    task = Evaluate(Reading(), labels="short.labels.csv", with_mistakes=True)
    parcel = cluster._pack(task, Path("short.csv"), "short.csv", upload=False)
    windows = {name: PureWindowsPath("C:/Users/me", name).parts for name in parcel.places}
    with Model.open("heart.scdt") as model:
        assert cluster._work(model, pickle.dumps(parcel._replace(places=windows))) is None
        for one in (task, Replay(Reading(), sketch=True)):
            parcel = cluster._pack(one, Path("short.csv"), "short.csv", upload=True)._replace(places=windows)
            transcript = cluster._work(model, pickle.dumps(parcel))
            assert transcript and not any(isinstance(item, Exception) for item in transcript)
            assert b"pathlib" not in pickle.dumps((model, parcel, transcript))
