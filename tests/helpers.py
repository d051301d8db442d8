"""What many tests need: the public recordings, and the command line."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent
DATA = Path(os.environ.get("STREAMSCDT_DATA") or ROOT.parent / "shared" / "data")


def data(relative):
    """A path among the public recordings. Skips the test where they are absent."""
    path = DATA / relative
    if not path.exists():
        pytest.skip(f"the public recordings are absent ({relative}); set STREAMSCDT_DATA to their folder")
    return path


def run(*arguments, ok=True, **options):
    """Run the command line, and check that it succeeded, or failed without a traceback."""
    command = [sys.executable, "-m", "streamscdt", *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=600, **options)
    assert (done.returncode == 0) == ok, done.stderr
    assert "Traceback" not in done.stderr, done.stderr
    return done
