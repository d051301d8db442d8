import os
import subprocess
import sys

import pytest

from streamscdt import Model, Stream
from streamscdt.run.warmup import warm_up


def test_help_loads_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "streamscdt", "--help"]
    imports = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    assert "typer" in imports and "numpy" not in imports


def test_compiling_is_announced_once_and_not_repeated(tmp_path):
    program = "import streamscdt; streamscdt.Model.create(None, 'vibration', 100, 1).stream().push([1, 2])"
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    runs = [
        subprocess.run(
            [sys.executable, "-c", program], env=environment, capture_output=True, text=True, check=True
        )
        for _ in range(2)
    ]
    assert [done.stderr.count("Compiling") for done in runs] == [1, 0]


@pytest.mark.parametrize("preset", ["ecg", "motion", "vibration"])
def test_the_warm_up_teaches_its_stand_in_and_not_the_model(preset, monkeypatch):
    model, taught, teach = Model.create(None, preset, 100, 2), [], Stream.teach
    monkeypatch.setattr(Stream, "teach", lambda *call: taught.append(call[1]) or teach(*call))
    warm_up(model)
    assert len(model) == 0
    assert taught[0].nearest is None and taught[-1].nearest is not None


def test_a_reader_that_leaves_is_no_failure():
    command = [sys.executable, "-m", "streamscdt", "demo"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        process.stdout.close()
        assert "Error" not in process.stderr.read()
        assert process.wait() == 0
