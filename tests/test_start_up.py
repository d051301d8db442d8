import os
import subprocess
import sys


def test_help_loads_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "streamscdt", "--help"]
    imports = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    assert "typer" in imports and "numpy" not in imports


def test_compiling_is_announced_once_and_not_repeated(tmp_path):
    program = (
        "import numpy; from streamscdt.stages import BandPass, Envelope\n"
        "for stage in BandPass(1), Envelope(): stage.start(50, 1)(numpy.ones((4, 1)))"
    )
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    runs = [
        subprocess.run(
            [sys.executable, "-c", program], env=environment, capture_output=True, text=True, check=True
        )
        for _ in range(2)
    ]
    assert [done.stderr.count("Compiling") for done in runs] == [1, 0]


def test_a_reader_that_leaves_is_no_failure():
    command = [sys.executable, "-m", "streamscdt", "demo"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        process.stdout.close()
        assert "Error" not in process.stderr.read()
        assert process.wait() == 0
