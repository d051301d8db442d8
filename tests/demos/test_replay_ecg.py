import re
import subprocess
import sys

import pytest

from tests.helpers import ROOT, data


def counts(*arguments):
    command = [sys.executable, ROOT / "demos" / "replay_ecg.py", *arguments]
    printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    return {label: int(count) for count, label in re.findall(r"^ *(\d+) +(\w+)", printed, re.MULTILINE)}


def test_a_named_record():
    # The cardiologists marked 1,297 and 364 in this part.
    assert counts(data("beats/119.hea")) == pytest.approx({"N": 1297, "V": 364}, abs=3)


def test_the_bundled_record():
    pytest.importorskip("sleepecg")
    found = counts()
    assert found["usual"] > found["unknown"] > 50
